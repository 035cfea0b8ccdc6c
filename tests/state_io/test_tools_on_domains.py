"""closest_member_tool and integrate_model, on a state with two domains and missing values."""

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.state_io.member_files import write_member_file
from dart_py.state_io.reading import read_state

FILL = 1e20


def test_the_distance_covers_every_domain_and_no_missing_value(basins):
    work = basins(fill=FILL)
    work.put(work.names("in", 1), "T", 3, FILL)
    work.put(work.names("in", 2)[:1], "T", 7, FILL)
    entries = ("ens_size=5", "input_restart_file_list='in_1.txt','in_2.txt'", "use_only_qtys=QTY_TEMPERATURE")
    said = work.run("closest_member_tool", *(f"closest_member_tool_nml.{entry}" for entry in entries))
    members = np.hstack([work.members("in", domain, "T") for domain in (1, 2)])
    members = members[:, (members != FILL).all(axis=0)]
    expected = np.linalg.norm(members / members.mean(axis=0) - 1, axis=1)
    lines = [line.split() for line in said.splitlines() if line.startswith("  Member  ")]
    np.testing.assert_allclose([float(words[3]) for words in lines], np.sort(expected), rtol=1e-5)
    assert (work.path / "closest_restart").read_text() == f"in_1_{expected.argmin() + 1}.nc\n"


def test_a_forecast_covers_every_domain_and_keeps_what_is_missing(basins):
    work = basins(fill=FILL)
    work.put(["in_2_1.nc"], "T", 7, FILL)
    model = load_model(str(work.path / "basins.py"))(Namelist(folder=work.path))
    state = read_state([work.path / "in_1_1.nc", work.path / "in_2_1.nc"], model)
    with Outputs() as outputs:
        write_member_file(outputs, work.path / "temp_ic.nc", model, state, 0)
    work.run("integrate_model", "integrate_model_nml.target_seconds=3600")
    assert np.isnan(state).sum() == 1
    np.testing.assert_allclose(read_state(work.path / "temp_ud.nc", model), 0.9 * state + 0.1, rtol=1e-6)
