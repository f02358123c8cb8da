"""Uploaded files: kept byte for byte, and only if they can be read."""

import asyncio
import hashlib
from collections.abc import AsyncIterable
from datetime import UTC, datetime
from typing import Any

from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Datasets, DiskFull, new_id
from lazysmc_workers.files import whole_file
from lazysmc_workers.inspector.handle import Inspector
from lazysmc_workers.jobs.messages import Upload


class DatasetFiles:
    def __init__(self, state: StateFolder, store: Datasets, inspector: Inspector, megabytes: int) -> None:
        self._state = state
        self.store = store
        self._inspector, self._megabytes = inspector, megabytes

    async def add(
        self, name: str, chunks: AsyncIterable[bytes], reads: str | None, options: dict[str, Any]
    ) -> DatasetInfo:
        dataset_id, digest, size = new_id(), hashlib.sha256(), 0
        with whole_file(self._state.dataset(dataset_id)) as scratch:
            with scratch.open("wb") as file:
                async for chunk in chunks:
                    digest.update(chunk)
                    size += await asyncio.to_thread(file.write, chunk)
            reading = await self._inspector.describe_file(scratch, name, reads, options, self._megabytes)
        known = {"id": dataset_id, "name": name, "size": size, "sha256": digest.hexdigest()}
        info = DatasetInfo.model_validate(reading | known | {"created": datetime.now(UTC)})
        try:
            await asyncio.to_thread(self.store.add, info)
        except DiskFull:
            self._state.dataset(dataset_id).unlink()
            raise
        return info

    def delete(self, dataset_id: str) -> None:
        self._state.reserve.spend_on(lambda: self.store.delete(dataset_id))
        self._state.dataset(dataset_id).unlink(missing_ok=True)  # the store has just vouched for the id

    def path(self, dataset_id: str | None) -> str | None:
        upload = self.upload(dataset_id)
        return None if upload is None else upload["path"]

    def upload(self, dataset_id: str | None) -> Upload | None:
        if dataset_id is None:
            return None
        info = self.store.get(dataset_id)  # the path comes from a stored id, never from the request's text
        return Upload(path=str(self._state.dataset(info.id)), options=getattr(info, "options", {}))
