"""A shard's side of a run: it holds some of the particles, and does what the coordinator asks."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.filtering.crew import Crew, Job
from lazysmc.filtering.method import Plan, Task, hire
from lazysmc.filtering.several import independent
from lazysmc.memory import Exchange, paused_collector
from lazysmc.modelling.clock import Moment
from lazysmc.modelling.lending import audit
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import copying_at
from lazysmc.modelling.prepare import Part
from lazysmc.options import RunSettings
from lazysmc.parallel.messages import Answer, News, Parcel, Resampling
from lazysmc.parallel.replicates import Event, Runner
from lazysmc.parallel.serialiser import Serialiser
from lazysmc.parallel.shard_calls import Failure
from lazysmc.parallel.shared_memory import SharedMemory, decode, encode
from lazysmc.population.engines import engine_for
from lazysmc.population.protocol import Divisible, Piece, Replaying, Saveable, able
from lazysmc.stopwatch import Seconds, Stopwatch


class ShardServer:
    """A request is the name of a method and its arguments. Models and data in them are a serialiser's bytes."""

    def __init__(self, memory: SharedMemory | None = None) -> None:
        self._memory = memory
        self._resources = contextlib.ExitStack()
        self._part: _Part | None = None
        self._runner: Runner | None = None
        self._crew: Crew | None = None

    def handle(self, request: bytes) -> bytes:
        try:
            method, *arguments = decode(request, self._memory)
            return encode(getattr(self, method)(*arguments), self._memory)
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            return encode(Failure.of(error), self._memory)

    def close(self) -> None:
        if self._runner is not None:
            self._runner.stop()
        self._drop_part()
        self._drop_crew()
        self._resources.close()

    def join(self, party: int, coordinator: int, settings: RunSettings, setup: bytes) -> None:
        self._serialiser = self._resources.enter_context(contextlib.closing(Serialiser(party)))
        self._parts: tuple[Part, ...] = self._serialiser.loads(setup)
        self._observations = [each for part in self._parts for each in part.series]
        self._coordinator, self._populate = coordinator, engine_for(settings, self._observations)
        self._resources.enter_context(paused_collector())

    def serve(
        self, unheard: list[tuple[int, News]], due: Resampling | None, t: int, request: tuple[Any, ...]
    ) -> Answer:
        """Answer a sharded population, after the resampling that is due."""
        method, *arguments = request
        if method in ("start", "restore"):
            self._drop_part()
            exchange = Exchange(self._serialiser.party)
            population = self._populate(self._open(arguments.pop(0), exchange)[0])
            self._part = _Part(able(population, Divisible), exchange, self._serialiser, self._observations)
        if method == "save":
            self.audit()
        part = self._part
        assert part is not None
        with Stopwatch("transfer") as stopwatch:  # the shard books its own work
            for party, news in unheard:
                part.hear(party, news)
            if due is not None:
                with copying_at(t):
                    part.resample(due, unheard)
            value = getattr(part if hasattr(part, method) else part.shard, method)(*arguments)
        news = part.news()
        return Answer(
            value, news, part.shard.memory(), stopwatch.seconds, part.shard.ran(), part.courier.form
        )

    def replicate(
        self,
        prototypes: bytes,
        plan: bytes,
        places: list[int],
        key: int,
        fetching: bool,
        watched: bool,
        saved: bytes | None,
    ) -> list[Event]:
        """Of the series at these places."""
        (task,) = independent(self._task(self._serialiser.loads(plan), prototypes, places))
        task = replace(task, key=key, skims=not watched)
        self._runner = Runner(task, self._serialiser, self._coordinator, fetching, saved)
        return self.events()

    def host(self, prototypes: bytes, making: bytes, places: list[int]) -> None:
        plan, make = self._serialiser.loads(making)
        self._hosted = make(self._task(plan, prototypes, places).split())

    def call(self, method: str, arguments: tuple[Any, ...]) -> tuple[bytes, Seconds]:
        with Stopwatch() as stopwatch:
            answer = getattr(self._hosted, method)(*arguments)
        return self._serialiser.dumps(answer, self._coordinator), stopwatch.seconds

    def hire(self, prototypes: bytes, making: bytes, series: str, size: int) -> None:
        """For the series of this name, or else for all."""
        self._drop_crew()
        plan, make = self._serialiser.loads(making)
        places = [place for place, part in enumerate(self._parts) if series in ("", part.name)]
        task = self._task(plan, prototypes, places)
        self._crew = hire(task.split()[0] if series else task, make, size)

    def work(self, jobs: dict[int, Job]) -> tuple[bytes, dict[int, Failure], Seconds]:
        assert self._crew is not None
        with Stopwatch() as stopwatch:
            shifts = self._crew.shifts(jobs)
        answers = {number: answer for each in shifts for number, answer in each.answers.items()}
        failures = {number: Failure.of(error) for each in shifts for number, error in each.errors.items()}
        return self._serialiser.dumps(answers, self._coordinator), failures, stopwatch.seconds

    def audit(self) -> None:
        audit(self._parts[0].prototype)

    def events(self) -> list[Event]:
        assert self._runner is not None
        return self._runner.events()

    def _open(self, prototypes: bytes, exchange: Exchange) -> list[Model]:
        return list(exchange.unpack(self._serialiser.loads(prototypes))())

    def _task(self, plan: Plan[Any], prototypes: bytes, places: list[int]) -> Task[Any]:
        models = self._open(prototypes, Exchange(self._serialiser.party))
        parts = [
            self._parts[place]._replace(prototype=each) for place, each in zip(places, models, strict=True)
        ]
        task = Task.over(plan, parts)
        # Whether compiling pays depends on the whole run.
        return replace(task, populate=self._populate, populate_here=self._populate) if task.parts else task

    def _drop_crew(self) -> None:
        if self._crew is not None:
            self._crew.close()
        self._crew = None

    def _drop_part(self) -> None:
        if self._part is not None:
            self._part.shard.close()
        self._part = None


class _Part:
    """This shard's part of one population. It has the methods whose arguments or replies need a serialiser."""

    def __init__(
        self, shard: Divisible, exchange: Exchange, serialiser: Serialiser, observations: list[object]
    ) -> None:
        self.shard, self.exchange, self._serialiser = shard, exchange, serialiser
        self._observations = observations
        self.courier = shard.courier(serialiser.party)

    def news(self) -> News:
        dropped, aliased = self.exchange.news()
        dropped.extend(self.courier.news())
        return dropped, aliased

    def hear(self, party: int, news: News) -> None:
        self.exchange.hear(party, news)
        self.courier.hear(party, news[0])

    def pack(
        self, orders: list[tuple[int, int | None, Indices]], whole: bool, bare: bool = False
    ) -> list[Parcel]:
        """An order has the receiver, its courier's form, and the particles."""
        parcels = []
        for receiver, form, indices in orders:
            if packed := None if whole else self.courier.pack(indices, receiver, form):
                content, objects = self._serialiser.dumps(packed[0], receiver), packed[1]
            else:
                particles = able(self.shard, Replaying).bare(indices) if bare else self.shard.held(indices)
                with self.shard.heap:
                    parcel, objects = self.exchange.pack(particles, receiver, whole)
                content = self._serialiser.dump_parcel(parcel, receiver, roots=particles)
            parcels.append(
                Parcel(np.frombuffer(content, np.uint8), objects, bool(packed), self.shard.habits().delayed)
            )
        return parcels

    def resample(self, due: Resampling, unheard: list[tuple[int, News]]) -> None:
        if due.arrivals:
            self._take_in(due, unheard)
        self.shard.resample(due.parents, due.children)

    def _take_in(self, due: Resampling, unheard: list[tuple[int, News]]) -> None:
        openers = []
        with self.shard.heap:
            for _, parents, (content, _, by_courier, delayed) in due.arrivals:
                parcel = self._serialiser.loads(content.data)
                if by_courier:
                    self.courier.take_in(parents, parcel, delayed)
                else:
                    openers.append((parents, self.exchange.unpack(parcel), delayed))
            # A vertex that has only now arrived may have been marked as aliased after it was packed.
            for party, (dropped, aliased) in unheard:
                self.exchange.hear(party, (dropped[:0], aliased))
            for parents, opener, delayed in openers:
                self.shard.take_in(parents, opener(), delayed)

    def start(self, tracing: bytes, indices: Indices, key: int) -> Floats:
        return self.shard.start(len(indices), key, self._serialiser.loads(tracing), indices)

    def save(self) -> list[Piece]:
        return able(self.shard, Saveable).save(self._observations)

    def restore(self, pieces: list[Piece], surroundings: bytes, indices: Indices) -> None:
        around = self._serialiser.loads(surroundings)
        able(self.shard, Saveable).restore(pieces, around, self._observations, indices)

    def refer_to(self, reference: bytes) -> None:
        able(self.shard, Replaying).refer_to(self._serialiser.loads(reference))

    def step(self, method: str, moment: bytes) -> object:
        return getattr(self.shard, method)(self._serialiser.loads(moment))

    def attempt(self, moment: bytes, *rest: Any) -> tuple[Floats, Failure | None]:
        terms, error = self.shard.try_attempts(self._serialiser.loads(moment), *rest)
        return terms, None if error is None else Failure.of(error)

    def invent(self, moment: Moment, coordinator: int) -> tuple[bytes, dict[str, Reported]]:
        observation, reported = self.shard.invent(moment)
        return self._serialiser.dumps(observation, coordinator), reported
