"""The processes that hold live filters, and apart from those the finished jobs that are asked to forecast.

What they hold is only a cache, so any of them may end at any time.
All of this runs on one event loop. A process does one thing at a time, so a fault has one culprit.
"""

import asyncio
import contextlib
import signal
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from lazysmc_workers.errors import Lost, Unavailable
from lazysmc_workers.footprint import Footprint
from lazysmc_workers.rpc import Child, Message, value_of

Value = TypeVar("Value")

FILTERS, JOBS = "lazysmc_workers.live.process", "lazysmc_workers.live.finished"  # the kinds of process
MOST_HOSTS = 16  # of each kind
PATIENCE_SECONDS = 2.0  # behind another filter, before moving to another process
GRACE_SECONDS = 2.0  # a filter that was used this recently is not idle
TICK_SECONDS = 0.25
START_SECONDS = 60.0
MOST_KILLS = 5  # SIGKILL mostly comes from outside, and then is not the request's fault
SAVING_SHARE = 1 / 20
# A replay that takes no longer than this needs no checkpoint: while a filter is in use, and when it is not.
BUSY_SECONDS, IDLE_SECONDS = 0.25, 0.05


@dataclass
class Resident:
    version: int  # the entries of its log that it has taken in
    used: float = 0.0
    work: float = 0.0  # about the seconds that it would take to bring it back
    unsaved: float = 0.0  # those of its work since a checkpoint was last tried
    cost: float = 0.0  # those of the last checkpoint

    def after(self, version: int, seconds: float) -> "Resident":
        return replace(self, version=version, work=self.work + seconds, unsaved=self.unsaved + seconds)

    @property
    def is_due(self) -> bool:
        return self.unsaved >= max(BUSY_SECONDS, self.cost / SAVING_SHARE)

    @property
    def is_worth_saving(self) -> bool:
        return self.unsaved >= max(IDLE_SECONDS, self.cost)


class Host:
    def __init__(self, kind: str, seconds: float) -> None:
        loop = asyncio.get_running_loop()
        self.kind = kind
        self.residents: dict[str, Resident] = {}
        self.turn = asyncio.Lock()
        self.serving: str | None = None
        self.ended: str | None = None  # why
        self.was_killed = False  # by another than this server
        self.retiring = False
        self._seconds = seconds
        self._ready = False
        self._replies: asyncio.Queue[Message] = asyncio.Queue()

        def listen(_: Child, message: Message) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._hear, message)

        self.child = Child(kind, listen)
        self.footprint = Footprint(self.child.process.pid)

    @property
    def noun(self) -> str:
        return "filter" if self.kind == FILTERS else "request"

    async def take_turn(self, seconds: float) -> bool:
        """False if the turn does not come within the time, or the process has ended."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.turn.acquire()
            if not self.ended:
                return True
            self.turn.release()
        return False

    async def ask(self, request: str, **arguments: object) -> dict[str, Any]:
        if self.ended:
            raise Lost(self.ended)
        if not self._ready:
            await self._reply(START_SECONDS)
            self._ready = True
        self.child.ask(request, **arguments)
        return value_of(await self._reply(self._seconds))

    def drop(self, filter_id: str) -> None:
        self.residents.pop(filter_id, None)
        self.child.tell("drop", filter_id=filter_id)

    def end(self, why: str) -> None:
        self.ended = self.ended or why
        self.residents.clear()
        self.child.process.kill()

    async def _reply(self, seconds: float) -> Message:
        try:
            async with asyncio.timeout(seconds):
                reply = await self._replies.get()
        except TimeoutError:
            self.end(
                f"the model did not finish within the limit of {seconds:g} seconds (--max-filter-seconds)"
            )
            raise Lost(str(self.ended), overdue=True) from None
        except asyncio.CancelledError:  # its answer would be taken for the next request's
            self.end("the request was given up")
            raise
        if self.ended:
            raise Lost(self.ended)
        return reply

    def _hear(self, message: Message) -> None:
        if message["kind"] == "exited":
            self.was_killed = not self.ended and message["status"] == -signal.SIGKILL
            self.end(f"the {self.noun}'s worker process died with {message['cause']}")
        self._replies.put_nowait(message)


class Hosts:
    """Sizes are in MB: `memory` for all the processes together, and `most_memory` for one that is at work.

    `save` makes a checkpoint of a resident. It is called with the turn, so that resident is as the store has it.
    """

    def __init__(
        self,
        save: Callable[[Host, str], Awaitable[None]],
        *,
        processes: int,
        seconds: float,
        idle_seconds: float,
        memory: int,
        most_memory: int,
    ) -> None:
        self._save = save
        self._chores: dict[Host, asyncio.Task[None]] = {}
        self._processes = min(processes, MOST_HOSTS)
        self._seconds = seconds
        self._idle_seconds = idle_seconds
        self._memory = memory
        self._most_memory = most_memory
        self._hosts: list[Host] = []
        self._patrolling: asyncio.Task[None] | None = None
        self._closed = False

    def home(self, filter_id: str) -> Host | None:
        return next((host for host in tuple(self._hosts) if filter_id in host.residents), None)

    async def run(self, name: str, act: Callable[[Host], Awaitable[Value]], kind: str = FILTERS) -> Value:
        """Act with the sole use of a process: the one that holds `name`, unless another keeps that busy."""
        tried, kills = False, 0
        while True:
            async with self._turn(name, kind) as host:
                shared = bool(host.residents)
                try:
                    value = await act(host)
                    # Before the reply, or a kill just after a long push would cost all of it again.
                    if (resident := host.residents.get(name)) and resident.is_due:
                        await self._save_one(host, name)
                    return value
                except Lost as loss:
                    if host.was_killed and (kills := kills + 1) < MOST_KILLS:
                        continue
                    # A process that died, or outgrew its limit, may have done so through no fault of this request.
                    if tried or loss.overdue or not shared:
                        raise
                    tried = True

    @contextlib.asynccontextmanager
    async def _turn(self, filter_id: str, kind: str) -> AsyncIterator[Host]:
        host = await self._own(filter_id) or await self._any(kind)
        host.serving = filter_id
        try:
            yield host
        finally:
            host.serving = None
            if resident := host.residents.get(filter_id):
                resident.used = time.monotonic()
            host.turn.release()

    def forget(self, filter_id: str) -> None:
        for host in self._hosts:
            if filter_id in host.residents:
                host.drop(filter_id)
            if host.serving == filter_id:
                host.end("what it worked on was deleted")

    async def save_all(self, seconds: float) -> None:
        """Before a stop. What has not been saved within the time is replayed later."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await asyncio.gather(*(self._save_each(host, [*host.residents]) for host in self._hosts))
        for chore in self._chores.values():
            chore.cancel()

    def close(self) -> None:
        self._closed = True
        hosts, self._hosts = self._hosts, []
        for host in hosts:
            host.end("the server is stopping")
        for host in hosts:
            host.child.process.end()

    async def _own(self, filter_id: str) -> Host | None:
        host = self.home(filter_id)
        if host is None or await host.take_turn(PATIENCE_SECONDS + host.residents[filter_id].work):
            return host
        host.drop(filter_id)
        return None

    async def _any(self, kind: str) -> Host:
        crowd_after = time.monotonic() + PATIENCE_SECONDS
        while not self._closed:
            self._hosts = [host for host in self._hosts if not host.ended]
            alike = [host for host in self._hosts if host.kind == kind]
            free = [host for host in alike if not host.turn.locked()]
            host = min(free, key=lambda host: len(host.residents), default=None)
            room = self._processes if free or time.monotonic() < crowd_after else MOST_HOSTS
            if (host is None or host.residents) and len(alike) < room:
                self._hosts.append(host := Host(kind, self._seconds))
                self._patrolling = self._patrolling or asyncio.create_task(self._patrol_forever())
            if host is None:
                await asyncio.sleep(0.02)
            elif await host.take_turn(0.02):  # a free lock may be promised to one who is queueing
                return host
        raise Unavailable("the server is stopping")

    def _save_soon(self, host: Host, names: list[str]) -> None:
        """Behind the requests that wait for the process. The patrol comes back to what is passed over here."""
        if host not in self._chores:
            self._chores[host] = chore = asyncio.create_task(self._save_each(host, names))
            chore.add_done_callback(lambda _: self._chores.pop(host))

    async def _save_each(self, host: Host, names: list[str]) -> None:
        async with host.turn:
            for name in [*host.residents] if host.retiring else names:
                if (resident := host.residents.get(name)) and resident.is_worth_saving:
                    host.serving = name
                    try:
                        await self._save_one(host, name)
                    finally:
                        host.serving = None
            if host.retiring:
                host.end("it gave up its memory")

    async def _save_one(self, host: Host, name: str) -> None:
        host.residents[name].unsaved = 0.0
        await self._save(host, name)

    async def _patrol_forever(self) -> None:
        while not self._closed:
            await asyncio.sleep(TICK_SECONDS)
            self._patrol()

    def _patrol(self) -> None:
        now, total = time.monotonic(), 0.0
        idle: list[tuple[float, Host]] = []
        for host in self._hosts:
            if host.ended:
                continue
            size = host.footprint.measure() / 10**6
            total += 0 if host.retiring else size
            if size > self._most_memory:
                host.end(
                    f"the {host.noun} needs more memory than the limit of {self._most_memory} MB (--max-memory)"
                )
            for filter_id, resident in list(host.residents.items()):
                if filter_id == host.serving:
                    continue
                unused = now - resident.used
                rest = min(max(GRACE_SECONDS, resident.cost / SAVING_SHARE), self._idle_seconds)
                if host.retiring or (resident.is_worth_saving and unused > rest):
                    self._save_soon(host, [filter_id])
                elif unused > self._idle_seconds:
                    host.drop(filter_id)
                elif unused > GRACE_SECONDS:
                    idle.append((resident.used, host))
            if not host.residents and not host.turn.locked():
                host.end("it held no filter")
        if total > self._memory and idle:
            # The whole process, since only its end is sure to give the memory back to the machine.
            _, host = min(idle, key=lambda pair: pair[0])
            host.retiring = True
            self._save_soon(host, [])
