"""The time and the memory of reading a table, beside pandas, and at a quarter of the length.

Exits with 1 if a million rows of text take over five seconds, or over six times as long as a quarter of them.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lazysmc.data import read

MOST_SECONDS, MOST_GROWTH = 5.0, 6.0
# For each kind of file: how it is written, and what pandas is told beside that.
KINDS = {
    "numbers": ({}, {}),
    "ISO times": ({}, {"parse_dates": ["time"]}),
    "German, newest first": (
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
        {"parse_dates": ["time"]},
    ),
    "six columns of prices": ({}, {"parse_dates": ["time"]}),
}


def write(kind: str, rows: int, folder: Path) -> Path:
    rng = np.random.default_rng(1)
    times = np.arange(rows) if kind == "numbers" else pd.date_range("2000-01-01", periods=rows, freq="min")
    names = ["y", "open", "high", "low", "volume"] if "prices" in kind else ["y"]
    frame = pd.DataFrame({"time": times} | {name: rng.lognormal(5, 1, rows).round(2) for name in names})
    path = folder / f"{rows}.{'xlsx' if kind == 'workbook' else 'csv'}"
    if kind == "workbook":
        frame.to_excel(path, index=False)
    else:
        frame.iloc[:: -1 if "newest" in kind else 1].to_csv(path, index=False, **KINDS[kind][0])
    return path


def measure_here(kind: str, path: str, reader: str) -> None:
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    if reader == "lazysmc":
        read(path).series(["y"])
    elif kind == "workbook":
        pd.read_excel(path)
    else:
        pd.read_csv(path, **KINDS[kind][0], **KINDS[kind][1])
    seconds = time.process_time() - began
    print(json.dumps([seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000]))


def in_new_process(*arguments: object) -> str:
    """A child starts with its parent's peak of memory, so the parent must stay small."""
    command = [sys.executable, "-m", "benchmarks.reading", "--child", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        task, kind, place, detail = arguments.child
        if task == "write":
            print(write(kind, int(detail), Path(place)), end="")
        else:
            measure_here(kind, place, detail)
        return 0
    print("| File | Rows | MB | Seconds | Against a quarter of the rows | Against pandas | Peak MB |")
    print("|---|---|---|---|---|---|---|")
    missed = False
    for kind in [*KINDS, "workbook"]:
        rows = arguments.rows // (10 if kind == "workbook" else 1)
        with tempfile.TemporaryDirectory() as folder:
            whole, quarter = (in_new_process("write", kind, folder, count) for count in (rows, rows // 4))
            (seconds, peak), (short, _), (other, _) = (
                json.loads(in_new_process("read", kind, *each))
                for each in ((whole, "lazysmc"), (quarter, "lazysmc"), (whole, "pandas"))
            )
            megabytes = Path(whole).stat().st_size / 1e6
        figures = (
            f"{megabytes:.0f} | {seconds:.1f} | {seconds / short:.1f} | {seconds / other:.1f} | {peak:.0f}"
        )
        print(f"| {kind[0].upper()}{kind[1:]} | {rows:,} | {figures} |", flush=True)
        missed |= kind != "workbook" and (
            seconds > MOST_SECONDS * rows / 1e6 or seconds > MOST_GROWTH * short
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
