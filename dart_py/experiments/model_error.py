"""Telling a user that a change to the model reached the truth too, and so gave the filter no model error."""

from dart_py.model import Model
from dart_py.namelist import Group, Namelist
from dart_py.namelist.entries import entries_of
from dart_py.namelist.values import format_value
from dart_py.perfect_model_obs import truth_namelist
from dart_py.utilities.errors import DartError


def shared_change_note(namelist: Namelist, model: type[Model]) -> str | None:
    """Say which of the model's entries have just changed for both the filter and the truth, if any have.

    An entry has changed if a --set gives it another value than input.nml, or else if the folder's last run had another.
    """
    from dart_py.diagnostics.data.run_folder import settings_of_run  # xarray is slow to import

    for earlier in (Namelist.parse(namelist.text, namelist.path), settings_of_run(namelist.folder)):
        changes = {group: _shared_changes(earlier, namelist, group) for group in (model.Settings, *model.groups)}
        if names := [name for entries in changes.values() for name in entries]:
            cure = "keep the truth, and run `dart-py filter` alone with the new value."
            if pins := [f"{name}={format_value(value)}" for name, value in changes[model.Settings].items()]:
                cure = f"pin the truth in &dart_py_nml: truth_settings = {format_value(pins)}"
            cause = f"The change of {', '.join(names)} holds for the truth too, so it gives the filter no model error."
            return f"{cause} To get one, {cure}"
    return None


def _shared_changes(earlier: Namelist, namelist: Namelist, group: type[Group]) -> dict[str, object]:
    """Return the earlier value of each entry that has changed, unless truth_settings keep the truth's apart."""
    try:
        before, truth_before = earlier[group], truth_namelist(earlier)[group]
    except DartError:  # a --set may be what makes the group valid
        return {}
    now, truth = namelist[group], truth_namelist(namelist)[group]
    changes = {}
    for name, entry in entries_of(group).items():
        old, old_truth, new, new_truth = (getattr(g, entry.attribute) for g in (before, truth_before, now, truth))
        if old != new == new_truth != old_truth and not entry.rules.no_effect:
            changes[name] = old_truth
    return changes
