# %% [markdown]
# # 1. One observation and the EAKF
#
# A forecast says that tomorrow's temperature will be one thing, and tomorrow a thermometer says another. Neither is
# exact. *Data assimilation* combines the two, and an *ensemble filter* does so with a handful of forecasts, the
# **members**, whose scatter stands for the forecast's uncertainty.
#
# Lessons 1 to 8 lead from a single observation to a filter that corrects its own uncertainty as it runs. In lessons 9
# to 12 you place members and step the filter by hand; lesson 9 can follow this one. You need to know what a mean, a
# variance and a normal distribution are. Run each cell with Shift+Enter, and change whatever you like. The first use of
# a method on your machine compiles it, so a few cells pause once.

# %%
import numpy as np
from matplotlib.figure import Figure

from dart_py.arrays import Vector
from dart_py.tutorial.display import BLUE, GREEN, ORANGE, panels, show, sliders
from dart_py.tutorial.one_step import assimilate

# %% [markdown]
# ## The product of two normal distributions
#
# What we believe before the observation is the **prior**. Let it be normal, with the ensemble's mean $m$ and variance
# $v$. The observation $y$ is the truth plus a normal error of variance $r$. By Bayes' rule the **posterior** is the
# prior times the observation's **likelihood**, and it is normal again, with
#
# $$m^+ = m + K\,(y - m), \qquad v^+ = (1 - K)\,v, \qquad K = \frac{v}{v + r}.$$
#
# The surprise $d = y - m$ is the **innovation**. The **gain** $K$, between 0 and 1, is the share of it that we believe.
# Here are five members with a mean of 0 and a variance of 4, and the observation 3 with an error variance of 1.

# %%
prior = np.array([-2.8, -1.0, 0.2, 1.2, 2.4])
prior *= 2 / prior.std(ddof=1)

gain = 4 / (4 + 1)
print(f"By the formulas: mean {0 + gain * (3 - 0):.2f}, variance {(1 - gain) * 4:.2f}")

posterior = assimilate(prior, value=3.0, error_variance=1.0)
print(f"By the filter:   mean {posterior.mean():.2f}, variance {posterior.var(ddof=1):.2f}")

# %% [markdown]
# ## Moving the members
#
# `assimilate` ran dart-py's filter on that one observation, and gave back five new members with just the right mean and
# variance. The **ensemble adjustment Kalman filter** (EAKF) gets them by shifting the ensemble and squeezing it:
#
# $$x_i^+ = m^+ + \sqrt{1 - K}\,(x_i - m).$$
#
# Each member's change $x_i^+ - x_i$ is its **increment**. The lines in the lower part of the figure never cross: the
# ensemble keeps its shape. Its standard deviation is called the **spread**.


# %%
def normal(x: Vector, mean: float, sd: float) -> Vector:
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


@sliders(observation=np.arange(-6, 6.1, 0.5), error_sd=[0.25, 0.5, 1, 2, 4], spread=[0.1, 0.25, 0.5, 1, 2, 3])
def one_update(observation: float = 3.0, error_sd: float = 1.0, spread: float = 2.0) -> Figure:
    before = prior * spread / prior.std(ddof=1)
    after = assimilate(before, observation, error_sd**2)

    x = np.linspace(-8, 8, 800)
    figure, [axes] = panels(f"The mean moves to {after.mean():.2f}, and the spread falls to {after.std(ddof=1):.2f}")
    axes.plot(x, normal(x, before.mean(), before.std(ddof=1)), color=BLUE, label="prior")
    axes.plot(x, normal(x, observation, error_sd), "--", color=GREEN, label="likelihood")
    axes.plot(x, normal(x, after.mean(), after.std(ddof=1)), color=ORANGE, label="posterior")
    rows = np.array([-0.1, -0.4]) * axes.get_ylim()[1]
    axes.plot([before, after], rows, color="grey", linewidth=0.8)
    axes.plot(before, np.full(5, rows[0]), "o", color=BLUE)
    axes.plot(after, np.full(5, rows[1]), "o", color=ORANGE)
    axes.set(xlabel="value", ylabel="members and density", yticks=[0])
    return figure


# %% [markdown]
# Move the observation, and watch the posterior's spread in the title: **it does not change.** However wrong the
# forecast turns out to be, the filter ends up equally sure of itself. Then set the spread to 0.1: the observation is
# all but ignored.
#
# ## Too sure to learn
#
# Those two facts make a trap. Let the truth be 3, and observe it 30 times. Both ensembles below start 3 away from it.
# One admits that it may be far off, with a spread of 2; the other has a spread of 0.2.

# %%
observations = 3.0 + np.random.default_rng(1).normal(size=30)
last_mean = {}

figure, [axes] = panels("The same 30 observations, assimilated by two ensembles (shaded: mean ± spread)")
for spread, colour in ((2.0, BLUE), (0.2, ORANGE)):
    ensembles = [prior * spread / 2]
    for value in observations:
        ensembles.append(assimilate(ensembles[-1], value, error_variance=1.0))
    mean, sd = np.mean(ensembles, axis=1), np.std(ensembles, axis=1, ddof=1)
    axes.plot(mean, color=colour, label=f"first spread {spread}")
    axes.fill_between(range(31), mean - sd, mean + sd, color=colour, alpha=0.2)
    last_mean[spread] = mean[-1]
axes.plot(range(1, 31), observations, "x", color=GREEN, label="observations")
axes.axhline(3.0, color="black", linewidth=1, label="truth")
axes.set(xlabel="observations assimilated", ylabel="value")
show(figure)

# %% [markdown]
# The honest ensemble is near the truth after a few observations. The overconfident one has come little more than half
# way after 30, and is surer than ever. Much of this tutorial is about noticing that state, and getting out of it.
#
# ## Exercises
#
# 1. For which spread does the posterior's mean lie half way between the prior's mean and the observation? Predict it,
#    then use the sliders.
# 2. Assimilate the observations 2 and 4, each with an error variance of 1, in both orders. Which single observation,
#    with which error variance, gives the same members?
# 3. Give `assimilate` a prior in two clumps, such as `[-3.1, -3, -2.9, 2.9, 3, 3.1]`, and the observation 3. What
#    should Bayes' rule do to the clump at −3? What does the EAKF do?
# 4. Show that $1/v^+ = 1/v + 1/r$. How many observations does the overconfident ensemble need to come 90% of the way?
#
# <details><summary>Answers</summary>
#
# 1. A spread equal to the error's standard deviation, for then $K = 1/2$.
# 2. The order makes no difference. The observation 3, with an error variance of 1/2.
# 3. It should all but remove that clump. The EAKF sees only a mean and a variance, and keeps both clumps.
# 4. After $n$ observations the share is $nv/(nv + r)$, so with $v = 0.04$ it needs 225.
#
# </details>
