"""Limits are read from made-up trees, laid out as the kernel's documents describe them."""

import os

import pytest

from lazysmc_service import machine
from lazysmc_service.settings import Settings

GB = 10**9
CORES, MEMORY = 64, 256 * GB
UNLIMITED = 9223372036854771712
V2 = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"


def v1(top):
    return "\n".join(
        f"31 24 0:27 {top} /sys/fs/cgroup/{names} rw - cgroup cgroup rw,{names}"
        for names in ("cpuset", "cpu,cpuacct", "memory")
    )


def in_v1(path):
    return f"5:cpuset:/\n4:cpu,cpuacct:{path}\n3:memory:{path}\n1:name=systemd:/other\n0::/other"


def quota(folder, microseconds):
    return {
        f"cpu,cpuacct/{folder}/cpu.cfs_{name}_us": x
        for name, x in (("quota", microseconds), ("period", 50000))
    }


TREES = {
    "no control groups": ("", "", {}, CORES, MEMORY),
    "v2 without limits": ("0::/a", V2, {"a/cpu.max": "max 100000", "a/memory.max": "max"}, CORES, MEMORY),
    "v2 in a container": ("0::/", V2, {"cpu.max": "150000 100000", "memory.max": 2 * GB}, 2, 2 * GB),
    "v2 with the limits above, as in a slice or a pod": (
        "0::/pods/one/a:b",
        V2,
        {
            "pods/cpu.max": "300000 100000",
            "pods/one/cpu.max": "800000 100000",
            "pods/one/a:b/cpu.max": "max 100000",
        }
        | {"pods/one/memory.max": GB, "pods/one/a:b/memory.max": 4 * GB, "pods/two/memory.max": 1},
        3,
        GB,
    ),
    "v2 with a small quota and a throttle": (
        "0::/a",
        V2,
        {"a/cpu.max": "1000 100000", "a/memory.high": GB, "a/memory.max": 2 * GB, "a/memory.low": 1},
        1,
        GB,
    ),
    "v2 mounted elsewhere": (
        "0::/a",
        V2.replace("/sys/fs/cgroup", r"/sys/fs/cgroup/my\040tree"),
        {"my tree/a/memory.max": GB},
        CORES,
        GB,
    ),
    "v2 outside the namespace": ("0::/../b", V2, {"memory.max": GB}, CORES, MEMORY),
    "v1 without limits": (
        in_v1("/a"),
        v1("/"),
        quota("a", -1) | {"memory/a/memory.limit_in_bytes": UNLIMITED},
        CORES,
        MEMORY,
    ),
    "v1 nested, beside an empty v2": (
        in_v1("/a/b"),
        v1("/") + "\n" + V2.replace("/sys/fs/cgroup", "/sys/fs/cgroup/unified"),
        quota("a", 200000) | quota("a/b", -1) | {"memory/a/memory.limit_in_bytes": GB},
        4,
        GB,
    ),
    "v1 in a container, under a limit that is not mounted": (
        in_v1("/docker/c1"),
        v1("/docker/c1"),
        quota(".", 100000)
        | {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/memory.stat": f"rss 5\nhierarchical_memory_limit {GB}",
        },
        2,
        GB,
    ),
    "v1 whose parent keeps its limit to itself": (
        in_v1("/a/b"),
        v1("/"),
        {"memory/a/memory.limit_in_bytes": GB, "memory/a/memory.use_hierarchy": 0}
        | {"memory/a/b/memory.limit_in_bytes": 3 * GB, "memory/a/b/memory.use_hierarchy": 0},
        CORES,
        3 * GB,
    ),
}


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_limit_that_holds_is_found(tmp_path, monkeypatch, name):
    groups, mounts, files, cores, memory = TREES[name]
    files = {f"sys/fs/cgroup/{path}": content for path, content in files.items()}
    if groups:
        files |= {
            "proc/self/cgroup": groups,
            "proc/self/mountinfo": f"1 0 8:1 / / rw - ext4 /dev/sda rw\n{mounts}",
        }
    for path, content in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{content}\n")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(CORES), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": MEMORY // 1000, "SC_PAGE_SIZE": 1000}.get)
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    assert (machine.cores(), machine.memory()) == (cores, memory)
    settings = Settings()
    assert (settings.processes, settings.max_memory) == (min(cores, 8), memory * 3 // 4 // 10**6)
