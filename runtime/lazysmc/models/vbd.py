from math import expm1
from typing import Annotated, Any

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.models._counts import as_counts

Positive = Annotated[FiniteFloat, Field(gt=0)]
BetaShapes = tuple[Positive, Positive]
Humans = tuple[int, int, int, int]  # susceptible, exposed, infectious, recovered
Mosquitoes = tuple[int, int, int]  # the same, but none recovers


def _lasting(days: float) -> BetaShapes:
    """A weak prior on the daily chance of leaving a stage, with its mode at 1 / days."""
    return 1 + 2 / days, 3 - 2 / days


class VBD(lz.Model):
    """A disease that passes between humans and mosquitoes, seen through reports of some of the new cases.

    There is one row a day. It counts the cases since the last report, and is empty on a day without one.
    The defaults suit dengue on Yap.
    """

    population: int = Field(default=7370, ge=1, description="The number of humans.")
    human_transmission_prior: BetaShapes = Field(
        default=(1.0, 1.0), description="Beta shapes for the chance that a contact infects a human."
    )
    human_onset_prior: BetaShapes = Field(
        default=_lasting(4.4),
        description="Beta shapes for an exposed human's daily chance of turning infectious.",
    )
    human_recovery_prior: BetaShapes = Field(
        default=_lasting(4.5), description="Beta shapes for an infectious human's daily chance of recovering."
    )
    mosquito_transmission_prior: BetaShapes = Field(
        default=(1.0, 1.0), description="Beta shapes for the chance that a contact infects a mosquito."
    )
    mosquito_onset_prior: BetaShapes = Field(
        default=_lasting(6.5),
        description="Beta shapes for an exposed mosquito's daily chance of turning infectious.",
    )
    reporting_prior: BetaShapes = Field(
        default=(1.0, 1.0), description="Beta shapes for the chance that a case is reported."
    )
    mosquito_survival: FiniteFloat = Field(
        default=6 / 7, ge=0, le=1, description="The chance that a mosquito lives through a day."
    )
    mosquito_births: FiniteFloat = Field(
        default=1 / 7, ge=0, le=1, description="Births for each mosquito and day."
    )
    initial_exposed: FiniteFloat = Field(
        default=5.0, ge=0, description="The mean number of humans exposed at first."
    )
    initial_infectious: FiniteFloat = Field(
        default=5.0, ge=0, description="The mean number infectious at first, besides the one who always is."
    )
    log_mosquito_ratio: tuple[FiniteFloat, FiniteFloat] = Field(
        default=(-1.0, 2.0), description="Bounds of the uniform prior on log10 of the mosquitoes per human."
    )

    expected_gap = 1
    default_method = "particle-gibbs"
    default_sweeps = 3
    default_steps = 183

    def prepare(self, data: lz.Series) -> lz.Series:
        return as_counts(data, most=self.population)

    def prepare_lookback(self) -> int:
        return 0

    def default_priors(self, data: lz.Series) -> dict[str, Any]:
        """The six chances are inferred anyway. This lets the mosquitoes wax or wane, by about 1% a day."""
        return {"mosquito_survival": lz.TruncatedNormal(1 - self.mosquito_births, 0.01, 0.0, 1.0)}

    def titles_and_units(self, data: lz.Series) -> dict[str | int, lz.Label]:
        return {
            0: lz.Label(data.columns[0] if data.columns else "Reports", "since the last report"),
            "susceptible_humans": lz.Label("Susceptible humans"),
            "infectious_humans": lz.Label("Infectious humans"),
            "infectious_mosquitoes": lz.Label("Infectious mosquitoes"),
            "human_transmission": lz.Label("Chance that a contact infects a human"),
            "human_onset": lz.Label("Chance that a human turns infectious", "a day"),
            "human_recovery": lz.Label("Chance that a human recovers", "a day"),
            "mosquito_transmission": lz.Label("Chance that a contact infects a mosquito"),
            "mosquito_onset": lz.Label("Chance that a mosquito turns infectious", "a day"),
            "reporting": lz.Label("Chance that a case is reported"),
            "mosquito_survival": lz.Label("Chance that a mosquito survives", "a day"),
        }

    def start(self) -> None:
        self.human_transmission = lz.delay(lz.Beta(*self.human_transmission_prior))
        self.human_onset = lz.delay(lz.Beta(*self.human_onset_prior))
        self.human_recovery = lz.delay(lz.Beta(*self.human_recovery_prior))
        self.mosquito_transmission = lz.delay(lz.Beta(*self.mosquito_transmission_prior))
        self.mosquito_onset = lz.delay(lz.Beta(*self.mosquito_onset_prior))
        self.reporting = lz.delay(lz.Beta(*self.reporting_prior))

        people = self.population
        infectious = min(1 + lz.sample(lz.Poisson(self.initial_infectious)), people)
        exposed = min(lz.sample(lz.Poisson(self.initial_exposed)), people - infectious)
        recovered = lz.sample(lz.DiscreteUniform(0, people - infectious - exposed))
        mosquitoes = int(people * 10 ** lz.sample(lz.Uniform(*self.log_mosquito_ratio)))
        self.humans: Humans = (people - exposed - infectious - recovered, exposed, infectious, recovered)
        self.mosquitoes: Mosquitoes = (mosquitoes, 0, 0)
        self.history = [(self.humans, self.mosquitoes)]
        self.new_cases = infectious  # since the last report

    def step(self, t: int, y: int | None) -> None:
        if t > 0:
            exposure_of_humans = -expm1(-self.mosquitoes[2] / self.population)
            exposure_of_mosquitoes = -expm1(-self.humans[2] / self.population)
            self._move_humans(exposure_of_humans)
            self._move_mosquitoes(exposure_of_mosquitoes)
            self.history.append((self.humans, self.mosquitoes))
        if y is not None:
            lz.observe(lz.Binomial(self.new_cases, self.reporting), y)
            self.new_cases = 0

    def _move_humans(self, exposure: float) -> None:
        susceptible, exposed, infectious, recovered = self.humans
        contacts = lz.sample(lz.Binomial(susceptible, exposure))
        infections = lz.sample(lz.Binomial(contacts, self.human_transmission))
        onsets = lz.sample(lz.Binomial(exposed, self.human_onset))
        recoveries = lz.sample(lz.Binomial(infectious, self.human_recovery))
        self.humans = (
            susceptible - infections,
            exposed + infections - onsets,
            infectious + onsets - recoveries,
            recovered + recoveries,
        )
        self.new_cases += onsets

    def _move_mosquitoes(self, exposure: float) -> None:
        susceptible, exposed, infectious = self.mosquitoes
        contacts = lz.sample(lz.Binomial(susceptible, exposure))
        infections = lz.sample(lz.Binomial(contacts, self.mosquito_transmission))
        onsets = lz.sample(lz.Binomial(exposed, self.mosquito_onset))
        births = lz.sample(lz.Binomial(susceptible + exposed + infectious, self.mosquito_births))
        survival = self.mosquito_survival
        self.mosquitoes = (
            lz.sample(lz.Binomial(susceptible - infections, survival)) + births,
            lz.sample(lz.Binomial(exposed + infections - onsets, survival)),
            lz.sample(lz.Binomial(infectious + onsets, survival)),
        )

    def simulate(self, t: int) -> int:
        self.step(t, None)
        reported: int = lz.sample(lz.Binomial(self.new_cases, self.reporting))
        self.new_cases = 0
        return reported

    def report(self) -> dict[str, Any]:
        return {
            "susceptible_humans": self.humans[0],
            "infectious_humans": self.humans[2],
            "infectious_mosquitoes": self.mosquitoes[2],
            "human_transmission": self.human_transmission,
            "human_onset": self.human_onset,
            "human_recovery": self.human_recovery,
            "mosquito_transmission": self.mosquito_transmission,
            "mosquito_onset": self.mosquito_onset,
            "reporting": self.reporting,
        }
