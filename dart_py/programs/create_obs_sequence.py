"""Define observations one by one, asking questions as DART does.

Answers recorded for DART's program work here: `dart-py create_obs_sequence < answers`. `dart-py network` asks nothing.
"""

from argparse import Namespace

from dart_py.obs_sequence.header import MAX_COPIES
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.interview import Interview, Observation, as_sequence
from dart_py.programs.common.obs_tools import Folder
from dart_py.programs.common.questions import Questions
from dart_py.work_directory.obs_tool_files import save

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    folder, questions = Folder(options), Questions()
    most = questions.integer("How many observations at most?", 0)
    copies = questions.integer("How many copies of the data? A definition has 0.", 0, MAX_COPIES)
    qc_fields = questions.integer("How many QC fields?", 0, MAX_COPIES)
    names = [questions.name(f"The name of copy {k + 1}?") for k in range(copies)]
    names += [questions.name(f"The name of QC field {k + 1}?") for k in range(qc_fields)]
    interview = Interview(questions, folder)
    observations: list[Observation] = []
    while len(observations) < most and questions.integer("Another observation? 0 for yes, -1 for no.") != -1:
        observations.append(interview.observation(names))
        if observations[-1].place.kind != observations[0].place.kind:
            raise questions.error("some of these observations are on the circle and some on the sphere. Keep to one.")
    sequence = as_sequence(observations, names[:copies], names[copies:])
    save(folder.namelist, questions.file_name("Which file shall it write?", "set_def.out"), sequence)
