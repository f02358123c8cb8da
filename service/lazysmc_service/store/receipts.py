"""What tells a repeated request from another under the same Idempotency-Key.

The hashes are stored, so a request must keep its hash from release to release.
"""

import hashlib
from typing import NamedTuple, Self

from pydantic import BaseModel

from lazysmc_service.owners import OPERATOR
from lazysmc_workers import verbatim
from lazysmc_workers.errors import Refused

# The fields of the first release, with its defaults. Never edit these: a new option needs no entry.
FILTER_FIELDS: dict[str, object] = {
    **{"particles": 1000, "copy": "lazy-sro", "delayed": True, "replicates": 1, "params": {}},
    **dict.fromkeys(("model", "columns", "seed", "method", "resampling", "ess_threshold", "sweeps")),
    **dict.fromkeys(("priors", "warmup", "parameter_particles", "max_attempts", "threads", "processes")),
}
JOB_FIELDS = FILTER_FIELDS | {"task": "inference", "steps": None, "data": None, "dataset": None}


def own_key(owner: str, key: str) -> str:
    """An owner's key as it is stored. No header holds a line end, so it is never another owner's."""
    return key if owner == OPERATOR else f"{owner}\n{key}"


class Receipt(NamedTuple):
    """A client's name for a request, and the hash of what it sent."""

    key: str
    sha256: str

    @classmethod
    def of(cls, key: str, request: object) -> Self:
        return cls(key, hashlib.sha256(verbatim.dumps(request, sort_keys=True)).hexdigest())

    @classmethod
    def of_spec(cls, key: str, spec: BaseModel, first: dict[str, object]) -> Self:
        """A field that is not among the `first` counts only where it differs from its default."""
        fields, request = type(spec).model_fields, dict(first)
        for name in spec.model_fields_set:
            value = getattr(spec, name)
            if name in first or value != fields[name].get_default(call_default_factory=True):
                request[name] = value
        return cls.of(key, request)

    def check(self, stored_sha256: str, holder: str) -> None:
        if stored_sha256 != self.sha256:
            message = f"this Idempotency-Key belongs to {holder}, whose request was different"
            raise Refused({"field": "Idempotency-Key", "message": message})
