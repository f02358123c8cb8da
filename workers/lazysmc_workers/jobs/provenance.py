"""What a result was made from, so that it can be made again."""

import functools
import hashlib
import inspect
import json
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

from lazysmc.jsonable import to_jsonable
from lazysmc.models import BUILT_IN
from lazysmc_workers.jobs.messages import Task


def provenance(task: Task, model_sha256: str | None) -> dict[str, Any]:
    spec = dict(task["spec"])
    data, data_sha256 = spec.pop("data"), None
    if task["source"] is not None:
        data_sha256 = _hash_file(task["source"])
    elif data is not None:
        text = data if isinstance(data, str) else json.dumps(data, separators=(",", ":"))
        data_sha256 = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return {
        "spec": to_jsonable(spec),
        "seed": spec["seed"],
        "data_sha256": data_sha256,
        "model_sha256": model_sha256,
        "version": version(),
    }


def hash_model(origin: str) -> str | None:
    """Of the file that defines the model, which is read but not run. None if it cannot be read."""
    try:
        return _hash_file(
            inspect.getfile(BUILT_IN[origin]) if origin in BUILT_IN else origin.rpartition(":")[0]
        )
    except OSError:
        return None


@functools.cache
def version() -> str:
    try:
        return metadata.version("lazysmc")
    except metadata.PackageNotFoundError:  # a checkout that runs in place
        project = Path(__file__).parents[3] / "pyproject.toml"
        return (
            str(tomllib.loads(project.read_text())["project"]["version"]) if project.exists() else "unknown"
        )


def _hash_file(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
