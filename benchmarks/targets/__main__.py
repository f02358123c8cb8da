"""Measures each speed and memory target beside its peer, and prints the table.

Exits with 1 if a target is missed, and with 2 if a measurement fails or two sides disagree on the evidence.
"""

import argparse
import os
import sys
import traceback
from pathlib import Path

from benchmarks.pages import machine
from benchmarks.targets import publish, table
from benchmarks.targets.bench import Bench, Failed
from benchmarks.targets.rows import GROUPS, ROWS
from benchmarks.targets.table import FAILED, MISSED, Line


def parse():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.targets", description=__doc__)
    add = parser.add_argument
    groups = " ".join(
        f"{name} stands for those from {rows[0]} to {rows[-1]}." for name, rows in GROUPS.items()
    )
    add("rows", nargs="*", metavar="ROW", help=f"By default all: {', '.join(ROWS)}. {groups}")
    add("--data", type=Path, default=os.environ.get("LAZYSMC_TEST_DATA") or None, help="Else it simulates.")
    add("--evaluation", help="Accepted for older commands, and ignored: every row is measured here.")
    add("--scale", type=float, default=1.0, help="A factor on the number of particles of every timed run.")
    add("--write", action="store_true", help="Put the measured rows in the docs and the README.")
    arguments = parser.parse_intermixed_args()
    arguments.rows = list(dict.fromkeys(row for name in arguments.rows for row in GROUPS.get(name, [name])))
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"unknown row {min(unknown)!r}; choose from {', '.join(ROWS)}")
    if not 0 < arguments.scale < float("inf") or (arguments.write and arguments.scale < 1):
        parser.error("--scale must be positive, and at least 1 with --write")
    if arguments.data and not arguments.data.exists():
        parser.error(f"--data: {arguments.data} does not exist")
    arguments.data = arguments.data and arguments.data.resolve()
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


def main():
    arguments = parse()
    bench = Bench(arguments.data, arguments.scale)
    setting = f"Measured on {machine()}, with {'the data files' if bench.folder else 'simulated data'}."
    measured = {name: measure(name, bench) for name in arguments.rows or ROWS}
    lines = [line for row in measured.values() for line in row]
    print(f"{setting}\n\n{table.markdown(lines)}")
    print(f"\nThe measurements took {sum(os.times()[:4]):.0f} CPU seconds.", file=sys.stderr)
    if arguments.write and (kept := publish.write(measured, setting)):
        print(f"Not measured whole, so the docs keep the earlier figures: {', '.join(kept)}", file=sys.stderr)
    verdicts = {line.verdict for line in lines}
    return 2 if FAILED in verdicts else int(MISSED in verdicts)


if __name__ == "__main__":
    sys.exit(main())
