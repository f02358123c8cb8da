from math import sqrt
from typing import Any

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.models import _traits as traits
from lazysmc.models._scales import is_default, scale_of


class LocalLevel(lz.Model):
    """A level that drifts from one row to the next, and is measured with noise. It has no trend or season.

    Its steps and the noise are Gaussian. The defaults suit the yearly flow of the Nile.
    """

    level_variance: FiniteFloat = Field(
        default=1469.1, ge=0, description="The variance of one step of the level."
    )
    noise_variance: FiniteFloat = Field(default=15099.0, gt=0, description="The variance of the noise.")
    initial_mean: FiniteFloat = Field(default=1000.0, description="The prior mean of the first level.")
    initial_variance: FiniteFloat = Field(default=250000.0, ge=0, description="Its prior variance.")

    @classmethod
    def suitability_for(cls, data: lz.Series) -> tuple[float, str, dict[str, Any]] | None:
        if len(set(traits.plain_numbers(data))) < 2:
            return None
        scale = scale_of(data)
        params = {
            "level_variance": traits.rounded(0.1 * scale.change),
            "noise_variance": traits.rounded(0.45 * scale.change),
            "initial_mean": scale.first,
            "initial_variance": traits.rounded(scale.reach**2 + scale.change),
        }
        return 0.5, f"Measurements that rise and fall{traits.spacing(data)}.", params

    def default_priors(self, data: lz.Series) -> dict[str, Any]:
        """The variances, and the first level's prior too unless it has been set."""
        scale = scale_of(data)
        priors: dict[str, Any] = {
            "level_variance": scale.variance_prior(0.1, 2.0),
            "noise_variance": scale.variance_prior(0.25, 1.5),
        }
        if is_default(self, "initial_mean"):
            priors["initial_mean"] = lz.Normal(scale.first, scale.reach + sqrt(scale.change))
        if is_default(self, "initial_variance"):
            priors["initial_variance"] = scale.variance_prior(1.0, 1.0)
        return priors

    def titles_and_units(self, data: lz.Series) -> dict[str | int, lz.Label]:
        name = data.columns[0] if data.columns else None
        return {
            0: lz.Label(name or "Observed", measures="level"),
            "level": lz.Label(f"Level of {name}" if name else "Level"),
        }

    def start(self) -> None:
        self.level = lz.sample(lz.Normal(self.initial_mean, sqrt(self.initial_variance)))

    def step(self, t: int, y: float | None) -> None:
        if t > 0:
            self.level = lz.sample(lz.Normal(self.level, sqrt(self.level_variance)))
        # Without float, a row of several columns would pass as several readings.
        lz.observe(lz.Normal(self.level, sqrt(self.noise_variance)), y if y is None else float(y))

    def report(self) -> dict[str, float]:
        return {"level": self.level}
