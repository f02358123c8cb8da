"""A job's result for a person to read. It works from the JSON, so it also serves results from a server."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from lazysmc.results.text import NO_EVIDENCE, learning_facts

QUANTILES = {"0.05": "5%", "0.5": "median", "0.95": "95%"}
MOST_COMPONENTS = 12
MOST_CLASSES = 12
WIDTH = 100


def summarise(model: str, result: dict[str, Any]) -> str:
    particles = result["particles"]
    lowest = min(result["history"], key=lambda record: float(record["ess"]), default=None)
    ess = f"{float(result['ess']):,.0f} at the end"
    if lowest:
        when = f" ({lowest['time_label']})" if lowest["time_label"] else ""
        ess += f"; lowest {float(lowest['ess']):,.0f}, at step {lowest['step']}{when}"
    evidence = f"{float(result['log_evidence']):.4f}"
    if result["log_evidence_se"] is not None:
        error = float(result["log_evidence_se"])
        evidence += f" (standard error {error:.2g}, from {result['replicates']} replicates)"
    sweeps = f"{result['sweeps']:,} sweeps, " if "sweeps" in result else ""
    chain = result["method"] == "pmmh"
    lines = [
        f"{model}: {result['method']}, {particles:,} particles, {result['steps']:,} steps, "
        f"{sweeps}seed {result['seed']}",
        "",
        f"log evidence  {NO_EVIDENCE if chain else evidence}",
        *(f"{name:<14}{value}" for name, value in learning_facts(result)),
        *([] if chain else [f"ESS           {ess}"]),
        f"peak objects  {result['memory']['peak_objects']:,} ({result['copy']})",
    ]
    if result["summary"]:
        header = ["at the last step", "mean", "sd", *QUANTILES.values()]
        rows = [row for name, summary in result["summary"].items() for row in _rows(name, summary)]
        lines += ["", *_aligned([header, *rows])]
    for warning in result["warnings"]:
        lines += ["", textwrap.fill(f"warning: {warning}", WIDTH, subsequent_indent="  ")]
    return "\n".join(lines)


def profile(result: dict[str, Any]) -> str:
    """The split of the time, and the commonest classes of live objects."""
    total = sum(result["seconds"].values())
    times = [[name, f"{part:.3f}", f"{part / total:.0%}"] for name, part in result["seconds"].items()]
    counts = list(result["objects_by_class"].items())
    if rest := counts[MOST_CLASSES:]:
        counts[MOST_CLASSES:] = [(f"({len(rest)} more)", sum(count for _, count in rest))]
    return "\n".join(
        [
            *_aligned([["time", "seconds", "share"], *times, ["total", f"{total:.3f}", "100%"]]),
            f"The {result['memory']['copies']:,} copies of single objects count as model if a step's write made them.",
            "",
            *_aligned([["class", "live objects"], *([name, f"{count:,}"] for name, count in counts)]),
        ]
    )


def _rows(name: str, summary: dict[str, Any]) -> Iterator[list[str]]:
    figures = [summary["mean"], summary["sd"], *(summary["quantiles"][level] for level in QUANTILES)]
    arrays = [np.array(figure, dtype=float) for figure in figures]
    for count, index in enumerate(np.ndindex(arrays[0].shape)):
        if count == MOST_COMPONENTS:
            yield [f"({arrays[0].size - count} more in --json)", *[""] * len(arrays)]
            return
        label = f"{name}[{', '.join(map(str, index))}]" if index else name
        yield [label, *(f"{array[index]:.5g}" for array in arrays)]


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *figures in rows:
        cells = (figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True))
        yield "  ".join([label.ljust(widths[0]), *cells]).rstrip()
