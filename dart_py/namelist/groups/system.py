"""The groups about the program itself: its model, its logs, its files and Fortran's tuning."""

from dart_py.namelist.group import Group, entry

FORTRAN_MPI = "Tunes Fortran's use of MPI."


class DartPyNml(Group, name="dart_py_nml"):
    model: str = entry("", "A model's name, or its path from this folder; if blank, it is inferred.")
    model_also_at: str = entry("", "The model's full path, which serves if this folder was moved away from it.")
    truth_settings: tuple[str, ...] = entry((), "Changes to &model_nml for perfect_model_obs alone, as 'forcing=8'.")


class UtilitiesNml(Group, name="utilities_nml"):
    logfilename: str = entry("dart_log.out", "The log, to which each run adds.")
    nmlfilename: str = entry("dart_log.nml", "Where the settings in force are recorded.")
    write_nml: str = entry("file", "Where they go.", choices=("file", "terminal", "both", "none"))
    termlevel: int = entry(2, "Errors always end a run and warnings never do.", no_effect=True)
    module_details: bool = entry(True, "Lists Fortran's modules.", no_effect=True)
    print_debug: bool = entry(False, "Prints Fortran's debugging messages.", no_effect=True)


class StateVectorIoNml(Group, name="state_vector_io_nml"):
    single_precision_output: bool = entry(False, "New files that hold one member are in single precision.")
    buffer_state_io: bool = entry(False, "Tunes Fortran's memory.", no_effect=True)


class EnsembleManagerNml(Group, name="ensemble_manager_nml"):
    communication_configuration: int = entry(1, FORTRAN_MPI, no_effect=True)
    layout: int = entry(1, FORTRAN_MPI, no_effect=True)
    tasks_per_node: int = entry(1, FORTRAN_MPI, no_effect=True)
    debug: bool = entry(False, FORTRAN_MPI, no_effect=True)
