"""Tells whether steps that were taken again gave the numbers that are stored of them."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any, NamedTuple

# Fingerprints are stored, so never edit what goes into one. A field that records gain is then no change.
_WEIGHTS = ("log_evidence", "ess")
_SUMMARY = ("mean", "sd", "quantiles", "probability")


class Fingerprint(NamedTuple):
    """Of a sequence of step records in JSON. It does not depend on how they were cut into batches."""

    weights: str = ""
    summaries: str = ""

    def after(self, records: Iterable[dict[str, Any]]) -> "Fingerprint":
        weights, summaries = self
        for record in records:
            figures = {name: [each[field] for field in _SUMMARY] for name, each in record["summary"].items()}
            weights = _chained(weights, [record[field] for field in _WEIGHTS])
            summaries = _chained(summaries, figures)
        return Fingerprint(weights, summaries)


def _chained(earlier: str, figures: object) -> str:
    return hashlib.sha256((earlier + json.dumps(figures, sort_keys=True)).encode()).hexdigest()[:32]
