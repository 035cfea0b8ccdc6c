"""The machinery under the kernels: lanes, random numbers and the cache."""

import os
import subprocess
import sys

import numpy as np
import pytest

from dart_py.utilities.compiled import elementary, kernel, lanes
from dart_py.utilities.random_seq import new_stream, normals, uniforms


@kernel
def log_and_arcsin(values, logs, angles):
    for row in range(len(values)):
        lanes.store(logs, row, elementary.log(lanes.load(values, row)))
        lanes.store(angles, row, elementary.arcsin(lanes.minimum(lanes.load(values, row), 1.0)))


def test_elementary_functions_are_accurate(rng):
    values = np.concatenate([rng.uniform(size=3200), 10 ** rng.uniform(-300, 300, 3196), [0.5, 1, 2, np.sqrt(2)]])
    values = values.reshape(-1, lanes.WIDTH)
    logs, angles = np.empty_like(values), np.empty_like(values)
    log_and_arcsin(values, logs, angles)
    np.testing.assert_allclose(logs, np.log(values), rtol=1e-15)
    np.testing.assert_allclose(angles, np.arcsin(np.minimum(values, 1)), rtol=1e-15)


@pytest.mark.parametrize(("seed", "standard_seed"), [(1, 1), (0, 4357), (2**32 + 5, 5), (2**31 + 1, 2**31 + 1)])
def test_the_generator_is_the_standard_mersenne_twister(seed, standard_seed):
    words = np.random.RandomState(standard_seed).randint(2**32, size=2000, dtype=np.uint32)
    np.testing.assert_array_equal(uniforms(new_stream(seed), 2000) * 2**32, words)


def test_normals_follow_the_polar_method_across_calls():
    x, y = (2 * uniforms(new_stream(3), 400) - 1).reshape(-1, 2).T
    x, y = x[x**2 + y**2 < 1], y[x**2 + y**2 < 1]
    expected = np.column_stack([y, x]) * np.sqrt(-2 * np.log(x**2 + y**2) / (x**2 + y**2))[:, None]
    stream = new_stream(3)
    np.testing.assert_allclose(np.r_[normals(stream, 33), normals(stream, 67)], expected.ravel()[:100], rtol=1e-14)


def test_the_cache_is_shared_and_notices_a_change_in_another_file(tmp_path):
    part = "from dart_py.compiled import inner\n@inner\ndef part(x):\n    return x + {}\n"
    whole = "from dart_py.compiled import kernel\nfrom part import part\nprint(kernel(lambda x: 2 * part(x))(1))\n"
    (tmp_path / "whole.py").write_text(whole)
    environment = os.environ | {"DART_PY_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run_together(count):
        options = {"env": environment, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes = [subprocess.Popen([sys.executable, tmp_path / "whole.py"], **options) for _ in range(count)]
        outputs = [process.communicate() for process in processes]
        return [int(out) for out, _ in outputs], sum("compiling" in error for _, error in outputs)

    (tmp_path / "part.py").write_text(part.format(1))
    assert run_together(3) == ([4, 4, 4], 1)
    (tmp_path / "part.py").write_text(part.format(2))
    assert run_together(1) == ([6], 1)


def test_the_cache_notices_a_change_in_an_intrinsic(tmp_path):
    part = (
        "from numba import intp\nfrom numba.extending import intrinsic\n"
        "part = intrinsic(lambda _: (intp(), lambda context, *_: context.get_constant(intp, {})))\n"
    )
    whole = "from dart_py.compiled import kernel\nfrom part import part\nprint(kernel(lambda: part())())\n"
    (tmp_path / "whole.py").write_text(whole)
    environment = os.environ | {"DART_PY_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    for value in (1, 2):
        (tmp_path / "part.py").write_text(part.format(value))
        assert int(subprocess.check_output([sys.executable, tmp_path / "whole.py"], env=environment)) == value
