# %% [markdown]
# # 12. The Lorenz models in motion
#
# The buttons are those of lesson 10, and the models are chaotic: two states that start close together drift apart.
# One run of the model serves as the truth, and the filter sees it only through observations with errors.

# %%
from collections.abc import Callable
from typing import Any

import numpy as np

from dart_py import Experiment, analyse
from dart_py.tutorial.apps import AdaptiveLorenz96, App, Lorenz63, Lorenz96, control, play

# %% [markdown]
# ## Lorenz-63 in three dimensions
#
# The state circles one of two wings, and now and then crosses to the other. The right panel shows the whole
# attractor, and the left one the neighbourhood of the truth. **Drag either panel to turn it.**
#
# Step a few times, and turn the left panel after a forecast: the cloud has been flattened onto the attractor. The
# increments lie in that sheet too, even when the observation does not. Then choose the filter `none` and press Run,
# until the members are on both wings. Switch a filter back on, and count the cycles that it needs to find the truth.

# %%
butterfly = play(Lorenz63())

# %% [markdown]
# ## Lorenz-96, with the settings in your hands
#
# Forty variables stand around a circle, like the weather around a line of latitude. Each member is a closed curve,
# whose distance from the dotted circle is its value. Press Run, and change one thing at a time **while it runs**. Clear
# the statistics after each change.
#
# 1. There is no filter at first. Wait until the members have nothing to do with the truth, and choose the EAKF.
# 2. Take 6 members and a cutoff of 1000, which is no localization. The spread stays small, and the error grows.
# 3. Lower the cutoff to 0.1, and raise λ to 1.2.
# 4. Set the forcing to 6, while the truth keeps 8. The rank histogram becomes a U. How much λ flattens it?

# %%
ring = play(Lorenz96(filter="none"))

# %% [markdown]
# ## An inflation for each variable
#
# Here the model is wrong from the start, and only half of the circle is observed. The new panel shows each variable's
# λ. It grows where observations reveal the model's error, and stays near 1 where there are none. Change the network
# while it runs, and watch λ move.

# %%
adaptive = play(AdaptiveLorenz96(forcing=6.0, network="first half"))

# %% [markdown]
# ## Watching a whole experiment
#
# Any experiment can be watched with `live=True`, and any work directory with `dart-py run DIR --live`.

# %%
watched = Experiment("lorenz_96", cycles=3000).run({"model_nml.forcing": 7.0}, live=True)

# %% [markdown]
# ## An app of your own
#
# An app is a class with controls, buttons and a `draw` method. With a `tick` method it gets a Run button. This one
# tracks a random walk, with `analyse` as its filter. Copy it to try a model of your own.


# %%
class RandomWalk(App):
    error_sd = control("error sd", 1.0, [0.3, 1, 3, 10])

    def restart(self) -> None:
        super().restart()
        self.truths, self.ensembles = [0.0], [self.random.normal(size=20)]

    def tick(self) -> None:
        self.truths.append(self.truths[-1] + self.random.normal())
        prior = self.ensembles[-1] + self.random.normal(size=20)
        value = self.truths[-1] + self.error_sd * self.random.normal()
        self.ensembles.append(analyse(prior, prior, [value], [self.error_sd**2]))

    def buttons(self) -> dict[str, Callable[[], None]]:
        return {"One cycle": self.tick, "Start again": self.restart}

    def draw(self, panels: Any) -> None:
        panels["main"].plot(np.array(self.ensembles[-50:]), ".-", color="orange", linewidth=0.5, markersize=2)
        panels["main"].plot(self.truths[-50:], ".-", color="black")
        panels["main"].set(xlabel="the last 50 cycles", ylabel="members and truth")


walk = play(RandomWalk())

# %% [markdown]
# ## Exercises
#
# 1. In Lorenz-63, take 50 steps a cycle, and step by hand. Where on the attractor is the prior least like a normal
#    distribution?
# 2. In Lorenz-96 with 20 members and a forcing of 8, observe every fourth variable. Are the others still corrected?
#    What happens with a cutoff of 0.02?
# 3. In the adaptive app, observe all the variables, and compare a fixed λ of 1 with the two adaptive methods.
# 4. Give the random walk's members no noise in their forecast. What happens, and which lesson was that?
#
# <details><summary>Answers</summary>
#
# 1. After it has passed between the wings, where some members turn left and others right.
# 2. Yes, by regression on their observed neighbours. A cutoff of 0.02 hardly reaches the next variable, and the error
#    grows several times over.
# 3. Both adaptive methods cut the error to less than half. A damping of 1 lets λ grow further.
# 4. The spread shrinks towards 0, and the truth walks away from the ensemble. That is filter divergence, from lesson 3.
#
# </details>
