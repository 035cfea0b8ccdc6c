# %% [markdown]
# # 7. Relaxation and additive inflation
#
# Bayesian inflation is not the only cure for too little spread. This lesson tries three others, all from the comparison
# by Whitaker and Hamill (2012). Each acts after the analysis.

# %%
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dart_py import Experiment
from dart_py.inflation import write_library
from dart_py.model_registry import load_model
from dart_py.namelist import Namelist
from dart_py.tutorial.display import BLUE, GREEN, ORANGE, draw_scores, panels, print_scores, scores, show, sliders

# %% [markdown]
# ## Giving back part of what the analysis took
#
# Sampling error takes away too much spread where observations act, and none where they do not. *Relaxation* gives back
# a share $\alpha$ of what was taken. Write $x'$ for a member's departure from the mean, its **perturbation**, and $s$
# for the spread, with $b$ before the analysis and $a$ after it.
#
# - **Relaxation to prior spread (RTPS)** scales the perturbations, until the spread is
#   $(1 - \alpha)\,s_a + \alpha s_b$.
# - **Relaxation to prior perturbations (RTPP)** blends them: $x'_a \leftarrow (1 - \alpha)\,x'_a + \alpha x'_b$.
#
# Here is a single analysis with RTPS, in which only variables 10 to 19 are observed.


# %%
def rtps(alpha: float) -> dict[str, Any]:
    return {"filter_nml": {"inf_flavor": (0, 4), "inf_initial": (1, alpha), "inf_damping": (1, 1)}}


def rtpp(alpha: float) -> dict[str, Any]:
    return {"filter_nml.inf_flavor": (0, 0), "relaxation_nml.rtpp_weight": alpha}


STAGES = {"preassim": (BLUE, "-"), "postassim": (ORANGE, "-"), "analysis": (GREEN, "--")}
once = Experiment(
    "lorenz_96",
    {"filter_nml.stages_to_write": list(STAGES), "assim_tools_nml.cutoff": 0.1},
    cycles=1,
    variables=range(10, 20),
)


@sliders(alpha=np.arange(0, 1.01, 0.1))
def relax(alpha: float = 0.5) -> Figure:
    result = once.run(rtps(alpha))
    figure, [axes] = panels(f"One analysis, and RTPS with α = {alpha:g}")
    for (stage, (colour, style)), label in zip(STAGES.items(), ("prior", "posterior", "relaxed"), strict=True):
        axes.plot(result.stages[stage]["state_sd"][0], style, color=colour, label=label)
    axes.axvspan(9.5, 19.5, color="grey", alpha=0.15, label="observed")
    axes.set(xlabel="variable", ylabel="spread", ylim=(0, None))
    return figure


# %% [markdown]
# Where no observation reached, the three curves are one. Like adaptive inflation, and unlike fixed inflation,
# relaxation follows the network. But it never looks at the innovations, so $\alpha$ has to be tuned.
#
# ## Adding noise
#
# Scaling can only enlarge patterns that the ensemble has already. **Additive inflation** brings in new ones. After each
# analysis it draws a field for each member from a **library**, removes the fields' mean, scales them and adds them.
#
# The best library would hold the model's real errors, which are seldom known. A usual stand-in is the model's own
# changes over one interval. We take them from a free run that has nothing to do with our truth. (In a work directory,
# `dart-py make_library differences` does this.)

# %%
free_run = Experiment("lorenz_96", cycles=500, seed=7).run().truth
assert free_run is not None
changes = np.diff(free_run["state"].values[:, 0], axis=0)

scratch = tempfile.TemporaryDirectory()
library = Path(scratch.name) / "library.nc"
write_library(library, load_model("lorenz_96")(Namelist()), changes)
print(f"{len(changes)} fields, with a standard deviation of {changes.std():.2f}")


def additive(scale: float) -> dict[str, Any]:
    return {"filter_nml.inf_flavor": (0, 0), "additive_inflation_nml": {"library_file": str(library), "scale": scale}}


# %% [markdown]
# ## Tuning all three
#
# The filter has 20 members and the wrong forcing $F = 6$, as in lesson 5.

# %%
experiment = Experiment("lorenz_96", cycles=800)
WRONG = {"model_nml.forcing": 6}
methods = {
    "RTPS α": (rtps, (0.3, 0.5, 0.7, 0.8, 0.9)),
    "RTPP α": (rtpp, (0.3, 0.5, 0.7, 0.8, 0.9)),
    "additive scale": (additive, (0.03, 0.1, 0.2, 0.4, 0.8)),
}
tuning = {
    name: scores({value: experiment.run(WRONG | method(value)) for value in values})
    for name, (method, values) in methods.items()
}

figure, three = panels("Lorenz-96 with F = 6", 3)
for axes, (name, table) in zip(three, tuning.items(), strict=True):
    draw_scores(axes, table, name)
    axes.set_ylim(0, 3.5)
    print(f"{name:15} best at {table['rmse'].idxmin().item()}, with an RMSE of {table['rmse'].min().item():.2f}")
show(figure)

# %% [markdown]
# Tuned, all three keep the truth, with an RMSE of about 0.9 to 1.1; adaptive inflation reached 0.83 in
# lesson 5. Each is at its best near where its spread crosses its error. The relaxations have a narrow range of good
# values, and their spread shoots up as $\alpha$ nears 1. Additive inflation is far more forgiving of too much.
#
# ## Letting the innovations choose α
#
# The idea of lesson 4 carries over: `adaptive_rtps` raises $\alpha$ while the observations show too little spread, and
# lowers it while they show too much.

# %%
learning = {
    f"F = {forcing}": experiment.run(rtps(0.3) | {"relaxation_nml.adaptive_rtps": True, "model_nml.forcing": forcing})
    for forcing in (8, 6)
}
print_scores(scores(learning))

figure, [axes] = panels("Adaptive RTPS, from α = 0.3")
for (label, result), colour in zip(learning.items(), (BLUE, ORANGE), strict=True):
    weight = result.stages["inflation"]["rtps_weight"]
    axes.plot(weight["time"], weight, color=colour, label=label)
axes.set(xlabel="model time, days", ylabel="α", ylim=(0, 1))
show(figure)

# %% [markdown]
# It hovers around a small $\alpha$ for the perfect model, and a much larger one for the wrong model.
#
# ## Exercises
#
# 1. What do RTPS and RTPP do with $\alpha = 1$? Does the mean still learn from the observations? Why does the spread
#    then grow so large?
# 2. Tune the three methods for the perfect model, by leaving out `WRONG`. Where are the best values now?
# 3. Combine two: `WRONG | additive(0.1) | rtps(0.5)`. Is that better than either of the two alone, with those values?
# 4. Our model's real error is a forcing that is too weak by 2, everywhere and always. Suppose that every field of the
#    library were just that error. What would additive inflation add?
#
# <details><summary>Answers</summary>
#
# 1. RTPS restores the prior's spread, and RTPP the prior's very perturbations. The mean is updated as ever, but no
#    analysis reduces the spread, and chaos makes it grow in every forecast.
# 2. At the low end of each range, or below it: there is only sampling error to make up for.
# 3. Yes. The methods add up, so each needs less than it would alone.
# 4. Nothing, because the fields' mean is removed. Inflation widens an ensemble; it does not correct a bias.
#
# </details>
