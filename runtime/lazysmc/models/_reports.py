"""How `case_counts` reads a report: a negative binomial count, the logarithm of whose mean is normal."""

from math import exp, expm1, log, log1p, sqrt

import lazysmc as lz

# Gauss-Hermite quadrature under a standard normal, without its middle node.
_NODES = (-2.8569700138728056, -1.355626179974266, 1.355626179974266, 2.8569700138728056)
_WEIGHTS = (0.011257411327720693, 0.22207592200561266, 0.22207592200561266, 0.011257411327720693)
_MIDDLE_WEIGHT = 8 / 15
_MEMORY = 0.95  # the share of what is known of a weekday that outlasts its next report


def peak(count: int, size: float, mean: float, variance: float) -> tuple[float, float]:
    """The most likely logarithm given the count, and about its standard deviation."""
    seen = count + 0.1
    x = mean + (log(seen) - mean) * variance / (variance + 1 / seen + 1 / size)
    low, high, precision = -1e300, 1e300, 1 / variance
    for _ in range(200):  # Newton's method, kept within what is known of the answer
        expected = exp(min(x, 300.0))
        share = size / (size + expected)
        precision = 1 / variance + (size + count) * share * expected / (size + expected)
        change = ((count - expected) * share - (x - mean) / variance) / precision
        if change * change * precision < 1e-3:
            return x + change, 1 / sqrt(precision)
        low, high = (x, high) if change > 0 else (low, x)
        x += change
        x = x if low < x < high else (low + high) / 2
    return x, 1 / sqrt(precision)


def integrated(count: int, size: float, mean: float, variance: float) -> tuple[float, float, float]:
    """The count's log probability, and the logarithm's mean and variance given the count."""
    if variance == 0:
        return lz.NegativeBinomialByMean(exp(mean), size).log_prob(count), mean, 0.0
    x, sd = peak(count, size, mean, variance)
    expected = exp(x)
    share, rest = expected / (size + expected), size / (size + expected)
    total, first, second = _MIDDLE_WEIGHT, 0.0, 0.0
    for place in range(4):
        node = _NODES[place]
        step = sd * node
        spent = log1p(share * expm1(step)) if share < 0.5 else log(rest + share * exp(step))
        rise = count * step - (count + size) * spent - step * (x - mean + step / 2) / variance
        weight = _WEIGHTS[place] * exp(rise + node * node / 2)
        total, first, second = total + weight, first + weight * step, second + weight * step * step
    height = lz.NegativeBinomialByMean(expected, size).log_prob(count) - (x - mean) ** 2 / (2 * variance)
    return height + log(total * sd / sqrt(variance)), x + first / total, second / total - (first / total) ** 2


def shock_odds(count: int, expected: float, variance: float, shock: float) -> float:
    """For a proposal: roughly how much likelier the count is if its logarithm has `shock` more variance."""
    miss = log((count + 0.5) / (expected + 0.5)) ** 2 / 2
    usual = variance + 2 / (count + expected + 1)
    return sqrt(usual / (usual + shock)) * exp(min(miss / usual - miss / (usual + shock), 50.0))


class Weekdays(lz.Object):
    """Each day's effect is its reports over its cases so far, as a gamma prior would have it.

    So the effects are learnt as the filter goes, and a chain has no parameters for them.
    """

    def __init__(self, sd: float) -> None:
        self.prior = 1 / sd**2
        self.reports, self.cases = [self.prior] * 7, [self.prior] * 7
        self.total = 7.0  # of the ratios

    def effect_and_size(self, day: int, size: float) -> tuple[float, float]:
        """The effects average 1. Doubt about one makes its report more dispersed."""
        shape = self.reports[day]
        return 7 * shape / self.cases[day] / self.total, shape * size / (shape + size + 1)

    def learn(self, day: int, count: int, cases: float, noise: float) -> None:
        """However large a count is, it tells no more than its relative variance `noise` allows."""
        ratio = self.reports[day] / self.cases[day]
        weight = 1 / (1 + noise * max(float(count), ratio * cases))
        self.reports[day] += (1 - _MEMORY) * (self.prior - self.reports[day]) + weight * count
        self.cases[day] += (1 - _MEMORY) * (self.prior - self.cases[day]) + weight * cases
        self.total += self.reports[day] / self.cases[day] - ratio
