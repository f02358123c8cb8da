"""Summaries, from their JSON."""

from typing import Any

import numpy as np

from lazysmc import Summary


def read_summary(fields: dict[str, Any]) -> Summary:
    quantiles = {float(level): read_figure(value) for level, value in fields["quantiles"].items()}
    return Summary(
        read_figure(fields["mean"]), read_figure(fields["sd"]), quantiles, float(fields["probability"])
    )


def read_figure(value: Any) -> Any:
    return np.array(value, dtype=float) if isinstance(value, list) else float(value)
