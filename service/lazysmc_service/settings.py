"""How a server is set up."""

import importlib.util
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lazysmc.errors import ServiceError
from lazysmc_service import machine


def _most_memory() -> int:
    """Three quarters of what the machine or the container has, in MB."""
    return machine.memory() * 3 // 4 // 10**6


def _flag(default: object, metavar: str, text: str, kind: Callable[[str], object] = int) -> Any:
    """A setting that `lazysmc serve` takes as a flag with one value. A function computes its `default`."""
    flag = {"type": kind, "metavar": metavar, "help": text}
    if callable(default):
        return field(default_factory=default, metadata=flag)
    return field(default=default, metadata=flag)


@dataclass(frozen=True, kw_only=True)
class Settings:
    host: str = _flag("127.0.0.1", "HOST", "The address to listen on.", str)
    port: int = _flag(8000, "PORT", "The port; 0 takes any free one.")
    state: Path = _flag(Path(".lazysmc"), "DIR", "The folder for jobs, data and the token.", Path)
    models: Path | None = _flag(None, "DIR", "A folder of Python files with your own models.", Path)
    processes: int = _flag(lambda: min(machine.cores(), 8), "N", "The budget of cores that the jobs share.")
    threads: int = _flag(4, "N", "The number of jobs that each process runs at once.")
    short_seconds: float = _flag(
        30,
        "N",
        "How long a job may run in a further process while long ones fill the workers; 0 for never.",
        float,
    )
    max_particles: int = _flag(10_000_000, "N", "The most particles in a job.")
    max_steps: int = _flag(10_000_000, "N", "The most steps in a job, counting every sweep and replicate.")
    max_memory: int = _flag(_most_memory, "MB", "The most memory that a job's processes may hold.")
    max_seconds: int = _flag(7 * 24 * 3600, "N", "The longest that a job may run.")
    max_queue: int = _flag(10_000, "N", "The most jobs that one owner may have waiting.")
    max_filter_seconds: int = _flag(600, "N", "The longest that one request to a live filter may compute.")
    max_filter_memory: int = _flag(
        lambda: _most_memory() // 3, "MB", "Above this in all, idle live filters give up their memory."
    )
    filter_idle_seconds: int = _flag(
        900, "N", "A live filter that is unused for this long gives up its memory."
    )
    max_upload_mb: int = _flag(100, "MB", "The largest dataset. It may have 50,000 rows for each MB.")
    max_request_mb: int = _flag(64, "MB", "The largest body of any other request.")
    max_nesting: int = _flag(200, "N", "The deepest nesting in a request's JSON.")
    max_import_seconds: int = _flag(15, "SECONDS", "The longest that a model's file may take to import.")
    keep_days: int | None = _flag(None, "N", "Delete each job this many days after it ended. Default: never.")
    max_lock_seconds: int = _flag(
        15, "N", "The longest that a request waits for another program's lock on the store."
    )
    cluster: str | None = _flag(
        None, "ADDRESS", "A Dask scheduler, on whose workers every job then runs.", str
    )
    public_url: Sequence[str] = field(
        default_factory=lambda: os.environ.get("LAZYSMC_PUBLIC_URL", "").split()
    )
    allow_model_upload: bool = False
    token: str | None = field(default_factory=lambda: os.environ.get("LAZYSMC_TOKEN"), repr=False)

    def __post_init__(self) -> None:
        if not self.host:
            raise ServiceError("host is empty; to listen on every interface, say 0.0.0.0")
        if not 0 <= self.port <= 65535:
            raise ServiceError(f"port must be from 0 to 65535, not {self.port}")
        if not self.short_seconds >= 0:
            raise ServiceError(f"short_seconds must be 0 or more, not {self.short_seconds}")
        for name, value in vars(self).items():
            if name not in ("port", "short_seconds") and type(value) in (int, float) and value < 1:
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
