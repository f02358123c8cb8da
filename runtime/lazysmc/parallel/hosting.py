"""Shares a task's series among the shards, each of which keeps an object for its own and answers calls to it."""

from collections.abc import Callable, Sequence
from typing import Any

from lazysmc.filtering.method import Hosted, Task
from lazysmc.memory import Exchange
from lazysmc.parallel.shard_calls import ShardCalls
from lazysmc.stopwatch import explain_wait, timed


class OnShards(Hosted):
    def __init__(
        self, calls: ShardCalls, task: Task[Any], make: Callable[[Sequence[Task[Any]]], object]
    ) -> None:
        self._calls, self._places = calls, [list[int]() for _ in range(min(calls.size, len(task.parts)))]
        loads = [0] * len(self._places)
        for place in sorted(range(len(task.parts)), key=lambda place: -len(task.parts[place].series)):
            shard = loads.index(min(loads))
            self._places[shard].append(place)
            loads[shard] += len(task.parts[place].series)
        requests = {}
        for shard, places in enumerate(self._places):
            places.sort()
            prototypes = calls.pack_prototypes(
                [task.parts[place].prototype for place in places], Exchange(calls.size), shard
            )
            requests[shard] = ("host", prototypes, calls.serialiser.dumps((task.plan, make), shard), places)
        calls.call(requests)

    def __call__(self, method: str, *arguments: object) -> list[Any]:
        with timed("transfer"):
            replies = self._calls.call(dict.fromkeys(range(len(self._places)), ("call", method, arguments)))
            answers = {
                shard: self._calls.serialiser.loads(content) for shard, (content, _) in replies.items()
            }
        explain_wait([seconds for _, seconds in replies.values()])
        found = {
            place: answer
            for shard, places in enumerate(self._places)
            for place, answer in zip(places, answers[shard], strict=True)
        }
        return [found[place] for place in sorted(found)]

    def abandon(self, method: str) -> None:
        """The shards may be past answering, and will be closed."""
