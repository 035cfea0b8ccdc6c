"""The figures of docs/inflation.md: EnKF-N beside DAPPER's scores, and the recovery of a misstated error variance.

python benchmarks/inflation_scores.py [enkf_n] [obs_errors] [posterior]
"""

import sys
from typing import Any

import numpy as np

from dart_py.experiments.experiment import Experiment, scenario_of

LEAN = {"filter_nml": {"inf_flavor": (0, 0), "num_output_obs_members": 0}}


def scores(experiment: Experiment, settings: dict[str, Any], skipped: int) -> tuple[float, list[float]]:
    """The analysis RMSE and each of the inflation's series, averaged over all but the first cycles."""
    run, truth, means = scenario_of(experiment).prepare(LEAN | settings), scenario_of(experiment).truth, []
    assert truth is not None
    run.recorders["analysis"].append(lambda _: means.append(run.ensemble.mean(axis=0)))
    run.run()
    errors = np.sqrt(((np.array(means) - truth.states) ** 2).mean(axis=1))
    series = [values[skipped:].mean() for name, values in run.inflation.series().items() if name != "time"]
    return errors[skipped:].mean(), series


def enkf_n() -> None:
    chosen = {"enkf_n_nml.use_enkf_n": True, "assim_tools_nml.cutoff": 1e6}
    for seed in range(3):
        large = Experiment("lorenz_96", cycles=11_000, variables=range(40), seed=seed)
        small = Experiment(
            "lorenz_63",
            {"model_nml.solver": "RK4"},
            cycles=11_000,
            variables=range(3),
            error_variance=2.0,
            period_steps=25,
            seed=seed,
        )
        for name, experiment, size, published in (("Lorenz-96", large, 20, 0.24), ("Lorenz-63", small, 3, 0.60)):
            rmse, _ = scores(experiment, chosen | {"filter_nml.ens_size": size}, 1000)
            print(f"{name}, seed {seed}: {rmse:.3f}, {rmse / published - 1:+.1%} from DAPPER's {published:.2f}")


def obs_errors() -> None:
    """The true variance is 1, so a first factor of 4 is a variance stated 4 times too large."""
    experiment = Experiment("lorenz_96", cycles=4000, variables=range(40))
    for forcing, sd, damping in ((8.0, 0.6, 0.9), (6.0, 0.6, 0.9), (6.0, 0.6, 1.0), (6.0, 2.0, 1.0)):
        flavor = {"inf_flavor": (2, 0), "inf_sd_initial": (sd, 0), "inf_sd_lower_bound": (sd, 0)}
        common = {f"filter_nml.{name}": pair for name, pair in (flavor | {"inf_damping": (damping, 1)}).items()}
        for method in ("likelihood", "desroziers", "persistence"):
            cells = []
            for stated in (0.25, 4.0):
                estimation = {"obs_error_estimation_nml": {"method": method, "factor_initial": stated}}
                rmse, (variance,) = scores(experiment, common | estimation | {"model_nml.forcing": forcing}, 3000)
                cells.append(f"from {stated:g}: {variance:.2f} (RMSE {rmse:.2f})")
            print(f"F = {forcing:g}, sd {sd}, damping {damping}, {method:12}", *cells, sep="   ")


def posterior() -> None:
    experiment = Experiment("lorenz_96", cycles=4000)
    for forcing in (8.0, 6.0):
        for weight, adaptive in [*((weight, False) for weight in (0.1, 0.3, 0.5, 0.7, 0.9)), (0.5, True)]:
            settings: dict[str, Any] = {"filter_nml.inf_flavor": (0, 4), "filter_nml.inf_initial": (1, weight)}
            others = {"relaxation_nml.adaptive_rtps": adaptive, "model_nml.forcing": forcing}
            rmse, series = scores(experiment, settings | others, 1000)
            print(f"F = {forcing:g}, weight {f'{series[0]:.2f} (adaptive)' if adaptive else weight}: RMSE {rmse:.3f}")
        for direct in (False, True):
            settings = {"filter_nml.inf_flavor": (0, 2), "model_nml.forcing": forcing}
            rmse, _ = scores(experiment, settings | {"inflation_nml.direct_posterior_likelihood": direct}, 1000)
            print(f"F = {forcing:g}, flavor 2{' with the direct likelihood' * direct}: RMSE {rmse:.3f}")


if __name__ == "__main__":
    for part in (enkf_n, obs_errors, posterior):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
