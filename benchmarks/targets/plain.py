"""The peers on plain Python objects: one filter, and the models as one writes them without lazysmc."""

import copy
import math
import random
import sys
from functools import cache

import numpy as np

STEP_SD, NOISE_SD = 1.0, 2.0


def run(model, data, particles, seed, threshold):
    """Resample systematically. A particle is its own first child, and only further children are copies."""
    sys.setrecursionlimit(1000 + 10 * len(data))  # copy.deepcopy recurses along a linked history
    cls, duplicate = MODELS[model]
    rng = random.Random(seed)
    population = [cls() for _ in range(particles)]
    log_weights, log_evidence = np.full(particles, -math.log(particles)), 0.0
    for t, y in enumerate(data):
        weights = np.exp(log_weights)
        if t > 0 and 1 / (weights @ weights) < threshold * particles:
            points = (np.arange(particles) + rng.random()) / particles
            ancestors = np.searchsorted(weights.cumsum() / weights.sum(), points).tolist()
            population = [
                duplicate(population[ancestor]) if ancestor == before else population[ancestor]
                for before, ancestor in zip([None, *ancestors], ancestors, strict=False)
            ]
            log_weights.fill(-math.log(particles))
        log_weights += [particle.step(t, y, rng) for particle in population]
        largest = log_weights.max()
        if largest == -math.inf:
            sys.exit(f"every particle has weight zero at step {t}")
        gain = largest + math.log(np.exp(log_weights - largest).sum())
        log_weights -= gain
        log_evidence += gain
    return log_evidence


def log_normal(error, variance):
    return -0.5 * (error * error / variance + math.log(2 * math.pi * variance))


class Node:
    def __init__(self, value, previous):
        self.value, self.previous = value, previous


class LinkedWalk:
    def __init__(self, head=None):
        self.head = head or Node(0.0, None)

    def step(self, t, y, rng):
        x = rng.gauss(self.head.value, STEP_SD)
        self.head = Node(x, self.head)
        return log_normal(y - x, NOISE_SD**2)

    def share(self):
        return LinkedWalk(self.head)


class ListWalk:
    def __init__(self):
        self.path = [0.0]

    def step(self, t, y, rng):
        x = rng.gauss(self.path[-1], STEP_SD)
        self.path.append(x)
        return log_normal(y - x, NOISE_SD**2)


class RBPF:
    transition = np.array([[1.0, 0.3, 0.0], [0.0, 0.92, -0.3], [0.0, 0.3, 0.92]])
    noise = 0.01 * np.eye(3)
    coupling = np.array([1.0, 0.0, 0.0])
    gain = np.array([1.0, -1.0, 1.0])

    def __init__(self):
        self.mean, self.covariance, self.past = np.zeros(3), np.eye(3), []

    def step(self, t, y, rng):
        if t == 0:
            self.nonlinear = rng.gauss(0.0, 1.0)
        else:
            self.past.append((self.nonlinear, self.mean, self.covariance))
            expected, variance = self.forecast(self.coupling, 0.01)
            move = rng.gauss(expected, math.sqrt(variance))
            self.nonlinear = math.atan(self.nonlinear) + move
            self.update(self.coupling, move - expected, variance)
            self.mean = self.transition @ self.mean
            self.covariance = self.transition @ self.covariance @ self.transition.T + self.noise
        expected, variance = self.forecast(self.gain, 0.1)
        self.update(self.gain, y[1] - expected, variance)
        signal = 0.1 * self.nonlinear * abs(self.nonlinear)
        return log_normal(y[0] - signal, 0.1) + log_normal(y[1] - expected, variance)

    def forecast(self, row, noise):
        return float(row @ self.mean), float(row @ self.covariance @ row) + noise

    def update(self, row, error, variance):
        gain = self.covariance @ row / variance
        self.mean = self.mean + gain * error
        self.covariance = self.covariance - variance * np.outer(gain, gain)


def log_poisson(count, rate):
    return count * math.log(rate) - rate - math.lgamma(count + 1)


@cache
def chance_of_death(moves):
    chances = [math.exp(log_poisson(count, 10.0)) for count in range(moves, moves + 100)]
    return chances[0] / sum(chances)


class Track:
    motion = np.kron([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]], np.eye(2))
    initial = np.kron(np.diag([5.0, 0.1, 0.01]), np.eye(2))
    motion_noise = np.kron(np.diag([1e-12, 1e-12, 0.01]), np.eye(2))
    point_noise = 0.1 * np.eye(2)

    def __init__(self, rng):
        mean = np.array([rng.uniform(-10, 10), rng.uniform(-10, 10), 0, 0, 0, 0])
        self.states = [(mean, self.initial)]

    def move(self):
        mean, covariance = self.states[-1]
        self.states.append((self.motion @ mean, self.motion @ covariance @ self.motion.T + self.motion_noise))

    def claim(self, points, rng):
        """Take one of the points, in proportion to its density, and return the log weight."""
        mean, covariance = self.states[-1]
        spread = covariance[:2, :2] + self.point_noise
        precision, errors = np.linalg.inv(spread), np.array(points) - mean[:2]
        densities = np.exp(-0.5 * (errors @ precision * errors).sum(axis=1))
        if not densities.any():
            return -math.inf
        [chosen] = rng.choices(range(len(points)), densities.tolist())
        gain = covariance[:, :2] @ precision
        self.states[-1] = mean + gain @ errors[chosen], covariance - gain @ spread @ gain.T
        scale = 2 * math.pi * math.sqrt(np.linalg.det(spread)) * len(points)
        del points[chosen]
        return math.log(densities.sum()) - math.log(scale)


class MOT:
    def __init__(self):
        self.living, self.finished = [], []

    def step(self, t, y, rng):
        tracks, self.living = self.living, []
        for track in tracks:
            if rng.random() < chance_of_death(len(track.states) - 1):
                self.finished.append(track)
            else:
                track.move()
                self.living.append(track)
        birth = rng.expovariate(0.1)
        while birth < 1:
            self.living.append(Track(rng))
            birth += rng.expovariate(0.1)

        points, log_weight = list(y), 0.0
        for track in self.living:
            if rng.random() < 0.9:
                log_weight += track.claim(points, rng) if points else -math.inf
        if not points or any(abs(across) > 10 or abs(up) > 10 for across, up in points):
            return -math.inf
        return log_weight + log_poisson(len(points) - 1, 10.0) - len(points) * math.log(400)


MODELS = {
    "linked": (LinkedWalk, copy.deepcopy),
    "shared": (LinkedWalk, LinkedWalk.share),
    "list": (ListWalk, copy.deepcopy),
    "rbpf": (RBPF, copy.deepcopy),
    "mot": (MOT, copy.deepcopy),
}
