"""A model that is another program: async = 2 and adv_ens_command.

Each rank writes its members to assim_model_state_ic.NNNN, lists them in filter_controlNNNNN and runs

    adv_ens_command RANK COUNT CONTROL_FILE

The command leaves assim_model_state_ud.NNNN for each member, and removes the control file to say that all went well.
"""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.launch import environment_without_rank
from dart_py.model.interface import Leg, Model
from dart_py.namelist.groups.external_model import ExternalModelNml
from dart_py.state_io.advance_files import read_advanced_state, write_state_to_advance
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError


class ExternalAdvance:
    """Stands in for `model.advance`. The model still describes the state, its locations and its observations."""

    def __init__(self, model: Model, command: str, rank: int) -> None:
        self.model, self.command, self.rank = model, command.strip(), rank
        self.folder = model.namelist.folder
        self.words = _split(self.command)
        self.format = model.namelist[ExternalModelNml].state_format

    def __call__(self, states: Ensemble, leg: Leg) -> None:
        """Advance these members in place: write their files, run the command, and read its results."""
        if leg.steps == 0 or len(states) == 0:
            return
        target = leg.time + leg.steps * self.model.time_step
        numbers = [int(member) + 1 for member in leg.members]
        given = [self.folder / f"assim_model_state_ic.{number:04d}" for number in numbers]
        advanced = [self.folder / f"assim_model_state_ud.{number:04d}" for number in numbers]
        control = self.folder / f"filter_control{self.rank:05d}"
        try:
            for state, before, after in zip(states, given, advanced, strict=True):
                after.unlink(missing_ok=True)  # one that an earlier run left must not pass for a result
                write_state_to_advance(before, self.format, self.model, state, leg.time, target)
            rows = zip(numbers, given, advanced, strict=True)
            control.write_text("".join(f"{number:5d}\n{ic.name}\n{ud.name}\n" for number, ic, ud in rows))
        except OSError as error:
            raise DartError(f"cannot write it for adv_ens_command: {error.strerror}.", error.filename) from None

        status = self._run(len(states), control.name)
        missing = [(number, file) for number, file in zip(numbers, advanced, strict=True) if not file.exists()]
        if status or missing or control.exists():
            raise self._failure(status, numbers, missing, control, target)
        states[:] = [self._read(file, number, target) for number, file in zip(numbers, advanced, strict=True)]
        for file in given + advanced:
            file.unlink(missing_ok=True)

    def _run(self, count: int, control: str) -> int:
        """Run the command for `count` members and the named control file, and return its exit status."""
        environment = environment_without_rank()
        program = self.words[0]
        sys.stdout.flush()
        try:
            arguments = [*self.words, str(self.rank), str(count), control]
            return subprocess.run(arguments, cwd=self.folder, env=environment, stdin=subprocess.DEVNULL).returncode
        except OSError as error:
            if not (self.folder / program).is_file():
                cure = "There is no such program. A path is relative to the folder of input.nml."
            elif isinstance(error, PermissionError):
                cure = f"Make it executable: chmod +x {program}"
            elif not os.path.dirname(program):  # noqa: PTH120 (Path drops a leading ./)
                cure = f"It is not on the PATH. Write ./{program}"
            else:
                cure = "Its first line must name an interpreter that exists, as #!/bin/sh does, and end as on Unix."
            raise DartError(f"adv_ens_command: cannot start '{program}'. {cure}") from None

    def _failure(
        self, status: int, numbers: list[int], missing: list[tuple[int, Path]], control: Path, target: int
    ) -> DartError:
        """Describe a failed advance. Scripts take the members in order, so the first without a result has failed."""
        ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        if missing:
            who, cause = f"member {missing[0][0]}", f"{ending} and left no {missing[0][1].name}"
        else:
            who = f"member{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
            cause = ending if status else f"did not remove {control.name}, which is how it says that all went well"
        others = f" ({len(missing) - 1} more of this rank's members have no result)" if len(missing) > 1 else ""
        return DartError(
            f"the advance of {who} to {dart_time.describe(target, self.model.calendar)} failed: "
            f"'{self.command}' {cause}{others}. See what it printed; its files are left in place."
        )

    def _read(self, file: Path, number: int, target: int) -> Ensemble:
        """Read one member's result, and check that it is finite and at the target time."""
        try:
            state, time = read_advanced_state(file, self.model)
        except DartError as error:
            raise DartError(f"the advance of member {number} failed: {error.message}", file, error.line) from None
        if time != target:
            got, wanted = (dart_time.describe(t, self.model.calendar) for t in (time, target))
            cause = f"its time is {got}, not {wanted}. The model must run to the time that it is given, and record it."
        elif not np.isfinite(state).all():
            variable = np.flatnonzero(~np.isfinite(state))[0]
            cause = f"state variable {variable + 1} is {state[variable]}. See why the model blew up."
        else:
            return state
        raise DartError(f"the advance of member {number} failed: {cause}", file)


def _split(command: str) -> list[str]:
    """Split the command into words. No shell sees it, so what only a shell would understand is refused."""
    try:
        lexer = shlex.shlex(command, posix=False, punctuation_chars=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        as_typed, words = list(lexer), shlex.split(command, posix=os.name != "nt")
    except ValueError:
        raise DartError(f"adv_ens_command '{command}' has a quote that is never closed. Close it.") from None
    if not words:
        raise DartError("async = 2 needs an adv_ens_command. Name the script that advances the model.")
    unquoted = "".join(word for word in as_typed if word[0] not in "'\"")
    if special := [character for character in "|&;<>$`*" if character in unquoted]:
        raise DartError(
            f"adv_ens_command '{command}' is not run by a shell, so '{special[0]}' would have no meaning. "
            "Put the command in a script, and name the script."
        )
    return [os.path.expanduser(words[0]), *words[1:]]  # noqa: PTH111 (Path drops a leading ./)
