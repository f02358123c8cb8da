"""What the benchmarks need to write their figures into a Markdown page."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path


class MarkerError(Exception):
    pass


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def table(heading: str, rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    return "\n".join([f"| {heading} |", "|---" * (heading.count("|") + 1) + "|", *lines])


def filled(page: Path, name: str, text: str) -> str:
    """The page, with `text` in place of what stands between the markers of this name."""
    begin, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise MarkerError(f"{page} needs the lines {begin} and {end}")
    return f"{before}{begin}\n{text}\n{end}{after}"
