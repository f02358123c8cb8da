"""How a server is set up."""

import contextlib
import importlib.util
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lazysmc.errors import ServiceError


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _most_memory() -> int:
    """Three quarters of what the machine or the container has, in MB."""
    size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            size = min(size, int(Path("/sys/fs/cgroup", name).read_text()))
    return size * 3 // 4 // 10**6


@dataclass(frozen=True, kw_only=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = 8000  # 0 takes any free one
    state: Path = Path(".lazysmc")
    models: Path | None = None
    processes: int = field(default_factory=lambda: min(_cores(), 8))
    threads: int = 4
    cluster: str | None = None  # a Dask scheduler's address
    max_particles: int = 10_000_000
    max_steps: int = 10_000_000
    max_memory: int = field(default_factory=_most_memory)  # in MB
    max_seconds: int = 7 * 24 * 3600
    max_queue: int = 10_000
    max_filter_seconds: int = 600
    max_filter_memory: int = field(default_factory=lambda: _most_memory() // 3)  # in MB
    filter_idle_seconds: int = 900
    public_url: Sequence[str] = field(
        default_factory=lambda: os.environ.get("LAZYSMC_PUBLIC_URL", "").split()
    )
    allow_model_upload: bool = False
    max_upload_mb: int = 512
    max_request_mb: int = 64
    max_nesting: int = 200
    max_import_seconds: int = 15
    token: str | None = field(default_factory=lambda: os.environ.get("LAZYSMC_TOKEN"), repr=False)

    def __post_init__(self) -> None:
        if not self.host:
            raise ServiceError("host is empty; to listen on every interface, say 0.0.0.0")
        if not 0 <= self.port <= 65535:
            raise ServiceError(f"port must be from 0 to 65535, not {self.port}")
        for name, value in vars(self).items():
            if name != "port" and type(value) in (int, float) and value < 1:
                raise ServiceError(f"{name} must be at least 1, not {value}")
        for url in self.public_url:
            if not re.fullmatch(r"(?ai)https?://(\[[0-9a-f:.]+\]|[\w.-]+)(:\d{1,5})?/?", url):
                raise ServiceError(
                    f"a public URL is https://NAME or http://NAME:PORT with no path, not {url!r}"
                )
        if self.cluster is not None:
            if not self.cluster.strip():
                raise ServiceError("cluster is empty; give a Dask scheduler's address, as tcp://HOST:8786")
            if importlib.util.find_spec("distributed") is None:
                raise ServiceError("a cluster needs Dask: install lazysmc with its extra, lazysmc[dask]")
        if self.models is not None and not self.models.is_dir():
            raise ServiceError(f"the models folder {self.models} does not exist")
