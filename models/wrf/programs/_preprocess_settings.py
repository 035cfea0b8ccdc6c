"""The namelist group of wrf_dart_obs_preprocess."""

from collections.abc import Iterator

from dart_py.namelist import Group, entry


class WrfObsPreprocNml(Group, name="wrf_obs_preproc_nml"):
    file_name_input: str = entry("obs_seq.old", "The observations to prepare.")
    file_name_output: str = entry("obs_seq.new", "Where to write them.")
    sonde_extra: str = entry("obs_seq.rawin", "More soundings. Each of these files is added if it exists.")
    acars_extra: str = entry("obs_seq.acars", "More aircraft reports.")
    land_sfc_extra: str = entry("obs_seq.land_sfc", "More land stations.")
    metar_extra: str = entry("obs_seq.metar", "More METAR reports.")
    marine_sfc_extra: str = entry("obs_seq.marine", "More ships and buoys.")
    sat_wind_extra: str = entry("obs_seq.satwnd", "More satellite winds.")
    profiler_extra: str = entry("obs_seq.profiler", "More wind profiles.")
    gpsro_extra: str = entry("obs_seq.gpsro", "More GPS occultations.")
    trop_cyclone_extra: str = entry("obs_seq.tc", "More positions and strengths of tropical cyclones.")
    overwrite_obs_time: bool = entry(False, "Give every observation the analysis time.")
    obs_boundary: float = entry(0.0, "Drop observations within this many cells of the outer domain's edge.")
    increase_bdy_error: bool = entry(False, "Make errors larger near the outer domain's edge.")
    maxobsfac: float = entry(2.5, "The factor on the error's standard deviation one cell from the edge.")
    obsdistbdy: float = entry(15.0, "The distance, in cells, at which the factor maxobsfac has fallen to 1.")
    sfc_elevation_check: bool = entry(False, "Drop stations that lie too far above or below the model's ground.")
    sfc_elevation_tol: float = entry(300.0, "The greatest difference that sfc_elevation_check allows, in metres.")
    obs_pressure_top: float = entry(0.0, "Drop observations at lower pressures than this, in Pa.")
    obs_height_top: float = entry(2.0e10, "Drop observations at greater heights than this, in metres.")
    include_sig_data: bool = entry(True, "Keep the soundings' significant levels, and not just the mandatory ones.")
    tc_sonde_radii: float = entry(-1.0, "If positive, drop soundings within this many km of a tropical cyclone.")
    superob_aircraft: bool = entry(False, "Average neighbouring aircraft reports.")
    aircraft_horiz_int: float = entry(36.0, "The horizontal reach of an aircraft superob, in km.")
    aircraft_pres_int: float = entry(2500.0, "The vertical reach of an aircraft superob, in Pa.")
    superob_sat_winds: bool = entry(False, "Average neighbouring satellite winds.")
    sat_wind_horiz_int: float = entry(100.0, "The horizontal reach of a satellite wind superob, in km.")
    sat_wind_pres_int: float = entry(2500.0, "The vertical reach of a satellite wind superob, in Pa.")
    overwrite_ncep_satwnd_qc: bool = entry(False, "Change NCEP's QC from 15 to 2 for satellite winds over water.")
    overwrite_ncep_sfc_qc: bool = entry(False, "Change NCEP's QC from 9 or 15 to 2 at stations, but for altimeters.")

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.increase_bdy_error and self.obsdistbdy <= 1:
            yield "obsdistbdy", "the factor falls from one cell inside the edge to this distance. Make it more than 1."
        if self.increase_bdy_error and self.maxobsfac <= 0:
            yield "maxobsfac", "it multiplies a standard deviation. Make it positive."
        for is_on, platform in ((self.superob_aircraft, "aircraft"), (self.superob_sat_winds, "sat_wind")):
            for name in (f"{platform}_horiz_int", f"{platform}_pres_int"):
                if is_on and getattr(self, name) < 0:
                    yield name, "it is a distance. Make it 0 or more."
