"""One measurement: a job as JSON on standard input, its figures as JSON on standard output.

It needs only the standard library, so that it also runs in the environment of `particles`.
"""

import importlib
import json
import resource
import sys
import time
from pathlib import Path


def resident(field):
    """Bytes now (VmRSS) or at the peak (VmHWM). On Linux, ru_maxrss would start at the parent's size."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.read_text().split(f"{field}:")[1].split()[0])


def main():
    job = json.load(sys.stdin)
    side = importlib.import_module(f"benchmarks.targets.{job.pop('side')}")
    if hasattr(side, "measure"):  # it keeps its own time
        return side.measure(**job)
    seeds = job.pop("seeds")
    if hasattr(side, "warm_up"):
        side.warm_up()
    level, seconds, evidence = resident("VmRSS"), [], []
    for seed in range(1, seeds + 1):
        began = time.process_time()
        evidence.append(side.run(seed=seed, **job))
        seconds.append(time.process_time() - began)
    peak = resident("VmHWM")
    return {"seconds": seconds, "evidence": evidence, "peak": peak, "growth": peak - level}


if __name__ == "__main__":
    print(json.dumps(main()))
