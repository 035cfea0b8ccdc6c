# %% [markdown]
# # 5. Adaptive inflation under model error
#
# No real model is perfect. All members share their model's faults, so the spread knows nothing of the error that those
# cause. Here the update of lesson 4 runs inside the filter, for every variable and every observation, and has to find
# that error from the innovations.

# %%
from typing import Any

from matplotlib.figure import Figure

from dart_py import Experiment, plots
from dart_py.tutorial.display import BLUE, GREEN, ORANGE, history, panels, print_scores, scores, show, sliders

# %% [markdown]
# ## A wrong forcing
#
# The truth is Lorenz-96 with $F = 8$. Settings given to `run` are the filter's alone, so another forcing there is a
# model error. There are 20 members. These entries of `&filter_nml` steer the inflation:
#
# | Entry | Meaning |
# | --- | --- |
# | `inf_flavor` | 2 for a Gaussian belief, 5 for an inverse gamma |
# | `inf_initial`, `inf_sd_initial` | The first $\lambda$ and $\sigma$ |
# | `inf_sd_lower_bound` | The least $\sigma$. Equal to `inf_sd_initial`, it holds $\sigma$ fixed |
# | `inf_lower_bound`, `inf_upper_bound` | The limits of $\lambda$; here 1 and 100 |
# | `inf_damping` | In each cycle, $\lambda \leftarrow 1 + \text{damping}\cdot(\lambda - 1)$; so 1 is none |

# %%
experiment = Experiment("lorenz_96", cycles=1000)


def settings(forcing: float, sd: float, damping: float = 1.0, first: float = 1.0) -> dict[str, Any]:
    """Flavor 5 with a fixed σ. With σ = 0, the inflation stays at its first value."""
    inflation = {"inf_flavor": (5, 0), "inf_initial": (first, 1), "inf_damping": (damping, 1)}
    belief = {"inf_sd_initial": (sd, 0), "inf_sd_lower_bound": (sd, 0)}
    return {"model_nml.forcing": forcing, "filter_nml": inflation | belief}


@sliders(forcing=range(4, 13), sd=[0, 0.01, 0.02, 0.05, 0.1, 0.3, 0.6], damping=[0.5, 0.8, 0.9, 0.99, 1])
def adapt(forcing: float = 6, sd: float = 0.1, damping: float = 1.0) -> Figure:
    return history(experiment.run(settings(forcing, sd, damping)), f"The filter's F is {forcing}, and the truth's 8")


# %% [markdown]
# Nobody told the filter that its model is wrong. Yet $\lambda$ climbs from 1 to about 1.3, where the spread matches the
# error. Set `sd` to 0 to see the same run without inflation, and `forcing` to 8 to see $\lambda$ stay near 1.
#
# ## One setting for every error
#
# Compare it with the fixed inflation of 1.05 that served the perfect model in lesson 3.

# %%
forcings = (4, 6, 7, 8, 9, 10)
fixed = scores({forcing: experiment.run(settings(forcing, sd=0, first=1.05)) for forcing in forcings})
adaptive = scores({forcing: experiment.run(settings(forcing, sd=0.1)) for forcing in forcings})

figure, [left, right] = panels("Fixed and adaptive inflation (solid: RMSE; dashed: spread)", 2, height=3.4)
for table, colour, label in ((fixed, BLUE, "fixed at 1.05"), (adaptive, ORANGE, "adaptive")):
    left.plot(forcings, table["rmse"], "o-", color=colour, label=label)
    left.plot(forcings, table["spread"], "x--", color=colour)
    right.plot(forcings, table["inflation"], "o-", color=colour, label=label)
left.set(xlabel="the filter's F", ylabel="time mean, prior", ylim=(0, None))
right.set(xlabel="the filter's F", ylabel="mean λ")
show(figure)

# %% [markdown]
# The fixed filter's spread is much the same whatever its error. The adaptive filter's spread follows its error, and
# with a wrong model that error is far smaller. It still grows with $|F - 8|$: inflation does not mend the model, it
# only makes the filter listen to the observations.
#
# ## Where the inflation goes
#
# Now observe only one half of the circle, variables 0 to 19. A fixed inflation of 1.2 blew up on this network (lesson
# 3, exercise 3).

# %%
half = Experiment("lorenz_96", cycles=1000, variables=range(20)).run(settings(forcing=6, sd=0.1))
show(plots.inflation_hovmoller(half))

# %% [markdown]
# The inflation is large where there are observations, from 0 to 0.5 on the circle. In the middle of the other half it
# stays near 1. No observation takes spread away there, and none gives a reason to add any.
#
# ## The two knobs
#
# $\sigma$ is the speed of learning, and damping is the speed of forgetting. Real networks change: when an aircraft has
# passed, the large $\lambda$ that it left would go on inflating with nothing to check it. Damping removes that. But it
# also pulls against an inflation that is needed, and $\sigma$ must be large enough to pull back.

# %%
knobs = {
    f"σ = {sd}, damping {damping}": experiment.run(settings(6, sd, damping))
    for sd, damping in ((0.02, 1), (0.1, 1), (0.1, 0.9), (0.6, 0.9))
}
by_knobs = scores(knobs)
print_scores(by_knobs)

figure, [axes] = panels("The mean inflation with F = 6", height=3.4)
for (label, result), colour in zip(knobs.items(), ("black", BLUE, GREEN, ORANGE), strict=True):
    series = result.series["inflation"].sel(stage="prior").squeeze()
    axes.plot(series["time"], series, color=colour, linewidth=1, label=label)
axes.set(xlabel="model time, days", ylabel="λ")
show(figure)

# %% [markdown]
# With $\sigma = 0.02$ the inflation is still climbing after six weeks. With $\sigma = 0.1$ and a damping of 0.9 it
# never gets far. $\sigma = 0.6$ with a damping of 0.9, the setting of El Gharamti (2018) and of dart-py's example,
# reacts at once, and pays for its short memory with too little spread here.
#
# ## Exercises
#
# 1. Tune a fixed inflation for $F = 6$ with `settings(6, sd=0, first=...)`. Can you beat the adaptive filter? How many
#    runs did it take, and how does your value do with $F = 8$?
# 2. Start from too much: `settings(8, sd=0.1, first=1.5)`. Does the filter find its way down?
# 3. Run `settings(6, sd=0.1) | {"filter_nml.inf_upper_bound": (1.1, 100)}`, and look at `plots.inflation` of the
#    result. How would you recognize this fault without a truth?
# 4. Run `settings(6, sd=0.6) | {"filter_nml.inf_flavor": (2, 0), "filter_nml.inf_sd_lower_bound": (0, 0)}`, which sets
#    $\sigma$ free. What does `plots.inflation` show of $\sigma$?
#
# <details><summary>Answers</summary>
#
# 1. A value near 1.3 does about as well, but makes the error with $F = 8$ more than half as large again. Adaptive
#    inflation saves the tuning more than it beats it.
# 2. Yes, but more slowly than it climbed. An innovation can be far larger than expected, but not far smaller.
# 3. $\lambda$ sits at its bound, and the innovations stay larger than the ensemble expects (lesson 3).
# 4. It only ever falls, so the inflation adapts more and more slowly.
#
# </details>
