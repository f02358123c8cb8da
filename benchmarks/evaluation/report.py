"""Writes the whole report beside the records, and its findings into a page."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from benchmarks.evaluation import claims, evidence
from benchmarks.evaluation.plan import MODES, PROBLEMS, TASKS
from benchmarks.evaluation.records import (
    EvaluationError,
    Record,
    Results,
    curve,
    gather,
    median,
    quartiles,
    read,
    save,
)
from benchmarks.pages import filled, table

TITLES = {"inference": "Inference", "simulation": "Simulation", "steps": "Inference over t"}
ENGINES = {"python": "Python", "compiled": "compiled"}
PAPER_POINTER, PAPER_OBJECT = 8, 12


def number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def ranged(values: Sequence[float], count: int) -> str:
    low, middle, high = map(number, values)
    return f"{middle} ({low}–{high})" if count > 1 else middle


def totals(results: Results, task: str) -> str:
    rows: list[list[object]] = []
    for problem in PROBLEMS:
        if (problem, task) not in results:
            rows.append([problem.upper(), "", "", 0, *[""] * 5])
        for mode, runs in results.get((problem, task), {}).items():
            size = [problem.upper(), runs[0]["particles"], runs[0]["steps"], len(runs)]
            peak, counted = median(runs, "peak_bytes"), median(runs, "counted_bytes")
            cells = [
                ranged(quartiles(run[field] / unit for run in runs), len(runs))
                for field, unit in (("seconds", 1), ("peak_bytes", 1e6))
            ]
            share = f"{counted / peak:.0%}" if peak else ""
            rows.append([*size, f"`{mode}`", *cells, number(counted / 1e6), share])
    return table(
        "Problem | N | T | Repetitions | Mode | CPU seconds | Peak MB | Runtime's count, MB | Share counted",
        rows,
    )


def over_steps(results: Results) -> str:
    rows = []
    for problem in PROBLEMS:
        if case := results.get((problem, "inference")):
            count = len(case["eager"])
            curves = [
                (curve(case[mode], column), unit) for column, unit in ((1, 1), (2, 1e6)) for mode in MODES
            ]
            steps = list(curves[0][0])
            for t in sorted({steps[(len(steps) - 1) // share] for share in (4, 2, 1)}):
                cells = [ranged([value / unit for value in points[t]], count) for points, unit in curves]
                rows.append([problem.upper(), count, t, *cells])
    headings = " | ".join(f"{unit}, `{mode}`" for unit in ("Seconds", "MB") for mode in MODES)
    return table(f"Problem | Repetitions | t | {headings}", rows)


def overheads(costs: Record) -> str:
    rows: list[list[object]] = [["The paper, over eager C++", "", "", PAPER_POINTER, PAPER_OBJECT]]
    names = {
        "plain": "A plain Python object",
        "live": "`lz.Object`, never copied",
        "frozen": "`lz.Object`, frozen",
    }
    for kind, name in names.items():
        own = [costs[kind][part] for part in ("pointer", "object")]
        extra = [round(costs[kind][part] - costs["plain"][part]) for part in ("pointer", "object")]
        rows.append([name, *map(round, own), *(["", ""] if kind == "plain" else extra)])
    return table("Kind | Bytes per pointer | Bytes per object | Extra per pointer | Extra per object", rows)


def savings(results: Results) -> str:
    """What an eager copy costs at the end of a run, beside the step that follows it."""
    rows = []
    for problem in PROBLEMS:
        if case := results.get((problem, "inference")):
            copies = [run["copy"] for run in case["eager"]]
            steps = case["eager"][0]["particles"] * case["eager"][0]["curve"][-1][0]
            costs = [median(copies, "seconds")]
            costs += [median(case[mode], "seconds") / steps for mode in ("lazy-sro", "compiled-lazy")]
            rows.append(
                [problem.upper(), round(median(copies, "objects")), *(number(1e6 * s) for s in costs)]
            )
    return table(
        "Problem | Objects in a final particle | Its eager copy in Python, µs | A lazy step in Python, µs"
        " | A lazy step compiled, µs",
        rows,
    )


def evidences(results: Results, checks: dict[str, evidence.Check]) -> str:
    rows = []
    for problem, check in checks.items():
        runs = results[problem, "inference"]["lazy-sro"]
        error = "" if check.error is None else f"{check.error:.2f}"
        verdict = f"{'yes' if check.inside else '**no**'} ({check.low:.2f} to {check.high:.2f})"
        values = f"{check.reference:.2f}", f"{check.estimate:.2f}", error
        rows.append([problem.upper(), len(runs), *values, verdict])
    heading = "Problem | Repetitions | Reference | Estimate | Standard error | In the spread"
    return table(heading, rows) if rows else "Not checked: there are no references for these runs."


def conditions(results: Results, settings: Record) -> str:
    runs = [run for case in results.values() for its_runs in case.values() for run in its_runs]
    machines = "; ".join(sorted({run["machine"] for run in runs}))
    versions = len({run["code"] for run in runs})
    python, compiled = (
        median([run for case in results.values() for run in case[mode]], "baseline_bytes") / 1e6
        for mode in ("lazy", "compiled-lazy")
    )
    return (
        f"Measured on {machines}, up to {max(run['jobs'] for run in runs)} at a time, "
        f"with {'the data files' if settings['data'] else 'simulated data'}. "
        f"A process starts a run with {python:.0f} MB, or {compiled:.0f} MB once it has compiled the model. "
        f"All five modes gave the same bits in each of the {len(runs) // len(MODES)} repetitions."
        + (f" The runs come from {versions} versions of the code." if versions > 1 else "")
    )


def sizes(results: Results) -> str:
    rows = []
    for (problem, task), case in results.items():
        runs = case["eager"]
        rows.append([problem.upper(), task, runs[0]["particles"], runs[0]["steps"], len(runs)])
    return table("Problem | Task | N | T | Repetitions", rows)


def write(folder: Path, page: Path | None) -> list[str]:
    """Return the problems whose evidence is outside the spread, at the paper's size."""
    from benchmarks.evaluation.figures import draw  # late: a child's peak memory starts from its parent's

    if not (results := gather(folder)):
        raise EvaluationError(f"{folder} holds no repetition that all the modes have finished")
    settings = read(folder / "settings.json")
    checks = evidence.checks(results, settings)
    files = draw(results, folder)
    findings = [conditions(results, settings), sizes(results)]
    heading = " | ".join(["Claim", "Our test of it", *map(str.upper, PROBLEMS)])
    for engine, title in ENGINES.items():
        findings += [f"### The claims on the {title} engine", table(heading, claims.rows(results, engine))]
    findings += ["### What there is to save", savings(results)]
    for name, title in TITLES.items():
        if name in files:
            findings += [f"### {title}", f"![Time and memory: {name}]({files[name]})"]
    findings += ["### Bytes per pointer and per object", overheads(read(folder / "overhead.json"))]
    findings += ["### Log evidence", evidences(results, checks)]
    raw = [part for task in TASKS for part in (f"### {TITLES[task]}", totals(results, task))]
    raw += [f"### {TITLES['steps']}", over_steps(results)]
    whole = ["## Findings", *findings, "## Measurements", *raw]
    (folder / "report.md").write_text("\n\n".join(whole) + "\n", encoding="utf-8")
    if page:
        page.write_text(filled(page, "evaluation", "\n\n".join(findings)), encoding="utf-8")
        if not page.parent.samefile(folder):
            for file in files.values():
                shutil.copy(folder / file, page.parent)
    full_size = not (settings["quick"] or settings["particles"])
    save(folder / "ratios.json", {"full_size": full_size, **claims.target_ratios(results)})
    return [problem for problem, check in checks.items() if full_size and not check.inside]
