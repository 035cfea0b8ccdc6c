# %% [markdown]
# # 11. Bounded quantities and probit space
#
# Rain, ice and smoke cannot be negative, but a normal distribution does not know that. This lesson follows lesson 9.
# It shows the three places where a filter can cross a bound, and how DART's *quantile-conserving ensemble filter
# framework* (QCEFF) closes each of them.

# %%
from importlib.resources import files

from dart_py import Experiment
from dart_py.tutorial.apps import BoundedVariable, ProbitSpace, play
from dart_py.tutorial.display import BLUE, ORANGE, panels, show

# %% [markdown]
# ## The update, and the inflation
#
# Fit any distribution $F$ to the prior members, and find the posterior $F^+$ by Bayes' rule. Then move each member so
# that it keeps its **quantile**: $F^+(x_i^+) = F(x_i)$. With a normal $F$ this is the EAKF. With an $F$ that has no
# probability below 0, no member can land there.
#
# - The **gamma** filter fits a gamma distribution, and takes the likelihood to be one too.
# - The **bounded RHF** is the rank histogram filter with its lower tail cut off at 0. It also allows members that are
#   exactly 0, as on a dry day.
#
# Press Update, and find the EAKF's member in the grey. Try the other two. Then raise λ: ordinary inflation pushes
# members over the bound before the update has begun. Press Clear to place your own.

# %%
bounded = play(BoundedVariable([0.1, 0.9, 1.8, 2.2, 2.6, 3.0, 3.4, 4.0], observation=0.5, error_sd=0.75))

# %% [markdown]
# The other two filters inflate in **probit space**. A member's quantile $F(x)$ lies between 0 and 1, and the *probit*
# $z = \Phi^{-1}(F(x))$ is the value that has the same quantile in a standard normal distribution. In $z$ the ensemble
# looks normal and has no bounds. Whatever we do to it there, the way back, $x = F^{-1}(\Phi(z))$, respects the bound.
#
# ## The regression
#
# The third danger is the regression. Below, the unobserved variable cannot be negative, and its relation to the
# observed one is curved. Press Update: the straight line leads members into the grey.
#
# Now choose the gamma or the bounded rank histogram for the unobserved variable. The regression is done in the right
# panel, where the cloud is nearly straight. Back on the left, the members follow the curve, and stop short of 0.

# %%
curve = [(2.4, 0.15), (3.0, 0.4), (3.5, 0.35), (4.0, 0.9), (4.4, 0.8), (4.9, 1.7), (5.4, 2.2), (5.9, 3.9), (6.5, 6.5)]
probit = play(ProbitSpace(curve, observation=2.0))

# %% [markdown]
# ## A tracer in the wind
#
# A whole run makes these choices for each quantity in a **QCEFF table**. The model `lorenz_96_tracer_advection` blows
# a tracer from one source around the circle, and comes with a table that gives it the bounded rank histogram in all
# three places. `dart-py init lorenz_96_tracer_advection DIR` puts a copy in DIR for you to edit.

# %%
table = files("dart_py.models") / "lorenz_96_tracer_advection" / "qceff_table.csv"
bounds = {"algorithm_info_nml.qceff_table_filename": str(table)}
tracer = Experiment("lorenz_96_tracer_advection", {"filter_nml.num_output_state_members": 40, **bounds}, cycles=100)
runs = {"EAKF": tracer.run({"algorithm_info_nml.qceff_table_filename": ""}), "QCEFF table": tracer.run()}
negative = {name: float((run.posterior.tracer_concentration < 0).mean()) for name, run in runs.items()}

figure, [axes] = panels("The lowest concentration in any member, after each update")
for (name, run), colour in zip(runs.items(), (BLUE, ORANGE), strict=True):
    lowest = run.posterior.tracer_concentration.min(["member", "location"])
    axes.plot(lowest["time"], lowest, color=colour, label=f"{name}: {negative[name]:.1%} of all values are negative")
axes.set(xlabel="model time, days", ylabel="concentration")
show(figure)

# %% [markdown]
# ## Exercises
#
# 1. In the first app, place all the members near 5, and observe 5 with an error sd of 0.5. Do the filters differ much?
# 2. In the second app, choose the rank histogram without a bound. Can members still become negative?
# 3. With the RHF for the observed variable and a rank histogram for the other, look at the prior in probit space. Why
#    do its members have the same set of values along both axes?
# 4. Print `runs["EAKF"].summary()` and that of the other run. Does the bound cost accuracy?
#
# <details><summary>Answers</summary>
#
# 1. Hardly. A bound matters only within a few spreads of the members.
# 2. Yes. The members follow the curve, but the normal tail below the lowest one reaches past 0.
# 3. The $k$th of $N$ sorted members always has the quantile $k/(N+1)$. Only the ranks are left, so this is a
#    regression of ranks.
# 4. No. The tracer's error is a little smaller with the table.
#
# </details>
