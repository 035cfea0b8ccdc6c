"""Small folders for WRF's tools. models/data/wrf_tools.npz has the `outcome` of Fortran DART v11.21.1 in each."""

import datetime
from dataclasses import replace

import netCDF4
import numpy as np

from dart_py.location import Vertical
from dart_py.models.wrf import synthetic
from dart_py.models.wrf.synthetic import DATE, LAMBERT, MERCATOR, POLAR, Grid
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.obs_sequence.table import concatenate

DAY, SECOND = 153910, 64800
GRIDS = {
    "lambert": Grid(LAMBERT, 7, 6, 5, 3000.0, (-98.0, 36.0), (30.0, 60.0), -98.0, hybrid=False),
    "greenwich": Grid(MERCATOR, 14, 12, 4, 30000.0, (0.3, 10.0), (10.0, 10.0), 0.0, hybrid=False),
    "polar": Grid(POLAR, 14, 12, 4, 30000.0, (170.0, -70.0), (-60.0, -60.0), 150.0, hybrid=False),
}
EMPTY_GROUPS = "utilities obs_kind obs_sequence location ensemble_manager state_vector_io obs_def_radar_mod obs_def_gps"
STATE = ("U", "V", "W", "PH", "T", "MU", "QVAPOR")
START, END = (f"md___{which}bdytimee_x_t_d_o_m_a_i_n_m_e_t_a_data_" for which in ("this", "next"))


def write_namelist(folder, **groups):
    groups = dict.fromkeys(EMPTY_GROUPS.split(), "") | groups
    (folder / "input.nml").write_text("".join(f"&{name}_nml\n {text}\n /\n" for name, text in groups.items()))


def write_state(path, grid, member=0, minutes=0, names=STATE):
    static = synthetic.static_fields(grid)
    fields = synthetic.member_fields(grid, static, 4, member)
    fields["QVAPOR"] -= 2e-4 * ("QRAIN" in names)  # an analysis may leave negative water
    chosen = {name: fields[name] for name in names} | static | grid.map_factors()
    synthetic.write_file(path, grid, chosen, DATE + datetime.timedelta(minutes=minutes))


def write_boundaries(path, grid, names):
    """Two intervals of three hours, two rows wide, of arbitrary numbers."""
    rng = np.random.default_rng(2)
    stamps = np.array([list(f"{DATE + datetime.timedelta(hours=h):%Y-%m-%d_%H:%M:%S}") for h in (0, 3, 6)], "S1")
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        sizes = {"x": grid.nx, "X": grid.nx + 1, "y": grid.ny, "Y": grid.ny + 1, "z": grid.nz, "Z": grid.nz + 1}
        for name, size in {"Time": None, "DateStrLen": 19, "bdy_width": 2, **sizes}.items():
            file.createDimension(name, size)
        for name, values in (("Times", stamps[:2]), (START, stamps[:2]), (END, stamps[1:])):
            file.createVariable(name, "S1", ("Time", "DateStrLen"))[:] = values
        for name in names:
            for side in ("XS", "XE", "YS", "YE"):
                axes = ["bdy_width", *(axis for axis in synthetic.VARIABLES[name][0] if axis.upper() != side[0])]
                for kind, scale in (("B", 100.0), ("BT", 0.01)):
                    variable = file.createVariable(f"{name}_{kind}{side}", "f4", ("Time", *axes))
                    variable[:2] = rng.normal(0.0, scale, (2, *variable.shape[1:]))


def with_values(parts, rng):
    """Join networks, and give them values, NCEP's QC and times near the analysis."""
    whole = concatenate(parts)
    whole = replace(
        whole,
        copy_names=["NCEP BUFR observation"],
        copies=rng.uniform(0, 60, (len(whole), 1)),
        qc_names=["NCEP QC index"],
        qc=rng.choice([0.0, 1.0, 9.0, 15.0], (len(whole), 1)),
        error_variances=rng.uniform(1, 2, len(whole)),
        times=whole.times + 600 * rng.integers(-1, 2, len(whole)),
    )
    return whole.take(slice(None))


def update_bc(folder, grid=GRIDS["lambert"], minutes=200, names=(*STATE, "QRAIN")):
    write_namelist(folder)
    write_state(folder / "wrfinput_d01", grid, 1, minutes, names)
    write_state(folder / "wrfinput_mean", grid, 2, minutes, names)
    write_boundaries(folder / "wrfbdy_d01", grid, [*STATE, "QRAIN"])
    return ["update_wrf_bc"], "-0.7\n", "wrfbdy_d01"


def pert_bc(folder, grid=GRIDS["lambert"]):
    write_namelist(folder)
    write_state(folder / "wrfinput_this", grid, 1, 60, (*STATE, "QRAIN"))
    write_state(folder / "wrfinput_next", grid, 2, 180, (*STATE, "QRAIN"))
    write_boundaries(folder / "wrfbdy_this", grid, [*STATE, "QRAIN"])
    return ["pert_wrf_bc"], "", "wrfbdy_this"


def grid_refl(folder, grid=GRIDS["polar"], count=300):
    write_namelist(folder)
    write_state(folder / "wrfinput_d01", grid)
    rng = np.random.default_rng(3)
    parts = [synthetic.upper_air(grid, rng, count, synthetic.RADAR[:2], Vertical.HEIGHT, (0.0, 15000.0), margin=-1)]
    parts.append(synthetic.upper_air(grid, rng, 10, synthetic.RADAR[:1], Vertical.PRESSURE, (3000.0, 9000.0)))
    write_obs_seq(folder / "obs_seq.out", with_values(parts, rng))
    return ["grid_refl_obs", "obs_seq.out", 25.0, DAY, SECOND, DAY, SECOND + 600, "wrfinput_d01"], "", "refl_obs.txt"


def add_noise(folder, grid=GRIDS["lambert"], sizes=(1100, 900, 0.5, 0.6, 0.2, 0.7, 3.0, 0.3), names=STATE, count=12):
    write_namelist(folder)
    write_state(folder / "wrfinput_d01", grid, names=names)
    points = np.random.default_rng(5).integers(1, [grid.nx + 1, grid.ny + 1, grid.nz + 1], (count, 3))
    (folder / "refl_obs.txt").write_text("".join(f"{i} {j} {k} 40.0\n" for i, j, k in points))
    return ["add_pert_where_high_refl", "refl_obs.txt", "wrfinput_d01", *sizes, 7, DAY, SECOND], "", "wrfinput_d01"


def preprocess(folder, grid, entries, nest=False, count=12):
    rng, model = np.random.default_rng(6), f"num_domains = {1 + nest}"
    for domain in (grid, grid.nest((1, 1), 15, 12))[: 1 + nest]:
        write_state(folder / f"wrfinput_d{domain.number:02d}", domain, names=(*STATE, "THM"))
    write_namelist(folder, model=model, wrf_obs_preproc=entries)

    def aloft(types, kind=Vertical.PRESSURE):
        return synthetic.upper_air(grid, rng, count, types.split(), kind, margin=-0.3)

    def stations(types):
        return synthetic.stations(grid, rng, count, types.split(), misfit=100.0, margin=-0.3)

    def sondes():
        places, levels = rng.uniform(0, 12, (count, 2)), rng.choice([85000.0, 61000.0, 25000.0, 50000.0], count)
        return synthetic.observe(grid, synthetic.SONDE[:2], places, levels, Vertical.PRESSURE)

    winds = "SAT_U_WIND_COMPONENT SAT_V_WIND_COMPONENT"
    repeated = [sondes(), stations("METAR_TEMPERATURE_2_METER METAR_ALTIMETER"), aloft(winds)]
    files = {
        "old": [
            *repeated,
            *(
                aloft(types)
                for types in ("ACARS_TEMPERATURE ACARS_DEWPOINT", "AIRCRAFT_U_WIND_COMPONENT AIRCRAFT_TEMPERATURE")
            ),
            *(aloft(types, Vertical.HEIGHT) for types in ("PROFILER_U_WIND_COMPONENT", "RADAR_REFLECTIVITY")),
            *(stations(types) for types in ("RADIOSONDE_SURFACE_ALTIMETER", "MARINE_SFC_DEWPOINT")),
            aloft(winds),
            synthetic.radar(grid, rng, count, np.ones((grid.ny, grid.nx))),
        ],
        "rawin": [repeated[0], sondes()],
        "acars": [aloft("ACARS_V_WIND_COMPONENT ACARS_RELATIVE_HUMIDITY")],
        "metar": [repeated[1], stations("METAR_U_10_METER_WIND")],
        "land_sfc": [stations("LAND_SFC_TEMPERATURE")],
        "marine": [stations("MARINE_SFC_ALTIMETER")],
        "satwnd": [repeated[2], aloft(winds)],
        "profiler": [aloft("PROFILER_V_WIND_COMPONENT", Vertical.HEIGHT)],
        "tc": [synthetic.observe(grid, ["VORTEX_LAT", "VORTEX_PMIN"], np.array([[8.0, 7.0]]), 0.0, Vertical.UNDEFINED)],
    }
    for ending, parts in files.items():
        write_obs_seq(folder / f"obs_seq.{ending}", with_values(parts, rng))
    return ["wrf_dart_obs_preprocess"], f"{DAY} {SECOND}\n", "obs_seq.new"


SUPEROBS = (
    "superob_aircraft = T, aircraft_horiz_int = 130, aircraft_pres_int = 20000, superob_sat_winds = T, "
    "sat_wind_horiz_int = 120, sat_wind_pres_int = 25000, overwrite_ncep_satwnd_qc = T, overwrite_ncep_sfc_qc = T"
)
SCREENING = (
    "obs_boundary = 1.5, increase_bdy_error = T, obsdistbdy = 4, maxobsfac = 3, sfc_elevation_check = T, "
    "sfc_elevation_tol = 80, obs_pressure_top = 30000, obs_height_top = 8000, include_sig_data = F, "
    "tc_sonde_radii = 70, overwrite_obs_time = T"
)
CASES = {
    "update_bc": update_bc,
    "pert_bc": pert_bc,
    "grid_refl": grid_refl,
    "add_noise": add_noise,
    "superobs": lambda folder: preprocess(folder, GRIDS["greenwich"], SUPEROBS),
    "screening": lambda folder: preprocess(folder, GRIDS["polar"], SCREENING, nest=True),
}


def outcome(path):
    """Every number of a tool's output that the tool may have set."""
    if path.suffix == ".txt":
        return np.loadtxt(path)
    if path.name.startswith("obs_seq"):
        sequence = read_obs_seq(path)
        types = [sum(map(ord, sequence.type_name(row))) for row in range(len(sequence))]
        rank = np.argsort(sequence.numbered(sequence.linked_rows()))
        columns = [types, rank, sequence.times % 86400, sequence.locations.coordinates, sequence.error_variances]
        return np.column_stack([*columns, sequence.copies, sequence.qc])
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        names = [name for name in file.variables if "_B" in name or name in ("U", "V", "W", "T", "QVAPOR")]
        dates = [file[name][:].view("u1").ravel() for name in ("Times", START, END) if name in file.variables]
        return np.concatenate([*dates, *(file[name][:].ravel() for name in names)])
