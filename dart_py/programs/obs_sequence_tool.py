"""Merge observation sequences, select from them, and edit their copies.

It reads &obs_sequence_tool_nml. With write_binary_obs_sequence in &obs_sequence_nml it converts text and binary.

    dart-py obs_sequence_tool --set obs_sequence_tool_nml.filename_seq=obs_seq.out \\
                              --set obs_sequence_tool_nml.print_only=true
"""

from argparse import Namespace

from dart_py.namelist.groups.obs_tools import ObsSequenceToolNml
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.obs_editing import merged_and_edited
from dart_py.programs.common.obs_tools import logged_tool
from dart_py.work_directory.obs_tool_files import save

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    with logged_tool(options, "obs_sequence_tool") as namelist:
        entries, sequence = namelist[ObsSequenceToolNml], merged_and_edited(namelist)
        if not entries.print_only:
            save(namelist, entries.filename_out, sequence)
