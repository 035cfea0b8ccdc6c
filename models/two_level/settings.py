"""&model_nml of the two-level model."""

from collections.abc import Iterator

from dart_py.namelist import Group, entry
from dart_py.utilities.dart_time import DAY

HALF_DAY = DAY // 2
DELTA_PI = 1004.0 * (0.75 ** (287 / 1004) - 0.25 ** (287 / 1004))  # J/kg/K: the Exner function between the levels


class TwoLevelSettings(Group):
    truncation: int = entry(31, "Triangular truncation N.", minimum=2, maximum=341)
    steps_per_day: int = entry(0, "Runge-Kutta steps in a day; 0 chooses (18 at T31, 30 at T42).", minimum=0)
    diffusion_hours: float = entry(
        -1.0, "Time in which diffusion damps degree N; 0 for none; negative chooses (3 below T42, else 6)."
    )
    drag_days: float = entry(4.0, "Time scale of the drag on the lower level; 0 for none.", minimum=0)
    relaxation_days: float = entry(20.0, "Time scale of thermal relaxation; 0 for none.", minimum=0)
    stability: float = entry(20.0, "The coefficient S of divergence in the equation for theta, K.", above=0)
    temperature_contrast: float = entry(80.0, "Equator minus pole in radiative equilibrium, K.")
    equilibrium_shape: int = entry(1, "Profile of radiative equilibrium; see the model's page.", choices=(1, 2, 3))
    backscatter: float = entry(0.0, "Amplitude B of stochastic backscatter, m/sqrt(s); 1500 suits T31.", minimum=0)
    backscatter_hours: float = entry(6.0, "Decay time of the backscatter's random pattern.", above=0, maximum=1e6)
    seed: int = entry(1, "Seed of the backscatter and of the nature run.", minimum=0)
    nature_run_days: int = entry(0, "If positive, follow the checked nature run of this length.", minimum=0)
    equator_wind_limit: float = entry(-15.0, "A nature run whose equatorial wind exceeds this is superrotating, m/s.")
    precision: str = entry("single", "Of the dynamics. States are always double.", choices=("single", "double"))

    @property
    def step_seconds(self) -> int:
        if self.steps_per_day:
            return DAY // self.steps_per_day
        # The paper's two Courant numbers; the half day is a whole number of steps.
        needed = max(12, self.truncation * 18 / 31 if self.truncation <= 31 else self.truncation * 30 / 42)
        return next(seconds for seconds in range(int(DAY / needed + 1e-6), 0, -1) if HALF_DAY % seconds == 0)

    @property
    def diffusion_seconds(self) -> float:
        return 3600 * (self.diffusion_hours if self.diffusion_hours >= 0 else 3.0 if self.truncation < 42 else 6.0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.steps_per_day and (self.steps_per_day % 2 or DAY % self.steps_per_day):
            yield "steps_per_day", "12 hours must be whole steps of whole seconds. Try 18, 24, 30, 36, 48, 60 or 72."
        elif 0 < self.diffusion_seconds < self.step_seconds / 2.78:  # where Runge-Kutta stops damping
            yield "diffusion_hours", "diffusion this fast is unstable. Raise it, or raise steps_per_day."
