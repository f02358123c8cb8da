from math import log, sqrt
from typing import Any

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.models._scales import is_default, scale_of


class LinearGaussian(lz.Model):
    """A state that shrinks and takes a Gaussian step for each row, and is seen scaled, through Gaussian noise.

    The state is delayed, so one particle gives the exact evidence, and `states` holds a smoothed path.
    """

    default_steps = 100

    transition: FiniteFloat = Field(
        default=0.8, description="The factor on the state from one step to the next."
    )
    gain: FiniteFloat = Field(default=10.0, description="The factor on the state in an observation.")
    state_variance: FiniteFloat = Field(
        default=1.0, ge=0, description="The variance of one step of the state."
    )
    noise_variance: FiniteFloat = Field(default=0.01, gt=0, description="The variance of the noise.")
    initial_mean: FiniteFloat = Field(default=0.0, description="The prior mean of the first state.")
    initial_variance: FiniteFloat = Field(default=1.0, ge=0, description="Its prior variance.")

    def default_priors(self, data: lz.Series) -> dict[str, Any]:
        """The gain stays as it is, since the data cannot tell it from the state's scale."""
        scale = scale_of(data)
        priors: dict[str, Any] = {"noise_variance": scale.variance_prior(0.1, 2.5)}
        if self.gain:
            priors["transition"] = lz.Normal(0.5, 0.5)
            priors["state_variance"] = scale.variance_prior(0.25 / self.gain**2, 2.0)
            if is_default(self, "initial_variance"):
                miss = (scale.first - self.gain * self.initial_mean) ** 2 + scale.change
                priors["initial_variance"] = lz.LogNormal(log(miss / self.gain**2), 1.0)
        return priors

    def titles_and_units(self, data: lz.Series) -> dict[str | int, lz.Label]:
        name = data.columns[0] if data.columns else "Observed"
        return {
            0: lz.Label(name, measures="state" if self.gain == 1 else None),
            "state": lz.Label("Hidden state"),
            "states": lz.Label("Hidden state, given all the data"),
        }

    def start(self) -> None:
        self.state = lz.delay(lz.Normal(self.initial_mean, sqrt(self.initial_variance)))
        self.states = [self.state]

    def step(self, t: int, y: float | None) -> None:
        if t > 0:
            self.state = lz.delay(lz.Normal(self.transition * self.state, sqrt(self.state_variance)))
            self.states.append(self.state)
        # Without float, a row of several columns would pass as several readings.
        lz.observe(lz.Normal(self.gain * self.state, sqrt(self.noise_variance)), y if y is None else float(y))

    def report(self) -> dict[str, lz.Random]:
        return {"state": self.state}

    def structure(self) -> dict[str, list[float]]:
        return {"states": lz.value(self.states)}
