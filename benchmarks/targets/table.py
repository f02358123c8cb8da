"""A measurement beside its target, and the table of them that the terminal shows."""

from dataclasses import dataclass

from benchmarks.pages import table
from benchmarks.targets.bench import CHECK_SEEDS

MET, MISSED, FAILED, ABSENT = "met", "**missed**", "**failed**", "not measured"


@dataclass(frozen=True)
class Line:
    work: str
    beside: str = ""
    ours: str = ""
    theirs: str = ""
    ratio: str = ""  # a number, then what it means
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
    meaning = "of the memory" if unit == "MiB" else "times as long"
    ratio = ours / theirs if theirs else float("inf")
    figures = f"{number(ours)} {unit}", f"{number(theirs)} {unit}", f"{number(ratio)} {meaning}"
    return Line(work, beside, *figures, f"at most {most}", MET if ratio <= most else MISSED, sizes, evidence)


def smaller(work, beside, ours, theirs, most, sizes, evidence=""):
    return within(work, beside, ours / 2**20, theirs / 2**20, most, sizes, evidence, "MiB")


def markdown(lines):
    rows = [[x.work, x.beside, x.ours, x.theirs, x.ratio, x.target, x.verdict, x.sizes] for x in lines]
    parts = [table("Work | Beside | lazysmc | The other | Ratio | Target | Verdict | Sizes", rows)]
    if checks := [[line.work, line.beside, line.evidence] for line in lines if line.evidence]:
        heading = (
            f"Work | Beside | Log evidence, or its mean over {CHECK_SEEDS} seeds: lazysmc's and the other's"
        )
        parts.append(table(heading, checks))
    return "\n\n".join(parts)
