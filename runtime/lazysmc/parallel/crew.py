"""A crew whose workers are the threads of all the shards."""

from collections.abc import Callable, Sequence
from typing import Any

from lazysmc.filtering.crew import Crew, Job, Shift, in_order
from lazysmc.filtering.method import Task
from lazysmc.memory import Exchange
from lazysmc.parallel.shard_calls import ShardCalls
from lazysmc.stopwatch import explain_wait, timed


class ShardedCrew(Crew):
    """The workers are dealt round the shards."""

    def __init__(
        self, calls: ShardCalls, task: Task[Any], make: Callable[[Task[Any]], object], most: int
    ) -> None:
        self._calls, self.size = calls, min(calls.size * task.settings.threads, most)
        models, requests = task.prototypes, {}
        for shard in range(min(calls.size, self.size)):
            prototypes = calls.pack_prototypes(models, Exchange(calls.size), shard)
            making = calls.serialiser.dumps((task.plan, make), shard)
            requests[shard] = (
                "hire",
                prototypes,
                making,
                task.name,
                len(range(shard, self.size, calls.size)),
            )
        calls.call(requests)

    def __call__(self, jobs: Sequence[Job]) -> list[Any]:
        shares: dict[int, dict[int, Job]] = {}
        for number, job in enumerate(jobs):
            worker, shard = divmod(job.worker, self._calls.size)
            shares.setdefault(shard, {})[number] = job._replace(worker=worker)
        with timed("transfer"):
            replies = self._calls.call({shard: ("work", share) for shard, share in shares.items()})
            shifts = [
                Shift(
                    self._calls.serialiser.loads(answers),
                    {number: failure.error() for number, failure in failures.items()},
                    seconds,
                )
                for answers, failures, seconds in replies.values()
            ]
        explain_wait([each.seconds for each in shifts])
        return in_order(shifts)

    def close(self) -> None:
        """The shards let their workers go when they hire the next, or are closed."""
