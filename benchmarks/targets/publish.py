"""Keeps each row's published measurement in figures.json, and makes the docs' tables from that file."""

import json
from collections import defaultdict
from pathlib import Path

from benchmarks.pages import filled, table
from benchmarks.targets.bench import ROOT
from benchmarks.targets.rows import ROWS
from benchmarks.targets.table import MET, MISSED

FIGURES = Path("benchmarks/targets/figures.json")
CELLS = ("work", "beside", "ours", "theirs", "ratio", "sizes")
HEADLINES = {
    "evidence": "Stochastic volatility, evidence only, against a filter written in C",
    "measles": "Two models of measles, against filters written in C",
    "jax": "Stochastic volatility, against a JAX `scan`",
    "linked": "A walk with a linked history, against `copy.deepcopy`",
    "by-hand": "The same, against a history shared by hand",
    "paper": "The lazy-copy paper's five problems, against the last release without a compiler",
    "volatility": "Stochastic volatility, against the vectorised `particles` library",
    "trajectories": "The same, keeping whole trajectories",
}


def comparisons(figures):
    by_setting = defaultdict(list)
    for row in figures.values():
        by_setting[row["setting"]] += [[line[cell] for cell in CELLS] for line in row["lines"]]
    heading = "Work | Beside | lazysmc | The other | Ratio | Sizes"
    return "\n\n".join(f"{setting}\n\n{table(heading, rows)}" for setting, rows in by_setting.items())


def ranges(lines):
    """The least and greatest ratio of each kind, to two digits."""
    by_meaning = defaultdict(set)
    for line in lines:
        ratio, _, meaning = line["ratio"].partition(" ")
        by_meaning[meaning].add(float(f"{float(ratio.replace(',', '')):.2g}"))
    return ", in ".join(
        " to ".join(f"{ratio:,g}" for ratio in sorted({min(ratios), max(ratios)})) + f" {meaning}"
        for meaning, ratios in by_meaning.items()
    )


def headlines(figures):
    shown = {name: work for name, work in HEADLINES.items() if name in figures}
    rows = [[work, ranges(figures[name]["lines"])] for name, work in shown.items()]
    settings = " ".join(dict.fromkeys(figures[name]["setting"] for name in shown))
    return f"{table('Work | Result', rows)}\n\n{settings}"


def pages(figures, root=ROOT):
    """The whole text that each page should have."""
    parts = {"docs/performance.md": comparisons(figures), "README.md": headlines(figures)}
    return {root / page: filled(root / page, "figures", text) for page, text in parts.items()}


def read(root=ROOT):
    return json.loads((root / FIGURES).read_text(encoding="utf-8"))


def write(measured, setting, root=ROOT):
    """Publish the rows that were measured whole, and return the names of the rest, which keep their figures."""
    whole = {
        name: {"setting": setting, "lines": [{cell: getattr(x, cell) for cell in CELLS} for x in lines]}
        for name, lines in measured.items()
        if all(line.verdict in (MET, MISSED) for line in lines)
    }
    found = read(root) | whole
    figures = {name: found[name] for name in ROWS if name in found}
    texts = {root / FIGURES: json.dumps(figures, indent=1, ensure_ascii=False) + "\n", **pages(figures, root)}
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    return [name for name in measured if name not in whole]
