"""Replicates and series side by side: each shard runs whole ones, and the coordinator takes them in their order."""

import queue
import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lazysmc.errors import CopyError
from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.replicates import replicate_key
from lazysmc.filtering.several import independent, perform
from lazysmc.memory import Exchange, Heap, paused_collector
from lazysmc.modelling.lending import audit, audited
from lazysmc.parallel.remote_pieces import RemotePiece, RemoteSlot
from lazysmc.parallel.serialiser import Serialiser
from lazysmc.parallel.shard_calls import Failure, ShardCalls
from lazysmc.results.result import Result
from lazysmc.stopwatch import ACCOUNTS, Seconds, Stopwatch, explain_wait, timed

Event = tuple[
    str, Any
]  # "step", "attempts", "seconds", those of `RemoteSlot`, and last "outcome" or "failure"

_REPORT_SECONDS = 0.1


class _Stopped(BaseException):
    pass


class Runner:
    """A shard's side: one replicate, on a thread of its own so that its progress can be asked for."""

    def __init__(
        self,
        task: Task[Any],
        serialiser: Serialiser,
        coordinator: int,
        fetching: bool | None,
        saved: bytes | None,
    ) -> None:
        """`saved` is a state to go on from; it is empty if there is none yet, and None without a checkpoint."""
        self._serialiser, self._coordinator, self._fetching = serialiser, coordinator, fetching
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._ended, self._stopped = threading.Event(), False
        task = replace(
            task,
            on_step=lambda record: self._tell("step", record),
            on_attempts=lambda *progress: self._tell("attempts", progress),
            slot=task.slot if saved is None else RemoteSlot(saved, self._tell, task.prototype),
        )
        threading.Thread(target=self._run, args=(task,), daemon=True).start()

    def events(self) -> list[Event]:
        self._ended.wait(_REPORT_SECONDS)
        return [self._events.get() for _ in range(self._events.qsize())]

    def stop(self) -> None:
        self._stopped = True

    def _tell(self, kind: str, content: object) -> None:
        if self._stopped:
            raise _Stopped
        self._events.put((kind, content))

    def _run(self, task: Task[Any]) -> None:
        stopwatch = Stopwatch()
        last: Event
        try:
            with paused_collector(), stopwatch:
                with audited(lambda: audit(task.prototype)):
                    outcome = task.plan.method.run(task)
                packed = [self._packed(each) for each in (outcome, *outcome.others)]
            last = ("outcome", packed)
        except BaseException as error:
            last = ("failure", Failure.of(error))
        self._events.put(("seconds", stopwatch.seconds))
        self._events.put(last)
        self._ended.set()

    def _packed(self, outcome: Outcome) -> tuple[Outcome, bytes | None]:
        result, sent = outcome.result, None
        if self._fetching is not False:
            excused = () if self._fetching else (CopyError,)
            with suppress(*excused), Heap(result.options.copy), timed("transfer"):
                parcel, _ = Exchange(self._serialiser.party).pack(result.particles, self._coordinator)
                sent = self._serialiser.dump_parcel(parcel, self._coordinator, roots=result.particles)
        return outcome._replace(result=replace(result, particles=[]), others=()), sent


class _Gatherer:
    def __init__(self, calls: ShardCalls, task: Task[Any], fetching: bool | None) -> None:
        self._calls, self._task, self._fetching = calls, task, fetching
        self._events: dict[int, deque[Event]] = {}  # by each replicate's key
        self._running: dict[int, RemotePiece] = {}  # each busy shard's replicate
        self._waiting = (
            (place, replace(each, key=replicate_key(each.key, replicate)))
            for place, each in enumerate(independent(task))
            for replicate in range(task.settings.replicates)
        )
        self.seconds: list[Seconds] = [dict.fromkeys(ACCOUNTS, 0.0) for _ in range(calls.size)]
        for shard in range(calls.size):
            self._begin(shard)

    def take(self, task: Task[Any]) -> Outcome:
        """Stand in for the method: replay the next replicate's records, and end as it did."""
        if (events := self._events.get(task.key)) is None:  # its saved outcome could not be restored
            return task.plan.method.run(task)
        while True:
            while not events:
                with timed("transfer"):
                    self._listen()
            kind, content = events.popleft()
            if kind == "step":
                task.on_step(content)
            elif kind == "attempts":
                task.on_attempts(*content)
            elif kind in ("outcome", "failure"):
                break
            elif kind == "resumed":
                task.slot.pass_over(content)
        del self._events[task.key]
        if kind == "failure":
            raise content.error()
        outcome: Outcome = content
        return outcome

    def _begin(self, shard: int) -> None:
        for place, task in self._waiting:
            if (piece := RemotePiece(task)).has_ended:
                continue
            plan = self._calls.serialiser.dumps(task.plan, shard)
            prototypes = self._calls.pack_prototypes(task.prototypes, Exchange(self._calls.size), shard)
            places = list(range(len(task.parts))) or [place]
            self._calls.send(
                shard,
                ("replicate", prototypes, plan, places, task.key, self._fetching, task.watched, piece.state),
            )
            self._running[shard], self._events[task.key] = piece, piece.untaken
            return

    def _listen(self) -> None:
        shard, events = self._calls.receive()
        if isinstance(events, Failure):
            raise events.error()
        for kind, content in events:
            if kind == "seconds":
                for account in ACCOUNTS:
                    self.seconds[shard][account] += content[account]
        if events and events[-1][0] == "outcome":
            first, *others = (self._open(*each) for each in events[-1][1])
            events[-1] = ("outcome", first._replace(others=tuple(others)))
        self._running[shard].hear(events)
        if events and events[-1][0] in ("outcome", "failure"):
            self._begin(shard)
        else:
            self._calls.send(shard, ("events",))
        if self._task.checkpoint is not None:
            self._task.checkpoint.save_kept()

    def _open(self, outcome: Outcome, sent: bytes | None) -> Outcome:
        result = outcome.result
        if sent is not None:
            with Heap(result.options.copy):
                particles = Exchange(self._calls.size).unpack(self._calls.serialiser.loads(sent))()
            result = replace(result, particles=particles)
        return outcome._replace(result=result)


def side_by_side(calls: ShardCalls, task: Task[Any], fetching: bool | None) -> Result:
    gatherer = _Gatherer(calls, task, fetching)
    try:
        return perform(task, gatherer.take)
    finally:
        explain_wait(gatherer.seconds)
