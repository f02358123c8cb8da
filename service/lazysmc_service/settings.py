"""How a server is set up."""

import importlib.util
import os
from dataclasses import dataclass, field
from pathlib import Path

from lazysmc.errors import ServiceError


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, kw_only=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = 8000  # 0 takes any free one
    state: Path = Path(".lazysmc")
    models: Path | None = None
    processes: int = field(default_factory=lambda: min(_cores(), 8))
    threads: int = 4
    cluster: str | None = None  # a Dask scheduler's address
    token: str | None = field(default_factory=lambda: os.environ.get("LAZYSMC_TOKEN"), repr=False)

    def __post_init__(self) -> None:
        if not self.host:
            raise ServiceError("host is empty; to listen on every interface, say 0.0.0.0")
        if not 0 <= self.port <= 65535:
            raise ServiceError(f"port must be from 0 to 65535, not {self.port}")
        for name in ("processes", "threads"):
            if getattr(self, name) < 1:
                raise ServiceError(f"{name} must be at least 1, not {getattr(self, name)}")
        if self.cluster is not None:
            if not self.cluster.strip():
                raise ServiceError("cluster is empty; give a Dask scheduler's address, as tcp://HOST:8786")
            if importlib.util.find_spec("distributed") is None:
                raise ServiceError("a cluster needs Dask: install lazysmc with its extra, lazysmc[dask]")
        if self.models is not None and not self.models.is_dir():
            raise ServiceError(f"the models folder {self.models} does not exist")
