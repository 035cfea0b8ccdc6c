"""El Gharamti's 2019 lecture: prior inflation, posterior inflation or both, against sampling error and model error.

The lecture gives the ensemble sizes for Lorenz-63 and no other setting. The rest is as in El Gharamti (2018), with the
enhanced scheme and a fixed sd of 0.6. The model errors are this definition's own: r = 35 for 28, and F = 6 for 8.
"""

from dart_py.experiments.sweeps.plots import draw_lines, panels
from dart_py.experiments.sweeps.reproduction import Report

from ._definitions import Definition

LORENZ_63 = Definition("gharamti_2019_prior_posterior")
LORENZ_96 = Definition("gharamti_2019_prior_posterior_lorenz_96")
INFLATIONS = {
    "none": {"inf_flavor": (0, 0)},
    "prior": {"inf_flavor": (5, 0)},
    "posterior": {"inf_flavor": (0, 5)},
    "both": {"inf_flavor": (5, 5)},
}


def reproduce(report: Report) -> None:
    models = {  # each one's file, a larger ensemble than the file's, and the model error
        "lorenz_63": (LORENZ_63, report.choose(5000, quick=50), {"r": 35.0}),
        "lorenz_96": (LORENZ_96, 20, {"forcing": 6.0}),
    }
    figure, sampling = panels(2, 2, size=(4.2, 3.0)), {}
    panel = iter(figure.axes)
    for model, (paper, more_members, error) in models.items():
        sizes = [paper.value("ens_size"), more_members]
        experiment = paper.experiment(report.choose(paper.cycles, quick=40), varied=["ens_size", "inf_flavor"])
        vary = {"model": {"perfect": {}, "wrong": error}, "ens_size": sizes, "inflation": INFLATIONS}
        result = report.sweep(model, experiment, vary, seeds=report.choose(5, quick=1))
        report.scores(result, "prior_rmse", "prior_spread", "posterior_rmse", part=model)
        for size in (size for size in sizes if size <= 20):
            where = {"model": "perfect", "ens_size": size}
            sampling[model, size] = {name: result.value("prior_rmse", where, inflation=name) for name in INFLATIONS}
        for kind, axes in zip(("perfect", "wrong"), panel, strict=False):
            # Most runs without inflation diverge, and their errors would flatten the others.
            draw_lines(axes, result, "prior_rmse", "inflation", "ens_size", fixed={"model": kind}, without="none")
            axes.set_title(f"{model}, {kind} model", fontsize="medium")
    report.figure("prior_posterior", figure)

    report.claim(
        "against sampling error, posterior inflation is better than prior",
        all(v["posterior"] < v["prior"] for v in sampling.values()),
        "; ".join(f"{m}, N = {n}: {v['posterior']:.3f} against {v['prior']:.3f}" for (m, n), v in sampling.items()),
    )
    # The lecture's conclusions on model error, and on both together, rest on CAM. A Lorenz model cannot judge them.
