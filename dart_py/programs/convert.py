"""Turn an obs_seq file into a CSV table, or a table into an obs_seq file.

The file whose name ends in .csv is the table. Its columns are pyDARTdiags': observation, longitude and latitude in
degrees, vertical, vert_unit, type, time and obs_err_var; on the circle, location, days and seconds.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.utilities.errors import DartError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", type=Path, help="an obs_seq file, in text or binary, or a .csv")
    parser.add_argument("target", metavar="OUT", type=Path, help="the file to write")
    parser.add_argument("--binary", action="store_true", help="write a binary obs_seq file")


def main(options: Namespace) -> None:
    from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
    from dart_py.obs_sequence.tables.csv_files import read_csv, write_csv

    source, target = options.source, options.target
    from_table, to_table = (path.suffix.lower() == ".csv" for path in (source, target))
    if not (from_table or to_table):
        raise DartError("the name of IN or OUT must end in .csv. From obs_seq to obs_seq, use obs_sequence_tool.")
    if to_table and options.binary:
        raise DartError("--binary is for an obs_seq file, and this is a table. Leave it out.", target)
    if source.exists() and target.exists() and source.samefile(target):
        raise DartError("IN and OUT are the same file. Give OUT another name.", target)
    check_writable(target)
    sequence = read_csv(source) if from_table else read_obs_seq(source)
    with Outputs() as outputs:
        if to_table:
            write_csv(outputs.stage(target), sequence)
        else:
            write_obs_seq(outputs.stage(target), sequence, options.binary)
    count = len(sequence.numbered(sequence.linked_rows()))
    copies, qc = (
        ", ".join(names[:4]) + ", ..." * (len(names) > 4) for names in (sequence.copy_names, sequence.qc_names)
    )
    print(
        f"Wrote {count:,} observation{'s' * (count != 1)} to {target}. Copies: {copies or 'none'}. QC: {qc or 'none'}."
    )
