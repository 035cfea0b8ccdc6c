# %% [markdown]
# # 10. Cycling by hand
#
# A filter takes two steps in turn: the model makes a **forecast** of each member, and the filter **assimilates** an
# observation. Here you take those steps yourself, with one variable. Its truth is always 0, so a member's value is
# also its error. The blue button takes one step, and **Run** goes on until you pause it. Any slider can be moved in
# between, or while it runs.

# %%
from dart_py.tutorial.apps import AdaptiveScalarModel, KalmanCycle, ScalarModel, play

# %% [markdown]
# ## Beside the Kalman filter
#
# The model multiplies $x$ by a growth factor $g$. For a linear model and normal errors, the **Kalman filter** is
# exact: a forecast multiplies its mean and sd by $g$, and an update is lesson 1's formula. Its distributions are
# shaded, and those fitted to the ensemble are lines.
#
# The first five members have the Kalman filter's own mean and sd. Step a few times: the EAKF *is* the Kalman filter
# here, to every digit. The EnKF and the RHF only come near it. Then **click in the upper panel** to start again from
# members of your own, and see how soon they are forgotten with a growth of 1, and of 1.5.

# %%
kalman = play(KalmanCycle())

# %% [markdown]
# ## A model with faults
#
# This model doubles every error: $x \leftarrow 2x + b + a\,x\,|x|$. The bias $b$ is a model error, for the truth stays
# at 0. The term in $a$ makes distant members run away faster still.
#
# The small panels show the filter's health.
#
# - **RMSE and spread** rise in each forecast and fall in each update. They should be about equal on average.
# - The **kurtosis** is 3 for a normal distribution. It is large when one member strays from the rest.
# - A **rank histogram** counts where the truth falls among the sorted members (lesson 3). It should be flat.
#
# Press Run, and let the histograms fill. Then set the bias to 1 and press Clear statistics. The truth now lies below
# all the members most of the time. Raise λ until it is back among them.

# %%
scalar = play(ScalarModel())

# %% [markdown]
# ## Letting the filter choose λ
#
# Adaptive inflation (lessons 4 and 5) keeps a distribution for λ, with a standard deviation σ, and updates it with
# each observation. **Damping** pulls λ towards 1 before each update, and the bounds fence in λ and σ.
#
# Run it without a bias. Then, while it runs, set the bias to 2, and later back to 0. Watch λ in the bottom panel.

# %%
adaptive = play(AdaptiveScalarModel(ens_size=10))

# %% [markdown]
# ## Exercises
#
# 1. In the first app, with a growth of 1, the spread shrinks for ever. At what value does the posterior's sd settle
#    with a growth of 2 and an error sd of 1? Work it out, and then run it.
# 2. In the second app, take 10 members and $a = 0.4$, and run the EAKF for 50 cycles. What happens to the members and
#    to the kurtosis? Change to the RHF or the EnKF while it runs.
# 3. With a bias of 1, does inflation remove the prior's error?
# 4. In the third app, with a bias of 2, compare a damping of 0.5 with one of 1. Then set the least σ to 0. What does
#    each do to λ?
#
# <details><summary>Answers</summary>
#
# 1. The variance settles where $1/v = 1/(g^2 v) + 1/r$, so $v = r\,(1 - 1/g^2)$, and the sd is 0.87.
# 2. Nine members collapse onto one value, and the tenth carries all the spread: the kurtosis climbs to about 8. The
#    EAKF cannot mend that, since it never changes the ensemble's shape. The other two filters do.
# 3. No. It makes the filter follow the observations, and so shrinks the posterior's error, but each forecast adds the
#    bias again. Only a better model removes it.
# 4. Strong damping holds λ nearer to 1, and the error is larger. Without a lower bound σ shrinks, and λ answers ever
#    more slowly when you change the bias.
#
# </details>
