# %% [markdown]
# # 4. One Bayesian update of inflation
#
# Adaptive inflation treats $\lambda$ as one more unknown. The filter holds a belief about it, and each observation
# updates that belief by Bayes' rule, as it updates the state:
#
# $$p(\lambda \mid d) \;\propto\; p(d \mid \lambda)\; p(\lambda).$$
#
# This lesson works through one such update, for a variable that is observed directly.

# %%
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.stats import invgamma, norm

from dart_py.arrays import Vector
from dart_py.diagnostics.inflation_measures import eccentricity
from dart_py.tutorial.display import BLUE, GREEN, ORANGE, panels, show, sliders
from dart_py.tutorial.one_step import update_inflation

# %% [markdown]
# ## Step 1: the likelihood
#
# Let $s^2$ be the ensemble's variance before inflation. If $\lambda$ is the right inflation, the forecast's error has
# the variance $\lambda s^2$, and the innovation $d$ is normal with the mean 0 and the variance
#
# $$\theta^2 = \lambda s^2 + r.$$
#
# Once $d$ is known, that density is a function of $\lambda$: the likelihood. It is greatest where $\theta^2 = d^2$.
# Throughout, $s^2 = r = 1$.

# %%
grid = np.linspace(0.001, 12, 6000)  # values of λ


def likelihood(innovation: float, inflation: Vector) -> Vector:
    return norm.pdf(innovation, scale=np.sqrt(inflation * 1.0 + 1.0))


figure, [axes] = panels("What one innovation says about λ")
for innovation, colour in ((0.5, BLUE), (2.0, GREEN), (3.0, ORANGE)):
    values = likelihood(innovation, grid)
    axes.plot(grid, values / values.max(), color=colour, label=f"d = {innovation}")
axes.set(xlabel="inflation λ", ylabel="likelihood / its maximum")
show(figure)

# %% [markdown]
# An innovation of 0.5 favours the least $\lambda$, one of 2 favours $\lambda = 3$, and one of 3 favours 8. But the
# curves are very broad. One number says little about a variance, so we need a memory of earlier observations.
#
# ## Step 2: the prior
#
# That memory is the prior for $\lambda$, kept as two numbers: its most likely value, and a standard deviation $\sigma$.
# Flavor 2 takes it to be Gaussian. Flavor 5 (El Gharamti 2018) takes an inverse gamma, which is meant for variances.


# %%
def gaussian(inflation: Vector, mode: float, sd: float) -> Vector:
    return norm.pdf(inflation, mode, sd)


def inverse_gamma(inflation: Vector, mode: float, sd: float) -> Vector:
    shape = brentq(lambda a: mode * (a + 1) / ((a - 1) * np.sqrt(a - 2)) - sd, 2 + 1e-9, 1e9)
    return invgamma.pdf(inflation, shape, scale=mode * (shape + 1))


wide = np.linspace(-1, 4, 500)
figure, [axes] = panels("Two beliefs with the mode 1 and the standard deviation 0.6")
axes.plot(wide, gaussian(wide, 1.0, 0.6), color=BLUE, label="Gaussian")
axes.plot(wide, inverse_gamma(wide, 1.0, 0.6), color=ORANGE, label="inverse gamma")
axes.axvspan(-1, 0, color="grey", alpha=0.2, label="negative variance")
axes.set(xlabel="inflation λ", ylabel="density", xlim=(-1, 4))
show(figure)

# %% [markdown]
# The Gaussian gives 5% of its weight to negative variances, which cannot be. The inverse gamma gives them none, has
# little weight on strong deflation, and has a longer tail towards large $\lambda$.
#
# ## Step 3: the posterior
#
# Multiply the two. The product is neither a Gaussian nor an inverse gamma, so the filter keeps just two numbers of it.
# The new $\lambda$ is its mode, found with the likelihood replaced by its tangent at the old $\lambda$. The new
# $\sigma$ comes from how fast the product falls beyond the mode.
#
# The curves below are computed on a grid, and the vertical lines are what dart-py's filter gives. Flavor 5 makes one
# more change: with $N$ members it puts $\lambda - 1/N$ for $\lambda$ in the likelihood, which asks for a little more
# inflation.


# %%
def bayes(flavor: int, innovation: float, inflation: float, sd: float) -> tuple[Vector, Vector, Vector]:
    """The prior, the likelihood and the posterior on the grid, for 20 members."""
    if flavor == 2:
        prior, fit = gaussian(grid, inflation, sd), likelihood(innovation, grid)
    else:
        prior, fit = inverse_gamma(grid, inflation, sd), likelihood(innovation, grid - 1 / 20)
    return prior, fit, prior * fit / np.trapezoid(prior * fit, grid)


@sliders(innovation=np.arange(0, 6.1, 0.5), inflation=np.arange(0.6, 2.1, 0.2), sd=[0.05, 0.1, 0.2, 0.4, 0.6, 1])
def one_update(innovation: float = 3.0, inflation: float = 1.0, sd: float = 0.6) -> Figure:
    figure, both = panels("Flavor 2, Gaussian (left), and flavor 5, inverse gamma (right)", 2)
    for axes, flavor in zip(both, (2, 5), strict=True):
        prior, fit, posterior = bayes(flavor, innovation, inflation, sd)
        new, new_sd = update_inflation(inflation, sd, innovation, variance=1.0, error_variance=1.0, flavor=flavor)
        print(f"Flavor {flavor}: λ = {new:.3f} and σ = {new_sd:.3f}. The exact mode is {grid[posterior.argmax()]:.3f}.")
        axes.plot(grid, prior, color=BLUE, label="prior")
        axes.plot(grid, fit / fit.max() * prior.max(), "--", color=GREEN, label="likelihood, scaled")
        axes.plot(grid, posterior, color=ORANGE, label="posterior")
        axes.axvline(new, color="black", linewidth=1)
        axes.set(xlabel="inflation λ", ylabel="density", xlim=(0, 4))
    return figure


# %% [markdown]
# The innovation of 3 favoured $\lambda = 8$, yet $\lambda$ moves only a little way from 1. Make `sd` smaller, and it
# hardly moves at all: **$\sigma$ sets how fast the inflation adapts.** Here is the new $\lambda$ for every innovation.

# %%
innovations = np.linspace(0, 6, 61)
response = {
    flavor: np.array([update_inflation(1.0, 0.6, d, 1.0, 1.0, flavor=flavor)[0] for d in innovations])
    for flavor in (2, 5)
}
figure, [axes] = panels("One update from λ = 1 and σ = 0.6")
axes.plot(innovations, response[2], color=BLUE, label="flavor 2")
axes.plot(innovations, response[5], color=ORANGE, label="flavor 5")
axes.plot(np.sqrt(2), 1, "o", color="black", label="d² = s² + r")
axes.set(xlabel="size of the innovation", ylabel="new λ")
show(figure)

# %% [markdown]
# An innovation of just the expected size leaves $\lambda$ where it is, or very nearly. Smaller ones lower it, and
# larger ones raise it. With the same $\sigma$, flavor 5 takes the smaller steps both ways, since its peak is the
# narrower.
#
# The cliff on the right is the price of the tangent. The prior times a straight line has two turning points, and flavor
# 5, here as in DART, takes the nearer. For an innovation of about four standard deviations that is the false one, and
# $\lambda$ *falls*. The usual lower bound of 1 limits the harm.
#
# A variable that is not observed gets the same update, weakened by $\gamma$, the localization factor times the size of
# its correlation with the observation: $\theta^2 = [1 + \gamma(\sqrt\lambda - 1)]^2 s^2 + r$. So each variable has a
# $\lambda$ of its own.
#
# ## A picture: the ellipse and the hyperbola
#
# Put the forecast's standard deviation on one axis and the observation's, $\sqrt r$, on the other. The innovations fix
# the sum of their squares, so the true pair A lies on a **circle** of radius $\sqrt{\langle d^2\rangle}$. The
# ensemble's pair B lies on an **ellipse**, $\lambda s^2 + r = \langle d^2\rangle$. Inflation stretches the ellipse into
# the circle. Its eccentricity, $\sqrt{1 - 1/\lambda}$, goes from 0 for an honest ensemble to 1 for a collapsed one (El
# Gharamti 2018).
#
# After the analysis, the **residual** $d_a$ is the observation less the *posterior's* mean. That mean has been drawn
# towards the observation, so for a filter with the right gain the sum becomes a difference:
# $\langle d_a^2\rangle = r - \lambda s_a^2$. The curves are now **hyperbolas** (El Gharamti's 2019 lecture).


# %%
@sliders(inflation=[0.5, 0.75, 1, 1.5, 2, 3, 5, 10])
def conics(inflation: float = 3.0) -> Figure:
    """The true variances are 1 for the forecast and the observation, and so 1/2 for the analysis."""
    figure, [left, right] = panels(
        f"λ = {inflation:g}: the ellipse's eccentricity is {eccentricity(inflation):.2f}", 2, 4
    )
    angle, x = np.linspace(0, 2 * np.pi, 200), np.linspace(-2.1, 2.1, 200)
    for factor, colour, style, label in ((1.0, "black", "-", "A: true"), (inflation, ORANGE, "--", "B: ensemble")):
        left.plot(np.sqrt(2 / factor) * np.cos(angle), np.sqrt(2) * np.sin(angle), style, color=colour)
        left.plot(np.sqrt(1 / factor), 1, "o", color=colour, label=label)
        branch = np.sqrt(0.5 + factor * x**2)
        right.plot(x, branch, style, x, -branch, style, color=colour)
        right.plot(np.sqrt(0.5 / factor), 1, "o", color=colour, label=label)
    for axes, name in ((left, "prior"), (right, "posterior")):
        axes.set(xlabel=f"{name}'s sd", ylabel="observation's sd", xlim=(-2.1, 2.1), ylim=(-1.6, 1.6), aspect="equal")
    return figure


# %% [markdown]
# In both pictures A and B are at the same height, and A is $\sqrt\lambda$ times as far from the vertical axis. The
# method takes $r$ on trust: if the stated $r$ is too small, $\lambda$ gets the blame.
#
# ## Exercises
#
# 1. Where is the tangent a poor guide? Use the sliders to find where the filter's $\lambda$ is far from the exact mode.
# 2. Call `update_inflation` with an innovation of 3 and a `variance` of 0.01. Why does $\lambda$ barely move?
# 3. Start from $\lambda = 1$ and $\sigma = 0.6$, and feed each flavor 30 innovations of 0, passing on the new $\lambda$
#    but keeping $\sigma$. Where does each end?
# 4. Feed flavor 2 a thousand innovations drawn with the variance 4, now passing on $\sigma$ too. Which $\lambda$ should
#    it find? What happens to $\sigma$, and why is that a danger if the right $\lambda$ changes later?
#
# <details><summary>Answers</summary>
#
# 1. With a large innovation and a large $\sigma$. The step is then long, and the likelihood bends on the way.
#    Beyond its cliff, flavor 5 even steps the wrong way.
# 2. $\theta^2$ is nearly all $r$, so the likelihood hardly depends on $\lambda$. A collapsed ensemble recovers slowly.
# 3. Flavor 2 reaches 0, which would collapse the ensemble. Flavor 5 falls ever more slowly, and stays above 0. That is
#    why `inf_lower_bound` is usually 1, above all for flavor 2.
# 4. $\lambda = 3$. It heads that way, but $\sigma$ can only shrink, and the steps with it. `inf_sd_lower_bound` keeps
#    the filter able to learn.
#
# </details>
