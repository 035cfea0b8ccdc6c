# %% [markdown]
# # 2. Regression and localization
#
# A model has many variables, and most are never observed. This lesson shows how an observation of one corrects the
# others, why a small ensemble does that badly, and the usual cure.

# %%
import numpy as np
from matplotlib.figure import Figure

from dart_py import Experiment, plots
from dart_py.arrays import Vector
from dart_py.tutorial.display import BLUE, GREEN, ORANGE, draw_scores, panels, print_scores, scores, show, sliders
from dart_py.tutorial.one_step import assimilate

# %% [markdown]
# ## An unobserved variable
#
# Let $h$ be observed and $x$ not. If the members with a large $h$ tend to have a large $x$, then whatever raises $h$
# should raise $x$ too. The filter finds the increments $\Delta h_i$ as in lesson 1, and carries them over by linear
# regression:
#
# $$\Delta x_i = \frac{\operatorname{cov}(x, h)}{\operatorname{var}(h)}\,\Delta h_i.$$
#
# So every member moves parallel to the ensemble's regression line. With many observations, the filter does this for
# one after another. That is the whole algorithm.


# %%
@sliders(correlation=np.arange(-1, 1.01, 0.1), members=[5, 10, 20, 50, 200], seed=range(10))
def regression(correlation: float = 0.8, members: int = 20, seed: int = 0) -> Figure:
    h, noise = np.random.default_rng(seed).normal(size=(2, members))
    before = np.column_stack([h, correlation * h + np.sqrt(1 - correlation**2) * noise])
    after = assimilate(before, value=2.0, error_variance=0.5, variable=0)

    title = f"True correlation {correlation:.1f}; among these members {np.corrcoef(before.T)[0, 1]:.2f}"
    figure, [axes] = panels(title, height=3.6)
    axes.plot([before[:, 0], after[:, 0]], [before[:, 1], after[:, 1]], color="grey", linewidth=0.6)
    axes.plot(*before.T, "o", color=BLUE, label="prior")
    axes.plot(*after.T, "s", color=ORANGE, label="posterior")
    axes.axvline(2.0, linestyle="--", color=GREEN, label="observation")
    axes.set(xlabel="observed variable h", ylabel="unobserved variable x", xlim=(-3.5, 3.5), ylim=(-3.5, 3.5))
    return figure


# %% [markdown]
# Now set the correlation to 0, take 5 members and try several seeds. The observation says nothing about $x$, and yet
# $x$ moves, up for one seed and down for another. Among $N$ members, unrelated variables have a chance correlation of
# about $1/\sqrt{N-1}$. This is **sampling error**.
#
# ## A model with 40 variables
#
# Lorenz-96 is a toy atmosphere: 40 values around a circle of latitude, with chaotic waves that travel along it.
#
# $$\frac{dX_j}{dt} = (X_{j+1} - X_{j-2})\,X_{j-1} - X_j + F, \qquad F = 8.$$
#
# An `Experiment` is a **twin experiment**. One run of the model is declared the truth; every second variable is
# observed every hour, with an error variance of 1; and the filter, which sees only those observations, is scored
# against the truth. Settings have the names of the entries in DART's `input.nml`.
#
# Each hour is a **cycle**: a forecast, and then an **analysis**, which assimilates that hour's observations. Below,
# in the first day of a run, each analysis is a vertical step. The members start as random states of the model, and
# within the day are near the truth. Variable 0 is observed; variable 1 is not.

# %%
experiment = Experiment("lorenz_96", cycles=1000)
show(plots.sawtooth(experiment.run(), variables=[0, 1], days=(0, 1)))

# %% [markdown]
# ## What one observation does to the circle
#
# Take the third prior of a run with 1000 members, and observe variable 20 to be 1 above its mean. All 1000 give
# increments near the observation, and little elsewhere. The first 10 alone give increments all around the circle.
#
# **Localization** multiplies each increment by a factor that falls with the distance from the observation, from 1 there
# to 0 at twice the `cutoff`. Distances are fractions of the circle: a cutoff of 0.1 ends 8 variables away.

# %%
large = Experiment("lorenz_96", cycles=3).run({"filter_nml": {"ens_size": 1000, "num_output_state_members": 1000}})
ensemble = large.prior["state"].isel(time=-1).values  # a row for each member


def increments(members: int, cutoff: float = 1e6) -> Vector:
    before = ensemble[:members]
    after = assimilate(before, before[:, 20].mean() + 1, error_variance=1.0, variable=20, cutoff=cutoff)
    return (after - before).mean(axis=0)


@sliders(members=[5, 10, 20, 40, 80, 200], cutoff=[0.02, 0.05, 0.1, 0.2, 0.4, 1])
def localization(members: int = 10, cutoff: float = 0.1) -> Figure:
    raw, localized = increments(members), increments(members, cutoff)
    figure, [left, right] = panels("One observation of variable 20", 2)
    left.plot(increments(1000), color="black", label="1000 members")
    left.plot(raw, ":", color=BLUE, label=f"{members} members")
    left.plot(localized, color=ORANGE, label="localized")
    left.set(xlabel="variable", ylabel="increment of the mean")
    right.plot(localized / raw, ".-", color=ORANGE, label="localized / not localized")
    right.set(xlabel="variable", ylabel="factor", ylim=(-0.05, 1.05))
    return figure


# %% [markdown]
# ## Choosing the cutoff
#
# Two numbers describe a run. The **RMSE** is the root mean square, over the variables, of the ensemble mean's error.
# The **spread** is the same for the ensemble's standard deviation: it is what the filter *believes* its RMSE to be.
# These lessons score the priors, and leave out the first quarter of each run, in which the filter finds the truth.

# %%
by_cutoff = scores(
    {
        cutoff: experiment.run({"filter_nml.ens_size": 8, "assim_tools_nml.cutoff": cutoff})
        for cutoff in (0.02, 0.05, 0.1, 0.2, 0.3, 0.4)
    }
)
print_scores(by_cutoff, "cutoff")

figure, [axes] = panels("Lorenz-96 with 8 members")
draw_scores(axes, by_cutoff, "cutoff")
show(figure)

# %% [markdown]
# A cutoff that is too short throws away real information: the error is large, and the spread says so. One that is too
# long lets the noise in: the error is large, and the spread does *not* say so. The second failure is the dangerous one.
#
# These runs had help, for the example's settings include adaptive inflation. The next lesson takes it away.
#
# ## Exercises
#
# 1. In the first figure, set the correlation to 1, and then to −1. What does the observation tell about $x$?
# 2. Repeat the last experiment with 40 members. What becomes of the penalty for a long cutoff, and for a short one?
# 3. With a cutoff of 0.01, which variables does an observation reach? Predict the error of the unobserved ones, then
#    look at `plots.ens_time_series(result, variables=[0, 1])`.
# 4. Draw 5 members of two unrelated variables and assimilate an observation of one, many times over. Can the variance
#    of the other ever grow? What does that mean for a filter that assimilates thousands of observations?
#
# <details><summary>Answers</summary>
#
# 1. As much as about $h$: the members lie on a line, and stay on it.
# 2. The first all but vanishes, since there is less noise to keep out. The second stays.
# 3. Only the observed variable: its neighbours are 0.025 away. They are corrected only through the model's equations,
#    and their error is much larger.
# 4. Never. With $c$ the members' correlation it is multiplied by $1 - Kc^2$. Each chance correlation takes away spread
#    without taking away error, so the filter grows overconfident.
#
# </details>
