import numpy as np
import pytest
from core.references import CASES, RECORDED, results, write_case


@pytest.mark.parametrize("case", CASES)
def test_truth_and_filter_give_fortrans_numbers(case, tmp_path, dart_py):
    write_case(tmp_path, CASES[case])
    for program in ("perfect_model_obs", "filter"):
        status, _, error = dart_py(tmp_path, program)
        assert status == 0, error
    found = results(tmp_path)
    with np.load(RECORDED) as recorded:
        expected = {key.split("/")[1]: recorded[key] for key in recorded if key.startswith(f"{case}/")}
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-10, atol=1e-10, err_msg=name)
