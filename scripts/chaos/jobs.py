"""A stream of jobs of every method, most of them long enough to have checkpoints."""

import time

from scripts.chaos.work import Feeder, differences, lasting, walk
from tests.service.harness import records

_IN_FLIGHT = 3
_PRIORS = {"priors": {"step_sd": "Gamma(2, 1)"}}
_COMPILED, _PYTHON = {"engine": "compiled"}, {"engine": "python"}
_PONDS = "pond,y\n" + "".join(f"{'abc'[t // 100]},{y}\n" for t, y in enumerate(walk(100, 0) * 3))
VARIANTS = [
    {"model": "local_level", "data": [1000 + 30 * y for y in walk(50, 1)], "particles": 200},
    {"data": walk(400, 2), "particles": 800, **_PYTHON},
    {"data": walk(1500, 3), "particles": 4000, **_COMPILED},
    {"data": walk(30, 4), "particles": 100, "sweeps": 2000, **_PRIORS, **_COMPILED},
    {"data": walk(20, 5), "particles": 20, "sweeps": 250, "method": "particle-gibbs", **_PYTHON},
    {"data": walk(50, 6), "particles": 50, "parameter_particles": 80, "method": "smc2", **_PRIORS},
    {"data": walk(150, 7), "particles": 500, "estimate": ["step_sd"], **_COMPILED},
    {"data": walk(20, 8), "particles": "auto", "sweeps": "auto", **_PRIORS},
    {"data": _PONDS, "by": "pond", "particles": 400, "replicates": 2, "method": "alive", **_PYTHON},
    {"data": walk(200, 9), "particles": 800, "replicates": 2, "processes": 2, **_PYTHON},
    {"data": walk(300, 10), "particles": 800, "processes": 2, **_PYTHON},
    {"model": "linear_gaussian", "task": "simulation", "steps": 40},
]


class Jobs(Feeder):
    def __init__(self, server, variants):
        super().__init__(server)
        self._variants, self._unfinished, self.accepted = variants, [], []
        self._calm = [self._submit(number, f"calm {number}") for number in range(len(variants))]
        self._expected = [self._outcome(job) for job in self._calm]
        for each in self._expected:
            assert each["status"] == ("succeeded", None) and each["numbering"], each["status"]

    def step(self):
        if len(self._unfinished) < _IN_FLIGHT:
            self.accepted.append(self._submit(len(self.accepted), f"job {len(self.accepted)}"))
            self._unfinished.append(self.accepted[-1])
        else:
            time.sleep(0.2)
            self._unfinished = [job for job in self._unfinished if not self._has_ended(job)]

    def faults(self):
        for number, job in enumerate(self.accepted):
            variant, got = number % len(self._variants), self._outcome(job)
            if differing := differences(got, self._expected[variant]):
                yield f"job {job}, of variant {variant}, {got['status']} differs in {differing}"
        for job in {*self.listed("jobs")} ^ {*self._calm, *self.accepted}:
            yield f"job {job} is lost or was made twice"

    def _submit(self, number, key):
        variant = number % len(self._variants)
        return self.insist(
            "POST", "jobs", {"model": "trail", "seed": variant} | self._variants[variant], key
        )["id"]

    def _has_ended(self, job):
        return self.insist("GET", f"jobs/{job}?history=false")["finished"]

    def _outcome(self, job_id):
        events, job = list(self.server.follow(job_id)), self.server.job(job_id)
        result = lasting(job["result"]) or {}
        if dataset := result.pop("dataset", None):
            views = [f"datasets/{dataset}/file"]
        else:
            queries = [f"series={name}" for name in result.get("series", ())] or [""]
            views = [
                f"jobs/{job_id}/{view}&{each}"
                for each in queries
                for view in ("samples?draws=20", "forecast?steps=2")
            ]
        return {
            "status": (job["status"], job["error"]),
            "result": result,
            "steps": lasting(records(events)),
            "numbering": [event["id"] for event in events] == list(range(1, len(events) + 1)),
            "samples and forecast": [self.server.http.get(f"/v1/{view}").content for view in views],
        }
