"""The cores and the memory that this process may use: the machine's, within the limits of its control groups."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")


def cores() -> int:
    """A quota of part of a core counts as a whole one."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [quota, period] if quota and period:  # no quota reads as "max" or -1
                counts.append(math.ceil(quota / period))
    return min(counts)


def memory() -> int:
    """In bytes."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for place, group in enumerate(_groups("memory")):
        if place and _numbers(group / "memory.use_hierarchy") == [0]:  # its limit is not its children's
            break
        # Above `high` nothing is killed, but the group is slowed to a crawl.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            sizes += _numbers(group / name)
        # Version 1 also tells of the groups above the mount.
        sizes += map(int, re.findall(r"(?m)^hierarchical_memory_limit (\d+)$", _text(group / "memory.stat")))
    return min(filter(None, sizes))


def _groups(controller: str) -> Iterator[Path]:
    """The folder of this process's group, and then of each above it that is mounted, since all their limits hold."""
    paths = {}
    for line in _text(ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    version = "cgroup" if "cgroup" in paths else "cgroup2"  # where both are mounted, a controller is in one
    if (own := paths.get(version)) is None or ".." in own.parts:  # outside its namespace, out of sight
        return
    for line in _text(ROOT / "proc/self/mountinfo").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        top, place = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), each) for each in mount[3:5])
        has_controller = version == "cgroup2" or controller in system[-1].split(",")
        # A container may have only its own part of the tree, whose top is then not "/".
        if system[0] == version and has_controller and own.is_relative_to(top):
            below = own.relative_to(top)
            yield from (ROOT / place.lstrip("/") / each for each in (below, *below.parents))


def _numbers(file: Path) -> list[int]:
    return [int(word) for word in _text(file).split() if word.isdecimal()]


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
