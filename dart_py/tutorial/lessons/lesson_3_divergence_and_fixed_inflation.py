# %% [markdown]
# # 3. Divergence and fixed inflation
#
# Lesson 1 showed that an overconfident ensemble ignores its observations, and lesson 2 that sampling error makes an
# ensemble overconfident. Here the two meet.

# %%
from typing import Any

from matplotlib.figure import Figure

from dart_py import Experiment, plots
from dart_py.tutorial.display import draw_scores, history, panels, print_scores, scores, show, sliders

# %% [markdown]
# ## A filter that stops listening
#
# The model is Lorenz-96 again, with 10 members and a cutoff of 0.2. The model is perfect, and the observations' errors
# are just as stated. `inf_flavor = 0` turns inflation off. (Each `inf_` entry is a pair. The first value is for the
# prior; the second waits until lesson 6.)

# %%
experiment = Experiment("lorenz_96", {"filter_nml.ens_size": 10}, cycles=1000)
plain = experiment.run({"filter_nml.inf_flavor": (0, 0)})
show(history(plain, "No inflation"))
show(plots.ens_time_series(plain, variables=[0], days=(36, 41)))

# %% [markdown]
# The spread collapses within a day, and the error ends about ten times as large. The members keep close to each other
# and mostly miss the truth, although this very variable is observed every hour. A small spread gives a small gain, so
# the observations cannot pull the ensemble back, and nothing in the EAKF lets the growing error widen it. This is
# **filter divergence**.
#
# ## Inflation
#
# The simplest cure is to push the members away from their mean before each analysis:
#
# $$x_i \leftarrow \bar x + \sqrt\lambda\,(x_i - \bar x).$$
#
# This multiplies the *variance* by $\lambda$, and leaves the mean and the correlations as they are. In DART's terms,
# fixed inflation is adaptive inflation that is certain of its value: its standard deviation is 0.


# %%
def fixed(inflation: float) -> dict[str, Any]:
    entries = {"inf_flavor": (2, 0), "inf_initial": (inflation, 1), "inf_sd_initial": (0, 0), "inf_damping": (1, 1)}
    return {"filter_nml": entries}


@sliders(inflation=[1, 1.01, 1.02, 1.03, 1.05, 1.1, 1.2, 1.3, 1.5])
def inflated(inflation: float = 1.05) -> Figure:
    return history(experiment.run(fixed(inflation)), f"Fixed inflation of {inflation}")


# %% [markdown]
# Five per cent more variance in each cycle is enough to find the truth and keep it. More is not better, though.

# %%
runs = {inflation: experiment.run(fixed(inflation)) for inflation in (1.0, 1.05, 1.1, 1.2, 1.4)}
by_inflation = scores(runs)
print_scores(by_inflation, "λ")

figure, [axes] = panels("Too little inflation costs far more than too much")
draw_scores(axes, by_inflation, "inflation λ")
show(figure)

# %% [markdown]
# With too much, the filter distrusts a good forecast and follows the noise of the observations. Near the best value the
# spread is close to the RMSE.
#
# ## Rank histograms
#
# If the ensemble is honest, the truth is like one more member, and is equally likely to fall into any of the 11 gaps
# that 10 sorted members leave. Counting where it falls gives a **rank histogram**: a U for too little spread, a dome
# for too much, and something nearly flat between.

# %%
figure, three = panels("Where the truth falls among the members", 3, height=2.6)
for axes, inflation in zip(three, (1.0, 1.05, 1.4), strict=True):
    result = runs[inflation]
    assert result.truth is not None
    ranks = 1 + (result.prior["state"].values < result.truth["state"].values).sum(axis=1)
    axes.hist(ranks[250:].ravel(), bins=11, range=(0.5, 11.5), density=True, rwidth=0.85)
    axes.axhline(1 / 11, color="black", linestyle="--", linewidth=1)
    axes.set(title=f"λ = {inflation}", xlabel="rank of the truth", ylabel="share", xticks=[1, 6, 11], ylim=(0, 0.5))
show(figure)

# %% [markdown]
# ## Without the truth
#
# A real forecaster has no truth to score against, but does have innovations. An innovation $d$ is the observation's
# error less the forecast's, and the two are independent. So if the ensemble's variance $v$ is honest,
#
# $$\langle d^2 \rangle = v + r.$$

# %%
excess = {}
print("λ       mean d²   mean v + r")
for inflation, result in runs.items():
    later = result.observations.isel(observation=slice(5000, None))  # 20 in each cycle
    found = float(((later["value"] - later["prior_mean"]) ** 2).mean())
    expected = float((later["prior_spread"] ** 2 + later["error_variance"]).mean())
    excess[inflation] = found / expected
    print(f"{inflation:<5}{found:10.2f}{expected:13.2f}")

# %% [markdown]
# The innovations alone tell too little inflation from too much. A filter could watch them, and tune $\lambda$ by
# itself. That is the next lesson.
#
# ## Exercises
#
# 1. Find the least inflation that keeps the truth. Is it the same with `seed=1` or `seed=2` in the `Experiment`? Which
#    value would you choose for a forecast that others depend on?
# 2. Take 20 members, and then 40. How much inflation do they need?
# 3. Observe only half of the circle, with `variables=range(20)` in the `Experiment`, and run `fixed(1.2)`. Explain the
#    result.
# 4. Give the filter a wrong model: run `fixed(1.05) | {"model_nml.forcing": 6}`. Tune the inflation again.
#
# <details><summary>Answers</summary>
#
# 1. About 1.02, but near that edge success is a matter of luck. Choose more, such as 1.05: it costs little.
# 2. Next to none. With a perfect model, the inflation makes up mainly for sampling error.
# 3. The model blows up. Far from the observations, nothing takes away the spread that is added in every cycle. One
#    $\lambda$ for all places does not suit an uneven network.
# 4. The best is now near 1.3. Every change to the system calls for new tuning.
#
# </details>
