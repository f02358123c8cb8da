"""The first part of a warm-up. It climbs to the posterior one direction at a time, and finds the scale of each."""

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.methods.pmmh.curvature import Trial, coefficients, fitted_quadratic

# A step grows when it is accepted, and otherwise turns round and shrinks, as in Rosenbrock's search (1960).
# Within the posterior they balance at about _BALANCE of its standard deviations along that direction.
_GROWTH, _SHRINKAGE, _BALANCE = 3.0, 0.5, 1.7
_HOPELESS = -50.0  # a log ratio that shows a step to be many times too long
_ROUNDS = 4  # over all directions, between two turns; more while a length only grows or only shrinks
_MOST_STRETCH = 10.0  # of a direction, at one turn


class AxisSearch:
    """Its moves keep no distribution, so they serve only a warm-up."""

    def __init__(self, steps: Floats) -> None:
        self._directions = np.diag(steps)  # in columns
        self._lengths = np.ones(len(steps))  # signed
        self._was_hopeless = np.zeros(len(steps), dtype=bool)
        self._logs: list[Floats] = []  # of the lengths, after each round since the last turn
        self._axis = 0
        self._leap: Floats | None = None
        self.trials: list[Trial] = []
        self.is_climbing = True

    def propose(self, free: Floats, rng: np.random.Generator) -> Floats:
        if self._leap is not None:
            return free + self._leap
        axis = self._axis
        return np.asarray(free + self._directions[:, axis] * self._lengths[axis] * rng.uniform(0.7, 1.3))

    def adapt(self, trial: Trial) -> None:
        self.trials.append(trial)
        if self._leap is not None:
            self._leap = None
            return
        # Where filters often die with no step at all, a death says little of the step's length.
        axis, blame = self._axis, trial.survival**3 if trial.log_ratio == -np.inf else 1.0
        is_hopeless = trial.log_ratio < _HOPELESS and blame > 0.9
        shrinkage = _SHRINKAGE ** (3 if is_hopeless and self._was_hopeless[axis] else blame)
        self._lengths[axis] *= _GROWTH if trial.accepted else -shrinkage
        self._was_hopeless[axis] = is_hopeless
        self._axis = (axis + 1) % len(trial.free)
        if not self._axis:
            self._logs.append(np.log(np.abs(self._lengths)))
            changes = np.diff(self._logs[-_ROUNDS:], axis=0)
            have_settled = (changes > 0).any(axis=0).all() and (changes < 0).any(axis=0).all()
            if len(self._logs) >= (_ROUNDS if have_settled else 3 * _ROUNDS):
                self._turn()

    def _turn(self) -> None:
        """Lay the directions along any ridge: by the curvature, or else by where the chain has travelled."""
        dimensions, scales = len(self._lengths), self.scales()
        recent = self.trials[-2 * _ROUNDS * dimensions :]
        offsets = np.linalg.solve(scales, (np.array([each.free for each in recent]) - recent[-1].free).T)
        fit = fitted_quadratic(self.trials[-max(len(recent), 4 * coefficients(dimensions)) :], scales)
        if fit is None:
            variances, turn = np.linalg.eigh(np.atleast_2d(np.cov(offsets)))
            stretches = np.sqrt(np.clip(variances, 1, _MOST_STRETCH**2))
        else:
            bends, turn = np.linalg.eigh(fit.curvature)
            stretches = np.clip(bends, _MOST_STRETCH**-2, _MOST_STRETCH**2) ** -0.5
            leap = stretches * (fit.slope @ turn)  # Newton's step, in standard deviations
            if leap @ leap > 4 * dimensions:
                self._leap = scales @ turn @ (stretches * leap)
        onward = np.where(offsets[:, 0] @ turn > 0, -1, 1)
        directions = _BALANCE * scales @ (turn * stretches * onward)
        if np.isfinite(directions).all() and np.abs(directions).max(axis=1).min() > 1e-100:
            self._directions = directions
        self._lengths, self._logs = np.ones(dimensions), []
        before, after = (
            np.mean([each.height for each in half])
            for half in (recent[: len(recent) // 2], recent[len(recent) // 2 :])
        )
        moves = sum(each.accepted for each in recent)
        self.is_climbing = bool(
            after - before > 1 + dimensions**0.5 or moves < 3 * dimensions or stretches.max() > 4
        )

    def scales(self) -> Floats:
        """A root of the posterior's covariance, as far as the steps have shown it."""
        # After a turn, the scales from before count as a few rounds.
        recent = self._logs[len(self._logs) // 2 :] + [0 * self._lengths] * max(3 - len(self._logs) // 2, 0)
        return np.asarray(self._directions * np.exp(np.mean(recent, axis=0)) / _BALANCE)
