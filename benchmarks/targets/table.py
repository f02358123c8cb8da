"""The table's lines, and their Markdown."""

import os
import platform
import subprocess
from dataclasses import dataclass
from pathlib import Path

from benchmarks.targets.bench import CHECK_SEEDS, ROOT

BEGIN, END = "<!-- targets: begin -->", "<!-- targets: end -->"
MET, MISSED, FAILED, ABSENT = "met", "**missed**", "**failed**", "not measured"


@dataclass(frozen=True)
class Line:
    work: str
    beside: str = ""
    ours: str = ""
    theirs: str = ""
    ratio: str = ""
    target: str = ""
    verdict: str = ABSENT
    sizes: str = ""
    evidence: str = ""


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def faster(work, beside, ours, theirs, least, sizes, evidence="", unit="µs"):
    figures = f"{number(ours)} {unit}", f"{number(theirs)} {unit}", f"{number(theirs / ours)} times as fast"
    verdict = MET if theirs / ours >= least else MISSED
    return Line(work, beside, *figures, f"at least {least}", verdict, sizes, evidence)


def within(work, beside, ours, theirs, most, sizes, evidence="", unit="µs"):
    kind = "memory" if unit == "MiB" else "time"
    ratio = ours / theirs if theirs else float("inf")
    figures = f"{number(ours)} {unit}", f"{number(theirs)} {unit}", f"{number(ratio)} of the {kind}"
    return Line(work, beside, *figures, f"at most {most}", MET if ratio <= most else MISSED, sizes, evidence)


def smaller(work, beside, ours, theirs, most, sizes, evidence=""):
    return within(work, beside, ours / 2**20, theirs / 2**20, most, sizes, evidence, "MiB")


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def commit():
    try:
        done = subprocess.run(["git", "rev-parse", "--short", "HEAD"], capture_output=True, cwd=ROOT)
    except OSError:
        return "unknown"
    return done.stdout.decode().strip() or "unknown"


def _table(heads, rows):
    cells = [[cell.replace("|", "\\|") for cell in row] for row in [heads, ["---"] * len(heads), *rows]]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def markdown(lines, setting):
    heads = ["Work", "Beside", "lazysmc", "The other", "Ratio", "Target", "Verdict", "Sizes"]
    rows = [[x.work, x.beside, x.ours, x.theirs, x.ratio, x.target, x.verdict, x.sizes] for x in lines]
    parts = [setting, _table(heads, rows)]
    if checks := [[line.work, line.beside, line.evidence] for line in lines if line.evidence]:
        head = f"Mean log evidence of {CHECK_SEEDS} seeds: lazysmc's and the other's"
        parts.append(_table(["Work", "Beside", head], checks))
    return "\n\n".join(parts)


def write(page, text):
    before, _, rest = page.read_text().partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise SystemExit(f"{page} lacks the markers {BEGIN} and {END}")
    page.write_text(f"{before}{BEGIN}\n{text}\n{END}{after}")
