"""Makes of each warning's remedies one change to a job's request, which the server will accept."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lazysmc import CompileError, Model, Result, ZeroEvidenceError
from lazysmc.api.automatic import prepared
from lazysmc.data.inputs import Inputs
from lazysmc.errors import AttemptLimitError
from lazysmc.filtering.method import Ceiling, Plan
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.shared.until_converged import FEWEST_SWEEPS
from lazysmc.options import AUTO
from lazysmc.remedies import MORE_PARTICLES, Change, More, Remedy, remedies_of
from lazysmc_workers.jobs.execute import Selected, Source, load_data, required
from lazysmc_workers.specs import JobSpec

_FOR_A_FILTER, _FOR_MANY = 10.0, 4.0  # times the particles, unless the warning knows better
_LEAST_GROWTH = 1.4
_NEED_PREPARING = {"params", "priors", "estimate", *Inputs.model_fields}
_LABELS = {
    "time_limit": "Run for up to {} seconds",
    "max_particles": "Let the filters grow to {} particles",
    "max_attempts": "Allow {} attempts at a step",
}


@dataclass(frozen=True)
class Rerun:
    """A job as it was asked for."""

    spec: JobSpec
    model_class: type[Model]
    source: Source
    covariates: object
    selected: Selected | None
    ceiling: Ceiling
    result: Result | None = None

    def of_warnings(self, warnings: Iterable[str]) -> list[dict[str, Any]]:
        """For those that a change of the request can answer."""
        known = {} if self.result is None else self.result._remedies or {}
        wished = {str(text): remedies_of(text) or known.get(text, ()) for text in warnings}
        if self.spec.options().get("sweeps") == AUTO:  # its chains are as long as the time lets them be
            longer = [
                x
                for each in wished.values()
                for x in each
                if isinstance(x, More) and x.option == "time_limit"
            ]
            wished = {text: _in_place_of_sweeps(each, longer) for text, each in wished.items()}
        chosen = {text: self._first(each) for text, each in wished.items()}
        return [{"warning": text, **remedy} for text, remedy in chosen.items() if remedy]

    def of_error(self, error: BaseException, warnings: Iterable[str]) -> dict[str, Any] | None:
        """A doubt about the data comes first, since no number of particles would settle it."""
        if isinstance(error, CompileError):
            return self._first([Change("Run it as Python", {"engine": None})])
        if not isinstance(error, ZeroEvidenceError):
            return None
        more = More("max_attempts", 10) if isinstance(error, AttemptLimitError) else MORE_PARTICLES
        return self._first([*(each for text in warnings for each in remedies_of(text)), more])

    def _first(self, remedies: Iterable[Remedy]) -> dict[str, Any] | None:
        for remedy in remedies:
            for label, options in self._grown(remedy) if isinstance(remedy, More) else [remedy]:
                try:
                    if (changes := self._accepted(options)) is not None:
                        return {"label": label, "changes": changes}
                except Exception:  # as the server would refuse it; a model's own checks may raise anything
                    continue
        return None

    def _grown(self, more: More) -> Iterator[Change]:
        """By less and less, for the sake of the server's limits."""
        plan = self.spec.plan(self.model_class(**self.spec.params))
        used = [*([self.result.options] if self.result else []), plan.settings, (plan.inner or plan).settings]
        value = next(filter(None, (getattr(each, more.option, None) for each in used)), None)
        if not isinstance(value, int | float):
            return
        factor = more.factor or (_FOR_A_FILTER if plan.method.one_pass else _FOR_MANY)
        wanted = max(value * factor, more.least)
        while math.isfinite(wanted) and wanted >= _LEAST_GROWTH * value:
            count = math.ceil(float(f"{wanted:.2g}"))
            label = _LABELS.get(more.option, f"Run with {{}} {more.option.replace('_', ' ')}")
            yield Change(label.format(f"{count:,}"), {more.option: count})
            wanted /= 2

    def _accepted(self, options: Any) -> dict[str, Any] | None:
        """The fields that differ, or None if the job would be too large, or the same although it should not be."""
        spec = self.spec
        asked = dict(options) | ({"params": spec.params | options["params"]} if "params" in options else {})
        if asked.get("priors") and spec.priors:
            return None  # it has been estimating them
        changes = {name: x for name, x in to_jsonable(asked).items() if x != getattr(spec, name)}
        changes |= {name: JobSpec.model_fields[name].default for name, x in changes.items() if x is None}
        if options and not changes:
            return None
        spec = JobSpec.model_validate(dict(spec) | changes)
        model = self.model_class(**spec.params)
        plan, selected = spec.plan(model), self.selected
        if changes.keys() & Inputs.model_fields:
            selected = load_data(spec, self.model_class, self.source, self.covariates)
        if spec.task == "simulation":
            return changes
        if changes.keys() & _NEED_PREPARING or spec.priors:
            plan, parts = prepared(plan, model, required(selected))
            selected = {part.name: part.series for part in parts}
        return changes if self._fits(plan, required(selected)) else None

    def _fits(self, plan: Plan[Any], selected: Selected) -> bool:
        settings, most = plan.settings, self.ceiling
        if settings.held * len(selected) > most.particles:
            curbs = settings.holding(int(most.particles) // len(selected))
            settings = replace(settings, **{name: x for name, x in curbs.items() if name not in plan.asked})
        passes = FEWEST_SWEEPS if plan.is_automatic("sweeps") else settings.passes
        steps = sum(map(len, selected.values())) * passes * settings.replicates
        return bool(settings.held * len(selected) <= most.particles and steps <= most.steps)


def _in_place_of_sweeps(remedies: Sequence[Remedy], longer: Sequence[Remedy]) -> tuple[Remedy, ...]:
    others = [each for each in remedies if not (isinstance(each, More) and each.option == "sweeps")]
    return (*longer, *others) if len(others) < len(remedies) else tuple(remedies)
