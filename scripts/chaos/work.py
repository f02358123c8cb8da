"""What the jobs and the pushes share: a client that never gives up, and what is left out of a comparison."""

import contextlib
import itertools
import random
import threading
import time
from collections import Counter

import httpx

_ESTIMATES = {"sweeps", "steps_in_all"}  # of the work that is left
_INCIDENTAL = {"seconds", "memory", "objects_by_class", "provenance", "processes", *_ESTIMATES}
_GRANT = "the job asked for"
_PATIENCE = 300


def walk(steps, seed):
    rng = random.Random(seed)
    return [each + rng.gauss(0, 2) for each in itertools.accumulate(rng.gauss(0, 1) for _ in range(steps))]


def lasting(value):
    """Without what depends on the clock, or on the processes that were free."""
    if isinstance(value, dict):
        return {name: lasting(each) for name, each in value.items() if name not in _INCIDENTAL}
    if isinstance(value, list):
        return [lasting(each) for each in value if not (isinstance(each, str) and each.startswith(_GRANT))]
    return value


def differences(got, wanted):
    return ", ".join(name for name in wanted if got[name] != wanted[name])


class Feeder(threading.Thread):
    """Calls `step` until it is told to stop."""

    def __init__(self, server):
        super().__init__(daemon=True)
        self.server, self.stopping, self.refusals = server, threading.Event(), Counter()
        self._http = httpx.Client(headers=server.http.headers, timeout=120, trust_env=False)

    def run(self):
        while not self.stopping.wait(0.05):
            self.step()

    def insist(self, method, path, body=None, key=None):
        """Repeat whatever gets no answer, or a refusal: a killed process may have cost it its turn."""
        end, last = time.monotonic() + _PATIENCE, "no answer"
        while time.monotonic() < end:
            with contextlib.suppress(httpx.TransportError):
                headers = {"Idempotency-Key": key} if key else {}
                reply = self._http.request(method, f"{self.server.url}/v1/{path}", json=body, headers=headers)
                if method == "DELETE" and reply.status_code in (204, 404):
                    return None
                if reply.is_success:
                    return reply.json()
                last = reply.text
                self.refusals[f"{reply.status_code} {reply.json()['detail']}"] += 1
            time.sleep(0.1)
        raise TimeoutError(f"{method} {path}: {last}")

    def listed(self, noun):
        ids, before = [], ""
        while before is not None:
            page = self.insist("GET", f"{noun}?limit=1000" + f"&before={before}" * bool(before))
            ids, before = ids + [each["id"] for each in page[noun]], page["next"]
        return ids
