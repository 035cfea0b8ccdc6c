"""Score a run against its observations, by time, layer and region.

It reads &obs_diag_nml and obs_seq.final files on the circle or the sphere, and writes obs_diag_output.nc, with rank
histograms if the files hold members, and LargeInnov.txt.
"""

import logging
from argparse import Namespace

from dart_py.diagnostics.obs_diag.binning import bin_observations
from dart_py.diagnostics.obs_diag.output import STATISTICS_FILE, overview, write_large_innovations, write_statistics
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.obs_tools import logged_tool

log = logging.getLogger("dart_py")

add_arguments = add_namelist_arguments


def main(options: Namespace) -> None:
    with logged_tool(options, "obs_diag") as namelist:
        binned = bin_observations(namelist)
        with Outputs() as outputs:
            write_statistics(outputs.stage(namelist.folder / STATISTICS_FILE), binned)
            write_large_innovations(outputs.stage(namelist.folder / "LargeInnov.txt"), binned)
        log.info(f"{overview(binned)}\nWrote {STATISTICS_FILE} and LargeInnov.txt.")
