"""One side of a comparison, which stays alive between its rounds.

It reads a job and then seeds, as lines of JSON, and answers each seed with the seconds for one filter.
A side is a function of the job. It returns `ready(seed)`, which does what is not to be timed and returns
the call that is. That call returns the log evidence and the number of filters that it ran.
This needs only the standard library, so that it also runs in the peers' environments.
"""

import importlib
import json
import os
import sys
import time

from benchmarks.targets.child import resident


def main():
    job = json.loads(sys.stdin.readline())
    # Cores differ in speed from moment to moment, so the sides share one. It also keeps JAX to one.
    if not job.pop("spread") and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    module, name = job.pop("side").split(".")
    ready = getattr(importlib.import_module(f"benchmarks.compiled.{module}"), name)(**job)
    for line in sys.stdin:
        run = ready(json.loads(line))
        wall, cpu = time.perf_counter(), time.process_time()
        evidence, filters = run()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        timing = {"wall": wall / filters, "cpu": cpu / filters, "evidence": evidence}
        print(json.dumps(timing | {"resident": resident("VmRSS"), "peak": resident("VmHWM")}), flush=True)


if __name__ == "__main__":
    main()
