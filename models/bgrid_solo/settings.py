"""The namelist groups of DART's bgrid_solo."""

from collections.abc import Iterator

from dart_py.namelist import Group, entry

PS, T, U, V = "QTY_SURFACE_PRESSURE", "QTY_TEMPERATURE", "QTY_U_WIND_COMPONENT", "QTY_V_WIND_COMPONENT"
USUAL_NAMES = {PS: "ps", T: "t", U: "u", V: "v"}

TRACERS = "Concerns tracers, of which there are none."
RUN_LENGTH = "The observations' times decide how long a run is."
FORTRAN_ONLY = "Tunes the Fortran libraries."
INTEGRALS = "Concerns the Fortran core's log of global integrals, which is not written."
NO_SLOPES = "diffusion acts along sigma surfaces; remove the entry"

Four = tuple[float, float, float, float]
Ten = tuple[float, float, float, float, float, float, float, float, float, float]


class ModelNml(Group):
    dt_atmos: int = entry(3600, "Seconds in one step of the model.", minimum=1)
    dt_bias: int = entry(-1, "If positive, the seconds that the clock moves in a step: a model error in speed.")
    noise_sd: float = entry(-1.0, "If positive, each step's changes of temperature get this relative noise.")
    state_variables: tuple[str, ...] = entry(
        (), "Pairs of netCDF name and quantity, in the state's order.", differs="If empty: ps, t, u and v."
    )
    template_file: str = entry("null", "A state file whose dimension names, types and attributes new files get.")
    current_time: tuple[int, int, int, int] = entry(
        (0, 0, 0, 0), "Day, hour, minute and second of a cold start.", refused="set init_time_days and _seconds instead"
    )
    override: bool = entry(False, "Prefers current_time to an FMS restart file, which is never read.", no_effect=True)
    days: int = entry(10, RUN_LENGTH, no_effect=True)
    hours: int = entry(0, RUN_LENGTH, no_effect=True)
    minutes: int = entry(0, RUN_LENGTH, no_effect=True)
    seconds: int = entry(0, RUN_LENGTH, no_effect=True)

    def variables(self) -> list[tuple[str, str]]:
        """The (name, quantity) pairs. Older releases spell QTY_ as KIND_."""
        words = [word.strip() for word in self.state_variables]
        quantities = [word.upper().replace("KIND_", "QTY_") for word in words[1::2]]
        return list(zip(words[::2], quantities, strict=False)) or [(n, q) for q, n in USUAL_NAMES.items()]

    def problems(self) -> Iterator[tuple[str, str]]:
        names, quantities = zip(*self.variables(), strict=True)
        if len(self.state_variables) % 2 or "" in names:
            yield "state_variables", "give a name and a quantity for each variable, as in 't', 'QTY_TEMPERATURE'."
        elif unknown := [quantity for quantity in quantities if quantity not in USUAL_NAMES]:
            yield "state_variables", f"this dry model has no '{unknown[0]}'. Use {', '.join(USUAL_NAMES)}."
        elif len(set(names)) < len(names) or len(set(quantities)) < len(quantities):
            yield "state_variables", "a name or a quantity is there twice. Give each once."


class ColdStartNml(Group, name="bgrid_cold_start_nml"):
    nlon: int = entry(60, "Longitudes; an even number.", minimum=4, maximum=7200, differs="DART has no default.")
    nlat: int = entry(30, "Latitudes of temperature.", minimum=3, maximum=3600, differs="DART has no default.")
    nlev: int = entry(5, "Levels.", minimum=1, maximum=500, differs="DART has no default.")
    pref: float = entry(1.0e5, "Sea-level pressure of a cold start, in Pa.", above=0)
    tref: float = entry(255.0, "Temperature of a cold start, in K.", above=0)
    equal_vert_spacing: bool = entry(True, "Layers of equal mass, or thinner ones near the top and the ground.")

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.nlon % 2:
            yield "nlon", "the polar filter needs an even number of longitudes. Add or remove one."


class ForcingNml(Group, name="hs_forcing_nml"):
    t_zero: float = entry(315.0, "Equilibrium temperature at 1000 hPa on the equator, in K.", above=0)
    t_strat: float = entry(200.0, "Least equilibrium temperature, in K.")
    delh: float = entry(60.0, "Its fall from equator to pole, in K.")
    delv: float = entry(10.0, "Rise of the tropics' potential temperature in a scale height, in K.")
    eps: float = entry(0.0, "How much colder the north pole is, and the south pole warmer, in K.")
    sigma_b: float = entry(0.7, "Sigma at the top of the boundary layer.", minimum=0)
    ka: float = entry(-40.0, "Time of relaxation aloft: seconds, or days if negative; 0 is none.")
    ks: float = entry(-4.0, "The same at the ground on the equator.")
    kf: float = entry(-1.0, "The same for friction at the ground.")
    do_conserve_energy: bool = entry(True, "Friction heats the air.")
    trflux: float = entry(1.0e-5, TRACERS, no_effect=True)
    trsink: float = entry(-4.0, TRACERS, no_effect=True)


class CoreNml(Group, name="bgrid_core_driver_nml"):
    num_advec_dt: int = entry(1, "Advection steps in dt_atmos.", minimum=1)
    num_adjust_dt: int = entry(3, "Gravity-wave steps in an advection step.", minimum=1)
    advec_order_wind: int = entry(2, "Order of the advection of momentum.", choices=(2, 4))
    advec_order_temp: int = entry(2, "Order of the advection of temperature.", choices=(2, 4))
    advec_weight_wind: float = entry(0.7, "Its time scheme: 0 is forward, 1 Euler-backward.", minimum=0, maximum=1)
    advec_weight_temp: float = entry(0.7, "The same for temperature.", minimum=0, maximum=1)
    damp_order_wind: int = entry(4, "Order of the diffusion of momentum; 0 is none.", choices=(0, 2, 4, 6, 8))
    damp_order_temp: int = entry(4, "The same for temperature.", choices=(0, 2, 4, 6, 8))
    damp_coeff_wind: float = entry(0.5, "Strength of the diffusion of momentum.", minimum=0, maximum=1)
    damp_coeff_temp: float = entry(0.5, "The same for temperature.", minimum=0, maximum=1)
    damp_scheme: int = entry(1, "How diffusion varies with latitude.", refused="only 1, a constant strength, exists")
    slope_corr_wind: Four = entry((0.0,) * 4, "Corrects diffusion for sloping levels.", refused=NO_SLOPES)
    slope_corr_temp: Four = entry((0.0,) * 4, "The same for temperature.", refused=NO_SLOPES)
    num_sponge_levels: int = entry(0, "1 smooths the waves of the top level.", choices=(0, 1))
    sponge_coeff_wind: float = entry(0.0, "Strength of that for momentum.", minimum=0, maximum=1)
    sponge_coeff_temp: float = entry(0.0, "The same for temperature.", minimum=0, maximum=1)
    filter_option: int = entry(2, "2 filters short zonal waves near the poles; 0 does not.", choices=(0, 2))
    filter_weight: int = entry(1, "The power to which the filter's response is raised.", minimum=0)
    ref_lat_filter: float = entry(60.0, "Latitude beyond which it acts, in degrees.", minimum=0)
    do_conserve_energy: bool = entry(False, "Return what energy the dynamics lose in a step as uniform heat.")
    advec_order_tracer: int = entry(2, TRACERS, no_effect=True)
    advec_weight_tracer: float = entry(0.7, TRACERS, no_effect=True)
    damp_order_tracer: int = entry(4, TRACERS, no_effect=True)
    damp_coeff_tracer: float = entry(0.5, TRACERS, no_effect=True)
    sponge_coeff_tracer: float = entry(0.0, TRACERS, no_effect=True)
    num_fill_pass: int = entry(1, TRACERS, no_effect=True)
    grid_sep_coeff: float = entry(0.0, "Does nothing in DART either.", no_effect=True)
    verbose: int = entry(-1, FORTRAN_ONLY, no_effect=True)
    halo: int = entry(1, FORTRAN_ONLY, no_effect=True)
    decomp: tuple[int, int] = entry((0, 0), FORTRAN_ONLY, no_effect=True)


class MountainsNml(Group, name="gaussian_topog_nml"):
    height: Ten = entry((0.0,) * 10, "Heights of up to ten Gaussian mountains, in m.")
    olon: Ten = entry((0.0,) * 10, "Longitudes of their centres, in degrees.")
    olat: Ten = entry((0.0,) * 10, "Latitudes of their centres.")
    wlon: Ten = entry((0.0,) * 10, "Degrees of longitude in which they fall by a factor of e.")
    wlat: Ten = entry((0.0,) * 10, "The same in latitude.")
    rlon: Ten = entry((0.0,) * 10, "Half-widths of their flat tops, in degrees of longitude.")
    rlat: Ten = entry((0.0,) * 10, "The same in latitude.")

    def problems(self) -> Iterator[tuple[str, str]]:
        for name in ("wlon", "wlat"):
            if any(height and width <= 0 for height, width in zip(self.height, getattr(self, name), strict=True)):
                yield name, "a mountain has no width. Give each that has a height a positive wlon and wlat."


class TopographyNml(Group, name="topography_nml"):
    topog_file: str = entry("DATA/navy_topography.data", "The Earth's mountains; refused if the file exists.")
    water_file: str = entry("DATA/navy_pctwater.data", "The Earth's oceans, which nothing uses.", no_effect=True)


class AtmosphereNml(Group, name="atmosphere_nml"):
    physics_window: tuple[int, int] = entry((0, 0), FORTRAN_ONLY, no_effect=True)


class IntegralsNml(Group, name="bgrid_integrals_nml"):
    output_interval: float = entry(-1.0, INTEGRALS, no_effect=True)
    time_units: str = entry("hours", INTEGRALS, no_effect=True)
    file_name: str = entry("", INTEGRALS, no_effect=True)
    chksum_file_name: str = entry("", INTEGRALS, no_effect=True)
    tracer_file_name: str = entry("", TRACERS, no_effect=True)
    trsout: tuple[str, ...] = entry(("sphum", "liq_wat", "ice_wat", "cld_amt"), TRACERS, no_effect=True)


class FmsNml(Group, name="fms_nml"):
    timing_level: int = entry(0, FORTRAN_ONLY, no_effect=True)
    read_all_pe: bool = entry(True, FORTRAN_ONLY, no_effect=True)
    warning_level: str = entry("warning", FORTRAN_ONLY, no_effect=True)
    iospec_ieee32: str = entry("-N ieee_32", FORTRAN_ONLY, no_effect=True)
    stack_size: int = entry(0, FORTRAN_ONLY, no_effect=True)
    domains_stack_size: int = entry(0, FORTRAN_ONLY, no_effect=True)
