# %% [markdown]
# # 8. Your own model
#
# The filter knows nothing of Lorenz-96. It needs only a way to advance states, the variables' places, and a way to
# compute observations from a state. In this lesson you supply those, and all that you have learnt applies.

# %%
import numpy as np
from matplotlib.figure import Figure

from dart_py import CircleModel, Experiment, Group, Locations, entry, plots
from dart_py.arrays import Ensemble, Operator, Vector
from dart_py.model_check.checks import check_model
from dart_py.namelist import Namelist
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.networks import network, regular_sites
from dart_py.tutorial.display import history, print_scores, scores, show, sliders

# %% [markdown]
# ## The equations
#
# Take a ring of 12 variables, each driven by the sine of the next and slowed by friction:
#
# $$\frac{dx_j}{dt} = \sin x_{j+1} - b\,x_j.$$
#
# A `CircleModel` spaces its variables evenly around the circle, which is all that localization needs. `states` has **a
# row for each member**, and rows must not affect each other. The entries of `Settings` become those of `&model_nml`.


# %%
class Ring(CircleModel):
    model_size = 12
    example_period_steps = 5  # between observations

    class Settings(Group):
        friction: float = entry(0.1, "The friction b.", minimum=0)
        delta_t: float = entry(0.2, "Length of a step in the equations' own time.", above=0)

    def initial_state(self) -> Vector:
        return np.sin(np.arange(self.size) ** 2.0)  # anything irregular

    def tendency(self, states: Ensemble) -> Ensemble:
        return np.sin(np.roll(states, -1, axis=1)) - self.settings.friction * states

    def step(self, states: Ensemble) -> Ensemble:
        dt = self.settings.delta_t
        return states + dt * self.tendency(states + dt / 2 * self.tendency(states))  # the midpoint rule


# %% [markdown]
# ## Check it
#
# A fault in a model tends to show as a filter that is merely poor, and is then hard to find. So test the model first.

# %%
findings = list(check_model(Ring, Namelist()))
for finding in findings:
    print(finding)

# %% [markdown]
# ## Is there anything to assimilate?
#
# If a model forgets its errors by itself, it needs no filter. Start two states a millionth apart.

# %%
model = Ring(Namelist())
pair = model.initial_state() + np.array([[0.0], [1e-6]])
distances = []
for step in range(401):
    if step % 50 == 0:
        distances.append(np.sqrt(np.mean((pair[0] - pair[1]) ** 2)))
        print(f"After {step:3} steps they differ by {distances[-1]:.1e}")
    pair = model.step(pair)

# %% [markdown]
# The difference grows until it is as large as the variables themselves: the ring is chaotic.
#
# ## A twin experiment
#
# `Experiment` takes the class. It spins up a truth and 20 members, and observes every variable. The filter's settings
# are those of the Lorenz-96 example, adaptive inflation included. The truth's friction is 0.1, so any other value on
# the slider is a model error.

# %%
experiment = Experiment(Ring, cycles=400, error_variance=0.25)


@sliders(friction=[0.05, 0.1, 0.15, 0.2, 0.3], members=[5, 10, 20, 40])
def assimilate_ring(friction: float = 0.2, members: int = 20) -> Figure:
    result = experiment.run({"model_nml.friction": friction, "filter_nml.ens_size": members})
    return history(result, f"The ring with a friction of {friction} and {members} members")


# %%
ring_scores = scores(
    {
        "right friction": experiment.run(),
        "wrong friction, no inflation": experiment.run({"model_nml.friction": 0.2, "filter_nml.inf_flavor": (0, 0)}),
        "wrong friction, adaptive": experiment.run({"model_nml.friction": 0.2}),
    }
)
print_scores(ring_scores)

# %% [markdown]
# With no tuning for this model, adaptive inflation more than halves the error that the wrong friction causes. The
# spread is still too small, which is a matter for the knobs of lesson 5.
#
# ## Your own observations
#
# Instruments seldom measure a state variable. A **forward operator** computes what an instrument would read if a member
# were the truth, and the regression of lesson 2 does the rest: nothing has to be inverted. Here an instrument reads
# only the difference between a variable and the next.


# %%
class RingWithDifferences(Ring):
    observation_types = dict(Ring.observation_types) | {"DIFFERENCE": "QTY_DIFFERENCE"}

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        at_sites = super().interpolator(quantity, locations)
        if quantity == "QTY_DIFFERENCE":
            return lambda states: at_sites(np.roll(states, -1, axis=1) - states)
        return at_sites

    def example_network(self) -> ObsSequence:
        return network(regular_sites(12), "DIFFERENCE", error_variance=0.25)


indirect = Experiment(RingWithDifferences, cycles=400).run()
print_scores(scores({"differences only": indirect}))
show(plots.ens_time_series(indirect, variables=[0], days=(0, 25)))

# %% [markdown]
# No variable is observed, and adding one number to them all would change no observation. The members find the truth all
# the same, because the equations tie the level to the differences.
#
# ## Out of the notebook
#
# Put the class `Ring` and its imports in a file `ring/model_mod.py`. Then, in a terminal:
#
# ```sh
# dart-py model_mod_check --model ring
# dart-py init ring ring_experiment
# dart-py run ring_experiment
# ```
#
# `ring_experiment` is a DART work directory, and its `input.nml` has the settings of these lessons.
# `dart-py explain ENTRY` describes any of them, and `docs/adding_a_model.md` has the rest of the model interface.
#
# ## Exercises
#
# 1. Break the model: leave `axis=1` out of `np.roll` in `tendency`. What is wrong now, and which check finds it?
# 2. With the wrong friction, change $\sigma$ and the damping until the spread matches the error.
# 3. Observe fewer variables, with `variables=range(0, 12, 2)` in the `Experiment`, and then fewer still. Does the
#    spread warn you as the error grows?
# 4. Write a model from your own field, and ask of it what these lessons asked. Is it chaotic? Does the spread match the
#    error? If not, is the cause sampling or the model?
#
# <details><summary>Answers</summary>
#
# 1. The last variable of each member is driven by the first of the *next member*. The check of independence fails.
# 2. Less damping is the main thing: try an `inf_damping` of `(1, 1)`.
# 3. Yes. With every fourth variable observed, the error and the spread are both near 1.5: a poor filter, but honest.
#
# </details>
