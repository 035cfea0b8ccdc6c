# %% [markdown]
# # 6. Prior against posterior inflation
#
# Spread goes missing in two places. The forecast leaves out the model's error, and the analysis takes away too much
# because of sampling error. So there are two places to put it back: **prior inflation** acts after the forecast, and
# **posterior inflation** after the analysis. They are the first and the second value of every `inf_` entry.

# %%
import numpy as np
from matplotlib.figure import Figure

from dart_py import Experiment
from dart_py.tutorial.display import BLUE, GREEN, ORANGE, history, panels, print_scores, scores, show, sliders

# %% [markdown]
# ## The four stages of a cycle
#
# | Stage | The ensemble after |
# | --- | --- |
# | `forecast` | the model's advance |
# | `preassim` | prior inflation |
# | `postassim` | the assimilation |
# | `analysis` | posterior inflation; the next forecast starts from it |
#
# Follow the spread through them, on average. This is Lorenz-96 with a wrong forcing and the example's inflation: flavor
# 5, $\sigma = 0.6$ and a damping of 0.9.

# %%
STAGES = ("forecast", "preassim", "postassim", "analysis")
FLAVORS = {"prior": (5, 0), "posterior": (0, 5), "both": (5, 5)}
experiment = Experiment("lorenz_96", {"filter_nml.stages_to_write": STAGES}, cycles=800)


@sliders(forcing=range(5, 11), members=[10, 20, 40])
def through_a_cycle(forcing: float = 6, members: int = 20) -> Figure:
    figure, [axes] = panels("The spread through one cycle", height=3.4)
    for (label, flavors), colour in zip(FLAVORS.items(), (BLUE, ORANGE, GREEN), strict=True):
        result = experiment.run(
            {"model_nml.forcing": forcing, "filter_nml": {"inf_flavor": flavors, "ens_size": members}}
        )
        spreads = [np.sqrt((result.stages[stage]["state_sd"][200:] ** 2).mean()) for stage in STAGES]
        axes.plot([*STAGES, "next forecast"], [*spreads, spreads[0]], "o-", color=colour, label=label)
    axes.set(xlabel="stage", ylabel="spread")
    return figure


# %% [markdown]
# The assimilation always takes spread away, and the forecast makes it grow. Prior inflation is the rise in the first
# segment, and posterior inflation the rise in the third. The spread that posterior inflation adds goes through the
# model before it is used.
#
# ## Which is better?
#
# Try each against sampling error (10 members, a perfect model) and against model error (20 members, $F = 6$). A single
# run can mislead, so each is done with three truths.

# %%
CASES = {"10 members, F = 8": {"filter_nml.ens_size": 10}, "20 members, F = 6": {"model_nml.forcing": 6}}
truths = [Experiment("lorenz_96", cycles=800, seed=seed) for seed in range(3)]
rmse = {}

figure, both = panels("Prior RMSE; a line for each truth", 2)
for axes, (case, fault) in zip(both, CASES.items(), strict=True):
    tables = [
        scores({label: truth.run(fault | {"filter_nml.inf_flavor": flavors}) for label, flavors in FLAVORS.items()})
        for truth in truths
    ]
    rmse[case] = np.array([table["rmse"] for table in tables])
    axes.plot(list(FLAVORS), rmse[case].T, "o-", color=BLUE, linewidth=0.8)
    axes.set(title=case, xlabel="what is inflated", ylabel="RMSE", ylim=(0, 1.15 * rmse[case].max()))
show(figure)

# %% [markdown]
# Without inflation both filters diverge, with errors above 3 (lessons 3 and 5). Beside that, it matters little *where*
# the spread is put back. Against sampling error the three are hard to tell apart. Against model error, both together
# are the best for every truth. Lesson 5 suggests a plain reason: with this damping, one inflation alone gives too
# little.
#
# El Gharamti's 2019 lecture finds posterior inflation the better against sampling error, and prior inflation against
# model error. These short runs, in which little happens between one analysis and the next, do not show that.
# `dart-py reproduce gharamti_2019_prior_posterior` makes a longer comparison.
#
# ## Using an observation twice
#
# Posterior inflation learns from the residual, the observation less the posterior's mean. But that mean has already
# been drawn towards this very observation, so the residual is smaller than an independent check would be. There are two
# ways to allow for it.
#
# - Take the observation's own effect out of the posterior again, by undoing the formulas of lesson 1, and then use the
#   likelihood of lesson 4. DART does this, and so did the runs above.
# - Use the residual as it is, with the variance $r - \lambda s_a^2$: the hyperbola of lesson 4.
#
# Look at the sign in the second. A large residual asks for a *smaller* $\lambda$.

# %%
posterior_only = {"model_nml.forcing": 6, "filter_nml.inf_flavor": (0, 5)}
direct = experiment.run(posterior_only | {"inflation_nml.direct_posterior_likelihood": True})
by_likelihood = scores({"effect removed": experiment.run(posterior_only), "residual as it is": direct})
print_scores(by_likelihood)
show(history(direct, "Posterior inflation from the residual as it is, with F = 6"))

# %% [markdown]
# The hyperbola holds for a filter whose gain is right. A filter that is losing the truth has large residuals because
# its gain is too small, so this likelihood withholds inflation just when it is needed.
#
# ## Exercises
#
# 1. Test the plain reason given above. With $F = 6$, set `inf_damping` to `(1, 1)` and both `inf_sd_initial` and
#    `inf_sd_lower_bound` to `(0.1, 0.1)`. Do both together still win?
# 2. With posterior inflation, which stage would you give to someone who wants the analysis and its uncertainty? Do the
#    means of `postassim` and `analysis` differ?
# 3. Suppose that the model were linear, and $\lambda$ fixed and the same everywhere. How would prior and posterior
#    inflation differ?
# 4. From $m^+$ and $v^+$ of lesson 1, and $y$ and $r$, recover $m$ and $v$. When is that impossible?
#
# <details><summary>Answers</summary>
#
# 1. No: the three then differ by a few per cent, and all beat the runs above.
# 2. `analysis`, whose spread has been corrected. The means are the same.
# 3. Scaling and a linear model commute, so they are the same filter, except that the very first prior is inflated in
#    one and not in the other.
# 4. $1/v = 1/v^+ - 1/r$ and $m = v\,(m^+/v^+ - y/r)$. It needs $v^+ < r$, which inflation can undo; the filter then
#    leaves the observation's effect in.
#
# </details>
