"""The coordinator's calls to the shards' servers."""

import contextlib
import pickle
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lazysmc.errors import LazySMCError
from lazysmc.filtering.method import Task
from lazysmc.memory import Exchange
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import Part
from lazysmc.parallel.serialiser import Serialiser
from lazysmc.parallel.shared_memory import SharedMemory, decode, encode
from lazysmc.parallel.transport import Transport


class Failure(NamedTuple):
    """An exception on its way to the coordinator, where its class or its cause's may be unknown."""

    particle: int  # of several failures, the one with the lowest is what one process would have met
    text: str
    pickled: bytes
    cause: bytes

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        pickled = [b"", b""]
        for place, each in enumerate((error, error.__cause__)):
            with contextlib.suppress(Exception):
                pickled[place] = pickle.dumps(each)
        particle = getattr(error, "particle", None)
        return cls(
            particle if isinstance(particle, int) else -1, f"{type(error).__name__}: {error}", *pickled
        )

    def error(self) -> BaseException:
        error: BaseException = LazySMCError(self.text)
        with contextlib.suppress(Exception):
            error = pickle.loads(self.pickled)
            error.__cause__ = pickle.loads(self.cause)
        return error


class ShardCalls:
    """The shards are parties 0 to `size` - 1, and the coordinator is party `size`."""

    def __init__(self, transport: Transport, memories: Sequence[SharedMemory | None] | None = None) -> None:
        self.size = transport.size
        self.serialiser = Serialiser(self.size)
        self._transport, self._memories = transport, memories or [None] * self.size

    def join(self, task: Task[Any]) -> None:
        """Give each shard its number, the data, and all that the model needs in order to load."""
        parts = task.parts or (Part("", task.prototype, task.series),)
        setup = self.serialiser.dumps(parts, roots=[part.prototype for part in parts])
        self.call({shard: ("join", shard, self.size, task.settings, setup) for shard in range(self.size)})

    def pack_prototypes(self, prototypes: Sequence[Model], exchange: Exchange, shard: int) -> bytes:
        """Unlike a pickle, a parcel keeps the objects' hashes, and so the order of their sets."""
        parcel, _ = exchange.pack(list(prototypes), shard, whole=True)
        return self.serialiser.dump_parcel(parcel, shard, roots=list(prototypes))

    def send(self, shard: int, request: tuple[Any, ...]) -> None:
        """Start a request: the name of a server's method, and its arguments."""
        self._transport.send(shard, encode(request, self._memories[shard]))

    def receive(self) -> tuple[int, Any]:
        shard, frame = self._transport.receive()
        return shard, decode(frame, self._memories[shard])

    def call(self, requests: Mapping[int, tuple[Any, ...]]) -> dict[int, Any]:
        """Make the requests side by side, and return the replies in their order."""
        for shard, request in requests.items():
            self.send(shard, request)
        arrived = dict(self.receive() for _ in requests)
        replies = {shard: arrived[shard] for shard in requests}
        if failures := [reply for reply in replies.values() if isinstance(reply, Failure)]:
            raise min(failures, key=lambda failure: failure.particle).error()
        return replies
