"""The names that files and namelists use, in words for titles and labels."""

import re

from dart_py.diagnostics.plots.canvas import plain

STAGES = {
    "input": "ensemble as read",
    "forecast": "prior before inflation",
    "preassim": "prior",
    "postassim": "posterior before inflation",
    "analysis": "posterior",
    "output": "ensemble as written",
}
ENTRIES = {
    "ens_size": "ensemble size",
    "num_groups": "number of groups",
    "delta_t": "time step",
    "rtpp_weight": "weight of RTPP",
    "stated_variance_factor": "stated over true error variance",
    "period_steps": "steps between observations",
    "inf_flavor": "flavor of {}inflation",
    "inf_initial": "initial {}inflation",
    "inf_damping": "damping of {}inflation",
    "inf_lower_bound": "lower bound of {}inflation",
    "inf_upper_bound": "upper bound of {}inflation",
    "inf_sd_initial": "initial sd of {}inflation",
    "inf_sd_lower_bound": "least sd of {}inflation",
    "inf_sd_max_change": "greatest change in the sd of {}inflation",
}
COLUMNS = {"(1)": "prior ", "(2)": "posterior "}  # of the inf_* entries

# These keep their capitals, as do single letters and words with a digit.
ACRONYMS = frozenset(
    """abi acars adcp airs amsre amsua amsub aod atms atov cfc co cosmos ctd cwp dmsp doxy dwl eos gcom gms goes gps
    gpsro grace hfradar hirs iasi insat mbt metar metop mhs modis mopitt msg noaa npp qkswnd rmse rtpp rtps saber seviri
    sgli smos ssmi ssmis ssusi tb tec tes tpw vtec xbt""".split()  # noqa: SIM905
)


def stage_in_words(stage: str) -> str:
    """Word a name in stages_to_write: "prior" for preassim."""
    return STAGES.get(stage, plain(stage))


def name_in_words(name: object) -> str:
    """Word a name that is made of words, such as tracer_concentration or prior_rmse. Symbols, such as T_d02, stay."""
    if not re.fullmatch(r"[A-Za-z][a-z]+(_\w+)+", str(name)):
        return plain(name)
    return " ".join(word.upper() if word in ACRONYMS else word for word in str(name).split("_"))


def type_in_words(name: str) -> str:
    """Word a type of observation: "ACARS U wind component" for ACARS_U_WIND_COMPONENT."""
    words = [word.lower() if _is_a_word(word) else word for word in name.split("_")]
    text = " ".join(words)
    return plain(text[:1].upper() + text[1:])


def _is_a_word(word: str) -> bool:
    return word.isalpha() and word.isupper() and len(word) > 1 and word.lower() not in ACRONYMS


def entry_in_words(name: str) -> str:
    """Word what a sweep varies: "damping of prior inflation" for inf_damping(1). A label of the user's own stays."""
    parts = [re.fullmatch(r"(truth\.)?(?:\w+\.)?(\w+)(\(\d+\))?", part) for part in name.split("+")]
    words = []
    for part in parts:
        if part is None:
            return plain(name)
        truth, entry, subscript = part.groups("")
        if entry in ENTRIES:
            text = ENTRIES[entry].format(COLUMNS.get(subscript, ""))
        else:
            text = f"{name_in_words(entry)} {subscript}".strip()
        words.append(text + " (the truth's too)" * bool(truth and entry not in ("error_variance", "period_steps")))
    return " and ".join(words)
