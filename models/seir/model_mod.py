"""Ghostine et al. (2021): an epidemic with vaccination.

The state counts the susceptible S, exposed E, infectious I, quarantined Q, recovered R, dead D and vaccinated V.
"""

import numpy as np

from dart_py.location import Locations
from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.model.circle_models import deviates_by_variable
from dart_py.model.time_stepping import Integrator
from dart_py.namelist import Namelist, entry
from dart_py.obs_def.networks import identity_network
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Indices, Operator, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.tape import steady


class Seir(CircleModel):
    name = "seir"
    spin_up_steps, decorrelation_steps, example_period_steps = 24 * 100, 0, 24
    example_cycles = 365

    class Settings(CircleSettings):
        model_size: int = entry(7, "Number of compartments.", choices=(7,))
        delta_t: float = entry(0.04167, "Length of a step in days.")
        num_pop: int = entry(331_996_199, "The population in the cold start.", minimum=5)
        pert_size: float = entry(1.0, "Standard deviation of the logarithm of a perturbed member.")
        t_incub: float = entry(5.6, "Days of incubation, 1/γ.", above=0)
        t_infec: float = entry(3.8, "Days from becoming infectious to quarantine, 1/δ.", above=0)
        t_recov: float = entry(14.0, "Days from quarantine to recovery, 1/λ.", above=0)
        t_death: float = entry(7.0, "Days from quarantine to death, 1/ρ.", above=0)
        alpha: float = entry(0.007, "Share of the susceptible who are vaccinated each day.")
        theta: int = entry(12467, "Births and arrivals each day.")
        mu: float = entry(0.000025, "Share of people who die of other causes each day.")
        sigma: float = entry(0.05, "The vaccine's inefficacy.")
        beta: float = entry(1.36e-9, "Transmission rate, for each pair of people and day.")
        kappa: float = entry(float(np.float32(0.00308)), "The case fatality rate; DART's default is single precision.")

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self.locations = Locations.on_circle(np.full(self.size, 0.5))

    def initial_state(self) -> Vector:
        return np.array([self.settings.num_pop - 5.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0])

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        s = self.settings
        rates = (1 / s.t_incub, 1 / s.t_infec, 1 / s.t_recov, 1 / s.t_death)
        _integrate(self, states, leg, s.delta_t, (float(s.theta), s.beta, s.alpha, s.mu, s.sigma, s.kappa, *rates))

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        """Log-normal factors, since the compartments differ by orders of magnitude and cannot be negative."""
        states *= np.exp(self.settings.pert_size * deviates_by_variable(self.size, members, ens_size))

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        """Nothing lies between compartments: all but identity observations fail, as in DART."""
        return lambda states: np.full((len(states), len(locations)), np.nan)

    def example_network(self) -> ObsSequence:
        return identity_network(self.locations, [3, 4, 5, 6], error_variance=np.square([1e4, 1e4, 1e2, 1e3]))


@inner
def _tendency(state: Vector, parameters: tuple[float, ...], noise: Vector, rates: Vector) -> None:
    theta, beta, alpha, mu, sigma, kappa, gamma, delta, lambda_, rho = parameters
    s, e, i, q, r, v = state[0], state[1], state[2], state[3], state[4], state[6]
    infections, breakthroughs = beta * s * i, sigma * beta * v * i
    recoveries, deaths = (1.0 - kappa) * lambda_ * q, kappa * rho * q
    rates[0] = theta - infections - alpha * s - mu * s
    rates[1] = infections - gamma * e + breakthroughs - mu * e
    rates[2] = gamma * e - delta * i - mu * i
    rates[3] = delta * i - recoveries - deaths - mu * q
    rates[4] = recoveries - mu * r
    rates[5] = deaths
    rates[6] = alpha * s - breakthroughs - mu * v


_integrate = Integrator(_tendency, "rk4")
