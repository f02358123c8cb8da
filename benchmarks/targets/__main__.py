"""Measures each speed and memory target beside its peer, and prints the table.

Exits with 1 if a target is missed, and with 2 if a measurement fails or two sides disagree on the evidence.
"""

import argparse
import json
import os
import sys
import traceback
from dataclasses import asdict
from pathlib import Path

from benchmarks.targets import table
from benchmarks.targets.bench import ROOT, Bench, Failed
from benchmarks.targets.rows import ROWS
from benchmarks.targets.table import FAILED, MISSED, Line

SAVED = ROOT / "build" / "targets" / "rows.json"
PAGE = ROOT / "docs" / "performance.md"


def parse():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.targets", description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"By default all: {', '.join(ROWS)}.")
    add("--data", type=Path, default=os.environ.get("LAZYSMC_TEST_DATA") or None, help="Else it simulates.")
    add("--yardstick", type=Path, help="For the Birch rows. By default yardstick.py beside the data folder.")
    add("--evaluation", type=Path, default=ROOT / "build" / "evaluation", help="The evaluation's results.")
    add("--scale", type=float, default=1.0, help="A factor on the number of particles of every timed run.")
    add("--write", action="store_true", help="Put the latest measurement of every row in the docs.")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"unknown row {min(unknown)!r}; choose from {', '.join(ROWS)}")
    if not 0 < arguments.scale < float("inf") or (arguments.write and arguments.scale < 1):
        parser.error("--scale must be positive, and at least 1 with --write")
    for name in ("data", "yardstick"):
        if path := getattr(arguments, name):
            if not path.exists():
                parser.error(f"--{name}: {path} does not exist")
            setattr(arguments, name, path.resolve())
    if arguments.data and not arguments.yardstick and (arguments.data.parent / "yardstick.py").exists():
        arguments.yardstick = arguments.data.parent / "yardstick.py"
    return arguments


def measure(name, bench):
    lines = []
    try:
        for line in ROWS[name](bench):
            print(f"{name}: {line.work}: {line.ratio} ({line.verdict.strip('*')})", file=sys.stderr)
            lines.append(line)
    except Exception as error:  # one row's fault must not cost the other rows and the table
        if not isinstance(error, Failed):
            traceback.print_exc()
        print(f"{name}: failed: {error}", file=sys.stderr)
        lines.append(Line(f"`{name}`", verdict=FAILED))
    return lines


def render(rows):
    settings = " ".join(dict.fromkeys(row["setting"] for row in rows))
    commits = ", ".join(dict.fromkeys(row["commit"] for row in rows))
    lines = [Line(**line) for row in rows for line in row["lines"]]
    return table.markdown(lines, f"{settings} Commit: {commits}.")


def main():
    arguments = parse()
    bench = Bench(arguments.data, arguments.yardstick, arguments.evaluation, arguments.scale)
    setting = f"Measured on {table.machine()}, with {'the data files' if bench.folder else 'simulated data'}."
    saved = json.loads(SAVED.read_text()) if SAVED.exists() else {}
    rows, commit = [], table.commit()
    for name in arguments.rows or ROWS:
        rows.append({"setting": setting, "commit": commit, "lines": list(map(asdict, measure(name, bench)))})
        if arguments.scale >= 1:
            saved[name] = rows[-1]
            SAVED.parent.mkdir(parents=True, exist_ok=True)
            SAVED.write_text(json.dumps(saved))
    print(render(rows))
    print(f"\nThe measurements took {sum(os.times()[:4]):.0f} CPU seconds.", file=sys.stderr)
    if arguments.write:
        absent = {"setting": setting, "commit": commit}
        whole = [saved.get(name) or absent | {"lines": [asdict(Line(f"`{name}`"))]} for name in ROWS]
        table.write(PAGE, render(whole))
    verdicts = {line["verdict"] for row in rows for line in row["lines"]}
    return 2 if FAILED in verdicts else int(MISSED in verdicts)


if __name__ == "__main__":
    sys.exit(main())
