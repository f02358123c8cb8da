"""All that it takes to go on from a finished run. A result holds it, and it pickles."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from lazysmc.api.forecast import Start, run_ahead, seed_or
from lazysmc.api.horizon import Past, horizon
from lazysmc.data import Series
from lazysmc.data.inputs import Inputs
from lazysmc.errors import LazySMCError, in_series
from lazysmc.filtering.method import Plan
from lazysmc.memory import Heap, paused_collector
from lazysmc.methods.planning import plan_run
from lazysmc.modelling.clock import Surroundings
from lazysmc.modelling.lending import audit, audited
from lazysmc.modelling.prepare import Part
from lazysmc.population.callbacks import note_turn
from lazysmc.population.engines import resumed
from lazysmc.population.replay import Tracing
from lazysmc.results.forecast import Forecast
from lazysmc.results.kept import Kept
from lazysmc.results.later import amended, given_particles
from lazysmc.results.result import Result


@dataclass(frozen=True, eq=False)
class Finished:
    """One series of a run."""

    part: Part
    inputs: Inputs
    options: Mapping[str, Any]  # of the filter that the method is, or that it runs
    work: int  # the particles that the run took over each step
    kept: Kept

    @property
    def series(self) -> Series:
        return self.part.series

    def forecast(
        self, steps: int | None, times: Sequence[Any] | None, covariates: object, seed: int | None
    ) -> Forecast:
        name, prototype, series = self.part
        settings, weights = plan_run(prototype, self.options).settings, self.kept.weights
        seed, past = seed_or(seed, settings.seed, "the forecast"), Past.of(series, self.inputs)
        with in_series(name), paused_collector():
            around = Surroundings.of(series)
            ahead = horizon(past, steps, times, covariates, self.inputs, around, name)
            with Heap(settings.copy) as heap:
                if not (particles := self.kept.copies()):
                    raise LazySMCError(
                        "the particles stayed on other processes, so there is nothing to go on from"
                    )
            tracing, best = Tracing(settings.delayed, surroundings=around), particles[weights.argmax()]
            population = resumed(particles, weights, heap, tracing, settings.threads)
            # Weights that are all alike may be those of a model that has drawn nothing.
            start = Start(population, weights, len(series), bool(np.ptp(weights)), self.work, series.columns)
            note_turn()
            with closing(population), audited(lambda: audit(best)):
                return run_ahead(start, type(prototype), ahead, seed, name)


def with_origin(result: Result, plan: Plan[Any], parts: Sequence[Part], inputs: Inputs) -> Result:
    """The result of these series, able to go on."""
    if result.series:
        own = {part.name: with_origin(result.series[part.name], plan, [part], inputs) for part in parts}
        return amended(result, series=own)
    method = (plan.inner or plan).method
    used = {name: getattr(result.options, name) for name in method.options if name != "processes"}
    options = {name: value for name, value in used.items() if value is not None} | {"method": method.name}
    settings = plan.settings
    kept = Kept(given_particles(result), result.weights, settings.copy)
    # A forecast's dates are read as the data's were.
    settled = {name: x for name, x in parts[0].series.context.settled.items() if x != "iso"}
    inputs = inputs.model_copy(update=settled | inputs.reading_options())
    work = settings.held * settings.passes * settings.replicates
    return amended(result, particles=kept, _origin=Finished(parts[0], inputs, options, work, kept))
