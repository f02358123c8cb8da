"""For each kind of prior, a map between its values and a scale without bounds."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lazysmc.errors import SettingError

_TRIES = 100_000
_LARGEST_EXPONENT = 700.0
_TINY, _HUGE = 1e-300, 1e300


def refusal(message: str) -> SettingError:
    return SettingError(message, field="priors")


def free_at(value: float, low: float, high: float) -> float:
    """Where a number between these bounds lies on the scale without any."""
    if low == -math.inf and high == math.inf:
        return value
    above = math.log(value - low) if low > -math.inf else 0.0
    return above - (math.log(high - value) if high < math.inf else 0.0)


class Draw(NamedTuple):
    numbers: list[float]
    free: list[float]
    is_at_edge: bool = False


class Coordinates(Protocol):
    @property
    def length(self) -> int:
        """How many numbers it gives."""

    @property
    def logarithmic(self) -> list[bool]:
        """For each free coordinate, whether it is a logarithm, and so has no unit."""

    def at(self, free: Sequence[float]) -> tuple[list[float], float]:
        """The numbers, and the prior's log density on the free scale."""

    def place(self, numbers: Sequence[float]) -> list[float] | None:
        """The other way; None if they are out of bounds."""

    def sample(self, rng: np.random.Generator) -> Draw: ...


class Axis(NamedTuple):
    """A real number. Its prior is cut to the bounds that the model declares."""

    name: str
    prior: Any
    low: float
    high: float

    def free(self, value: float) -> float:
        return free_at(value, self.low, self.high)

    def bound(self, free: float) -> tuple[float, float]:
        """The value, and the log of its derivative by `free`. Too far out, the value is NaN."""
        if self.low == -math.inf and self.high == math.inf:
            return free, 0.0
        if abs(free) > _LARGEST_EXPONENT:
            return math.nan, 0.0
        if self.high == math.inf:
            return self.low + math.exp(free), free
        if self.low == -math.inf:
            return self.high - math.exp(-free), -free
        width, odds = self.high - self.low, math.exp(-abs(free))
        gap = width * odds / (1 + odds)
        slope = math.log(width) - abs(free) - 2 * math.log1p(odds)
        return (self.low + gap if free < 0 else self.high - gap), slope

    @property
    def edges(self) -> tuple[float, float]:
        """The values nearest to its bounds that arithmetic tells from them."""
        return (
            max(math.nextafter(self.low, math.inf), self.low + _TINY, -_HUGE),
            min(math.nextafter(self.high, -math.inf), self.high - _TINY, _HUGE),
        )

    def draw(self, rng: np.random.Generator) -> float:
        """A draw that has overflowed or rounded to a bound is put at the edge: to draw again would change the prior."""
        least, most = self.edges
        for _ in range(_TRIES):
            if self.low <= (value := self.prior.draw(rng)) <= self.high:
                return float(min(max(value, least), most))
        raise refusal(f"the prior of {self.name} has almost no mass between {self.low:g} and {self.high:g}")

    @property
    def logarithmic(self) -> list[bool]:
        return [self.low > -math.inf or self.high < math.inf]

    def at(self, free: Sequence[float]) -> tuple[list[float], float]:
        value, slope = self.bound(free[0])
        return [value], self.prior.log_prob(value) + slope if self.low < value < self.high else -math.inf

    def place(self, numbers: Sequence[float]) -> list[float] | None:
        return [self.free(numbers[0])] if self.low < numbers[0] < self.high else None

    def sample(self, rng: np.random.Generator) -> Draw:
        value = self.draw(rng)
        return Draw([value], [self.free(value)], value in self.edges)

    @property
    def length(self) -> int:
        return 1


class Whole(NamedTuple):
    """A whole number from `low` to `high`. It takes up the stretch of the free scale that rounds to it."""

    name: str
    prior: Any
    low: float
    high: float

    @property
    def length(self) -> int:
        return 1

    @property
    def logarithmic(self) -> list[bool]:
        return [False]

    def at(self, free: Sequence[float]) -> tuple[list[float], float]:
        if not (abs(free[0]) < 2**52 and self.low <= (value := round(free[0])) <= self.high):
            return [0], -math.inf
        return [value], self.prior.log_prob(value)

    def place(self, numbers: Sequence[float]) -> list[float] | None:
        return [float(numbers[0])] if self.at(numbers)[1] > -math.inf else None

    def sample(self, rng: np.random.Generator) -> Draw:
        for _ in range(_TRIES):
            if self.low <= (value := int(self.prior.draw(rng))) <= self.high:
                return Draw([value], [value + rng.uniform(-0.5, 0.5)])
        raise refusal(f"the prior of {self.name} has almost no mass between {self.low:g} and {self.high:g}")


class Simplex(NamedTuple):
    """Shares that add up to 1, under a Dirichlet prior, as the log of each one's ratio to the last."""

    prior: Any

    @property
    def length(self) -> int:
        return len(self.prior.concentration)

    @property
    def logarithmic(self) -> list[bool]:
        return [True] * (self.length - 1)

    def at(self, free: Sequence[float]) -> tuple[list[float], float]:
        logs = np.append(free, 0.0)
        logs -= np.logaddexp.reduce(logs)
        # A share that underflows still has its density here, so a sparse prior needs no edge.
        return np.exp(logs).clip(_TINY).tolist(), float(logs @ self.prior.concentration)

    def place(self, numbers: Sequence[float]) -> list[float] | None:
        return [math.log(each / numbers[-1]) for each in numbers[:-1]] if min(numbers) > 0 else None

    def sample(self, rng: np.random.Generator) -> Draw:
        shapes = np.asarray(self.prior.concentration)
        logs = np.log(rng.gamma(shapes + 1)) - rng.standard_exponential(len(shapes)) / shapes
        free = (logs[:-1] - logs[-1]).tolist()
        return Draw(self.at(free)[0], free)


class Joint(NamedTuple):
    """A vector under a multivariate normal prior."""

    prior: Any

    @property
    def length(self) -> int:
        return len(self.prior.mean)

    @property
    def logarithmic(self) -> list[bool]:
        return [False] * self.length

    def at(self, free: Sequence[float]) -> tuple[list[float], float]:
        return list(free), self.prior.log_prob(free) if np.isfinite(free).all() else -math.inf

    def place(self, numbers: Sequence[float]) -> list[float] | None:
        return list(numbers)

    def sample(self, rng: np.random.Generator) -> Draw:
        numbers = self.prior.draw(rng).tolist()
        return Draw(numbers, numbers)
