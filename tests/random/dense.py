"""Runs a linear Gaussian program on dense algebra, which shares no code with lazysmc."""

import numpy as np
from scipy import linalg, stats


class Form:
    """A constant, then the weight of each independent standard Gaussian."""

    def __init__(self, weights):
        self.weights = weights

    def __add__(self, other):
        return Form(self.weights + (other.weights if type(other) is Form else other * Dense.ONE))

    def __mul__(self, factor):
        return Form(self.weights * factor)

    def __sub__(self, other):
        return self + other * -1

    def __truediv__(self, divisor):
        return self * (1 / divisor)

    __radd__, __rmul__ = __add__, __mul__


class Dense:
    ONE = np.eye(1, 1200)[0]

    def __init__(self, start, step, steps):
        """`start(state, tools)` and `step(state, t, tools)`, which leave what they report in `state.now`."""
        self.used, self.observed, self.reported = 0, [], []
        start(self, self)
        for t in range(steps):
            step(self, t, self)
            self.reported.append([x.weights for x in self.now])
        self.observed = np.reshape(self.observed, (steps, -1, len(self.ONE)))[..., : self.used + 1]
        self.reported = np.array(self.reported)[..., : self.used + 1]

    def noise(self):
        self.used += 1
        return Form(np.roll(self.ONE, self.used))

    def Normal(self, mean, sd):
        return mean + sd * self.noise()

    def MultivariateNormal(self, mean, covariance):
        (a, b), (_, c) = covariance
        shared = self.noise()
        return [mean[0] + a**0.5 * shared, self.Normal(mean[1] + b / a**0.5 * shared, (c - b * b / a) ** 0.5)]

    def delay(self, x):
        return x

    def observe(self, x, _):
        self.observed += [each.weights for each in x] if type(x) is list else [x.weights]

    def given(self, data, wanted):
        """The log evidence, and the mean and covariance of the `wanted` rows."""
        present = ~np.isnan(data)
        seen, wanted = self.observed[: len(data)][present], wanted.reshape(-1, wanted.shape[-1])
        axes, upper = np.linalg.qr(seen[:, 1:].T)
        scores = linalg.solve_triangular(upper, data[present] - seen[:, 0], trans="T")
        evidence = stats.norm.logpdf(scores).sum() - np.log(np.abs(np.diag(upper))).sum()
        explained = wanted[:, 1:] @ axes
        rest = wanted[:, 1:] - explained @ axes.T
        return evidence, wanted[:, 0] + explained @ scores, rest @ rest.T


def assert_moments(summary, mean, covariance):
    assert (np.abs(summary.mean - mean) < 1e-6 * np.maximum(summary.sd, 1)).all()
    assert np.allclose(summary.sd**2, np.diag(covariance), rtol=1e-6, atol=1e-6)


def assert_joint_draws(draws, mean, covariance):
    """Along each principal axis: a standard Gaussian, independent of the others, or else a constant."""
    variances, axes = np.linalg.eigh(covariance)
    free, scores = variances > 1e-8, (draws - mean) @ axes
    assert np.abs(scores[:, ~free]).max(initial=0) < 1e-3
    scores, count = scores[:, free] / np.sqrt(variances[free]), len(draws)
    assert np.abs(scores.mean(axis=0)).max() < 5.5 / count**0.5
    errors = (scores.T @ scores / count - np.eye(free.sum())) / np.sqrt(1 + np.eye(free.sum()))
    assert np.abs(errors).max() < 6.5 / count**0.5
