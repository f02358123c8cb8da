"""`particles="auto"`: short trials find how many keep the log likelihood's estimate quiet enough."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.filtering.advance import ignore
from lazysmc.filtering.method import Choice, Task, most_particles
from lazysmc.methods.shared.impossible import Impossible
from lazysmc.methods.shared.likelihood import Deaths
from lazysmc.methods.shared.parameter_space import Point
from lazysmc.methods.shared.series_filters import SeriesFilters
from lazysmc.random import derive_key
from lazysmc.remedies import ESTIMATE, MORE_PARTICLES, Advice

# Given a trial and the point that the last one found, the point at which to measure. None if its filters die.
Locate = Callable[[Task[Any], Point | None], Point | None]

_FIRST, _MOST = 64, 100_000
_RELIABLE = 2.0  # a standard deviation below which the variance falls as 1 / N
_GLANCE, _HOPELESS = 4, 8.0  # these runs are enough to show a noise like this
_SHARE_OF_TIME = 0.3


def by_noise(
    task: Task[Any], *, target: float, least: int, work: float, runs: int, locate: Locate | None = None
) -> Choice:
    """`target` is a standard deviation, and `work` the most particle-steps in one filter."""
    allowed = min(_MOST, most_particles(task.plan.asked), task.plan.ceiling.particles / len(task.split()))
    most = int(min(max(work / task.length, 1000), allowed))
    count, point, now = min(max(least // 4, _FIRST), most), None, time.monotonic()
    deadline = now + _SHARE_OF_TIME * (task.deadline - now)
    while True:
        plan = task.plan.resized(count)
        plan = replace(plan, settings=replace(plan.settings, replicates=runs))  # so that compiling pays
        key = derive_key(task.key, "pilot", count)
        trial = replace(task.under(plan), key=key, on_step=ignore, deadline=deadline)
        point = Point(np.empty(0), {}, 0.0) if locate is None else locate(trial, point)
        noise = math.inf if point is None else _noise(trial, point, runs)
        if math.isnan(noise):
            return Choice(min(least, most))
        if noise <= _RELIABLE or count >= most or time.monotonic() > deadline:
            break
        count = min(round(count * min(max((noise / 1.5) ** 2, 2), 10)), most)
    wanted = count * (noise / target) ** 2 if noise <= _RELIABLE else count
    chosen = min(max(int(float(f"{wanted:.2g}")), least), most)
    if (expected := noise * math.sqrt(count / chosen)) <= 2 * target:
        return Choice(chosen)
    how = "some filters die" if noise == math.inf else f"its standard deviation is about {expected:.2g}"
    return Choice(
        chosen,
        Advice(
            f'particles="auto" stopped at {chosen:,}, where the log likelihood is still noisy: {how}. '
            "The model may suit the data badly; if it does not, give more particles by number.",
            *[ESTIMATE] * (locate is None),
            MORE_PARTICLES,
        ),
    )


def _noise(trial: Task[Any], point: Point, runs: int) -> float:
    """NaN if the model fails at its own values, which is for the run itself to report."""
    failures, estimates = Impossible(), list[float]()
    filters = SeriesFilters(trial, Deaths(), failures)
    for run in range(runs):
        trial.on_attempts(0, run)
        estimates.append(filters.run(point, derive_key(trial.key, "noise", run), math.inf)[0])
        if estimates[-1] == -math.inf:
            return math.nan if failures.points and not point.values else math.inf
        if run + 1 >= _GLANCE and (np.std(estimates) > _HOPELESS or time.monotonic() > trial.deadline):
            break
    return float(np.std(estimates, ddof=1))
