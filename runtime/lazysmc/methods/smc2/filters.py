"""The members' filters, wherever they are.

None ever travels. A child stays with its parent, but most children soon move, and the workers share the
proposals evenly, which evens their loads again.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Reported
from lazysmc.errors import ModelError
from lazysmc.filtering.crew import Crew, Job
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared.impossible import Impossible
from lazysmc.methods.shared.parameter_space import Point
from lazysmc.methods.shared.samples import Sample
from lazysmc.methods.smc2.state import Estimate, Member
from lazysmc.methods.smc2.worker import Answer, Usage
from lazysmc.results.pooling import stack
from lazysmc.results.ran import ran_together

_BATCH_SECONDS = 0.1  # a run can be stopped about this often
_SPREAD_SECONDS = 0.3  # or this, where workers wait for each other at the end of a batch


class Candidate(NamedTuple):
    slot: int
    point: Point
    key: int
    needed: float  # the tempered estimate above which it takes the slot


class Filters:
    """`on_runs` is told of each batch of new filters, by their number."""

    def __init__(
        self, crew: Crew, failures: Impossible, on_runs: Callable[[int], object], cut_short: int = 0
    ) -> None:
        self._crew, self._failures, self._on_runs, self._cut_short = crew, failures, on_runs, cut_short
        self._homes: dict[int, int] = {}  # each slot's worker
        self._due: list[Job] = []  # these have no answer, and go with the next that do
        self._batch = 1  # for each worker

    def reset(self, particles: int) -> None:
        self._homes, self._batch = {}, 1
        self._due = self._for_all("reset", particles)

    def run(self, candidates: Sequence[Candidate], taken: int, power: float = 1.0) -> list[Estimate | None]:
        """New filters for each, over the steps that have been `taken`."""
        return list(self._in_batches(candidates, taken, power))

    def step(self, members: dict[int, Member], taken: int) -> dict[int, Estimate | None]:
        answers = self._ask([Job(self._homes[slot], "step", (slot, taken)) for slot in members])
        return {
            slot: self._counted(member.point, answer)
            for (slot, member), answer in zip(members.items(), answers, strict=True)
        }

    def resample(self, parents: Sequence[int]) -> None:
        self._homes = {child: self._homes[parent] for child, parent in enumerate(parents)}
        families: list[dict[int, int]] = [{} for _ in range(self._crew.size)]
        for child, parent in enumerate(parents):
            families[self._homes[child]][child] = parent
        self._due += [Job(worker, "resample", (each,)) for worker, each in enumerate(families)]

    def fork(self, slot: int, key: int) -> None:
        self._due.append(Job(self._homes[slot], "fork", (slot, key)))

    def reports(self, series: int, shares: Floats) -> tuple[dict[str, Reported], Floats, Usage]:
        """Of the particles of all living members, with their weights, given the members' `shares`."""
        answers = self._ask(self._for_all("reports", series) + self._for_all("usage"))
        found = {slot: each for answer in answers[: self._crew.size] for slot, each in answer.items()}
        reports, weights = zip(*(found[slot] for slot in sorted(found)), strict=True)
        reported = stack(reports, list(map(len, weights)))
        return reported, (shares[:, np.newaxis] * weights).ravel(), _total(answers[self._crew.size :])

    def draw(self, slots: Sequence[int], series: int, key: int) -> list[Sample]:
        return self._ask([Job(self._homes[slot], "draw", (slot, series, key)) for slot in slots])

    def usage(self) -> Usage:
        usage = _total(self._ask(self._for_all("usage")))
        return usage._replace(cut_short=usage.cut_short + self._cut_short)

    def _in_batches(self, left: Sequence[Candidate], taken: int, power: float) -> Iterator[Estimate | None]:
        size = self._crew.size
        while left:
            batch, left, began = left[: self._batch * size], left[self._batch * size :], time.perf_counter()
            jobs = [
                Job(worker, "run", (slot, point.values, key, taken, power, needed))
                for worker, (slot, point, key, needed) in zip(self._dealt(batch), batch, strict=True)
            ]
            for candidate, job, answer in zip(batch, jobs, self._ask(jobs), strict=True):
                estimate = self._counted(candidate.point, answer)
                if estimate is not None and estimate.tempered(power) > candidate.needed:
                    self._settle(candidate.slot, job.worker)
                yield estimate
            pace = -(-len(batch) // size) / max(time.perf_counter() - began, 1e-9)
            wanted = pace * (_BATCH_SECONDS if size == 1 else _SPREAD_SECONDS)
            self._batch = max(1, min(4 * self._batch, int(wanted)))
            self._on_runs(len(batch))

    def _dealt(self, batch: Sequence[Candidate]) -> list[int]:
        """A worker for each. Its slot's own drops the old filters at once, and another only after the batch."""
        loads, workers = [0] * self._crew.size, []
        for each in batch:
            worker = self._homes.get(each.slot)
            if worker is None or loads[worker] * len(loads) >= len(batch):
                worker = loads.index(min(loads))
            loads[worker] += 1
            workers.append(worker)
        return workers

    def _settle(self, slot: int, worker: int) -> None:
        if (home := self._homes.get(slot, worker)) != worker:
            self._due.append(Job(home, "drop", (slot,)))
        self._homes[slot] = worker

    def _counted(self, point: Point, answer: Answer) -> Estimate | None:
        if not isinstance(answer, ModelError):
            return answer
        with self._failures.counting(point):
            raise answer
        return None

    def _for_all(self, method: str, *arguments: object) -> list[Job]:
        return [Job(worker, method, arguments) for worker in range(self._crew.size)]

    def _ask(self, jobs: list[Job]) -> list[Any]:
        due, self._due = self._due, []
        return self._crew(due + jobs)[len(due) :]


def _total(parts: Sequence[Usage]) -> Usage:
    counters = [vars(each.memory) for each in parts]
    memory = MemoryStats(**{name: sum(each[name] for each in counters) for name in counters[0]})
    return Usage(memory, ran_together(each.ran for each in parts), sum(each.cut_short for each in parts))
