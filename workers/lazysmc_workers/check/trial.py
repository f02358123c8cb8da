"""One small run, with a digest of each step by which to compare it with another."""

from dataclasses import dataclass, field
from itertools import zip_longest

from lazysmc import Model, Series
from lazysmc.errors import CopyError, ModelError, ZeroEvidenceError
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Task
from lazysmc.filtering.several import perform
from lazysmc.methods.planning import choose_method, inner_method, plan_run
from lazysmc.modelling.lending import Lender
from lazysmc.modelling.prepare import prepare
from lazysmc.options import CopyMode
from lazysmc.population.protocol import Population
from lazysmc_workers.check.values import digest, fields_of
from lazysmc_workers.check.watch import Watch
from lazysmc_workers.specs import JobSpec

Digests = list[dict[str, str]]  # after start(), then after each step
SWEEPS = 2  # one plain and one conditional, with a parameter step between them
_LOOKED_AT = 4  # particles


@dataclass
class Trial:
    digests: Digests = field(default_factory=list)
    error: CopyError | ModelError | ZeroEvidenceError | None = None
    watch: Watch | None = None
    survivor: Model | None = None
    within: str | None = None  # the title of the model's own method, once that has begun

    @property
    def next_step(self) -> int | None:
        return len(self.digests) - 1 if self.digests else None


def run_trial(
    model_class: type[Model], spec: JobSpec, data: Series, steps: int, copy: CopyMode, *, watch: bool = False
) -> Trial:
    trial = Trial()
    # Multinomial resampling makes copies even when all weights are equal.
    settings = spec.options() | {"copy": copy, "resampling": "multinomial", "ess_threshold": 1.0}
    settings["engine"] = "python"  # it is that engine's copies which the trials examine
    usual = choose_method(model_class, {})
    first = usual if usual.one_pass else inner_method(usual, model_class)

    def look(population: Population, step: int | None, results: dict[str, str]) -> None:
        particles = population.particles()[:: max(spec.particles // _LOOKED_AT, 1)]
        state: dict[str, str] = {}
        for particle in particles:
            for name, value in fields_of(particle).items():
                place = f"{model_class.__name__}.{name}"
                state[place] = state.get(place, "") + digest(value, whole=False)
        trial.digests.append(state | results)
        trial.survivor = particles[0]
        if trial.watch:
            trial.watch.look(particles, step)

    def attempt(prototype: Model) -> None:
        trial.digests, trial.within = [], None
        trial.watch = Watch(prototype, series) if watch else None
        task = Task.here(plan, prototype, series)
        filtering, population = Filter.of(task, plan.advance()), task.populate(prototype)
        started = filtering.start(population, task.key)
        look(population, None, {})
        for state in filtering.through(started, series):
            record = state.record
            results = {f"the report of {name}": part for name, part in record.to_json()["summary"].items()}
            results["the weights"] = [record.log_evidence, record.ess]
            look(
                population,
                record.step,
                {place: digest(value, whole=True) for place, value in results.items()},
            )
        trial.digests[-1]["the value of structure()"] = digest(population.structures(), whole=True)
        if first is not usual and not usual.needs:
            trial.within = usual.title
            brief = {"sweeps": SWEEPS} if "sweeps" in usual.options else {}
            result = perform(Task.here(plan_run(model, settings | brief), prototype, series))
            drawn = [digest(fields_of(particle), whole=False) for particle in result.particles]
            summaries = [record.to_json()["summary"] for record in result.steps]
            trial.digests[-1][f"the sweeps of {usual.title}"] = digest([drawn, summaries], whole=True)
            if trial.watch:
                trial.watch.look(result.particles, len(series) - 1)

    try:
        model = model_class(**spec.params)
        plan = plan_run(model, settings | {"method": first.name})
        original, series = prepare(model, data)
        series = series[:steps]
        Lender(original).run(attempt)
    except (CopyError, ModelError, ZeroEvidenceError) as error:
        trial.error = error
        if trial.watch:
            trial.watch.look([], trial.next_step)
    return trial


def first_difference(one: Digests, other: Digests) -> tuple[int | None, str] | None:
    """The step at which two runs part, and where."""
    for index, (left, right) in enumerate(zip_longest(one, other)):
        if left != right:
            step = index - 1 if index else None
            if left is None or right is None:
                return step, "whether the run goes on"
            return step, next(place for place in left | right if left.get(place) != right.get(place))
    return None
