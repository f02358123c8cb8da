from math import atan, log, sqrt
from typing import Any

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.models._scales import scale_of

Vector = tuple[FiniteFloat, FiniteFloat, FiniteFloat]
Matrix = tuple[Vector, Vector, Vector]


class RBPF(lz.Model):
    """A nonlinear state driven by three linear ones, each part with an observation of its own.

    The nonlinear state is sampled and the linear ones are delayed: a Rao-Blackwellised particle filter.
    """

    columns = ("y_n", "y_l")
    default_steps = 500

    transition: Matrix = Field(
        default=((1.0, 0.3, 0.0), (0.0, 0.92, -0.3), (0.0, 0.3, 0.92)),
        description="The matrix that moves the linear state.",
    )
    coupling: Vector = Field(
        default=(1.0, 0.0, 0.0), description="The weights of the linear state in the next nonlinear one."
    )
    linear_gain: Vector = Field(
        default=(1.0, -1.0, 1.0), description="The weights of the linear state in its observation."
    )
    nonlinear_gain: FiniteFloat = Field(
        default=0.1, description="The factor on the signed square of the nonlinear state in its observation."
    )
    linear_covariance: Matrix = Field(
        default=((0.01, 0.0, 0.0), (0.0, 0.01, 0.0), (0.0, 0.0, 0.01)),
        description="The covariance of one step of the linear state.",
    )
    nonlinear_variance: FiniteFloat = Field(
        default=0.01, gt=0, description="The variance of one step of the nonlinear state."
    )
    linear_noise_variance: FiniteFloat = Field(
        default=0.1, gt=0, description="The variance of the noise in y_l."
    )
    nonlinear_noise_variance: FiniteFloat = Field(
        default=0.1, gt=0, description="The variance of the noise in y_n."
    )
    initial_linear_covariance: Matrix = Field(
        default=((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
        description="The prior covariance of the first linear state, whose mean is zero.",
    )
    initial_nonlinear_variance: FiniteFloat = Field(
        default=1.0, ge=0, description="The prior variance of the first nonlinear state, whose mean is zero."
    )

    def default_priors(self, data: lz.Series) -> dict[str, Any]:
        """The arctangent fixes the scale of the states, so only the noises follow the data's."""
        nonlinear, linear = (scale_of(row and row[place] for row in data) for place in (0, 1))
        return {
            "nonlinear_variance": lz.LogNormal(log(self.nonlinear_variance), 1.5),
            "linear_noise_variance": linear.variance_prior(0.25, 1.5),
            "nonlinear_noise_variance": nonlinear.variance_prior(0.25, 1.5),
        }

    def titles_and_units(self, data: lz.Series) -> dict[str | int, lz.Label]:
        return {"nonlinear": lz.Label("Nonlinear state"), "linear": lz.Label("Linear state")}

    def start(self) -> None:
        self.nonlinear = lz.sample(lz.Normal(0.0, sqrt(self.initial_nonlinear_variance)))
        self.linear = lz.delay(lz.MultivariateNormal((0.0, 0.0, 0.0), self.initial_linear_covariance))
        self.past: State | None = None

    def step(self, t: int, y: tuple[float | None, float | None] | None) -> None:
        nonlinear, linear = self.nonlinear, self.linear
        if t > 0:
            self.past = State(nonlinear, linear, self.past)
            drift = atan(nonlinear) + self.coupling @ linear
            self.nonlinear = nonlinear = lz.sample(lz.Normal(drift, sqrt(self.nonlinear_variance)))
            self.linear = linear = lz.delay(
                lz.MultivariateNormal(self.transition @ linear, self.linear_covariance)
            )
        y_nonlinear, y_linear = y or (None, None)
        signal = self.nonlinear_gain * nonlinear * abs(nonlinear)
        lz.observe(lz.Normal(signal, sqrt(self.nonlinear_noise_variance)), y_nonlinear)
        lz.observe(lz.Normal(self.linear_gain @ linear, sqrt(self.linear_noise_variance)), y_linear)

    def report(self) -> dict[str, Any]:
        return {"nonlinear": self.nonlinear, "linear": self.linear}


class State(lz.Object):
    """One past step, and through `before` all the earlier ones."""

    def __init__(self, nonlinear: float, linear: Any, before: "State | None") -> None:
        self.nonlinear, self.linear, self.before = nonlinear, linear, before
