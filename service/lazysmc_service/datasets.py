"""Uploaded files: kept byte for byte, if they can be read or might be, and once however many datasets have them."""

import asyncio
import contextlib
import hashlib
import threading
from collections import Counter
from collections.abc import AsyncIterable, Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from lazysmc.files import sync, whole_file
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Datasets, new_id
from lazysmc_service.store.receipts import Receipt, own_key
from lazysmc_workers.files import needing_room
from lazysmc_workers.inspector.handle import Inspector
from lazysmc_workers.jobs.messages import Upload

Value = TypeVar("Value")


class DatasetFiles:
    def __init__(self, state: StateFolder, store: Datasets, inspector: Inspector, megabytes: int) -> None:
        self._state = state
        self.store = store
        self._inspector, self._megabytes = inspector, megabytes
        # The files whose rows are about to be added. No write to the store, which may wait, holds the lock.
        self._arriving: Counter[str] = Counter()
        self._changing = threading.Lock()

    async def add(
        self,
        name: str,
        chunks: AsyncIterable[bytes],
        reads: str | None,
        options: dict[str, Any],
        owner: str,
        key: str | None = None,
        *,
        keep_unsettled: bool = False,
    ) -> DatasetInfo:
        """A known file is written and read like a new one, so that nothing shows that another has it."""
        dataset_id, digest, size = new_id(), hashlib.sha256(), 0
        arrival = self._state.dataset(dataset_id)
        try:
            with whole_file(arrival) as scratch:
                with scratch.open("wb") as file:
                    async for chunk in chunks:
                        digest.update(chunk)
                        size += await asyncio.to_thread(file.write, chunk)
                await asyncio.to_thread(sync, scratch)  # or `whole_file` would wait for the disk on the loop
                sha256 = digest.hexdigest()
                receipt = Receipt.of(own_key(owner, key), [name, sha256, reads, options]) if key else None
                if receipt and (earlier := await asyncio.to_thread(self.store.find, receipt)):
                    return earlier
                reading = await self._inspector.describe_file(
                    scratch, name, reads, options, self._megabytes, keep_unsettled=keep_unsettled
                )
            known = {"id": dataset_id, "name": name, "owner": owner, "size": size, "sha256": sha256}
            info = DatasetInfo.model_validate(reading | known | {"created": datetime.now(UTC)})
            return await asyncio.to_thread(self.keep, info, lambda: self.store.add(info, receipt))
        finally:
            arrival.unlink(missing_ok=True)

    def keep(self, info: DatasetInfo, add_row: Callable[[], Value]) -> Value:
        """Move the file that has arrived under the dataset's id to its place, and then call `add_row`."""
        with self._changing:
            self._arriving += Counter([info.sha256])
        try:
            with needing_room():
                self._state.dataset(info.id).replace(self.file(info))
                sync(self._state.datasets)
            return add_row()
        finally:
            with self._changing:
                self._arriving -= Counter([info.sha256])
            self._drop_unless_needed(info)

    def delete(self, dataset_id: str, caller: str = OPERATOR) -> None:
        info = self.store.get(dataset_id)
        self._state.reserve.spend_on(lambda: self.store.delete(dataset_id, caller))
        self._drop_unless_needed(info)

    def name_files_by_content(self) -> None:
        """The first release kept a file for each dataset, under its id."""
        for dataset_id, sha256 in self.store.hashes().items():
            with contextlib.suppress(FileNotFoundError):
                self._state.dataset(dataset_id).replace(self._state.dataset(sha256))

    def file(self, info: DatasetInfo) -> Path:
        return self._state.dataset(info.sha256)

    def path(self, dataset_id: str | None) -> str | None:
        upload = self.upload(dataset_id)
        return None if upload is None else upload["path"]

    def upload(self, dataset_id: str | None) -> Upload | None:
        if dataset_id is None:
            return None
        info = self.store.get(dataset_id)  # the path comes from the store, never from the request's text
        return Upload(path=str(self.file(info)), options=getattr(info, "options", {}))

    def _drop_unless_needed(self, info: DatasetInfo) -> None:
        with self._changing:
            if not self._arriving[info.sha256] and not self.store.needs_file(info.sha256):
                self.file(info).unlink(missing_ok=True)
