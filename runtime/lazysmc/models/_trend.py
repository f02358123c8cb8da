"""The Kalman filter of `case_counts`."""

from math import exp, sqrt

import lazysmc as lz


class Trend(lz.Object):
    """What is known of the logarithm of the cases, `level`, and of its slope, `growth`.

    They are jointly normal, and move as a Matérn 3/2 process about the level's average so far. So the growth rate
    wanders, and is drawn back when the level is far out, which keeps a forecast within bounds.
    `lz.delay` would do the same sums, but could not report the exponential of a variable without fixing it.
    """

    def __init__(self, level: float, variance: float, is_dated: bool) -> None:
        self.level, self.growth, self.average = level, 0.0, level
        self.level_variance, self.covariance, self.growth_variance = variance, 0.0, 0.0
        self.is_dated, self.first_week, self.elapsed = is_dated, 0.0, 0.0
        self.rows = self.averaged = 0  # in all, and in the average

    def move(self, time: float, gap: float, weekly_sd: float, swing: float) -> None:
        """Without dates, a week is the mean gap so far. Until there is one, a time such as 1950.02 suggests years."""
        if self.is_dated:
            week = 7.0
        elif self.rows and self.elapsed + gap > 0:
            week = (self.elapsed + gap) / self.rows
        else:
            week = 1 / 52 if time % 1 else 1.0
        if self.elapsed == 0 and week != self.first_week:  # nothing is known of the growth rate yet
            self.first_week, self.growth, self.growth_variance = week, 0.0, (weekly_sd / week) ** 2
        if self.rows:
            self.averaged, self.elapsed = self.averaged + 1, self.elapsed + gap
            self.average += (self.level - self.average) / self.averaged
            self._wander(gap, weekly_sd / week, swing)
        self.rows += 1

    def _wander(self, gap: float, growth_sd: float, swing: float) -> None:
        rate = growth_sd / swing
        u = rate * gap
        fade = exp(-u)
        a, b, c, d = fade * (1 + u), fade * gap, -fade * u * rate, fade * (1 - u)
        offset = self.level - self.average
        self.level, self.growth = self.average + a * offset + b * self.growth, c * offset + d * self.growth
        if u < 1e-4:  # where the differences below would cancel
            own_level, own_growth = 4 / 3 * u**3, 4 * u
        else:
            own_level, own_growth = 1 - a * a - (fade * u) ** 2, 1 - d * d - (fade * u) ** 2
        p, q, r = self.level_variance, self.covariance, self.growth_variance
        self.level_variance = a * a * p + 2 * a * b * q + b * b * r + swing**2 * own_level
        self.covariance = (
            a * c * p + (a * d + b * c) * q + b * d * r + 2 * swing * growth_sd * (fade * u) ** 2
        )
        self.growth_variance = c * c * p + 2 * c * d * q + d * d * r + growth_sd**2 * own_growth

    def loosen(self, variance: float) -> None:
        """The level has jumped by an unknown amount, and its average starts afresh."""
        self.level_variance += variance
        self.averaged = 0

    def learn(self, mean: float, variance: float, noise: float) -> None:
        """The level, plus noise of variance `noise`, turns out to have this mean and variance."""
        before = self.level_variance + noise
        if before > 0:
            level_gain, growth_gain = self.level_variance / before, self.covariance / before
            miss = mean - self.level
            self.level += level_gain * miss
            self.growth += growth_gain * miss
            self.level_variance = level_gain * (noise + level_gain * variance)
            self.covariance = growth_gain * (noise + level_gain * variance)
            self.growth_variance -= growth_gain**2 * (before - variance)

    def draw(self, keep: bool) -> tuple[float, float]:
        """A level and a growth rate. With `keep`, they are known from here on."""
        sd = sqrt(self.level_variance)
        tilt = self.covariance / sd if sd > 0 else 0.0
        rest = sqrt(max(self.growth_variance - tilt**2, 0.0))
        first, second = lz.sample(lz.Normal(0.0, 1.0)), lz.sample(lz.Normal(0.0, 1.0))
        level, growth = self.level + sd * first, self.growth + tilt * first + rest * second
        if keep:
            self.level, self.growth = level, growth
            self.level_variance = self.covariance = self.growth_variance = 0.0
        return level, growth
