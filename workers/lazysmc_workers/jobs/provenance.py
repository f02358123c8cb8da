"""What a result was made from, so that it can be made again."""

import functools
import hashlib
import json
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

from lazysmc.jsonable import to_jsonable
from lazysmc_workers.files import hash_file
from lazysmc_workers.jobs.messages import Assignment
from lazysmc_workers.specs import TABLES
from lazysmc_workers.verbatim import LARGE_BYTES


def provenance(assignment: Assignment, model_sha256: str | None) -> dict[str, Any]:
    spec = dict(assignment["spec"])
    data, data_sha256, upload = spec.pop("data"), None, assignment["covariate_source"]
    if assignment["source"] is not None:
        data_sha256 = hash_file(assignment["source"])
    elif data is not None:
        data_sha256 = _hash_inline(data)
    large = [name for name in TABLES if len(json.dumps(spec.get(name))) > LARGE_BYTES]
    hashes = {f"{name}_sha256": _hash_inline(spec.pop(name)) for name in large}
    return {
        "spec": to_jsonable(spec),
        "seed": spec["seed"],
        "data_sha256": data_sha256,
        **({"covariates_sha256": hash_file(upload["path"])} if upload else {}),
        **hashes,
        "model_sha256": model_sha256,
        "version": version(),
    }


def _hash_inline(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


@functools.cache
def version() -> str:
    try:
        return metadata.version("lazysmc")
    except metadata.PackageNotFoundError:  # a checkout that runs in place
        project = Path(__file__).parents[3] / "pyproject.toml"
        return (
            str(tomllib.loads(project.read_text())["project"]["version"]) if project.exists() else "unknown"
        )
