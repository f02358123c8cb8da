"""The worker process: runs each task that it is sent on a pool of threads."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lazysmc import Model, Result
from lazysmc_workers.catalog import resolve
from lazysmc_workers.files import needing_room, whole_file
from lazysmc_workers.footprint import yield_to_server
from lazysmc_workers.jobs import simulation
from lazysmc_workers.jobs.execute import execute
from lazysmc_workers.jobs.messages import Outcome, Task, describe_error
from lazysmc_workers.jobs.provenance import hash_model, provenance
from lazysmc_workers.jobs.reporter import Reporter
from lazysmc_workers.rpc import Parent
from lazysmc_workers.specs import JobSpec

FLUSH_SECONDS = 0.2


class Worker:
    def __init__(self, parent: Parent, threads: int) -> None:
        self._parent = parent
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix="job")
        self._reporters: dict[str, Reporter] = {}
        threading.Thread(target=self._flush_forever, daemon=True).start()

    def start(self, task: Task) -> None:
        reporter = self._reporters[task["job"]] = Reporter(self._parent, task["job"], task["recorded"])
        self._threads.submit(self._run, task, reporter)

    def cancel(self, job: str) -> None:
        if reporter := self._reporters.get(job):
            reporter.cancelled = True

    def _run(self, task: Task, reporter: Reporter) -> None:
        try:
            self._finish(task, reporter, _attempt(task, reporter))
        except BaseException as error:  # whatever a model raises, SystemExit too, the job must end
            self._finish(task, reporter, Outcome(status="failed", error=describe_error(error)))
        finally:
            del self._reporters[task["job"]]

    def _finish(self, task: Task, reporter: Reporter, outcome: Outcome) -> None:
        reporter.flush()
        if outcome["status"] == "succeeded":
            reporter.check()
        self._parent.send({"kind": "finished", "job": task["job"], "outcome": outcome})

    def _flush_forever(self) -> None:
        while True:
            time.sleep(FLUSH_SECONDS)
            for reporter in self._reporters.copy().values():
                reporter.flush()


def _attempt(task: Task, reporter: Reporter) -> Outcome:
    granted = task["granted"]
    used = {"processes": granted["processes"], "threads": granted["threads"]}
    asked = {name: count for name, count in used.items() if task["spec"].get(name)}
    spec = JobSpec.model_validate(task["spec"] | asked)
    model_class, model_sha256 = _load(task["origin"])
    outcome = (_simulate if spec.task == "simulation" else _infer)(spec, model_class, task, reporter)
    if result := outcome.get("result"):
        result["provenance"] = provenance(task, model_sha256)
    if granted["notes"] and result:
        result["warnings"] = [*result.get("warnings", ()), *granted["notes"]]
    return outcome


def _load(origin: str) -> tuple[type[Model], str | None]:
    """The model, and the hash of the very source that it came from, even if that is being edited."""
    while True:
        before, model_class = hash_model(origin), resolve(origin)
        if hash_model(origin) == before:
            return model_class, before


def _simulate(spec: JobSpec, model_class: type[Model], task: Task, reporter: Reporter) -> Outcome:
    made = simulation.simulate(
        spec,
        model_class=model_class,
        source=task["source"],
        cluster=task["cluster"],
        on_step=reporter.on_step,
    )
    outcome = Outcome(status="succeeded", result=simulation.to_json(made))
    if task["source"] is None and spec.data is None:  # a walk along given data makes none
        outcome["dataset"] = simulation.save(made, Path(task["dataset_path"]))
    return outcome


def _infer(spec: JobSpec, model_class: type[Model], task: Task, reporter: Reporter) -> Outcome:
    try:
        result = execute(
            spec,
            model_class=model_class,
            source=task["source"],
            cluster=task["cluster"],
            on_step=reporter.on_step,
            on_attempts=reporter.on_attempts,
        )
    except Exception as error:
        if isinstance(so_far := getattr(error, "result", None), Result):
            return Outcome(status="failed", error=describe_error(error), result=so_far.to_json())
        raise
    with needing_room(), whole_file(Path(task["ancestry_path"])) as scratch:
        result.ancestry.save(scratch)
    return Outcome(status="succeeded", result=result.to_json())


def main() -> None:
    parent = Parent()
    yield_to_server()
    messages = parent.messages()
    worker = Worker(parent, next(messages)["threads"])
    parent.send({"kind": "ready"})
    for message in messages:
        match message["kind"]:
            case "run":
                worker.start(message["task"])
            case "cancel":
                worker.cancel(message["job"])


if __name__ == "__main__":
    main()
