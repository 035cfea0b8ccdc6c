"""&model_mod_check_nml."""

from collections.abc import Iterator

from dart_py.location.locations import VERTICALS_BY_DART_NAME
from dart_py.namelist.group import Group, entry
from dart_py.utilities.arrays import MISSING

LAST_TEST = 7
NO_CARTESIAN_MODELS = "No model here has Cartesian locations."


class ModelModCheckNml(Group, name="model_mod_check_nml"):
    test1thru: int = entry(LAST_TEST, "Run DART's tests from 1 to this; if 0 or less, run_tests.", maximum=LAST_TEST)
    run_tests: tuple[int, ...] = entry((), "The tests to run, up to the first that is 0 or less.", maximum=LAST_TEST)
    verbose: bool = entry(False, "Test 5 lists the places where it fails.")

    input_state_files: tuple[str, ...] = entry((), "The states on which the model is tested.")
    output_state_files: tuple[str, ...] = entry((), "Where test 2 writes them again.")
    single_file: bool = entry(False, "All members are in one file.")
    num_ens: int = entry(1, "Number of members to read.", minimum=1, maximum=100_000)

    x_ind: int = entry(-1, "The state variable, counted from 1, that test 3 describes.")
    quantity_of_interest: str = entry("NONE", "The quantity of tests 4, 5 and 7.")
    loc_of_interest: tuple[float, float, float] = entry(
        (-1.0, -1.0, -1.0), "The place of tests 4 and 7: a position, or degrees east and north and a vertical value."
    )
    interp_test_vertcoord: str = entry(
        "VERTISHEIGHT", "The coordinate of vertical values.", choices=tuple(VERTICALS_BY_DART_NAME)
    )
    all_metadata_file: str = entry("metadata.txt", "Where test 6 describes every state variable.")

    interp_test_xrange: tuple[float, float] = entry((MISSING, MISSING), "Test 5's first and last place on the circle.")
    interp_test_dx: float = entry(MISSING, "Their spacing.")
    interp_test_lonrange: tuple[float, float] = entry((0.0, 120.0), "Test 5's first and last longitude.")
    interp_test_dlon: float = entry(10.0, "Their spacing.")
    interp_test_latrange: tuple[float, float] = entry((0.0, 120.0), "Its first and last latitude.")
    interp_test_dlat: float = entry(10.0, "Their spacing.")
    interp_test_vertrange: tuple[float, float] = entry((0.0, 100.0), "Its first and last vertical value.")
    interp_test_dvert: float = entry(10.0, "Their spacing.")
    interp_test_yrange: tuple[float, float] = entry((MISSING, MISSING), NO_CARTESIAN_MODELS, no_effect=True)
    interp_test_dy: float = entry(MISSING, NO_CARTESIAN_MODELS, no_effect=True)
    interp_test_zrange: tuple[float, float] = entry((MISSING, MISSING), NO_CARTESIAN_MODELS, no_effect=True)
    interp_test_dz: float = entry(MISSING, NO_CARTESIAN_MODELS, no_effect=True)

    @property
    def tests(self) -> set[int]:
        if self.test1thru > 0:
            return set(range(1, self.test1thru + 1))
        end = next((i for i, number in enumerate(self.run_tests) if number <= 0), None)
        return set(self.run_tests[:end])

    def problems(self) -> Iterator[tuple[str, str]]:
        for name in ("input_state_files", "output_state_files"):
            needed, given = 1 if self.single_file else self.num_ens, len(getattr(self, name))
            if 0 < given < needed:
                yield name, f"names {given} of the {needed} files needed. Add the rest, or set single_file = .true."
