"""Splits a run's wall-clock time into accounts. Each moment goes to the innermost open one."""

from contextvars import ContextVar
from time import perf_counter
from typing import Literal, Self, get_args

Account = Literal["model", "copying", "resampling", "transfer", "summaries", "collection", "other"]
Seconds = dict[Account, float]
ACCOUNTS: tuple[Account, ...] = get_args(Account)

_running: ContextVar["Stopwatch | None"] = ContextVar("lazysmc.stopwatch", default=None)


class Stopwatch:
    """`seconds` is complete once its `with` block has ended. Only the thread that entered it may switch it."""

    def __init__(self, account: Account = "other") -> None:
        self.seconds: Seconds = dict.fromkeys(ACCOUNTS, 0.0)
        self._account = account

    def __enter__(self) -> Self:
        self._token, self._since = _running.set(self), perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.switch(self._account)
        _running.reset(self._token)

    def switch(self, account: Account) -> Account:
        """Open this account, and return the one that was open."""
        now, before = perf_counter(), self._account
        self.seconds[before] += now - self._since
        self._account, self._since = account, now
        return before


class timed:
    """A block whose time goes to `account`, if a stopwatch is running."""

    def __init__(self, account: Account) -> None:
        self._account, self._watch = account, _running.get()

    def __enter__(self) -> None:
        if self._watch is not None:
            self._outer = self._watch.switch(self._account)

    def __exit__(self, *_: object) -> None:
        if self._watch is not None:
            self._watch.switch(self._outer)


def explain_wait(shards: list[Seconds]) -> None:
    """Move time already booked as transfer to what the busiest of these shards did meanwhile."""
    watch = _running.get()
    if watch is None or not shards:
        return
    busiest = max(shards, key=lambda seconds: sum(seconds.values()))
    if (busy := sum(busiest.values())) > 0:
        waited = min(busy, watch.seconds["transfer"])  # less, if the coordinator worked at the same time
        watch.seconds["transfer"] -= waited
        for account, seconds in busiest.items():
            watch.seconds[account] += seconds * waited / busy
