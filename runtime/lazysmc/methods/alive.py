"""The alive filter: try children of independently drawn ancestors until one more than needed has survived.

Attempt k takes the step's k-th uniform number and a stream of its own, so batches change no bit.
A step gives up before its cap once it is so far behind that it would not end in time.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from lazysmc.errors import AttemptLimitError, SettingError
from lazysmc.filtering.advance import Advance, Advanced, Step
from lazysmc.methods.shared.one_pass import one_pass
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import copying_at
from lazysmc.options import NOT_BOOL, Option, RunSettings, derived
from lazysmc.population.protocol import Attempting, Population, able
from lazysmc.stopwatch import timed
from lazysmc.weights._weights import select_any

_BATCH_SECONDS = 0.1  # it can be stopped about this often
_DOUBT = 20.0  # it gives up a step that would have ended in time with a chance below exp(-_DOUBT)
_ATTEMPTS_EACH = 10_000


@dataclass(frozen=True, kw_only=True)
class AliveSettings(RunSettings):
    max_attempts: Annotated[
        int,
        Field(ge=2, lt=2**63),
        NOT_BOOL,
        Option("The most attempts at one step, also where the filter runs inside another method."),
    ] = derived(
        "10,000 for each particle, and at least a million",
        lambda _, settings: max(_ATTEMPTS_EACH * settings.particles, 1_000_000),
    )

    def resized(self, particles: int) -> Self:
        """Each particle has the attempts that it had, or else those of the default."""
        needed = min(self.max_attempts * particles // self.particles, _ATTEMPTS_EACH * particles)
        return replace(self, particles=particles, max_attempts=max(self.max_attempts, needed))


class Alive(Advance):
    settings: AliveSettings
    _batch = 16

    def __call__(self, population: Population, step: Step) -> Advanced:
        attempting = able(population, Attempting)
        count = self.settings.particles
        rng, cumulative = step.generator(), np.cumsum(step.weights.normalised)
        cumulative = cumulative[: np.flatnonzero(step.weights.normalised)[-1] + 1]
        made, wanted, found = 0, count + 1, []
        while wanted:
            limit = deadline(count + 1 - wanted, count + 1, self.settings.max_attempts)
            if made == limit:
                raise self._out_of_attempts(step, count + 1 - wanted, made)
            if made:
                with timed("other"):
                    self.on_attempts(step.t, made)
            size = min(self._batch, limit - made, 2 * max(wanted, made))
            ancestors = select_any(cumulative, rng.random(size))
            began = time.perf_counter()
            with copying_at(step.t):
                terms = attempting.attempt(step.moment, made, ancestors, wanted)
            pace = len(terms) / max(time.perf_counter() - began, 1e-9)
            self._batch = max(1, min(4 * self._batch, int(pace * _BATCH_SECONDS)))
            alive = np.flatnonzero(terms > -np.inf)[:wanted]
            if len(alive):
                found.append((made + alive, ancestors[alive], terms[alive]))
            made, wanted = made + size, wanted - len(alive)
        numbers, parents, log_weights = map(np.concatenate, zip(*found, strict=True))
        # The last survivor only ends the count: leaving it out is what makes the evidence unbiased.
        order = np.argsort(parents[:count], kind="stable")
        reported = attempting.keep(step.t, numbers[order])
        banked = step.weights.log_mean + math.log(count / numbers[count])
        return Advanced(parents[order], log_weights[order], banked, reported)

    def _out_of_attempts(self, step: Step, survivors: int, made: int) -> AttemptLimitError:
        cap, needed = self.settings.max_attempts, self.settings.particles + 1
        ending, so_far = ("reached", "") if made == cap else ("would reach", f" in the first {made}")
        rate = f", to about {2 * needed * made // survivors}" if survivors and made < cap else ""
        error = AttemptLimitError(
            f"the alive filter {ending} its cap of {cap} attempts at {step.name}, "
            f"with {survivors} of the {needed} survivors that it needs{so_far}. "
            f"Check that observation, or raise max_attempts{rate}",
            step=step.t,
        )
        error.survivors = survivors
        return error


def deadline(survivors: int, needed: int, cap: int) -> int:
    """The attempts within which one more must survive.

    If `needed` survive within the cap, they lie evenly over it, whatever the chance of surviving. Chernoff's bound
    says how few can then be in its first part, for each number of survivors; `log(needed)` covers all those numbers.
    """
    doubt = _DOUBT + math.log(needed)
    share = (survivors + math.sqrt(2 * survivors * doubt) + doubt) / needed
    return cap if share >= 1 else min(math.ceil(share * cap), cap)


def _check(_: type[Model], settings: AliveSettings) -> None:
    if settings.max_attempts <= settings.particles:
        message = f"max_attempts must be more than the {settings.particles} particles"
        raise SettingError(message, field="max_attempts")


METHOD = one_pass(
    name="alive",
    title="alive filter",
    description="For a model in which most particles get weight zero.",
    settings=AliveSettings,
    check=_check,
    advance=Alive,
    retries=True,
)
