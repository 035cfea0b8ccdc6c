"""Every double survives, and text means the same here as to Python's own conversions."""

from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest

from dart_py.location import Locations
from dart_py.obs_def import networks
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq

COPIES = 50


def awkward_doubles():
    rng = np.random.default_rng(1)
    tens = np.array([float(f"1e{k}") for k in range(-323, 309)])
    twos = 2.0 ** np.arange(-1074, 1024)
    values = [
        rng.integers(-(2**63), 2**63 - 1, 30_000).view(float),
        rng.normal(size=20_000) * 10.0 ** rng.integers(-6, 19, 20_000),
        rng.integers(-(10**9), 10**9, 3000) / 8,
        *(np.nextafter(edges, towards) for edges in (tens, twos) for towards in (0, np.inf)),
        tens,
        twos,
        [0.0, -0.0, np.inf, -np.inf, np.nan, np.finfo(float).max, -888888.0, 99999999.0, 99999999.5, 1e8],
    ]
    values = np.concatenate(values)
    return np.resize(np.where(np.isnan(values), np.nan, values), (len(values) // COPIES + 1, COPIES))


def holding(values):
    sequence = networks.network(Locations.on_circle(np.zeros(len(values))))
    return replace(sequence, copies=values, copy_names=[f"copy {k}" for k in range(values.shape[1])])


def copy_words(path):
    return [word for record in path.read_text().split("OBS")[1:] for word in record.split()[1 : 1 + COPIES]]


def read_words(tmp_path, words):
    path = tmp_path / "obs_seq"
    write_obs_seq(path, holding(np.full((len(words), 1), 77.0)))
    parts = path.read_text().split("77.0")
    path.write_text("".join(part + word for part, word in zip(parts, [*words, ""], strict=True)))
    return read_obs_seq(path).copies[:, 0]


@pytest.mark.parametrize("binary", [False, True])
def test_any_double_comes_back_bit_for_bit(tmp_path, binary):
    values = awkward_doubles()
    write_obs_seq(tmp_path / "obs_seq", holding(values), binary)
    np.testing.assert_array_equal(read_obs_seq(tmp_path / "obs_seq").copies.view(np.int64), values.view(np.int64))


def test_python_reads_the_same_doubles_from_the_text(tmp_path):
    values = awkward_doubles()
    write_obs_seq(tmp_path / "obs_seq", holding(values))
    found = np.array([float(word) for word in copy_words(tmp_path / "obs_seq")])
    np.testing.assert_array_equal(found.view(np.int64), values.ravel().view(np.int64))


def test_decimal_text_is_rounded_correctly(tmp_path):
    rng = np.random.default_rng(2)
    words = []
    for _ in range(20_000):
        digits = "".join(map(str, rng.integers(0, 10, rng.integers(1, 22))))
        point = rng.integers(len(digits) + 1)
        exponent = rng.choice([0, rng.integers(-30, 30), rng.integers(-340, 320)])
        words.append(f"{rng.choice(['', '-', '+', '000'])}{digits[:point]}.{digits[point:]}e{exponent}")
    words += ["0." + "0" * zeros + str(rng.integers(10**16, 10**18)) for zeros in range(40)]
    np.testing.assert_array_equal(read_words(tmp_path, words), [float(word) for word in words])


def test_text_half_way_between_two_doubles_goes_to_the_even_one(tmp_path):
    rng = np.random.default_rng(3)
    with localcontext(prec=60):
        words = [
            f"{(2 * int(rng.integers(2**52, 2**53)) + 1) * Decimal(2) ** int(rng.integers(-5, 10)):f}"
            for _ in range(3000)
        ]
    np.testing.assert_array_equal(read_words(tmp_path, words), [float(word) for word in words])


def test_fortran_spellings(tmp_path):
    spellings = {
        "1.5D+02": 150.0,
        "1.5d-2": 0.015,
        "1.0-100": 1e-100,
        "-2.5+101": -2.5e101,
        "0.100000000000000E+001": 1.0,
        "3.": 3.0,
        ".5": 0.5,
        "4": 4.0,
        "1.0Q0": 1.0,
        "4.9-324": 5e-324,
        "+Infinity": np.inf,
        "NaN": np.nan,
    }
    np.testing.assert_array_equal(read_words(tmp_path, list(spellings)), list(spellings.values()))
