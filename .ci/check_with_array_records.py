"""Run the parity checker with each case's tolerance applied to binary records that hold arrays of doubles too.

python .ci/check_with_array_records.py CHECK [its arguments]
"""

import runpy
import sys

sys.argv = sys.argv[1:]
checker = runpy.run_path(sys.argv[0])["main"].__globals__
whole_records = checker["fortran_records"]


def single_doubles(path):
    """A record of two integers has 8 bytes and stays whole; longer ones fall apart into their doubles."""
    return [record[start : start + 8] for record in whole_records(path) for start in range(0, len(record), 8)]


checker["fortran_records"] = single_doubles
sys.exit(checker["main"]())
