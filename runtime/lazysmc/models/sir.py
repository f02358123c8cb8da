from math import expm1, log
from typing import Annotated, Any

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.models._counts import as_counts

Positive = Annotated[FiniteFloat, Field(gt=0)]
BetaShapes = tuple[Positive, Positive]


class SIR(lz.Model):
    """An outbreak in a closed population, whose infectious members are counted exactly, one row a day.

    The defaults suit influenza in a boarding school.
    """

    population: int = Field(default=763, ge=1, description="The number of people.")
    initial_infectious: int = Field(
        default=3, ge=0, description="How many are infectious on the first day, unless the data say."
    )
    initial_recovered: int = Field(default=0, ge=0, description="How many are immune on the first day.")
    contact_rate: FiniteFloat = Field(
        default=10.0, ge=0, description="The contacts that a person has in a day."
    )
    transmission: float | None = Field(
        default=None, ge=0, le=1, description="The chance that an exposure infects; inferred unless given."
    )
    recovery: float | None = Field(
        default=None, ge=0, le=1, description="The daily chance of recovering; inferred unless given."
    )
    transmission_prior: BetaShapes = Field(default=(2.0, 2.0), description="The shapes of its beta prior.")
    recovery_prior: BetaShapes = Field(default=(2.0, 2.0), description="The shapes of its beta prior.")

    expected_gap = 1
    default_method = "alive"
    default_steps = 14

    def prepare(self, data: lz.Series) -> lz.Series:
        return as_counts(data, most=self.population)

    def prepare_lookback(self) -> int:
        return 0

    def default_priors(self, data: lz.Series) -> dict[str, Any]:
        """The chances that are not given. The contact rate is hard to tell from the transmission."""
        priors: dict[str, Any] = {}
        if self.transmission is None:
            priors["transmission"] = lz.Beta(*self.transmission_prior)
        elif self.contact_rate:
            priors["contact_rate"] = lz.LogNormal(log(self.contact_rate), 1.0)
        if self.recovery is None:
            priors["recovery"] = lz.Beta(*self.recovery_prior)
        return priors

    def titles_and_units(self, data: lz.Series) -> dict[str | int, lz.Label]:
        return {
            0: lz.Label(data.columns[0] if data.columns else "Counted", "people", measures="infectious"),
            "susceptible": lz.Label("Susceptible", "people"),
            "infectious": lz.Label("Infectious", "people"),
            "recovered": lz.Label("Recovered", "people"),
            "transmission": lz.Label("Chance that an exposure infects"),
            "recovery": lz.Label("Chance of recovering", "a day"),
            "contact_rate": lz.Label("Contacts", "a person and day"),
        }

    def start(self) -> None:
        self.infects = _chance(self.transmission, self.transmission_prior)
        self.recovers = _chance(self.recovery, self.recovery_prior)

    def step(self, t: int, y: int | None) -> None:
        if t == 0:
            self.infectious: int = self.initial_infectious if y is None else y
            self.susceptible: int = self.population - self.infectious - self.initial_recovered
            if self.susceptible < 0:
                raise ValueError("the first day's infectious and recovered outnumber the population")
            return
        exposure = -expm1(-self.contact_rate * self.infectious / self.population)
        exposed = lz.sample(lz.Binomial(self.susceptible, exposure))
        infections = lz.sample(lz.Binomial(exposed, self.infects))
        if y is None:
            recoveries = lz.sample(lz.Binomial(self.infectious, self.recovers))
        else:
            recoveries = self.infectious + infections - y  # only this many give the day's count
            lz.observe(lz.Binomial(self.infectious, self.recovers), recoveries)
        self.susceptible -= infections
        self.infectious += infections - recoveries

    def simulate(self, t: int) -> int:
        self.step(t, None)
        return self.infectious

    def report(self) -> dict[str, Any]:
        return {
            "susceptible": self.susceptible,
            "infectious": self.infectious,
            "recovered": self.population - self.susceptible - self.infectious,
            "transmission": self.infects,
            "recovery": self.recovers,
        }


def _chance(given: float | None, prior: BetaShapes) -> Any:
    return lz.delay(lz.Beta(*prior)) if given is None else given
