"""Volatility and interest rates."""

import math
from math import exp, sqrt

import numpy as np
from pydantic import Field

import lazysmc as lz


class Volatility(lz.Model):
    """Stochastic volatility (Kim, Shephard and Chib, 1998)."""

    mu: float = -1.0
    phi: float = Field(default=0.95, gt=-1, lt=1)
    sigma: float = Field(default=0.25, gt=0)

    @property
    def stationary_sd(self):
        return self.sigma / sqrt(1 - self.phi**2)

    def expected(self):
        return self.mu + self.phi * (self.h - self.mu)

    def start(self):
        self.h = lz.sample(lz.Normal(mean=self.mu, sd=self.stationary_sd))

    def step(self, t, y):
        self.h = lz.sample(lz.Normal(self.expected(), self.sigma))
        lz.observe(self.returns(self.h), y)

    def returns(self, h):
        return lz.Normal(0, exp(h / 2))

    def report(self):
        return {"volatility": exp(0.5 * self.h)}


class HeavyTails(Volatility):
    """Volatility with Student's t errors, under the auxiliary filter of Pitt and Shephard (1999)."""

    df: float = 6.0
    default_method = "auxiliary"

    def returns(self, h):
        return lz.StudentT(self.df, scale=exp(h / 2))

    def look_ahead(self, t, y):
        return self.returns(self.expected()).log_prob(y)


class LearntVolatility(Volatility):
    """Volatility whose variance is drawn by particle Gibbs (Andrieu, Doucet and Holenstein, 2010)."""

    def start(self):
        super().start()
        self.n = 1
        self.squares = (1 - self.phi**2) * (self.h - self.mu) ** 2

    def step(self, t, y):
        guess = self.expected()
        super().step(t, y)
        self.n += 1
        self.squares += (self.h - guess) ** 2

    def update_parameters(self):
        variance = lz.sample(lz.InverseGamma(shape=2.5 + self.n / 2, scale=0.1 + self.squares / 2))
        self.sigma = sqrt(variance)

    def report(self):
        return {**super().report(), "sigma": self.sigma}


class Jumps(lz.Model):
    """Jumps in returns and in volatility, at an unknown rate (Eraker, Johannes and Polson, 2003)."""

    kappa: float = 0.03
    theta: float = 0.6
    sigma_v: float = 0.08
    rho: float = -0.45

    def start(self):
        self.v = self.theta
        self.intensity = lz.delay(lz.Beta(2, 40))
        self.jumped = False

    def step(self, t, y):
        self.jumped = bool(lz.sample(lz.Bernoulli(self.intensity)))
        jump_v = jump_y = 0
        if self.jumped:
            jump_v = lz.sample(lz.Exponential(1 / 1.5))
            jump_y = lz.sample(lz.Normal(-1.7 - 0.6 * jump_v, 2.9))
        shock = lz.sample(lz.Normal(0, 1))
        vol = self.v**0.5
        lz.observe(lz.Normal(0.05 + jump_y + self.rho * vol * shock, vol * sqrt(1 - self.rho**2)), y)
        self.v = max(self.v + self.kappa * (self.theta - self.v) + self.sigma_v * vol * shock + jump_v, 1e-4)

    def report(self):
        return dict(variance=self.v, jump=self.jumped, intensity=self.intensity)


MATURITIES = (0.25, 2, 10)


class ShortRate(lz.Model):
    """The square-root short rate, seen through bond yields (Cox, Ingersoll and Ross, 1985)."""

    speed: float = 0.5
    level: float = 0.04
    sigma: float = 0.1
    error: float = 0.003
    columns = ("m3", "y2", "y10")

    def zero_yield(self, maturity):
        k, s2 = self.speed, self.sigma**2
        g = math.sqrt(k * k + 2 * s2)
        grown = math.expm1(g * maturity)
        denominator = (g + k) * grown + 2 * g
        log_a = 2 * k * self.level / s2 * (math.log(2 * g / denominator) + (k + g) * maturity / 2)
        return (2 * grown / denominator * self.r - log_a) / maturity

    def start(self):
        scale = self.sigma**2 / (2 * self.speed)
        self.r = lz.sample(lz.Gamma(self.level / scale, scale))

    def step(self, t, y):
        if (years := lz.clock().gap / 12) > 0:
            # The exact transition is a Poisson mixture of gammas.
            decay = math.exp(-self.speed * years)
            c = 2 * self.speed / (self.sigma**2 * (1 - decay))
            j = lz.sample(lz.Poisson(c * self.r * decay))
            self.r = lz.sample(lz.Gamma(2 * self.speed * self.level / self.sigma**2 + j, 1 / c))
        if y is None:
            return
        for maturity, quoted in zip(MATURITIES, y, strict=True):
            lz.observe(lz.Normal(self.zero_yield(maturity), self.error), quoted)

    def report(self):
        return {f"yield_{m}": self.zero_yield(m) for m in MATURITIES}


class Multifractal(lz.Model):
    """The Markov-switching multifractal (Calvet and Fisher, 2004)."""

    components: int = 5
    m0: float = 1.4
    b: float = 3.0
    fastest: float = 0.8

    def multiplier(self):
        return self.m0 if lz.sample(lz.Uniform(0, 1)) < 0.5 else 2 - self.m0

    def start(self):
        k = self.components
        self.gamma = [1 - (1 - self.fastest) ** (self.b ** (i - k)) for i in range(1, k + 1)]
        self.m = [self.multiplier() for _ in range(k)]

    def step(self, t, y):
        self.m = [
            self.multiplier() if lz.sample(lz.Bernoulli(g)) else old
            for old, g in zip(self.m, self.gamma, strict=False)
        ]
        lz.observe(lz.Normal(0.0, 0.6 * math.prod(self.m) ** 0.5), y)

    def report(self):
        return {"multipliers": self.m, "high": sum(m > 1 for m in self.m)}


class FactorVolatility(lz.Model):
    """Factor stochastic volatility (Aguilar and West, 2000)."""

    loadings: np.ndarray = np.array([[1.0, 0.0], [0.7, 1.0], [0.4, -0.5]])
    idiosyncratic: np.ndarray = np.array([0.2, 0.3, 0.25])
    columns = ("dem", "gbp", "jpy")

    def start(self):
        self.h = np.zeros(self.loadings.shape[1])

    def covariance(self):
        return (self.loadings * np.exp(self.h)) @ self.loadings.T + np.diag(self.idiosyncratic)

    def step(self, t, y):
        self.h = lz.sample(lz.MultivariateNormal(0.9 * self.h, 0.05 * np.eye(len(self.h))))
        lz.observe(lz.MultivariateNormal(np.zeros(3), self.covariance()), y)

    def report(self):
        cov = self.covariance()
        sd = np.sqrt(np.diag(cov))
        return {"sd": sd, "correlation": cov / np.outer(sd, sd)}
