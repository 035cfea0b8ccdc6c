"""What a tuning tells its user: each method's best, the check, and the namelist lines to paste."""

import math
from collections import Counter

from dart_py.adaptive_inflate.flavors import InflationNml
from dart_py.adaptive_inflate.relaxation import RelaxationNml
from dart_py.assim_tools.settings import AssimToolsNml, EnkfNNml, LetkfNml
from dart_py.experiments.tuning.space import METHODS, Candidate
from dart_py.experiments.tuning.tuner import Tuning
from dart_py.namelist import Namelist
from dart_py.namelist.entries import entries_of
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.values import format_value

GROUPS = FilterNml, AssimToolsNml, InflationNml, RelaxationNml, EnkfNNml, LetkfNml  # all that a candidate sets


def advice(tuning: Tuning, namelist: Namelist) -> str:
    """Return the whole report. `namelist` is the folder's own, with which the winner's entries are compared."""
    paragraphs = [_table(tuning), _winner(tuning), _check(tuning)]
    if tuning.is_better:
        paragraphs += [
            "Put these entries into their groups in input.nml, in place of any of the same names:",
            namelist_lines(tuning.winner, namelist),
        ]
    return "\n\n".join(paragraphs)


def namelist_lines(candidate: Candidate, namelist: Namelist) -> str:
    """Return, group by group, the entries in which the candidate differs from the namelist."""
    tuned, lines = namelist.with_values(candidate.entries), []
    for group in GROUPS:
        changed = {
            entry.name: value if isinstance(value, tuple) else (value,)
            for entry in entries_of(group).values()
            if (value := getattr(tuned[group], entry.attribute)) != getattr(namelist[group], entry.attribute)
        }
        if changed:
            width = max(map(len, changed))
            assignments = [f"   {name:{width}} = {', '.join(map(format_value, v))}" for name, v in changed.items()]
            lines += [f"&{group.group_name}", *assignments, "   /"]
    return "\n".join(lines)


def _table(tuning: Tuning) -> str:
    """List the best candidate of each method, the best first."""
    runs = Counter(candidate.method for candidate in tuning.scores)
    best: dict[str, Candidate] = {}
    for candidate in sorted(tuning.scores, key=tuning.scores.__getitem__):
        best.setdefault(candidate.method, candidate)
    rows = [("method", "runs", "misfit", "its best settings")]
    rows += [(METHODS[name].title, str(runs[name]), _number(tuning.scores[at]), str(at)) for name, at in best.items()]
    rows += [("the folder's own", "1", _number(tuning.own_score), "")]
    heading = f"The search, on {_span(tuning.searched)}. Misfit is the mean of (observed - prior)^2 / error variance."
    return "\n".join([heading, "", *(f"  {a:24}{b:>5}{c:>10}   {d}".rstrip() for a, b, c, d in rows)])


def _winner(tuning: Tuning) -> str:
    lines = [f"Passed over, since it fails with fewer members: {_named(one)}." for one in tuning.passed_over]
    return "\n".join([*lines, f"The winner is {_named(tuning.winner)}."])


def _named(candidate: Candidate) -> str:
    return f"{METHODS[candidate.method].title}, with {candidate}"


def _check(tuning: Tuning) -> str:
    check = tuning.check
    lines = [
        f"The check, on {_span(tuning.checked)}, which the search did not see:",
        f"  misfit {_number(check.winner)} with the winner, and {_number(check.own)} with the folder's own settings.",
    ]
    if math.isfinite(check.half_width):
        gain, half = 100 * check.gain / check.own, 100 * check.half_width / check.own
        lines.append(f"  The gain is {gain:.2f}%, with a 95% interval from {gain - half:.2f}% to {gain + half:.2f}%.")
    if tuning.trouble:
        lines.append(f"  The winner is in trouble too: {tuning.trouble}. Check the error variances and ens_size.")
    if tuning.winner.cutoff in tuning.cutoffs and len(set(tuning.cutoffs)) > 1:
        lines.append("  The winner's cutoff is at an end of the range that was searched. --cutoff can widen it.")
    if not tuning.is_better:
        lines.append("The check shows no gain. Keep the folder's own settings.")
    return "\n".join(lines)


def _span(cycles: slice) -> str:
    return f"cycles {cycles.start + 1} to {cycles.stop}"


def _number(score: float) -> str:
    return "failed" if math.isinf(score) else f"{score:.4f}" if score < 1000 else f"{score:.3g}"
