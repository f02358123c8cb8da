"""The coordinator's side of a population whose particles live on shards.

A step is one round trip: the resampling that leads into it travels with it, and the exchanges' news and the
counters come back with every reply. A step at which particles move has one more, to the senders alone.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.errors import CopyError
from lazysmc.memory import Exchange, Heap, MemoryStats, deep_copies
from lazysmc.memory.stats import added_up
from lazysmc.modelling.clock import Moment, Surroundings
from lazysmc.modelling.lending import Written
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.options import CopyMode
from lazysmc.parallel.balance import place_children
from lazysmc.parallel.messages import Answer, Arrival, News, Resampling
from lazysmc.parallel.shard_calls import ShardCalls
from lazysmc.population._loops import ParticleFault
from lazysmc.population.habits import Habits, together
from lazysmc.population.merge_reports import merge_reports
from lazysmc.population.protocol import Attempting, LookingAhead, Piece, Replaying, Saveable, Simulating
from lazysmc.population.replay import Reference, Tracing
from lazysmc.population.unseeded_draws import earned_among
from lazysmc.results.journal import Structure
from lazysmc.results.pooling import add_counts
from lazysmc.results.ran import Ran, ran_together
from lazysmc.stopwatch import explain_wait, timed

_T = TypeVar("_T")


class ShardedPopulation(LookingAhead, Attempting, Replaying, Saveable, Simulating):
    """With `whole`, a parcel leaves nothing out. Without `fetching`, `particles` gives none.

    With None for that, it gives them if they can be sent.
    """

    def __init__(
        self, calls: ShardCalls, prototype: Model, copy: CopyMode, *, whole: bool, fetching: bool | None
    ) -> None:
        self._calls, self._prototype, self._copy = calls, prototype, copy
        self._whole, self._fetching = whole, fetching
        self._shards, self._exchange = range(calls.size), Exchange(calls.size)
        self._unheard: list[list[tuple[int, News]]] = [[] for _ in self._shards]
        self._due: dict[int, Resampling] = {}
        self._memory = [MemoryStats() for _ in self._shards]
        self._ran: dict[int, Ran] = {}
        self._forms: dict[int, int | None] = {}
        self._extracted = Heap(copy)
        self._objects_moved = self._bytes_moved = 0
        self._survivors: list[NDArray[np.int64]] = []  # for each batch, the attempts and their shards
        self._survival = 1.0
        self._settle(np.zeros(0, dtype=np.int32))

    def start(self, count: int, key: int, tracing: Tracing) -> Floats:
        self._settle((np.arange(count) * self._calls.size // count).astype(np.int32))
        requests = {}
        for shard, rows in enumerate(self._rows):
            prototype = self._calls.pack_prototypes([self._prototype], self._exchange, shard)
            requests[shard] = ("start", prototype, self._dump(tracing, shard), rows, key)
        return self._join(self._ask(requests))

    def save(self, observations: Sequence[object] = ()) -> list[Piece]:
        """Each shard has the observations already."""
        first, *others = [
            x for part in self._ask(dict.fromkeys(self._shards, ("save",))).values() for x in part
        ]
        memory = replace(first.memory, objects_moved=self._objects_moved, bytes_moved=self._bytes_moved)
        return [first._replace(memory=memory), *others]

    def restore(
        self,
        pieces: Sequence[Piece],
        surroundings: Surroundings,
        observations: Sequence[object] = (),
        indices: Indices | None = None,
    ) -> None:
        size, count = self._calls.size, sum(len(each.indices) for each in pieces)
        homes = np.empty(count, np.int32)
        if len(pieces) == size:
            for shard, piece in enumerate(pieces):
                homes[piece.indices] = shard
        else:  # so that a shard reads as few pieces as it can
            homes[np.concatenate([each.indices for each in pieces])] = np.arange(count) * size // count
        self._settle(homes)
        total = added_up(each.memory for each in pieces)
        self._objects_moved, self._bytes_moved = total.objects_moved, total.bytes_moved
        requests = {}
        for shard, rows in enumerate(self._rows):
            own = [each for each in pieces if shard in homes[each.indices]] or [pieces[shard % len(pieces)]]
            # Each piece's counters go on in one shard alone.
            memories = [added_up(each.memory for each in pieces[shard::size]), *[MemoryStats()] * len(own)]
            own = [each._replace(memory=memory) for each, memory in zip(own, memories, strict=False)]
            prototype = self._calls.pack_prototypes([self._prototype], self._exchange, shard)
            requests[shard] = ("restore", prototype, own, self._dump(surroundings, shard), rows)
        self._ask(requests)

    def resample(self, ancestors: Indices) -> None:
        homes, moves = place_children(self._homes, ancestors, self._calls.size)
        arrivals: list[list[Arrival]] = [[] for _ in self._shards]
        orders: dict[int, list[tuple[int, int | None, Indices]]] = {}
        for sender, receiver, parents in moves:
            orders.setdefault(sender, []).append((receiver, self._forms.get(receiver), parents))
        # No sender is a receiver, so no receiver drops anything between its news and its parcels.
        packed = self._ask({sender: ("pack", order, self._whole) for sender, order in orders.items()})
        for sender, parcels in packed.items():
            for (receiver, _, parents), parcel in zip(orders[sender], parcels, strict=True):
                arrivals[receiver].append(Arrival(sender, parents, parcel))
                self._objects_moved += parcel.objects
                self._bytes_moved += len(parcel.content)
        self._settle(homes)
        self._due = {
            shard: Resampling(rows, ancestors[rows], arrivals[shard]) for shard, rows in enumerate(self._rows)
        }

    def propagate(self, moment: Moment) -> tuple[Floats, dict[str, Reported]]:
        replies = self._step("propagate", moment)
        terms = self._join({shard: reply[0] for shard, reply in replies.items()})
        return terms, self._merge(moment.t, {shard: reply[1] for shard, reply in replies.items()})

    def look_ahead(self, moment: Moment) -> Floats:
        return self._join(self._step("look_ahead", moment))

    def attempt(self, moment: Moment, first: int, ancestors: Indices, wanted: int) -> Floats:
        if first == 0:  # survivors stay where their parents were, however uneven that leaves the shards
            self.resample(np.arange(len(self._homes), dtype=np.int32))
        terms, made = np.full(len(ancestors), -np.inf), 0
        while wanted > 0 and made < len(ancestors):
            # A shard cannot know when the others have found enough, so ask for little more than is needed.
            size = min(len(ancestors) - made, math.ceil((wanted + 2 * math.sqrt(wanted)) / self._survival))
            batch = slice(made, made + size)
            found = self._attempt(moment, first + made, ancestors[batch], wanted, terms[batch])
            self._survival = (found + self._survival * 8) / (size + 8)
            made, wanted = made + size, wanted - found
        return terms[:made]

    def _attempt(self, moment: Moment, first: int, ancestors: Indices, wanted: int, terms: Floats) -> int:
        homes = self._homes[ancestors]
        places = [np.flatnonzero(homes == shard) for shard in self._shards]
        requests = {
            shard: ("attempt", self._dump(moment, shard), first + mine, ancestors[mine], wanted)
            for shard, mine in enumerate(places)
        }
        failures = {}
        for shard, (tried, failure) in self._ask(requests, moment.t).items():
            terms[places[shard][: len(tried)]] = tried
            if failure is not None:
                failures[int(places[shard][len(tried)])] = failure
        alive = np.flatnonzero(terms > -np.inf)
        if failures and np.count_nonzero(alive < min(failures)) < wanted:
            raise failures[min(failures)].error()
        self._survivors.append(np.stack([first + alive, homes[alive]]))
        return len(alive)

    def keep(self, t: int, attempts: NDArray[np.int64]) -> dict[str, Reported]:
        numbers, homes = np.concatenate(self._survivors, axis=1)
        self._survivors = []
        self._settle(homes[numbers.searchsorted(attempts)].astype(np.int32))
        requests = {shard: ("keep", t, attempts[rows], rows) for shard, rows in enumerate(self._rows)}
        return self._merge(t, self._ask(requests, t))

    def invent(self, moment: Moment) -> tuple[object, dict[str, Reported]]:
        replies = self._ask(dict.fromkeys(self._shards, ("invent", moment, self._calls.size)), moment.t)
        observations = {shard: self._load(reply[0]) for shard, reply in replies.items()}
        reported = self._merge(moment.t, {shard: reply[1] for shard, reply in replies.items()})
        return observations[int(self._homes[0])], reported

    def extract(self, index: int) -> Model:
        particle = self._fetch_one(index)
        with self._extracted:
            whole: Model = deep_copies(particle, 1, finish=True)[0]
        return whole

    def bare(self, indices: Indices) -> list[Model]:
        homes = self._homes[indices]
        fetched = self._fetch(
            {shard: indices[homes == shard] for shard in np.unique(homes).tolist()}, bare=True
        )
        return [fetched[index] for index in indices.tolist()]

    def refer_to(self, reference: Reference) -> None:
        self._ask({shard: ("refer_to", self._dump(reference, shard)) for shard in self._shards})

    def structures(self) -> list[Structure] | None:
        if type(self._prototype).structure is Model.structure:
            return None
        found: dict[int, Structure] = {}
        for shard, part in self._ask(dict.fromkeys(self._shards, ("structures",))).items():
            found.update(zip(self._rows[shard].tolist(), part, strict=True))
        return [found[index] for index in range(len(found))]

    def particles(self) -> list[Model]:
        fetched = self._if_wanted(lambda: self._fetch(dict(enumerate(self._rows)))) or {}
        return [fetched[index] for index in range(len(fetched))]

    def particle(self, index: int) -> Model | None:
        return self._if_wanted(lambda: self._fetch_one(index))

    def _if_wanted(self, fetch: Callable[[], _T]) -> _T | None:
        try:
            return None if self._fetching is False else fetch()
        except CopyError as error:
            if self._fetching or isinstance(error, Written):
                raise
            self._fetching = False
            return None

    def ran(self) -> Ran:
        return ran_together(self._ran.values())

    def memory(self) -> MemoryStats:
        moved = MemoryStats(objects_moved=self._objects_moved, bytes_moved=self._bytes_moved)
        return added_up([*self._memory, self._extracted.stats(), moved])

    def objects_by_class(self) -> dict[str, int]:
        return add_counts(self._ask(dict.fromkeys(self._shards, ("objects_by_class",))).values())

    def warnings(self) -> list[str]:
        return earned_among(self._ask(dict.fromkeys(self._shards, ("warnings",))).values())

    def habits(self) -> Habits:
        return together(self._ask(dict.fromkeys(self._shards, ("habits",))).values())

    def close(self) -> None:
        """The shards drop these particles when they start the next population, or are let go."""
        gauges = ("live_objects", "live_bytes", "live_labels", "memo_entries", "eager_objects", "eager_bytes")
        self._memory = [replace(part, **dict.fromkeys(gauges, 0)) for part in self._memory]

    def _fetch_one(self, index: int) -> Model:
        return self._fetch({int(self._homes[index]): np.array([index], dtype=np.int32)})[index]

    def _fetch(self, wanted: Mapping[int, Indices], *, bare: bool = False) -> dict[int, Model]:
        """What the shards have in common arrives as one object, so the particles share as they did there."""
        exchange = self._exchange
        told: list[tuple[int, News]] = []
        requests = {
            shard: ("pack", [(exchange.party, None, rows)], True, bare) for shard, rows in wanted.items()
        }
        replies = self._ask(requests, told=told)
        with Heap(self._copy), timed("transfer"):
            openers = {
                s: exchange.unpack(self._load(parcels[0].content.data)) for s, parcels in replies.items()
            }
            for party, news in told:
                exchange.hear(party, news)
            return {
                index: particle
                for shard, opener in openers.items()
                for index, particle in zip(wanted[shard].tolist(), opener(), strict=True)
            }

    def _step(self, method: str, moment: Moment) -> dict[int, Any]:
        return self._ask({s: ("step", method, self._dump(moment, s)) for s in self._shards}, moment.t)

    def _ask(
        self,
        requests: Mapping[int, tuple[Any, ...]],
        t: int | None = None,
        told: list[tuple[int, News]] | None = None,
    ) -> dict[int, Any]:
        wrapped = {}
        for shard, request in requests.items():
            wrapped[shard] = ("serve", self._unheard[shard], self._due.pop(shard, None), t, request)
            self._unheard[shard] = []
        with timed("transfer"):
            answers: dict[int, Answer] = self._calls.call(wrapped)
        explain_wait([answer.seconds for answer in answers.values()])
        for shard, answer in answers.items():
            self._memory[shard], self._ran[shard], self._forms[shard] = answer.memory, answer.ran, answer.form
            if any(answer.news):
                listeners = [self._unheard[other] for other in self._shards if other != shard]
                for unheard in listeners if told is None else [*listeners, told]:
                    unheard.append((shard, answer.news))
        return {shard: answer.value for shard, answer in answers.items()}

    def _settle(self, homes: Indices) -> None:
        self._homes = homes
        self._rows: Sequence[Indices] = [np.flatnonzero(homes == s).astype(np.int32) for s in self._shards]

    def _join(self, parts: Mapping[int, Floats]) -> Floats:
        joined = np.empty(len(self._homes))
        for shard, part in parts.items():
            joined[self._rows[shard]] = part
        return joined

    def _merge(self, t: int, parts: Mapping[int, dict[str, Reported]]) -> dict[str, Reported]:
        try:
            with timed("transfer"):
                return merge_reports(
                    [(self._rows[shard], part) for shard, part in parts.items()], len(self._homes)
                )
        except ParticleFault as clash:
            cause = clash.__cause__ or clash
            raise model_error(
                cause, type(self._prototype), "report", step=t, particle=clash.args[0]
            ) from cause

    def _dump(self, value: object, shard: int) -> bytes:
        with timed("transfer"):
            return self._calls.serialiser.dumps(value, shard)

    def _load(self, sent: bytes | memoryview) -> Any:
        return self._calls.serialiser.loads(sent)
