"""The checkpoints of live filters. Each is only a cache: without it, the filter is replayed from its start."""

import asyncio
import contextlib
import logging
import math
import os
from collections import Counter
from pathlib import Path
from typing import Any

from lazysmc.files import remove_scratch
from lazysmc_service.errors import NotFound
from lazysmc_service.store.filters import Filters, Stored
from lazysmc_workers.errors import Lost, Refused
from lazysmc_workers.live.pool import Host

# A filter's checkpoint gets the blame after two processes in a row have ended in saving or in restoring it,
# or after ten if SIGKILL, which mostly comes from outside, ended them.
MOST_BLAME, OF_A_CRASH, OF_A_KILL = 10, 5, 1

log = logging.getLogger("lazysmc")


class LostInRestore(Lost):
    """The request can be tried again, in the end without the checkpoint."""


class FilterCheckpoints:
    def __init__(self, folder: Path, store: Filters) -> None:
        self._folder, self._store = folder, store
        self._lost_in_saving: Counter[str] = Counter()
        self._lost_in_restoring: Counter[str] = Counter()
        for file in folder.glob("*"):  # a kill can fall between a filter's row and its file
            if file.is_file() and not self._is_stored(file.name):
                file.unlink()

    async def save(self, host: Host, filter_id: str) -> None:
        resident, path = host.residents[filter_id], self._folder / filter_id
        try:
            stored = await asyncio.to_thread(self._store.stored, filter_id)
            if stored.entries != resident.version or self._lost_in_saving[filter_id] >= MOST_BLAME:
                return
            place = {"entries": stored.entries, "events": stored.events}
            answer = await host.ask("checkpoint", filter_id=filter_id, path=str(path), **place)
            del self._lost_in_saving[filter_id]
            resident.cost = answer["seconds"]
            if answer["skipped"] is None:
                resident.work = resident.cost
            else:
                log.warning("filter %s has no new checkpoint: %s", filter_id, answer["skipped"])
        except Refused as refusal:
            resident.cost = math.inf
            log.warning("filter %s cannot be saved, and will be replayed: %s", filter_id, refusal)
        except Lost:
            self._lost_in_saving[filter_id] += OF_A_KILL if host.was_killed else OF_A_CRASH
            with contextlib.suppress(OSError):
                remove_scratch(path)
        except NotFound:
            pass
        if not await asyncio.to_thread(self._is_stored, filter_id):
            self.remove(filter_id)

    async def restore(self, host: Host, stored: Stored) -> dict[str, Any] | None:
        """The process then has the filter as it was at some `entries` and `events`; unless this is None."""
        if not (path := self._folder / stored.id).exists():
            return None
        named = {"filter_id": stored.id, "spec": stored.spec, "origin": stored.origin}
        try:
            answer = await host.ask("restore", path=str(path), entries=stored.entries, **named)
        except Refused as refusal:
            self.discard(stored.id, str(refusal))
            return None
        except Lost as loss:
            self._lost_in_restoring[stored.id] += OF_A_KILL if host.was_killed else OF_A_CRASH
            if loss.overdue or self._lost_in_restoring[stored.id] >= MOST_BLAME:
                self.discard(stored.id, str(loss))
            raise LostInRestore(str(loss)) from None
        del self._lost_in_restoring[stored.id]
        return answer

    def inherit(self, parent: str, fork: str) -> None:
        """A fork's log begins with its parent's. A file is replaced and never changed, so the two can share one."""
        with contextlib.suppress(OSError):
            os.link(self._folder / parent, self._folder / fork)

    def discard(self, filter_id: str, why: str) -> None:
        log.warning("filter %s is replayed from its start, and not from its checkpoint: %s", filter_id, why)
        self.remove(filter_id)

    def remove(self, filter_id: str) -> None:
        del self._lost_in_restoring[filter_id]
        with contextlib.suppress(OSError):
            (self._folder / filter_id).unlink()

    def _is_stored(self, filter_id: str) -> bool:
        with contextlib.suppress(NotFound):
            return bool(self._store.stored(filter_id))
        return False
