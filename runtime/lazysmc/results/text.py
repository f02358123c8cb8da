"""A result in a few lines, for a terminal or a notebook."""

import textwrap
from collections.abc import Iterator, Mapping
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from lazysmc.results.plot_data import label_of

if TYPE_CHECKING:
    from lazysmc.results.result import Result

NO_EVIDENCE = "not estimated by pmmh; smc2 gives it"
_MOST_ROWS = 12
_HEADER = ["at the last step", "mean", "sd", "5%", "median", "95%"]


def as_text(result: "Result") -> str:
    lines = [_title(result), *(f"  {name:<14}{value}" for name, value in _facts(result))]
    if table := _table(result):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines.append("")
        for label, *figures in table:
            cells = (figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True))
            lines.append("  ".join(["", label.ljust(widths[0]), *cells]).rstrip())
    for warning in result.warnings:
        lines.append(textwrap.fill(f"warning: {warning}", 100, initial_indent="  ", subsequent_indent="    "))
    return "\n".join(lines)


def as_html(result: "Result") -> str:
    facts = "<br>".join(escape(f"{name}: {value}") for name, value in _facts(result))
    rows = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for number, row in enumerate(_table(result))
        for tag in ["td" if number else "th"]
    )
    warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in result.warnings)
    # The classes stop a notebook from reading dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(_title(result))}</b><br>{facts}</p>'
        f"<table>{rows}</table>{warnings}</div>"
    )


def learning_facts(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What there is to say of pmmh or smc2, from a result's options and diagnostics."""
    diagnostics = result.get("diagnostics") or {}
    if result.get("parameter_particles"):
        yield "filters", f"{result['parameter_particles']:,}, one for each parameter particle"
    if "acceptance" in diagnostics:
        yield "accepted", f"{diagnostics['acceptance']:.0%} of proposals"
    if "r_hat" in diagnostics:
        for label, key, form in (("R-hat", "r_hat", ".3f"), ("chain ESS", "ess", ",.0f")):
            yield label, ", ".join(f"{name} {float(x):{form}}" for name, x in diagnostics[key].items())


def _title(result: "Result") -> str:
    options = result.options
    counts = [(options.particles, "particle"), (len(result.steps), "step")]
    counts += [
        each for each in ((options.sweeps or 1, "sweep"), (options.replicates, "replicate")) if each[0] > 1
    ]
    sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in counts)
    return f"Result: {options.method}, {sizes}, seed {result.seed}"


def _facts(result: "Result") -> Iterator[tuple[str, str]]:
    error = "" if result.log_evidence_se is None else f" (standard error {result.log_evidence_se:.2g})"
    chain = result.options.method == "pmmh"
    yield "log evidence", NO_EVIDENCE if chain else f"{result.log_evidence:.4f}{error}"
    yield from learning_facts({**dict(result.options), "diagnostics": result.diagnostics})
    if result.steps and not chain:
        lowest = min(result.steps, key=lambda record: record.ess)
        yield "ESS", f"{result.ess:,.0f} at the end; lowest {lowest.ess:,.0f}, at step {lowest.step}"
    yield "peak objects", f"{result.memory.peak_objects:,} ({result.options.copy})"


def _table(result: "Result") -> list[list[str]]:
    rows = list(islice(_rows(result), _MOST_ROWS))
    if more := sum(np.size(summary.mean) for summary in result.summary.values()) - len(rows):
        rows.append([f"({more:,} more in .summary)", *[""] * (len(_HEADER) - 1)])
    return [_HEADER, *rows] if rows else []


def _rows(result: "Result") -> Iterator[list[str]]:
    for name, summary in sorted(result.summary.items(), key=lambda item: np.size(item[1].mean)):
        figures = np.array([summary.mean, summary.sd, *(summary.quantiles[p] for p in (0.05, 0.5, 0.95))])
        for index in np.ndindex(figures.shape[1:]):
            label = label_of(name if name.isprintable() else repr(name), index)
            yield [label, *(f"{figure[index]:.5g}" for figure in figures)]
