"""Draws the paper's three figures."""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from benchmarks.evaluation.plan import MODES, TASKS
from benchmarks.evaluation.records import Case, Results, curve, quartiles

COLOURS = dict(zip(MODES, ("#d55e00", "#56b4e9", "#00508c", "#e69f00", "#009e73"), strict=True))
QUANTITIES = (("seconds", 1, "CPU seconds"), ("peak_bytes", 1e6, "MB above the start"))


def _bars(cases: dict[str, Case]) -> Figure:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    grid = figure.subplots(2, len(cases), squeeze=False)
    for row, (field, unit, label) in zip(grid, QUANTITIES, strict=True):
        row[0].set_ylabel(label)
        for axes, (problem, case) in zip(row, cases.items(), strict=True):
            for mode in MODES:
                low, middle, high = quartiles(run[field] / unit for run in case[mode])
                errors = [[max(0, middle - low)], [max(0, high - middle)]]
                axes.bar(mode, middle, yerr=errors, color=COLOURS[mode], capsize=3)
            axes.set_title(problem.upper())
            axes.tick_params(labelsize=8)
            axes.set_xticks([])
    figure.legend(grid[0][0].containers[1::2], MODES, loc="outside upper center", ncols=len(MODES))
    return figure


def _curves(cases: dict[str, Case]) -> Figure:
    figure = Figure(figsize=(10, 0.5 + 1.9 * len(cases)), layout="constrained")
    grid = figure.subplots(len(cases), 2, squeeze=False)
    for row, (problem, case) in zip(grid, cases.items(), strict=True):
        for column, (axes, (_, unit, label)) in enumerate(zip(row, QUANTITIES, strict=True), 1):
            for mode in MODES:
                points = curve(case[mode], column)
                low, middle, high = ([point[i] / unit for point in points.values()] for i in range(3))
                axes.plot(list(points), middle, color=COLOURS[mode], label=mode)
                axes.fill_between(list(points), low, high, color=COLOURS[mode], alpha=0.25, linewidth=0)
            axes.set(title=problem.upper(), xlabel="t", ylabel=label, xlim=(0, None), ylim=(0, None))
    figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=len(MODES))
    return figure


def draw(results: Results, folder: Path) -> dict[str, str]:
    """Return the file's name for each figure that there are runs for."""
    figures = {}
    for task in TASKS:
        if cases := {problem: case for (problem, its_task), case in results.items() if its_task == task}:
            figures[task] = _bars(cases)
            if task == "inference":
                figures["steps"] = _curves(cases)
    names = {name: f"evaluation-{name}.png" for name in figures}
    for name, figure in figures.items():
        figure.savefig(folder / names[name], dpi=90)
        with Image.open(folder / names[name]) as image:
            small = image.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
        small.save(folder / names[name], optimize=True)
    return names
