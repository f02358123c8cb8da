"""A stream of pushes to live filters on both engines, and to their forks."""

import random

from scripts.chaos.work import Feeder, differences, lasting, walk
from tests.service.harness import records

_SPECS = [
    {"model": "trail", "particles": 300, "seed": 1, "engine": "python"},
    {"model": "trail", "particles": 3000, "seed": 2, "engine": "compiled"},
    {"model": "trail", "particles": 100, "seed": 3, "method": "alive"},
]
_DATA = walk(200_000, 0)
_PUSHES_TO_A_FORK = 40


class Pushes(Feeder):
    def __init__(self, server):
        super().__init__(server)
        self._rng, self.count = random.Random(0), 0
        self._filters = {self.insist("POST", "filters", spec)["id"]: (spec, []) for spec in _SPECS}
        self._fed = list(self._filters)

    def step(self):
        place = self._rng.randrange(len(self._fed))
        spec, pushes = self._filters[filter_id := self._fed[place]]
        self.count, taken = self.count + 1, sum(map(len, pushes))
        pushes.append(_DATA[taken : taken + self._rng.choice([1, 1, 2, 5])])
        path = f"filters/{filter_id}"
        reply = self.insist("POST", f"{path}/observations", {"data": pushes[-1]}, f"push {self.count}")
        assert reply["steps"] == taken + len(pushes[-1]), f"filter {filter_id} lost a push, or took one twice"
        if (
            self.count % _PUSHES_TO_A_FORK == _PUSHES_TO_A_FORK // 2
        ):  # deleting one must cost its parent nothing
            fork = self.insist("POST", f"{path}/fork", {}, f"fork {self.count}")["id"]
            self.insist("DELETE", f"filters/{fork}")
        if self.count % _PUSHES_TO_A_FORK == 0:
            self._fed[place] = self.insist("POST", f"{path}/fork", {}, f"fork {self.count}")["id"]
            self._filters[self._fed[place]] = spec, list(pushes)

    def faults(self):
        """Against one job over all the observations. A parent's records are its fork's first."""
        for filter_id in {*self.listed("filters")} ^ {*self._filters}:
            yield f"filter {filter_id} is lost or was made twice"
        for filter_id, (_, pushes) in self._filters.items():
            if self.insist("GET", f"filters/{filter_id}/observations")["pushes"] != pushes:
                yield f"filter {filter_id} has other pushes than it was sent"
        for filter_id in self._fed:
            spec, pushes = self._filters[filter_id]
            if data := [each for push in pushes for each in push]:
                job = self.insist("POST", "jobs", spec | {"data": data})["id"]
                assert records(self.server.follow(job))
                if differing := differences(
                    self._outcome(f"filters/{filter_id}"), self._outcome(f"jobs/{job}")
                ):
                    yield f"filter {filter_id} differs from a job in {differing}"

    def _outcome(self, path):
        result = lasting(self.insist("GET", path)["result"])
        return {
            "evidence": result["log_evidence"],
            "steps": [each | {"steps": None} for each in result["history"]],
            "revisions": result.get("revisions") or [],
            "samples": self.server.http.get(f"/v1/{path}/samples?draws=5").raise_for_status().content,
        }
