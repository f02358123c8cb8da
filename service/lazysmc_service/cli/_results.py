"""Prints results, from their JSON."""

import json
from typing import Any

from lazysmc.results.text import aligned, as_text

_MOST_CLASSES = 12


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def summarise(model: str, result: dict[str, Any]) -> str:
    return as_text(result, model, most_rows=None)


def profile(result: dict[str, Any]) -> str:
    """The split of the time, and the commonest classes of live objects."""
    total = sum(result["seconds"].values())
    times = [[name, f"{part:.3f}", f"{part / total:.0%}"] for name, part in result["seconds"].items()]
    counts = list(result["objects_by_class"].items())
    if rest := counts[_MOST_CLASSES:]:
        counts[_MOST_CLASSES:] = [(f"({len(rest)} more)", sum(count for _, count in rest))]
    return "\n".join(
        [
            *aligned([["time", "seconds", "share"], *times, ["total", f"{total:.3f}", "100%"]]),
            f"The {result['memory']['copies']:,} copies of single objects count as model if a step's write made them.",
            "",
            *aligned([["class", "live objects"], *([name, f"{count:,}"] for name, count in counts)]),
        ]
    )


def print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
