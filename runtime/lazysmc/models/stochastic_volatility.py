from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import exp, inf, log, sqrt
from statistics import median
from typing import Any, Literal

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.data import Series
from lazysmc.models import _traits as traits
from lazysmc.models._scales import numbers_in

PRICED = "price close open nav exchange fx usd eur gbp jpy"


class StochasticVolatility(lz.Model):
    """A price that has calm spells and stormy ones.

    The log variance of its percentage log returns is a stationary autoregression.
    The data are prices or exchange rates. The defaults suit daily rates of the pound against the dollar.
    """

    mean: FiniteFloat = Field(default=-1.02, description="The long-run mean of the log variance.")
    persistence: FiniteFloat = Field(
        default=0.9702, gt=-1, lt=1, description="Its autocorrelation over one step."
    )
    innovation_sd: FiniteFloat = Field(
        default=0.178, gt=0, description="The standard deviation of its shocks."
    )
    observed: Literal["rates", "returns"] = Field(
        default="rates", description="Whether the data are rates, or are percentage log returns already."
    )

    default_steps = 250

    @classmethod
    def suitability_for(cls, data: lz.Series) -> tuple[float, str, dict[str, Any]] | None:
        values = traits.plain_numbers(data)
        if len(set(values)) < 3:
            return None
        if are_rates := min(values) > 0:
            returns = [100 * (log(after) - log(before)) for before, after in pairwise(values)]
            is_named, what = traits.is_named(data, PRICED), "Positive numbers that move like prices"
        else:
            returns, is_named = values, traits.is_named(data, "return")
            what = "Numbers that scatter about zero like returns"
        size = median(abs(each) for each in returns if each)
        is_centred = 0.25 < sum(each < 0 for each in returns) / len(returns) < 0.65
        is_like = is_centred and traits.is_unforeseeable(returns) and (size < 8 or not are_rates)
        if is_named and (are_rates or is_centred):
            score = 0.8 if is_like else 0.6 if len(returns) < traits.ENOUGH else 0.45
            what = what if is_like else f"A column that is named like {'prices' if are_rates else 'returns'}"
        elif is_like:
            score = 0.75 if traits.skips_weekends(data) or traits.has_wild_spells(returns) else 0.35
        else:
            return None
        params = {"mean": round(2 * log(size / 0.6745), 1)} | ({} if are_rates else {"observed": "returns"})
        return score, f"{what}{traits.spacing(data)}.", params

    def prepare(self, data: Series) -> Series:
        if self.observed == "returns":
            return data
        for number, rate in enumerate(data, 1):
            if rate is not None and not (isinstance(rate, int | float) and 0 < rate < inf):
                when = f" ({data.time_labels[number - 1]})" if data.time_labels else ""
                raise lz.DataError(
                    f"observation {number}{when} is {rate!r}, but a rate must be a positive number; "
                    "if the data are returns, set the parameter observed to 'returns'"
                )
        if len(data) < 2:
            raise lz.DataError("a return needs two rates, and the data hold fewer")
        return data[1:].with_values(
            None if before is None or after is None else 100 * (log(after) - log(before))
            for before, after in pairwise(data)
        )

    def prepare_lookback(self) -> int:
        return 1 if self.observed == "rates" else 0

    def forecast_as_given(self, data: Series, path: list[float]) -> list[float] | None:
        last = data[-1] if len(data) else None
        return last and [last * exp(min(total / 100, 600.0)) for total in accumulate(path)]

    def default_priors(self, data: Series) -> dict[str, Any]:
        returns = numbers_in(data)
        sizes = [abs(each) for each in returns if each]
        if not returns:
            raise lz.DataError(
                "the model's own priors take their scale from the returns, and all are missing"
            )
        if len(sizes) < 0.8 * len(returns):
            raise lz.DataError(
                f"{len(returns) - len(sizes)} of the {len(returns)} returns are exactly 0, which a fit would explain "
                "by a variance that falls without limit; mark the rates that are only repeated as missing"
            )
        return {
            "mean": lz.Normal(2 * log(median(sizes) / 0.6745), 2.0),
            "persistence": lz.Beta(5.0, 1.5),
            "innovation_sd": lz.Gamma(2.0, 0.2),
        }

    def titles_and_units(self, data: Series) -> dict[str | int, lz.Label]:
        labels: dict[str | int, lz.Label] = {
            "mean": lz.Label("Mean log variance"),
            "innovation_sd": lz.Label("Spread of the shocks"),
        }
        if self.observed == "returns":  # which may be fractions
            return labels | {"log_variance": lz.Label("Volatility", "s.d. of a return", show=(0.5, "exp"))}
        return labels | {
            "log_variance": lz.Label("Volatility", "% a step", show=(0.5, "exp")),
            0: lz.Label(f"Log return of {data.columns[0]}" if data.columns else "Log return", "%"),
        }

    def start(self) -> None:
        stationary_sd = self.innovation_sd / sqrt(1 - self.persistence**2)
        self.log_variance = lz.sample(lz.Normal(self.mean, stationary_sd))

    def step(self, t: int, y: float | None) -> None:
        if t > 0:
            expected = self.mean + self.persistence * (self.log_variance - self.mean)
            self.log_variance = lz.sample(lz.Normal(expected, self.innovation_sd))
        # Without float, a row of several columns would pass as several readings.
        lz.observe(lz.Normal(0.0, exp(self.log_variance / 2)), y if y is None else float(y))

    def write_data(self, observations: Sequence[float]) -> tuple[str, str]:
        if self.observed == "returns":
            name, values = "return", observations
        else:
            name, values = "rate", [exp(total / 100) for total in accumulate(observations, initial=0.0)]
        return f"t,{name}\n" + "".join(f"{t},{value!r}\n" for t, value in enumerate(values)), ".csv"

    def report(self) -> dict[str, float]:
        return {"log_variance": self.log_variance}
