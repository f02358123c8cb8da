"""Tracking and navigation."""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import inv

import lazysmc as lz


class Growth(lz.Model):
    """The nonlinear growth model (Gordon, Salmond and Smith, 1993)."""

    q: float = 10.0
    r: float = 1.0

    def start(self):
        self.x = lz.sample(lz.Normal(0, 2**0.5))

    def drift(self, t):
        x = self.x
        return x / 2 + 25 * x / (1 + x * x) + 8 * math.cos(1.2 * t)

    def guide(self, mean, y):
        return None

    def step(self, t, y):
        mean = self.drift(t)
        self.x = lz.sample(lz.Normal(mean, math.sqrt(self.q)), proposal=self.guide(mean, y))
        lz.observe(lz.Normal(self.x**2 / 20, math.sqrt(self.r)), y)

    def report(self):
        return {"x": self.x}


class GuidedGrowth(Growth):
    """The growth model with a locally linear proposal (Doucet, Godsill and Andrieu, 2000)."""

    def guide(self, mean, y):
        if y is None:
            return super().guide(mean, y)
        slope = mean / 10
        variance = 1 / (1 / self.q + slope**2 / self.r)
        centre = variance * (mean / self.q + slope * (y + mean**2 / 20) / self.r)
        return lz.StudentT(df=5, location=centre, scale=math.sqrt(variance))


PHI = np.kron(np.eye(2), [[1, 1], [0, 1]])
GAMMA = np.array([[0.5, 0], [1, 0], [0, 0.5], [0, 1]])


class BearingsOnly(lz.Model):
    """Bearings-only tracking (Gordon, Salmond and Smith, 1993)."""

    def start(self):
        spread = np.array([0.05, 0.005, 0.1, 0.01])
        self.x = lz.sample(lz.MultivariateNormal([-0.3, 0.001, 0.7, -0.055], np.diag(spread**2)))

    def step(self, t, y):
        w = np.array([lz.sample(lz.Normal(0, 0.001)) for _ in range(2)])
        self.x = PHI @ self.x + GAMMA.dot(w)
        east, north = self.x[::2]
        lz.observe(lz.Normal(np.arctan2(east, north), 0.05), y)

    def report(self):
        return {"position": self.x[[0, 2]], "speed": np.linalg.norm(self.x[1::2])}


class Motion(enum.Enum):
    STRAIGHT = 0.0
    LEFT = 0.25
    RIGHT = -0.25


def turn_matrix(omega):
    if omega == 0:
        a, b = 1.0, 0.0
    else:
        a, b = np.sin(omega) / omega, (1 - np.cos(omega)) / omega
    F = np.eye(4)
    F[:2, 2:] = [[a, -b], [b, a]]
    F[2:, 2:] = np.array([[np.cos(omega), -np.sin(omega)], [np.sin(omega), np.cos(omega)]])
    return F


class Manoeuvres(lz.Model):
    """A mixture Kalman filter for a turning target (Chen and Liu, 2000)."""

    columns = ("east", "north")
    H = np.eye(2, 4)

    def start(self):
        self.motion = Motion.STRAIGHT
        self.m = np.array([0.0, 0.0, 1.0, 0.5])
        self.P = np.identity(4)

    def step(self, t, y):
        if lz.sample(lz.Bernoulli(0.2)):
            self.motion = list(Motion)[lz.sample(lz.DiscreteUniform(0, len(Motion) - 1))]
        F, H = turn_matrix(self.motion.value), self.H
        self.m = F @ self.m
        self.P = F @ self.P @ F.T + 0.01 * np.eye(4)
        if y is None:
            return
        S = H @ self.P @ H.T + 0.25 * np.eye(2)
        z = lz.observe(lz.MultivariateNormal(H @ self.m, (S + S.T) / 2), y)
        K = self.P @ H.T @ inv(S)
        self.m += K @ (np.asarray(z) - H @ self.m)
        self.P -= K @ S @ K.T

    def report(self):
        return {"state": self.m, "spread": np.trace(self.P), "turning": self.motion is not Motion.STRAIGHT}


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    heading: float = 0.0

    def forward(self, distance):
        dx, dy = distance * math.cos(self.heading), distance * math.sin(self.heading)
        return replace(self, x=self.x + dx, y=self.y + dy)


LANDMARKS = [(0.0, 0.0), (10.0, 0.0), (10.0, 10.0), (0.0, 10.0), (5.0, 12.0)]


class Robot(lz.Model):
    """Monte Carlo localisation (Dellaert, Fox, Burgard and Thrun, 1999), from the two nearest beacons."""

    columns = ("nearest", "second")

    def start(self):
        x, y = (lz.sample(lz.Uniform(low, low + 1)) for low in (4.5, 1.5))
        self.pose = Pose(x, y)

    def step(self, t, ranges):
        def noisy(value, share=0.1):
            return lz.sample(lz.Normal(value, share * abs(value)))

        heading = (self.pose.heading + noisy(math.radians(15)) + math.pi) % (2 * math.pi) - math.pi
        self.pose = Pose(self.pose.x, self.pose.y, heading).forward(noisy(0.8, share=0.05))
        here = self.pose.x, self.pose.y
        beacons = sorted(LANDMARKS, key=lambda mark: math.dist(mark, here))
        for mark, measured in zip(beacons, ranges or (), strict=False):
            lz.observe(lz.Normal(math.dist(mark, here), 0.4), measured)

    def report(self):
        return {"xy": [self.pose.x, self.pose.y], "heading": math.degrees(self.pose.heading)}


TERRAIN = [[100 + 30 * math.sin(i / 2) * math.cos(j / 3) + 2 * i for j in range(12)] for i in range(12)]


def height(x, y):
    (i, u), (j, v) = divmod(x, 1), divmod(y, 1)
    total = 0
    for di, wi in enumerate((1 - u, u)):
        for dj, wj in enumerate((1 - v, v)):
            total += wi * wj * TERRAIN[int(i) + di][int(j) + dj]
    return total


class Mixture(lz.Distribution):
    def __init__(self, weights, *parts):
        self.weights, self.parts = weights, parts

    def draw(self, rng):
        return self.parts[lz.Categorical(self.weights).draw(rng)].draw(rng)

    def log_prob(self, value):
        terms = [math.log(w) + part.log_prob(value) for w, part in zip(self.weights, self.parts, strict=True)]
        top = max(terms)
        return top + math.log(sum(math.exp(term - top) for term in terms))


class TerrainNavigation(lz.Model):
    """Navigation by a radar altimeter that may see treetops (Gustafsson and others, 2002)."""

    def start(self):
        self.position = [lz.sample(lz.Uniform(0.1, 2)), lz.sample(lz.Uniform(0.1, 2))]

    def step(self, t, y):
        for axis, speed in enumerate([0.3, 0.2]):
            self.position[axis] += lz.sample(lz.Normal(speed, 0.15))
        if not all(0 <= p < len(TERRAIN) - 1 for p in self.position):
            lz.factor(-math.inf)
            return
        ground = height(*self.position)
        lz.observe(Mixture((0.8, 0.2), lz.Normal(ground, 2), lz.Normal(ground + 12, 6)), y)

    def report(self):
        return {"position": self.position}
