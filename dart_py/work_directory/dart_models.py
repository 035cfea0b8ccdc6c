"""How to know each of DART's models by its work directory, whether dart-py has the model or not.

The keys are the names of DART's folders, which the built-in models share. No model is imported for this.
"""

STEP = "time_step_days time_step_seconds"
PERIOD = "assimilation_period_days assimilation_period_seconds"

# The entries of &model_nml in v11.
ENTRIES = {
    "9var": f"{STEP} add_noise deltat g",
    "aether_cube_sphere": f"{STEP} template_file variables",
    "aether_lat-lon": f"{STEP} template_file variables",
    "am2": f"{STEP} highest_obs_pressure_mb highest_state_pressure_mb max_obs_lat_degree model_config_file "
    "model_restart_file output_state_vector tracer_config_files tracer_files tracer_names tracer_obs_kind_names",
    "bgrid_solo": "current_time days dt_atmos dt_bias hours minutes noise_sd override seconds state_variables "
    "template_file",
    "cam-fv": f"{PERIOD} cam_phis_filename cam_template_filename custom_routine_to_generate_ensemble debug_level "
    "fields_to_perturb model_damping_ends_at_level no_normalization_of_scale_heights no_obs_assim_above_level "
    "perturbation_amplitude state_variables suppress_grid_info_in_output use_log_vertical_scale "
    "use_variable_mean_mass using_chemistry vertical_localization_coord",
    "cam-se": f"{PERIOD} cam_phis_filename cam_template_filename cs_grid_file custom_routine_to_generate_ensemble "
    "debug_level dry_mass_vertical_coordinate fields_to_perturb homme_map_file model_damping_ends_at_level "
    "no_normalization_of_scale_heights no_obs_assim_above_level perturbation_amplitude "
    "precise_dry_mass_get_close state_variables suppress_grid_info_in_output use_log_vertical_scale "
    "use_variable_mean_mass using_chemistry vertical_localization_coord",
    "cice": f"{PERIOD} binary_grid_file_format debug model_perturbation_amplitude model_state_variables "
    "update_dry_cell_walls",
    "clm": f"{PERIOD} calendar clm_history_filename clm_restart_filename clm_variables clm_vector_history_filename "
    "debug",
    "cm1": f"{PERIOD} calendar cm1_template_file debug model_perturbation_amplitude model_variables periodic_x "
    "periodic_y periodic_z",
    "coamps": "cdtg need_mean x_bound_skip y_bound_skip",
    "coamps_nest": "cdtg debug dsnrff need_mean output_interpolation output_state_vector x_bound_skip y_bound_skip",
    "FESOM": f"{PERIOD} calendar debug diagnostic_metadata model_analysis_filename model_clock_filename "
    "model_perturbation_amplitude variables vert_localization_coord",
    "forced_lorenz_96": f"{STEP} delta_t forcing num_state_vars random_forcing_amplitude reset_forcing",
    "gitm": f"{PERIOD} calendar debug gitm_state_variables model_perturbation_amplitude single_file_in "
    "template_filename",
    "ikeda": f"{STEP} a b mu",
    "LMDZ": f"{STEP} exclude_pert_upper_levs highest_obs_pressure_mb highest_state_pressure_mb impact_only_same_kind "
    "max_obs_lat_degree model_config_file pert_base_vals pert_names pert_sd print_details write_grads",
    "lorenz_04": f"{STEP} coupling delta_t forcing k model_number model_size smooth_steps space_time_scale",
    "lorenz_63": f"{STEP} b deltat r sigma solver",
    "lorenz_84": f"{STEP} a b deltat f g",
    "lorenz_96": f"{STEP} delta_t forcing model_size",
    "lorenz_96_2scale": f"{STEP} coupling_b coupling_c coupling_h delta_t forcing local_y model_size_x template_file "
    "y_per_x",
    "lorenz_96_tracer_advection": f"{STEP} bound_above_is_one delta_t diffusion_coef e_folding forcing mean_velocity "
    "model_size pert_velocity_multiplier point_tracer_source_rate positive_tracer sink_rate source_rate",
    "MARBL_column": f"{STEP} estimate_params model_parameters model_state_variables ocean_geometry "
    "param_template_file state_template_file station_location",
    "MITgcm_annulus": f"{STEP} daz delta_t depth drad dzed inner_rad model_size naz nrad ntype nzed outer_rad",
    "MITgcm_ocean": f"{PERIOD} mitgcm_variables model_perturbation_amplitude model_shape_file",
    "MOM6": f"{PERIOD} layer_name model_state_variables ocean_geometry static_file template_file use_pseudo_depth",
    "mpas_atm": f"{PERIOD} calendar debug extrapolate highest_obs_pressure_mb init_template_filename "
    "log_p_vert_interp model_perturbation_amplitude no_normalization_of_scale_heights "
    "outside_grid_level_tolerance sfc_elev_max_diff update_u_from_reconstruct use_increments_for_u_update "
    "use_rbf_option use_u_for_wind vert_localization_coord write_grid_to_diag_files xyzdebug",
    "mpas_ocn": f"{PERIOD} calendar debug grid_definition_filename model_analysis_filename "
    "model_perturbation_amplitude update_u_from_reconstruct use_increments_for_u_update use_rbf_option "
    "use_u_for_wind vert_localization_coord xyzdebug",
    "NAAPS": f"{STEP} debug dtg member naaps_restart_path nens",
    "NCOMMAS": f"{PERIOD} calendar debug model_perturbation_amplitude ncommas_restart_filename",
    "noah": f"{PERIOD} debug domain_shapefiles lsm_model_choice lsm_variables model_perturbation_amplitude periodic_x "
    "periodic_y perturb_distribution polar",
    "null_model": f"{STEP} advance_method delta_t interpolation_method model_size noise_amplitude",
    "pangu": "assimilation_period_seconds calendar_type input_template_filename state_variables "
    "vertical_localization_coord",
    "POP": f"{PERIOD} binary_grid_file_format debug mdt_reference_file_name model_perturbation_amplitude "
    "model_state_variables update_dry_cell_walls",
    "pywatershed": f"{PERIOD} channel_config_file channel_variables debug domain_order domain_shapefiles "
    "hru_config_file hru_variables hydro_config_file max_link_distance model_perturbation_amplitude parameters "
    "perturb_distribution",
    "ROMS_rutgers": f"{PERIOD} debug perturbation_amplitude roms_filename use_mean_ssh_from_template variables",
    "ROMS_ucla": f"{PERIOD} debug roms_filename variables vert_localization_coord",
    "rose": "state_num_3d",
    "seir": f"{STEP} alpha beta delta_t kappa model_size mu num_pop pert_size sigma t_death t_incub t_infec t_recov "
    "theta",
    "simple_advection": f"{STEP} destruction_rate grid_spacing_meters lagrangian_for_wind mean_wind num_grid_points "
    "source_damping_rate source_diurnal_rel_amp source_phase_noise source_random_amp_frac template_file "
    "wind_damping_rate wind_random_amp",
    "sqg": f"{PERIOD} channel_center channel_width debug",
    "tiegcm": "assimilation_period_seconds debug estimate_f10_7 f10_7_file_name model_res tiegcm_restart_file_name "
    "tiegcm_secondary_file_name variables",
    "wrf": "adv_mod_command allow_obs_below_vol allow_perturbed_ics assimilation_period_seconds calendar_type "
    "center_search_half_length center_spline_grid_scale circulation_pres_level circulation_radius "
    "default_state_variables h_diab num_domains num_moist_vars periodic_x periodic_y polar scm sfc_elev_max_diff "
    "soil_data surf_obs vert_localization_coord wrf_state_bounds wrf_state_variables",
    "wrf_hydro": f"{PERIOD} debug domain_order domain_shapefiles hydro_variables lsm_model_choice lsm_variables "
    "max_link_distance model_perturbation_amplitude parameters perturb_distribution "
    "streamflow_4_local_multipliers",
}

# Those that only older releases had.
FORMER_ENTRIES = {
    "cam-fv": f"{STEP} cam_phis highest_obs_pressure_mb highest_obs_pressure_pa highest_state_pressure_mb "
    "highest_state_pressure_pa impact_only_same_kind max_obs_lat_degree model_config_file model_version "
    "pert_base_vals pert_names pert_sd print_details state_names_0d state_names_1d state_names_2d state_names_3d "
    "state_num_0d state_num_1d state_num_2d state_num_3d vert_coord which_vert_1d which_vert_2d which_vert_3d",
    "clm": "clm_state_variables model_perturbation_amplitude",
    "gitm": "gitm_restart_dirname",
    "mpas_atm": "grid_definition_filename model_analysis_filename",
    "noah": "noah_netcdf_filename noah_state_variables",
    "ROMS_rutgers": "vert_localization_coord",
    "tiegcm": "state_num_1d state_num_3d tiegcm_namelist_file_name",
}

# Models that have no entries of their own, or just those of another, and are known by their folders alone.
OTHER_FOLDERS = ("dynamo", "forced_barot", "pe2lyr")

# The `model` attribute of a state file, in lower case and without punctuation, where it is not the folder's name.
ATTRIBUTES = {"cam": "cam-fv", "fmsbgrid": "bgrid_solo", "null": "null_model", "roms": "ROMS_rutgers"}

# Some models have almost the same entries. A dimension of the state files tells them apart.
DIMENSIONS = {
    "ncol": "cam-se",
    "slat": "cam-fv",
    "nCells": "mpas_atm",
    "ncat": "cice",
    "west_east": "wrf",
    "xi_rho": "ROMS_rutgers",
    "lonh": "MOM6",
    "landunit": "clm",
}

# So does a word in the values of &model_nml.
WORDS = {"_SEAICE_": "cice", "_SALINITY": "POP"}

# A model that has all the entries of another, and that other, which is meant unless something says otherwise.
LESS_USUAL = {"cam-se": "cam-fv", "ROMS_ucla": "ROMS_rutgers", "mpas_ocn": "mpas_atm", "cice": "POP"}
