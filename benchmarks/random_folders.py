"""Write tiny work directories whose options are drawn at random, for mixtures.py.

A seed always gives the same directory. The draws keep clear of what Fortran DART refuses, and of the settings
under "Differences from DART" in the manual; a comment marks each place where they do.
"""

import random
import re
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any, ClassVar

import netCDF4
import numpy as np
import workdirs
from workdirs import Obs

STAGES = ("input", "forecast", "preassim", "postassim", "analysis", "output")
SAMPLING_TABLE = "assimilation_code/programs/gen_sampling_err_table/work/sampling_error_correction_table.nc"
HOUR, DAY = 3600, 86400
SURFACE, LEVEL, PRESSURE, HEIGHT = -1, 1, 2, 3


class Mixture:
    """A work directory for perfect_model_obs and then filter. A subclass writes a model's states and observations."""

    model: str
    types: ClassVar[dict[str, str]]  # the quantity of each observation type
    quantities: tuple[str, ...]  # of the state
    positive: tuple[str, ...] = ()  # the quantities that are never negative
    cutoffs: tuple[float, float]

    def __init__(self, folder: Path, seed: int, fortran: Path) -> None:
        """Write the directory. fortran is the DART checkout, whose sampling error table is used."""
        self.folder, self.fortran = folder, fortran
        self.draw, self.rng = random.Random(seed), np.random.default_rng(seed)
        self.groups: dict[str, dict[str, Any]] = defaultdict(dict)
        self.filter, self.truth = self.groups["filter"], self.groups["perfect_model_obs"]
        self.tolerance = 1e-9
        self.members = self.filter["ens_size"] = self.draw.choice([3, 4, 5, 6, 8, 9, 12])
        self.known_differences: list[str] = []  # patterns of the differences that the manual lists
        self.precomputed: list[str] = []
        self.not_copied_back: list[str] = []
        self.has_identities = self.chance(0.3)
        self.cycles = 1

        folder.mkdir(parents=True)
        self.choose_inflation()
        self.write_model_files()
        self.choose_outputs()
        self.choose_types()
        self.choose_localization()
        self.choose_analysis()
        observations = sorted(self.observations(), key=lambda obs: obs.seconds)
        self.choose_time_range([obs.seconds for obs in observations])
        workdirs.write_obs_seq(folder / "obs_seq.in", observations)
        workdirs.write_namelist(folder / "input.nml", **self.groups)

    def write_model_files(self) -> None:
        raise NotImplementedError

    def observations(self) -> list[Obs]:
        raise NotImplementedError

    def chance(self, probability: float = 0.5) -> bool:
        return self.draw.random() < probability

    def some(self, options: Any, probability: float = 0.5) -> list[Any]:
        return [option for option in options if self.chance(probability)]

    def between(self, low: float, high: float) -> float:
        return round(self.draw.uniform(low, high), 4)

    def choose_inflation(self) -> None:
        choice = self.draw.choice
        flavors = choice([0, 2, 2, 3, 5, 5]), choice([0, 0, 0, 2, 3, 4, 5])
        for flavor in flavors:
            restarts = flavor in (2, 3, 5) and self.chance(0.3)
            column = {
                "flavor": flavor,
                "initial": self.between(0.1, 1.0) if flavor == 4 else choice([1.0, 1.0, 1.1, 1.5, 0.9]),
                "sd_initial": choice([0.0, 0.1, 0.3, 0.6, 0.6, -1.0]),
                "initial_from_restart": restarts and self.chance(0.85),
                "sd_initial_from_restart": restarts and self.chance(0.85),
                "deterministic": flavor == 4 or self.chance(0.88),
                "damping": choice([1.0, 1.0, 0.9, 0.5, 0.0]),
                "lower_bound": choice([1.0, 1.0, 0.0, 0.8, 1.05]),
                "upper_bound": choice([1e6, 1e6, 1.2, 2.0]),
                "sd_lower_bound": choice([0.0, 0.1, 0.3, 0.6, 0.6]),
                "sd_max_change": choice([1.05, 1.01, 1.5]),
            }
            if not column["deterministic"]:
                column["lower_bound"] = max(1.0, column["lower_bound"])
            for name, value in column.items():
                self.filter.setdefault(f"inf_{name}", []).append(value)
        self.filter["compute_posterior"] = flavors[1] != 0 or self.chance(0.75)
        if {2, 3, 5} & set(flavors):
            self.tolerance = 1e-7  # a new sd comes from the logarithm of a ratio near 1

    def inflation_restarts(self, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Draw the four inflation fields of one variable, under the names that they have in files."""
        fields = {}
        for side, flavor in zip(("priorinf", "postinf"), self.filter["inf_flavor"], strict=True):
            size = None if flavor == 3 else shape  # DART misreads a restart of flavor 3 that is not uniform
            rng = np.random.default_rng(self.members) if flavor == 3 else self.rng
            fields[f"{side}_mean"] = np.broadcast_to(rng.uniform(0.9, 1.4, size), shape)
            fields[f"{side}_sd"] = np.broadcast_to(rng.uniform(0.2, 0.7, size), shape)
        return fields

    def list_member_files(self, direction: str, names: list[str]) -> None:
        self.filter[f"single_file_{direction}"] = False
        self.filter[f"{direction}put_state_files"] = ""
        self.filter[f"{direction}put_state_file_list"] = f"{direction}puts.txt"
        (self.folder / f"{direction}puts.txt").write_text("".join(f"{name}\n" for name in names))

    def choose_outputs(self) -> None:
        entries, counts = self.filter, [0, 1, 2, self.members, self.members + 2]
        stages = self.some(STAGES[:-1], 0.4) + self.some(["output"], 0.85)
        entries["stages_to_write"] = stages = stages or ["output"]
        entries["num_output_state_members"] = self.draw.choice(counts)
        entries["num_output_obs_members"] = self.draw.choice(counts)
        for name in ("output_members", "output_mean", "output_sd"):
            entries[name] = self.chance(0.75)
        entries["output_interval"] = self.draw.choice([1, 1, 2, 3])
        entries["distributed_state"] = self.chance()
        if not entries.get("single_file_out", True) and not entries["output_sd"] and "input" in stages:
            entries["output_mean"] = True  # DART stops at an input stage with nothing to write
        if not entries.get("single_file_out", True) and "output" in stages and self.chance(0.3):
            entries["write_all_stages_at_end"] = True
            self.known_differences.append("has the units 'unitless'")
            self.known_differences += [
                f"only dart-py wrote {name}$|input_.*: {name} at" for name in self.not_copied_back
            ]
        self.groups["state_vector_io"]["single_precision_output"] = self.chance(0.25)
        self.truth["write_output_state_to_file"] = self.chance(0.7)
        self.truth["output_interval"] = self.draw.choice([1, 1, 2])

    def choose_types(self) -> None:
        uses = {name: self.draw.choices(["assimilate", "evaluate", "ignore"], [7, 2, 1])[0] for name in self.types}
        uses[next(iter(self.types))] = "assimilate"
        self.precomputed = self.some(self.types, 0.5) if self.chance(0.2) else []
        lists = {
            f"{use}_these_obs_types": [name for name in uses if uses[name] == use] for use in ("assimilate", "evaluate")
        }
        self.groups["obs_kind"] = {name: types or "" for name, types in lists.items()}
        self.groups["quality_control"] = {
            "input_qc_threshold": self.draw.choice([3.0, 3.0, 0.0, 10.0]),
            "outlier_threshold": self.draw.choice([-1.0, 3.0, 1.5]),
        }

    def choose_localization(self) -> None:
        entries = self.groups["assim_tools"]
        # Under a global cutoff, damping moves everything to where the sign of DART's taper is a matter of rounding.
        is_global = self.chance(0.1) and "model_damping_ends_at_level" not in self.groups["model"]
        entries["cutoff"] = 1e6 if is_global else self.between(*self.cutoffs)
        self.groups["cov_cutoff"]["select_localization"] = self.draw.choice([1, 1, 1, 2, 3])
        allowed = self.model == "cam-fv" and not self.has_identities  # by DART
        if allowed and self.chance(0.4) and (special := self.some(self.types)):
            entries["special_localization_obs_types"] = special
            entries["special_localization_cutoffs"] = [self.between(*self.cutoffs) for _ in special]
        if self.chance(0.2):
            entries["adaptive_localization_threshold"] = self.draw.randint(1, 8)
            entries["adaptive_cutoff_floor"] = self.draw.choice([0.0, self.cutoffs[0] * 1.37])
        entries["output_localization_diagnostics"] = self.chance(0.15)
        if not self.has_identities and self.chance(0.2):  # for which DART reads outside its table
            quantities = sorted({*self.quantities, *self.types.values()})
            pairs = self.some([(name, quantity) for name in self.types for quantity in quantities], 0.4)
            lines = [f"{name} {quantity} {self.draw.choice([0.0, 0.5, 1.0])}\n" for name, quantity in pairs]
            (self.folder / "impact.txt").write_text("".join(lines))
            entries.update(adjust_obs_impact=True, obs_impact_filename="impact.txt")

    def choose_analysis(self) -> None:
        entries = self.groups["assim_tools"]
        divisors = [count for count in (2, 3) if self.members % count == 0 and self.members >= 3 * count]
        if divisors and self.chance(0.3):
            self.filter["num_groups"] = self.draw.choice(divisors)
        if self.chance(0.15):
            entries["sampling_error_correction"] = True
            (self.folder / Path(SAMPLING_TABLE).name).symlink_to(self.fortran / SAMPLING_TABLE)
        for name in ("sort_obs_inc", "rectangular_quadrature", "gaussian_likelihood_tails", "close_obs_caching"):
            entries[name] = self.chance()
        if self.chance(0.35):
            self.write_qceff_table()

    def write_qceff_table(self) -> None:
        def part(kind: str, bounded: bool) -> str:
            if kind == "UNIFORM_DISTRIBUTION":
                return f"{kind},.true.,.true.,-200,300"
            return f"{kind},{'.true.' if bounded else '.false.'},.false.,{0 if bounded else -888888},-888888"

        is_exact = not (self.filter["perturb_from_single_instance"] or self.precomputed)  # those may cross a bound
        bounds = ",bounded_below,bounded_above,lower_bound,upper_bound"
        rows = [
            "QCEFF table version: 1" + "," * 24,
            f"QTY_NAME:{bounds}{f',dist_type{bounds}' * 3},filter_kind{bounds}",
        ]
        for quantity in self.some(sorted({*self.quantities, *self.types.values()}), 0.8):
            distributions = ["NORMAL_DISTRIBUTION", "BOUNDED_NORMAL_RH_DISTRIBUTION"]
            distributions += ["UNIFORM_DISTRIBUTION"] * (quantity == "QTY_STATE_VARIABLE")
            filters = ["EAKF", "ENKF", "UNBOUNDED_RHF", "BOUNDED_NORMAL_RHF"]
            if "CLOUD" in quantity and "num_groups" in self.filter:  # rounding decides whether their zeros stay tied
                distributions = distributions[:1]
            bounded = quantity in self.positive and is_exact and self.chance()
            if bounded:
                distributions = ["BOUNDED_NORMAL_RH_DISTRIBUTION", "LOG_NORMAL_DISTRIBUTION", "GAMMA_DISTRIBUTION"]
                filters = ["BOUNDED_NORMAL_RHF", "BOUNDED_NORMAL_RHF", "GAMMA_FILTER"]
            kinds = [*self.draw.choices(distributions, k=3), self.draw.choice(filters)]
            rows.append(",".join([quantity + part("", bounded), *(part(kind, bounded) for kind in kinds)]))
        (self.folder / "qceff_table.csv").write_text("\n".join(rows) + "\n")
        self.groups["algorithm_info"]["qceff_table_filename"] = "qceff_table.csv"
        self.groups["probit_transform"] = {
            "fix_bound_violations": self.chance(0.3),
            "use_logit_instead_of_probit": self.chance(0.2),
        }
        self.tolerance = 1e-6  # DART's normal quantiles are found by iteration

    def choose_time_range(self, times: list[int]) -> None:
        for entries, share in ((self.truth, 0.1), (self.filter, 0.3)):
            for name, near in (("first_obs", times[: len(times) // 3]), ("last_obs", times[-len(times) // 3 :])):
                if self.chance(share):
                    time = max(0, self.draw.choice(near) + self.draw.choice([0, 0, 1 if name == "last_obs" else -1]))
                    entries[f"{name}_days"], entries[f"{name}_seconds"] = divmod(time, DAY)

    def prepare_filter(self, text: str) -> None:
        """Write obs_seq.out from perfect_model_obs's text, with QC flags, gross errors and precomputed priors."""
        self.groups["obs_kind"]["use_precomputed_FOs_these_obs_types"] = self.precomputed or ""
        self.groups["obs_sequence"]["write_binary_obs_sequence"] = self.chance(0.1)
        workdirs.write_namelist(self.folder / "input.nml", **self.groups)
        header, *blocks = re.split(r"(?m)^(?= *OBS +\d)", text)
        names = dict(re.findall(r"(?m)^ *(\d+) +([A-Z]\w+) *$", header))
        for key, block in enumerate(blocks, start=1):
            lines = block.splitlines()
            value, sd = float(lines[1]), float(lines[-1]) ** 0.5
            if value == -888888.0:  # DART would assimilate it as a number
                value = sd
            lines[1] = repr(value + (6 * sd if self.chance(0.08) else 0.0))
            lines[3] = repr(self.draw.choice([0.0] * 8 + [1.0, 3.0, 4.0]))
            if names.get(lines[lines.index("kind") + 1].strip()) in self.precomputed:
                priors = " ".join(map(str, value + sd * self.rng.normal(size=self.members)))
                lines[-2:-2] = [f"external_FO{self.members:8d}{key:8d}", priors]
            blocks[key - 1] = "\n".join(lines) + "\n"
        (self.folder / "obs_seq.out").write_text(header + "".join(blocks))


class Lorenz96(Mixture):
    model = "lorenz_96"
    types: ClassVar = {
        "RAW_STATE_VARIABLE": "QTY_STATE_VARIABLE",
        "RAW_STATE_1D_INTEGRAL": "QTY_1D_INTEGRAL",
        "RAW_STATE_VAR_POWER": "QTY_STATE_VAR_POWER",
    }
    quantities: tuple[str, ...] = ("QTY_STATE_VARIABLE",)
    cutoffs = (0.03, 0.3)

    def draw_fields(self, points: int) -> dict[str, np.ndarray]:
        """Return each variable as (1 + members, points), with the truth first."""
        return {"state": self.rng.normal(2.0, 3.0, points) + self.rng.normal(size=(1 + self.members, points))}

    def write_states(self, name: str, fields: dict[str, np.ndarray]) -> None:
        dimensions = ("member", "location")
        described = {key: (dimensions[-values.ndim :], values) for key, values in fields.items()}
        workdirs.write_state(self.folder / name, described, self.start / DAY)

    def write_model_files(self) -> None:
        points = self.draw.choice([8, 11, 16, 37])
        fields = self.draw_fields(points)
        self.size = points * len(fields)
        self.groups["model"].update(model_size=self.size, forcing=self.draw.choice([8.0, 6.5]))
        self.step = self.groups["model"]["time_step_seconds"] = self.draw.choice([HOUR, HOUR, 6 * HOUR])
        self.cycles, self.start = self.draw.choice([1, 1, 2, 3, 4]), self.draw.choice([0, 0, 3 * DAY + 6 * HOUR])
        if self.chance():
            times = {"init_time_days": -1, "init_time_seconds": -1}
        else:
            times = {"init_time_days": self.start // DAY, "init_time_seconds": self.start % DAY}
        self.filter.update(times, perturb_from_single_instance=self.chance(0.15))
        self.filter["perturbation_amplitude"] = self.between(0.1, 1.0)
        self.truth.update(times, read_input_state_from_file=self.chance(0.9) or times["init_time_days"] < 0)
        for name in ("perfect_input.nc", "template.nc"):
            self.write_states(name, {key: values[:1] for key, values in fields.items()})

        restarts = {key: self.inflation_restarts((points,)) for key in fields}
        if self.chance(0.6):
            inflation = {f"{key}_{part}": values for key in fields for part, values in restarts[key].items()}
            self.write_states("filter_input.nc", {key: values[1:] for key, values in fields.items()} | inflation)
        else:
            names = [f"member_{member}.nc" for member in range(1, self.members + 1)]
            for member, name in enumerate(names, start=1):
                self.write_states(name, {key: values[member : member + 1] for key, values in fields.items()})
            self.list_member_files("in", names[:1] if self.filter["perturb_from_single_instance"] else names)
            for part in next(iter(restarts.values())):
                self.write_states(f"input_{part}.nc", {key: restarts[key][part] for key in fields})
        if self.cycles == 1 and self.chance(0.6):  # DART advances a model only with single_file_out
            stem = "member" if "input_state_file_list" in self.filter and self.chance() else "updated"
            self.list_member_files("out", [f"{stem}_{member}.nc" for member in range(1, self.members + 1)])

    def observations(self) -> list[Obs]:
        first = 0 if self.cycles == 1 else self.draw.randint(0, 1)
        steps = [first, *(first + step for step in self.draw.sample(range(1, 6), self.cycles - 1))]
        jitter = self.draw.choice([0, self.step // 2 - 1])
        observations = []
        for step in steps:
            for _ in range(self.draw.randint(3, 10)):
                time = max(0, self.start + step * self.step + self.draw.randint(-jitter, jitter))
                kind = self.draw.choice([*self.types, next(iter(self.types))])
                obs = Obs(kind, self.draw.random(), time, self.draw.choice([0.3, 1.0, 4.0]))
                if self.has_identities and self.chance():
                    obs.kind = -self.draw.randint(1, self.size)
                elif kind == "RAW_STATE_1D_INTEGRAL":
                    obs.extra = f" {self.between(0.02, 0.2)} {self.draw.randint(3, 6)} {self.draw.randint(1, 3)}\n 1\n"
                elif kind == "RAW_STATE_VAR_POWER":
                    obs.extra = f" {self.draw.choice([0.5, 1.0, 2.0])}\n 1\n"
                observations.append(obs)
        return observations


class TracerAdvection(Lorenz96):
    model = "lorenz_96_tracer_advection"
    types: ClassVar = {
        "RAW_STATE_VARIABLE": "QTY_STATE_VARIABLE",
        "RAW_TRACER_CONCENTRATION": "QTY_TRACER_CONCENTRATION",
        "RAW_TRACER_SOURCE": "QTY_TRACER_SOURCE",
    }
    quantities = tuple(types.values())
    positive = quantities[1:]

    def draw_fields(self, points: int) -> dict[str, np.ndarray]:
        tracer, source = self.rng.lognormal(1.0, 0.3, (2, 1 + self.members, points))
        return {
            "state_variable": super().draw_fields(points)["state"],
            "tracer_concentration": tracer,
            "source": source,
        }


class CamFv(Mixture):
    model = "cam-fv"
    ERROR_VARIANCES: ClassVar = {  # by type and quantity
        ("RADIOSONDE_TEMPERATURE", "QTY_TEMPERATURE"): 2.0,
        ("RADIOSONDE_U_WIND_COMPONENT", "QTY_U_WIND_COMPONENT"): 9.0,
        ("SAT_V_WIND_COMPONENT", "QTY_V_WIND_COMPONENT"): 9.0,
        ("RADIOSONDE_SPECIFIC_HUMIDITY", "QTY_SPECIFIC_HUMIDITY"): 1e-6,
        ("RADIOSONDE_SURFACE_PRESSURE", "QTY_SURFACE_PRESSURE"): 2e4,
        ("LAND_SFC_ALTIMETER", "QTY_SURFACE_PRESSURE"): 2.0,
        ("GPSRO_REFRACTIVITY", "QTY_GPSRO"): 4.0,
    }
    types: ClassVar = dict(list(ERROR_VARIANCES))
    quantities = tuple(f"QTY_{quantity}" for quantity in workdirs.CAM_FIELDS.values())
    cutoffs = (0.2, 0.9)
    POINTS = (8, 7, 6)  # longitudes, latitudes and levels. Staggered latitudes end at a whole degree, as DART needs.

    def write_model_files(self) -> None:
        workdirs.write_cam_members(self.folder, self.rng, *self.POINTS, self.members)
        self.coordinate = self.draw.choice(["PRESSURE", "SCALEHEIGHT"])  # DART cannot convert to the others
        defaults = workdirs.cam_namelist(self.members, self.coordinate, 0.0, approximate=False)
        self.groups.update(obs_def_gps={}, quad_interpolate={}, model=defaults["model_nml"])
        self.truth.update(defaults["perfect_model_obs"])
        self.filter.update(init_time_days=-1, init_time_seconds=-1, perturb_from_single_instance=self.chance(0.15))
        self.choose_model_options()
        self.choose_distances()

        names = [f"cam_{member:04d}.nc" for member in range(1, self.members + 1)]
        self.list_member_files("in", names[:1] if self.filter["perturb_from_single_instance"] else names)
        self.list_member_files("out", names if self.chance() else [f"new_{name}" for name in names])
        for part in ("priorinf_mean", "priorinf_sd", "postinf_mean", "postinf_sd"):
            with netCDF4.Dataset(shutil.copy(self.folder / names[0], self.folder / f"input_{part}.nc"), "a") as file:
                for name in workdirs.CAM_FIELDS:
                    file[name][:] = self.inflation_restarts(file[name].shape)[part]

    def choose_model_options(self) -> None:
        entries = self.groups["model"]
        table = entries["state_variables"]
        for row in self.some(range(0, len(table), 5), 0.1):
            table[row + 4] = "NO_COPY_BACK"
            self.not_copied_back.append(table[row])
            self.known_differences.append(rf"(inf_\w+|perfect_output).nc: only dart-py wrote {table[row]}$")
        if self.chance(0.3):
            table[2:4] = "215.0", "280.0"
        for name in ("use_log_vertical_scale", "suppress_grid_info_in_output", "custom_routine_to_generate_ensemble"):
            entries[name] = self.chance()
        entries["fields_to_perturb"] = ["QTY_TEMPERATURE", *self.some(["QTY_U_WIND_COMPONENT", "QTY_SURFACE_PRESSURE"])]
        entries["perturbation_amplitude"] = [self.between(0.1, 2.0) for _ in entries["fields_to_perturb"]]
        self.filter["perturbation_amplitude"] = 1e-4
        entries["no_obs_assim_above_level"] = self.draw.choice([-1, -1, 2])
        if self.coordinate == "PRESSURE" and not self.has_identities and self.chance():  # else DART's damping is wrong
            entries["model_damping_ends_at_level"] = self.draw.choice([1, 2])

    def choose_distances(self) -> None:
        """Draw &location_nml, except for special_vert_normalization_obs_types, with which DART's cam-fv crashes."""
        entries = self.groups["location"]
        entries["horiz_dist_only"] = "model_damping_ends_at_level" not in self.groups["model"] and self.chance(0.4)
        entries["vert_normalization_pressure"] = self.draw.choice([5e4, 1e5, 2e5])
        entries["vert_normalization_scale_height"] = self.between(1.0, 5.0)
        entries["approximate_distance"] = self.chance(0.2)
        if entries["approximate_distance"]:
            entries.update(nlon=1, nlat=1)  # with more boxes, DART misses some pairs near twice the cutoff
        self.groups["assim_tools"]["convert_all_state_verticals_first"] = self.chance()

    def observations(self) -> list[Obs]:
        nlon, nlat, nlev = self.POINTS
        observations = []
        for key in range(1, self.draw.randint(10, 30)):
            (kind, quantity), variance = self.draw.choice(list(self.ERROR_VARIANCES.items()))
            verticals = [(self.between(1e3, 1.02e5), PRESSURE), (self.between(0.0, 2e4), HEIGHT)]
            if self.groups["model"]["no_obs_assim_above_level"] < 0:  # which DART does not apply to levels
                verticals.append((self.between(1, nlev), LEVEL))
            vertical, extra = self.draw.choice(verticals), ""
            if quantity == "QTY_SURFACE_PRESSURE":
                vertical = (self.between(0.0, 500.0), SURFACE)
            elif quantity == "QTY_GPSRO":
                vertical, extra = verticals[1], f"gpsroref{key:8d}\n 0.0 0.0 0.0 0.0 0.0 0.0 GPSREF\n"
                if self.chance(0.3):
                    extra, variance = f"gpsroref{key:8d}\n 6371000.0 0.6 0.8 0.0 20000.0 21000.0 GPSEXC\n", 1.0
            time = workdirs.CAM_TIME + self.draw.randint(1 - 3 * HOUR, 3 * HOUR)
            obs = Obs(kind, (*workdirs.anywhere(self.rng, 0.99), *vertical), time, variance, extra)
            if self.has_identities and self.chance(0.2):
                obs.kind, obs.variance, obs.extra = -self.draw.randint(1, nlon * nlat * nlev), 2.0, ""
            observations.append(obs)
        return observations


MIXTURES = {mixture.model: mixture for mixture in (Lorenz96, TracerAdvection, CamFv)}
