"""Splits a run's wall-clock time into accounts. Each moment goes to the innermost open one."""

from collections.abc import Callable
from time import perf_counter
from typing import Literal, get_args

from lazysmc.stopwatch._watch import Watch, running, switch, timed

__all__ = ["ACCOUNTS", "Account", "Seconds", "Stopwatch", "explain_wait", "switch", "timed"]

Account = Literal["model", "copying", "resampling", "transfer", "summaries", "collection", "other"]
Seconds = dict[Account, float]
ACCOUNTS: tuple[Account, ...] = get_args(Account)


class Stopwatch(Watch):
    """`seconds` is complete once its `with` block has ended. Only the thread that entered it may switch it."""

    def __init__(self, account: Account = "other", clock: Callable[[], float] = perf_counter) -> None:
        super().__init__(dict.fromkeys(ACCOUNTS, 0.0), account, clock)


def explain_wait(shards: list[Seconds]) -> None:
    """Move time already booked as transfer to what the busiest of these shards did meanwhile."""
    watch = running.get()
    if watch is None or not shards:
        return
    busiest = max(shards, key=lambda seconds: sum(seconds.values()))
    if (busy := sum(busiest.values())) > 0:
        waited = min(busy, watch.seconds["transfer"])  # less, if the coordinator worked at the same time
        watch.seconds["transfer"] -= waited
        for account, seconds in busiest.items():
            watch.seconds[account] += seconds * waited / busy
