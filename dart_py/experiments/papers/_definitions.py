"""How a reproduction takes its settings from its file in namelists/."""

from collections.abc import Collection
from typing import Any

from dart_py.experiments.creation import example_namelist
from dart_py.experiments.experiment import Experiment
from dart_py.experiments.scenario import Settings
from dart_py.experiments.starting_points import StartingPoint
from dart_py.experiments.sweeps.plan import full_name
from dart_py.namelist.entries import entries_of
from dart_py.work_directory.known_groups import all_groups

# These serve a work directory's files, and a sweep writes none.
FILE_ENTRIES = ("num_output_state_members", "num_output_obs_members")


class Definition(StartingPoint):
    """A file of namelists/, which holds one of the runs that a reproduction compares."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        groups = [*all_groups(), self.model_class.Settings, *self.model_class.groups]
        self._groups = {group.group_name: group for group in groups}
        self.cycles = self.observing.cycles or self.model_class.example_cycles

    def value(self, key: str) -> Any:
        """Return the file's value of an entry, named as in a sweep: "cutoff" or "inf_initial(2)"."""
        group_name, _, name = full_name(key, [*self._groups.values()]).partition(".")
        name, _, subscript = name.removesuffix(")").partition("(")
        value = getattr(self.namelist[self._groups[group_name]], name)
        return value[int(subscript) - 1] if subscript else value

    def values(self, *keys: str) -> dict[str, Any]:
        """Return these entries with the file's values, as a sweep's case takes them."""
        return {key: self.value(key) for key in keys}

    def experiment(self, cycles: int, varied: Collection[str] = (), changes: Settings | None = None) -> Experiment:
        """Set up what the runs share: the file's model, settings and network, for this many cycles.

        `varied` names the entries, of &init_nml too, that differ from run to run. They are left as the model's example
        has them, so that the file's choice does not leak into the other runs. `changes` are laid over the rest.
        """
        example, settings = example_namelist(self.model_class), {}
        for group_name, group in self._groups.items():
            for name in sorted(self.namelist.given(group_name) | example.given(group_name)):
                attribute = entries_of(group)[name].attribute
                value = getattr(self.namelist[group], attribute)
                if name not in (*varied, *FILE_ENTRIES) and value != getattr(example[group], attribute):
                    settings[f"{group_name}.{name}"] = value
        network: dict[str, Any] = vars(self.observing) | {"cycles": cycles}
        if "random_sites" in varied:
            del network["sites"]
        return Experiment(self.model_class, {**settings, **(changes or {})}, **network)
