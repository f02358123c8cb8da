"""A result in a few lines, for a terminal or a notebook. It works from the JSON, so it also serves a server's."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.results.plot_data import label_of

Document = Mapping[str, Any]  # what `Result.to_json` gives
Table = list[list[str]]

_QUANTILES = {0.05: "5%", 0.5: "median", 0.95: "95%"}
_MOST_ROWS = 12  # of one array
_WIDTH = 100


def as_text(result: Document, name: str = "Result", most_rows: int | None = _MOST_ROWS) -> str:
    lines = [_title(result, name), *(f"{label:<13} {value}" for label, value in _facts(result))]
    for table in _tables(result, most_rows):
        lines += ["", *aligned(table)]
    for warning in result["warnings"]:
        lines += ["", textwrap.fill(f"warning: {warning}", _WIDTH, subsequent_indent="  ")]
    return "\n".join(lines)


def as_html(result: Document, name: str = "Result") -> str:
    facts = "<br>".join(escape(f"{label}: {value}") for label, value in _facts(result))
    tables = "".join(map(html_table, _tables(result, _MOST_ROWS)))
    warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in result["warnings"])
    # The classes stop a notebook from reading dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(_title(result, name))}</b><br>{facts}</p>'
        f"{tables}{warnings}</div>"
    )


def html_table(table: Table) -> str:
    rows = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for number, row in enumerate(table)
        for tag in ["td" if number else "th"]
    )
    return f"<table>{rows}</table>"


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *figures in rows:
        cells = (figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True))
        yield "  ".join([label.ljust(widths[0]), *cells]).rstrip()


def _title(result: Document, name: str) -> str:
    counts = {noun: result[f"{noun}s"] for noun in ("particle", "step")}
    counts |= {noun: count for noun in ("sweep", "replicate") if (count := result.get(f"{noun}s", 1)) > 1}
    sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return f"{name}: {result['method']}, {sizes}, seed {result['seed']}"


def _facts(result: Document) -> Iterator[tuple[str, str]]:
    evidence, error = float(result["log_evidence"]), result["log_evidence_se"]
    stages = result.get("diagnostics", {}).get("stages")
    if stages and error is None:
        least = math.sqrt(stages / result["parameter_particles"])
        yield (
            "log evidence",
            f"{evidence:.4f} (standard error {least:.1g} or more; replicates would measure it)",
        )
    elif math.isnan(evidence):
        yield "log evidence", f"not estimated by {result['method']}"
    else:
        yield (
            "log likelihood" if result.get("estimate") else "log evidence",
            f"{evidence:.4f}" + ("" if error is None else f" (standard error {float(error):.2g})"),
        )
    if filters := result.get("parameter_particles"):
        yield "filters", f"{filters:,}, one for each parameter particle"
    diagnostics = result.get("diagnostics", {})
    if diagnostics.get("growth"):
        yield "grown", f"to {diagnostics['particles']:,} particles in each filter"
    if "converged" in diagnostics:
        yield "converged", "yes" if diagnostics["converged"] else "no"
    for name, prior in (result.get("priors") or {}).items():
        yield "prior", f"{name} ~ {_rounded(prior)}"
    if "acceptance" in diagnostics:
        yield "accepted", f"{float(diagnostics['acceptance']):.0%} of proposals"
    for place in diagnostics.get("impossible", ()):
        where = f"{place['cause']} in {_shown(str(place['file']))}, line {place['line']}"
        yield "impossible", f"{place['count']:,} of the values tried, for {where}"
    if series := result.get("series"):
        yield "series", f"{len(series):,}, each with a filter of its own"
    elif "history" not in result:  # as from a live filter
        yield "ESS", f"{float(result['ess']):,.0f} at the end"
    elif result["history"] and not math.isnan(evidence):  # or else the weights are those of just one proposal
        lowest = min(result["history"], key=lambda record: float(record["ess"]))
        when = f"step {lowest['step']}" + (f" ({_shown(label)})" if (label := lowest["time_label"]) else "")
        yield "ESS", f"{float(result['ess']):,.0f} at the end; lowest {float(lowest['ess']):,.0f}, at {when}"
    yield "peak objects", f"{result['memory']['peak_objects']:,} ({result['copy']})"
    if engine := result.get("engine"):  # a server may hold results from before there were two
        yield "engine", engine + (f": {note}" if (note := result.get("engine_note")) else "")


def _rounded(prior: str) -> str:
    short = re.sub(r"\d+\.\d+(e[+-]\d+)?", lambda match: f"{float(match[0]):.4g}", prior)
    return textwrap.shorten(short, _WIDTH - 20, placeholder=" ...")


def inferred_names(result: Document) -> list[str]:
    """As its summary has them."""
    own, series = result.get("per_series") or (), result.get("series")
    return [
        label
        for name in result.get("priors") or ()
        for label in ([f"{name}[{each}]" for each in series] if series and name in own else [name])
    ]


def _tables(result: Document, most_rows: int | None) -> list[Table]:
    """Of the parameters that have priors, and of what was reported."""
    summary, diagnostics = dict(result["summary"]), result.get("diagnostics", {})
    parameters = {name: summary.pop(name) for name in inferred_names(result) if name in summary}
    table = _table("parameter", parameters, None)
    labels = [
        label_of(name, index)
        for name, each in parameters.items()
        for index in islice(np.ndindex(np.shape(each["mean"])), _MOST_ROWS)
    ]
    for label, key, form in (("R-hat", "r_hat", ".3f"), ("chain ESS", "ess", ",.0f")):
        if table and key in diagnostics:
            cells = [label, *(f"{float(diagnostics[key][name]):{form}}" for name in labels)]
            table = [[*row, cell] for row, cell in zip(table, [*cells, ""], strict=False)]
    tables = (
        _estimates(result),
        table,
        _table("at the last step", summary, most_rows),
        [] if table else _mixing_table(diagnostics),
    )
    return [each for each in tables if each]


def _mixing_table(diagnostics: Document) -> Table:
    """Of the numbers that a chain monitors where no parameter has a prior. If they are many, those that mix worst."""
    sizes = {name: float(size) for name, size in diagnostics.get("ess", {}).items()}
    known = [name for name, size in sizes.items() if not math.isnan(size)]
    worst = sorted(known, key=sizes.__getitem__)[:_MOST_ROWS]
    rows = [
        [_shown(name), f"{float(diagnostics['r_hat'][name]):.3f}", f"{sizes[name]:,.0f}"]
        for name in known
        if name in worst
    ]
    if more := len(known) - len(rows):
        rows.append([f"({more:,} more in the diagnostics)", "", ""])
    return [["over the sweeps", "R-hat", "chain ESS"], *rows] if rows else []


def _estimates(result: Document) -> Table:
    diagnostics, figures = result.get("diagnostics", {}), dict[str, float]()
    for name, value in (result.get("estimate") or {}).items():
        figures |= (
            {f"{name}[{i}]": x for i, x in enumerate(value)} if isinstance(value, list) else {name: value}
        )
    intervals = diagnostics.get("intervals", {})
    rows = [
        [_shown(name), *_apart([float(each) for each in (figure, *intervals.get(name, ()))])]
        for name, figure in figures.items()
        if name in diagnostics.get("bounds", figures)  # and not a part of a vector that was left as it is
    ]
    header = ["parameter", "estimate", *([f"{diagnostics['level']:.0%} from", "to"] if intervals else [])]
    return [header, *rows] if rows else []


def _apart(figures: Sequence[float]) -> list[str]:
    """With enough digits to tell them apart."""
    digits = next(n for n in range(3, 18) if len({f"{each:.{n}g}" for each in figures}) == len(set(figures)))
    return [f"{each:.{digits + 2}g}" for each in figures]


def _table(title: str, summaries: Document, most_rows: int | None) -> Table:
    header = [title, "mean", "sd", *_QUANTILES.values()]
    figures = {name: _figures(summary) for name, summary in summaries.items()}
    total = sum(each[0].size for each in figures.values())
    crowded = total > (most_rows or total)  # then no array may crowd out a scalar
    rows = [
        [label_of(_shown(name), index), *(f"{figure[index]:.5g}" for figure in figures[name])]
        for name in sorted(figures, key=lambda name: crowded and figures[name].size)
        for index in islice(np.ndindex(figures[name].shape[1:]), _MOST_ROWS)
    ][:most_rows]
    if more := total - len(rows):
        rows.append([f"({more:,} more in the summary)", *[""] * (len(header) - 1)])
    return [header, *rows] if rows else []


def _figures(summary: Document) -> Floats:
    quantiles = [each for level, each in summary["quantiles"].items() if float(level) in _QUANTILES]
    return np.array([summary["mean"], summary["sd"], *quantiles], dtype=float)


def _shown(text: str) -> str:
    return text if text.isprintable() else repr(text)
