"""Choosing and setting up the analysis and the inflation of a run."""

from functools import cache

from dart_py.adaptive_inflate.inflation import Inflation
from dart_py.adaptive_inflate.method import Method
from dart_py.adaptive_inflate.step import AnalysisStep, AnalysisTools
from dart_py.assim_tools.enkf_n import FiniteSizeAnalysis
from dart_py.assim_tools.letkf.method import Letkf
from dart_py.assim_tools.neighbourhoods import Neighbourhoods
from dart_py.assim_tools.own_methods import OwnMethods
from dart_py.assim_tools.own_update import OwnUpdate
from dart_py.assim_tools.qceff import inflation_space
from dart_py.assim_tools.serial import SerialAnalysis
from dart_py.assim_tools.settings import EnkfNNml, OwnMethodsNml
from dart_py.assim_tools.whole_analysis import WholeAnalysis
from dart_py.model.forecast import Forecaster
from dart_py.obs_def.observer import Observer
from dart_py.utilities.arrays import Ensemble


def set_up_methods(
    ensemble: Ensemble, forecaster: Forecaster, observer: Observer, own: OwnMethods
) -> tuple[AnalysisStep, Inflation, SerialAnalysis | WholeAnalysis]:
    """Start the methods that the namelist and the user ask for, on this rank's share of the ensemble. Collective."""
    model, layout, namelist = forecaster.model, forecaster.layout, forecaster.model.namelist
    own = own.for_run(namelist)
    neighbourhoods = Neighbourhoods(model, layout, observer.schedule.sequence.type_names)
    tools = AnalysisTools(cache(lambda: inflation_space(model, layout)), neighbourhoods)
    step = AnalysisStep(ensemble, forecaster, observer, tools, namelist[OwnMethodsNml].method_seed)
    inflation = Inflation(step, own.inflation, [m for m in (*own.obs_update, *own.analysis) if isinstance(m, Method)])

    analysis: SerialAnalysis | WholeAnalysis
    if own.analysis and type(own.analysis[0]) is Letkf:  # a subclass is a user's code
        analysis = WholeAnalysis(own.analysis[0], inflation, neighbourhoods, built_in="the LETKF")
    elif own.analysis:
        analysis = WholeAnalysis(own.analysis[0], inflation, neighbourhoods)
    elif namelist[EnkfNNml].use_enkf_n:
        analysis = WholeAnalysis(FiniteSizeAnalysis(), inflation, None, built_in="EnKF-N")
    else:
        update = OwnUpdate(own.obs_update[0], inflation) if own.obs_update else None
        analysis = SerialAnalysis(step, inflation, update, keeps_priors=bool(own.every()))
    observer.gathers_values = isinstance(analysis, WholeAnalysis) or bool(own.every())
    inflation.go_on_from_earlier_run()
    return step, inflation, analysis
