"""What PMMH does for particles="auto" and sweeps="auto"."""

import functools
import time

from lazysmc.array_types import Floats
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.method import Choice, Task
from lazysmc.methods.pmmh.chain import Chain, ChainState, Warming
from lazysmc.methods.pmmh.settings import PmmhSettings
from lazysmc.methods.shared.parameter_space import Point, Space
from lazysmc.methods.shared.particle_count import by_noise
from lazysmc.methods.shared.until_converged import until_converged

_PATIENCE = 10  # times the warm-up, for a chain that is still climbing
_PILOT_KEEPS = 20
_HOPELESS = 1000  # particles with which no start was found


def choose_particles(task: Task[PmmhSettings]) -> Choice:
    """Jumps are cheapest for each effective sample near a noise of 0.9, and steps near 1.2 or more."""
    return by_noise(task, target=0.9, least=16, work=2e6, runs=64, locate=_locate)


def _locate(trial: Task[PmmhSettings], last: Point | None) -> Point | None:
    """The noise depends on the parameters, so a short chain first finds the posterior."""
    sweeps = 40 + 20 * Space.of(trial).dimensions
    try:
        chain = Chain(trial, warming=Warming(sweeps, 2 * sweeps, last.free if last else None))
    except ZeroEvidenceError:
        if trial.settings.particles >= _HOPELESS or (trial.plan.inner and trial.plan.inner.method.retries):
            raise
        return None
    while chain.kept < _PILOT_KEEPS and time.monotonic() < trial.deadline:
        trial.on_attempts(0, chain.state.sweeps)
        chain.sweep()
    return chain.centre()


def _begin(task: Task[PmmhSettings], number: int, start: Floats | None, state: ChainState | None) -> Chain:
    """Every other chain starts from the priors, so that a second peak can show in R-hat."""
    sweeps, dispersed = 60 + 50 * Space.of(task).dimensions, start is None and number % 2 == 1
    if "warmup" in task.plan.asked:
        return Chain(task, state, Warming(task.settings.warmup, 0, start, dispersed))
    return Chain(task, state, Warming(sweeps, _PATIENCE * sweeps, start, dispersed))


converge = functools.partial(until_converged, _begin)
