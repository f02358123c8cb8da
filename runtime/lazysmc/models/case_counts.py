import warnings
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import exp, log, sqrt
from statistics import median
from typing import Any

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.models import _traits as traits
from lazysmc.models._counts import as_counts, new_counts
from lazysmc.models._reports import Weekdays, integrated, peak, shock_odds
from lazysmc.models._trend import Trend

MOST = 1e15  # a float holds every count up to here
COUNTED = "case death admission infection hospitalisation hospitalization incidence count"
SUSPECT_RISES = 15  # new cases seldom rise so often without one fall
SHOCK_SD, SHOCK_LASTS = 1.5, 0.2  # of its logarithm; the chance that later reports keep it


class CaseCounts(lz.Model):
    """Daily or weekly reports of a disease whose growth rate wanders.

    Reports are overdispersed, and daily ones have weekday effects. Without dates, a row counts as a week.
    Each row's growth rate and cases are estimated from the reports up to it, unless `hindsight` is set.
    """

    growth_sd: FiniteFloat = Field(default=0.3, gt=0, description="The spread of the weekly growth rate.")
    swing: FiniteFloat = Field(
        default=2.0, gt=0, description="The spread of the logarithm of the cases about its average so far."
    )
    overdispersion: FiniteFloat = Field(
        default=0.2, gt=0, description="The relative noise of a report, beyond a Poisson count's."
    )
    generation_time: FiniteFloat | None = Field(
        default=None,
        gt=0,
        description="The days from one infection to the next, for the reproduction number. "
        "Without dates, it is in the units of the data's times, or else in rows.",
    )
    weekday_sd: FiniteFloat = Field(
        default=1.0, ge=0, description="The prior spread of the weekday effects of daily dates; 0 for none."
    )
    shock_chance: FiniteFloat = Field(
        default=0.005, ge=0, lt=1, description="The chance that a report is far off, as on a holiday."
    )
    initial_cases: FiniteFloat = Field(
        default=100.0, gt=0, description="The prior median of the cases at the first report."
    )
    initial_log_sd: FiniteFloat = Field(default=3.0, ge=0, description="The spread of their logarithm.")
    hindsight: bool = Field(
        default=False,
        description="Draw the growth rate's path, so that later reports revise it. Takes far more particles.",
    )
    totals: bool = Field(
        default=False,
        title="Running totals",
        description="Whether the data are running totals, whose differences are the new cases.",
    )

    @classmethod
    def suitability_for(cls, data: lz.Series) -> tuple[float, str, dict[str, Any]] | None:
        counts = traits.plain_numbers(data)
        if not counts or any(count < 0 or count % 1 for count in counts):
            return None
        if traits.is_named(data, COUNTED) and _never_fall(counts):
            first = max(traits.rounded(counts[1] - counts[0]), 1.0)
            reason = f"Counts that never fall{traits.spacing(data)}, so they are taken as running totals."
            return 0.7, reason, {"totals": True, "initial_cases": first}
        # Large counts that stay within a narrow band might as well be measurements.
        is_apt = max(counts) <= 30 or max(counts) >= 5 * min(counts) or traits.is_named(data, COUNTED)
        reason = f"Whole numbers that are never negative{traits.spacing(data)}."
        return 0.7 if is_apt else 0.4, reason, {"initial_cases": max(traits.rounded(counts[0]), 1.0)}

    def prepare(self, data: lz.Series) -> lz.Series:
        data = as_counts(data, MOST, "a count cannot exceed")
        if self.totals:
            return new_counts(data)
        if _never_fall([y for y in data if y is not None]):
            doubt = (
                "The counts never fall, so they may be running totals. "
                "CaseCounts takes each row's new cases: if these are totals, set its parameter totals."
            )
            remedy = "Take their differences"
            warnings.warn(lz.DataWarning(doubt, remedy=remedy, params={"totals": True}), stacklevel=1)
        return data

    def prepare_lookback(self) -> int:
        return int(self.totals)

    def default_priors(self, data: lz.Series) -> dict[str, Any]:
        gaps = [after - before for before, after in pairwise(data.times or ()) if after > before]
        days = median(gaps) if gaps and data.calendar() else 7.0
        weeks = max(days / 7, min(days, 1.0))  # monthly rows are kept for slow changes, and hourly for fast
        return {
            "growth_sd": lz.LogNormal(log(0.3 / weeks), 1.0),
            "swing": lz.LogNormal(log(2.0), 0.5),
            "overdispersion": lz.LogNormal(log(0.15), 1.0),
        }

    def titles_and_units(self, data: lz.Series) -> dict[str | int, lz.Label]:
        if data.calendar():
            growth = lz.Label("Growth", "% a week", show=(7, "expm1", 100))
        else:
            growth = lz.Label("Growth", "% a unit of time" if data.times else "% a row", show=("expm1", 100))
        name = data.columns[0] if data.columns else "Reports"
        return {
            0: lz.Label(f"Rise in {name}" if self.totals else name, measures="cases"),
            "cases": lz.Label("Underlying cases"),
            "growth_rate": growth,
            "reproduction_number": lz.Label("Reproduction number"),
            "weekday_effect": lz.Label("Weekday effect", "reports for each case"),
            "growth_sd": lz.Label("Spread of the growth rate", "a week"),
            "initial_log_sd": lz.Label("Spread of the first log cases"),
            "weekday_sd": lz.Label("Spread of the weekday effects"),
        }

    def start(self) -> None:
        self.trend: Trend | None = None  # from the first report on
        self.weekdays: Weekdays | None = None
        self.level = self.growth = 0.0
        self.effect = 1.0

    def step(self, t: int, y: int | None) -> None:
        if y is not None or self.trend is not None:
            self._take(y, self.hindsight)

    def simulate(self, t: int) -> int | None:
        return self._take(None, True)

    def _take(self, y: int | None, drawing: bool) -> int | None:
        """Move to this row and weigh its count, which a simulation makes up."""
        day, (time, gap) = lz.weekday(), lz.clock()
        trend, size = self.trend, 1 / max(self.overdispersion**2, 1e-100)  # or else it may underflow
        if trend is None:
            trend = self.trend = Trend(log(self.initial_cases), self.initial_log_sd**2, day is not None)
        trend.move(time, gap, self.growth_sd, self.swing)
        if self.weekdays is None and day is not None and trend.rows > 1 and 0 < gap <= 1 and self.weekday_sd:
            self.weekdays = Weekdays(self.weekday_sd)
            trend.loosen(self.weekday_sd**2)  # the last report had an effect in it too
        if day is not None and self.weekdays is not None:
            self.effect, size = self.weekdays.effect_and_size(day, size)

        shock = SHOCK_SD**2 if self._is_shocked(y, trend, size) else 0.0
        if shock and lz.sample(lz.Bernoulli(SHOCK_LASTS)):
            trend.loosen(shock)
            shock = 0.0
        # The logarithm of the count's mean is normal before the count is seen.
        offset = log(self.effect)
        mean, variance = trend.level + offset, trend.level_variance + shock
        if drawing:
            near = lz.Normal(*peak(y, size, mean, variance)) if y and variance else None
            log_mean = lz.sample(lz.Normal(mean, sqrt(variance)), proposal=near)
            y = lz.observe(lz.NegativeBinomialByMean(_capped(log_mean), size), y)
            trend.learn(log_mean - offset, 0.0, shock)
        elif y is not None:
            log_chance, log_mean, variance = integrated(y, size, mean, variance)
            lz.factor(log_chance)
            trend.learn(log_mean - offset, variance, shock)

        self.level, self.growth = trend.draw(keep=drawing)
        if y is not None and day is not None and self.weekdays is not None:
            self.weekdays.learn(day, y, _capped(trend.level), self.overdispersion**2 + trend.level_variance)
        return y

    def _is_shocked(self, y: int | None, trend: Trend, size: float) -> bool:
        prior = lz.Bernoulli(self.shock_chance)
        if y is None or self.shock_chance == 0:
            return bool(lz.sample(prior))
        expected, variance = self.effect * _capped(trend.level), trend.level_variance + 1 / size
        odds = self.shock_chance * shock_odds(y, expected, variance, SHOCK_SD**2)
        return bool(lz.sample(prior, proposal=lz.Bernoulli(min(odds / (1 + odds), 0.9))))

    def write_data(self, observations: Sequence[int]) -> tuple[str, str]:
        if not self.totals:
            return super().write_data(observations)
        totals = accumulate(observations, initial=0)
        return "t,total\n" + "".join(f"{t},{total}\n" for t, total in enumerate(totals)), ".csv"

    def report(self) -> dict[str, float | None] | None:
        if self.trend is None:
            return None
        interval = self.generation_time
        return {
            "cases": _capped(self.level),
            "growth_rate": self.growth,
            "reproduction_number": None if interval is None else _capped(self.growth * interval),
            "weekday_effect": None if self.weekdays is None else self.effect,
        }


def _never_fall(counts: list[float]) -> bool:
    changes = [after - before for before, after in pairwise(counts)]
    return sum(change > 0 for change in changes) >= SUSPECT_RISES and min(changes) >= 0


def _capped(logarithm: float) -> float:
    return min(exp(min(logarithm, 40.0)), MOST)
