# %% [markdown]
# # 9. Members by hand: three filters
#
# In this lesson and the next three you place the members and press the buttons. It needs only lesson 1, and the start
# of lesson 2. Run each cell with Shift+Enter to bring up its app. The first use of a filter on your machine compiles
# it, so a button may pause once.

# %%
from dart_py.tutorial.apps import GaussianProduct, OneVariable, TwoVariables, play

# %% [markdown]
# ## What every filter aims at
#
# Bayes' rule multiplies the prior by the likelihood. The product is the shaded bump. Divided by its area, it is the
# posterior. That area, the **weight**, is the density that the prior gave to the observation that came: it says how
# good the forecast was.
#
# Move the observation away from the prior. The posterior follows and keeps its width, while the weight all but
# vanishes. Adaptive inflation (lesson 4) listens to that weight.

# %%
product = play(GaussianProduct())

# %% [markdown]
# ## Three ways to move the members
#
# **Click in the figure** to place some members, and press **Update**. Then choose another filter.
#
# - The **EAKF** fits a normal distribution, and shifts and squeezes the ensemble. The ensemble keeps its shape.
# - The **EnKF** (ensemble Kalman filter) gives each member its own copy of the observation, with noise added. Press
#   Update again and again: the mean stays, but the members and their spread are a matter of luck.
# - The **RHF** (rank histogram filter) assumes no shape. Its prior has the same probability, $1/(N+1)$, between each
#   pair of neighbouring members, and that much again in each tail. It multiplies this by the likelihood, and puts the
#   new members where they cut the posterior into equal parts.
#
# Set λ above 1 to see a second pair of rows, in which the prior's variance is multiplied by λ before the update.

# %%
one = play(OneVariable())

# %% [markdown]
# The filters differ most where the prior is far from normal. Here are two clumps, and an observation that sides with
# one of them. Press Update, and compare the EAKF with the RHF. Which of them believes that the left clump is wrong?

# %%
clumps = play(OneVariable([-3.3, -3.1, -3.0, -2.8, -2.6, 1.6, 1.8, 2.0, 2.1, 2.3], observation=2.0, error_sd=2.0))

# %% [markdown]
# ## A variable that nobody observes
#
# Now each member has two variables, and only the one along the bottom is observed. The filter first moves that one,
# just as above. Then it moves the other by **regression**: each member slides parallel to the dotted line.
#
# Click in the large panel to make a cloud that slopes, and press Update. Then try a round cloud, and a curved one.

# %%
two = play(TwoVariables())

# %% [markdown]
# An app is also an ordinary object. `two.members` and `two.posterior` are what you see above, `two.figure()` is a
# still picture of it, and `two.set(filter="RHF")` and `two.press("Update")` do what the controls do.
#
# ## Exercises
#
# 1. In the first app, set the observation 3 away from the prior's mean, with an error sd of 1. Which prior sd gives
#    the greatest weight?
# 2. Place five members close together and one far away, with the observation among the five. What does each filter do
#    with the stray one?
# 3. With the EAKF, put the observation far from a narrow prior, and raise λ. What happens to the posterior's mean and
#    to its spread?
# 4. In the last app, place the members on a U, and observe a value on one of its arms. How much does the filter learn
#    about the unobserved variable? How much could you?
#
# <details><summary>Answers</summary>
#
# 1. The weight is greatest where the two variances add up to the squared innovation, so at $\sqrt{8}$, or about 3.
# 2. The EAKF keeps it as far out as it was, counted in spreads. The RHF brings it in to the others. The EnKF brings it
#    most of the way, by a random amount.
# 3. The mean comes nearer to the observation. The spread grows, but never beyond the observation's error.
# 4. Next to nothing, since a U has no correlation. You could read the value off the curve: regression sees only
#    straight lines.
#
# </details>
