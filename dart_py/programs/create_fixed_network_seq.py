"""Repeat a network of observations in time, asking questions as DART does.

The answers, in order: the definition's file; 1 for regular times or 2 for a list; then either the number of times, the
first and the period, or the most times and each one; the file to write. `dart-py network` asks nothing.
"""

from argparse import Namespace

from dart_py.obs_def.networks import at_times, repeat
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.keys import with_running_keys
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.obs_tools import Folder
from dart_py.programs.common.questions import Questions
from dart_py.utilities.errors import DartError
from dart_py.work_directory.obs_tool_files import save

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    folder, questions = Folder(options), Questions()
    definition = with_running_keys(read_obs_seq(questions.file_name("Which file defines the network?", "set_def.out")))
    if not len(definition):
        raise DartError("it holds no observations, so there is nothing to repeat.", definition.source)
    if questions.integer("Are the times regular (1), or will you list them (2)?", 1, 2, again=True) == 1:
        count = questions.integer("How many times?", 0)
        first = questions.time("The first time?", folder.has_dates)
        sequence = repeat(definition, first, questions.duration("The period?"), count)
    else:
        times = []
        for _ in range(questions.integer("How many times at most?", 0)):
            if (time := questions.duration("The next time? Negative days end the list.", negative_ends=True)) < 0:
                break
            times.append(time)
        sequence = at_times(definition, times)
    save(folder.namelist, questions.file_name("Which file shall it write?", "obs_seq.in"), sequence)
