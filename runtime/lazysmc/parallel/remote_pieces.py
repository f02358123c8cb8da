"""The checkpoints of whole replicates on shards, which pack their states and send them along with their records."""

import functools
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from lazysmc.filtering.checkpoint import SHARE, Pace, Pack, Saved, Slot
from lazysmc.filtering.method import Task
from lazysmc.filtering.resuming import pack_for, piece_name
from lazysmc.filtering.saving import Unsaveable, seconds_to_search
from lazysmc.modelling.lending import audit
from lazysmc.modelling.model import Model
from lazysmc.results.records import StepRecord

_T = TypeVar("_T")


class RemoteSlot(Slot):
    """The shard's side. It tells "resumed" or "lost", and then "saved" or "unsaveable"."""

    def __init__(self, state: bytes, tell: Callable[[str, object], None], prototype: Model) -> None:
        self._state, self._tell, self._prototype = state, tell, prototype
        # Half, since the coordinator has yet to write it.
        self._pace: Pace | None = Pace(SHARE / 2, lambda: seconds_to_search([prototype]))

    def resume(self, unpack: Callable[[bytes], _T]) -> _T | None:
        blob, self._state = self._state, b""
        if not blob:
            return None
        try:
            state = unpack(blob)
        except Unsaveable as error:
            self._tell("lost", str(error))
            return None
        self._tell("resumed", None)
        return state

    def offer(self, pack: Pack, guess: Callable[[], float] = float) -> None:
        if self._pace is None or not self._pace.is_due(guess):
            return
        with self._pace.saving():
            audit(self._prototype)
            try:
                self._tell("saved", pack())
            except Unsaveable as error:
                self._tell("unsaveable", str(error))
                self._pace = None


class RemotePiece:
    """The coordinator's side. A replicate's events wait in `untaken` until those before it have ended."""

    def __init__(self, task: Task[Any]) -> None:
        self.untaken: deque[tuple[str, Any]] = deque()
        self._task, self._name, self._records = task, piece_name(task.key), 0
        self._saved = None if task.checkpoint is None else task.checkpoint.pieces.get(self._name, Saved(b""))

    @property
    def has_ended(self) -> bool:
        return self._saved is not None and self._saved.is_final

    @property
    def state(self) -> bytes | None:
        return None if self._saved is None else self._saved.state

    def hear(self, events: Iterable[tuple[str, Any]]) -> None:
        checkpoint = self._task.checkpoint
        if checkpoint is None or self._saved is None:
            self.untaken.extend(events)
            return
        for kind, content in events:
            if kind == "saved":
                checkpoint.keep(self._name, Saved(content, self._records, untold=self._untold()))
            elif kind == "unsaveable":
                checkpoint.refuse(self._name, content)
            elif kind == "lost":
                checkpoint.lose(self._name, content)
            elif kind == "resumed":
                self._records = self._saved.records
                self.untaken.append((kind, self._saved._replace(state=b"")))
            else:
                self._records += kind == "step"
                self.untaken.append((kind, content))
            if kind == "outcome":
                ended = Saved(b"", self._records, is_final=True, untold=self._untold())
                checkpoint.keep(self._name, ended, functools.partial(pack_for, self._task, content))

    def _untold(self) -> list[StepRecord]:
        if not self._task.watched:
            return []
        return [
            record
            for kind, content in self.untaken
            for record in ([content] if kind == "step" else content.untold if kind == "resumed" else ())
        ]
