"""The worker process: runs each assignment that it is sent on a pool of threads."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path

from lazysmc import Model, Result
from lazysmc_workers.catalog import load_model
from lazysmc_workers.errors import describe_error
from lazysmc_workers.files import needing_room, whole_file
from lazysmc_workers.footprint import yield_to_server
from lazysmc_workers.jobs import simulation
from lazysmc_workers.jobs.execute import execute
from lazysmc_workers.jobs.messages import Assignment, JobEnd
from lazysmc_workers.jobs.provenance import provenance
from lazysmc_workers.jobs.reporter import Reporter
from lazysmc_workers.rpc import Parent, serve
from lazysmc_workers.specs import JobSpec

FLUSH_SECONDS = 0.2


class Requests:
    def __init__(self, parent: Parent, threads: int) -> None:
        self._parent = parent
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix="job")
        self._reporters: dict[str, Reporter] = {}
        threading.Thread(target=self._flush_forever, daemon=True).start()

    def run(self, assignment: Assignment) -> None:
        job = assignment["job"]
        reporter = self._reporters[job] = Reporter(self._parent, job, assignment["recorded"])
        self._threads.submit(self._run, assignment, reporter)

    def cancel(self, job: str) -> None:
        if reporter := self._reporters.get(job):
            reporter.cancelled = True

    def _run(self, assignment: Assignment, reporter: Reporter) -> None:
        try:
            self._finish(assignment, reporter, _attempt(assignment, reporter))
        except BaseException as error:  # whatever a model raises, SystemExit too, the job must end
            self._finish(assignment, reporter, JobEnd(status="failed", error=describe_error(error)))
        finally:
            del self._reporters[assignment["job"]]

    def _finish(self, assignment: Assignment, reporter: Reporter, end: JobEnd) -> None:
        reporter.flush()
        if end["status"] == "succeeded":
            reporter.check()
        self._parent.send("finished", job=assignment["job"], end=end)

    def _flush_forever(self) -> None:
        while True:
            time.sleep(FLUSH_SECONDS)
            for reporter in self._reporters.copy().values():
                reporter.flush()


def _attempt(assignment: Assignment, reporter: Reporter) -> JobEnd:
    granted = assignment["granted"]
    used = {"processes": granted["processes"], "threads": granted["threads"]}
    asked = {name: count for name, count in used.items() if assignment["spec"].get(name)}
    spec = JobSpec.model_validate(assignment["spec"] | asked)
    model_class, model_sha256 = load_model(assignment["origin"])
    end = (_simulate if spec.task == "simulation" else _infer)(spec, model_class, assignment, reporter)
    if result := end.get("result"):
        result["provenance"] = provenance(assignment, model_sha256)
    if granted["notes"] and result:
        result["warnings"] = [*result.get("warnings", ()), *granted["notes"]]
    return end


def _simulate(spec: JobSpec, model_class: type[Model], assignment: Assignment, reporter: Reporter) -> JobEnd:
    made = simulation.simulate(
        spec,
        model_class=model_class,
        source=assignment["source"],
        cluster=assignment["cluster"],
        on_step=reporter.on_step,
    )
    end = JobEnd(status="succeeded", result=simulation.to_json(made))
    if assignment["source"] is None and spec.data is None:  # a walk along given data makes none
        end["dataset"] = simulation.save(made, Path(assignment["dataset_path"]))
    return end


def _infer(spec: JobSpec, model_class: type[Model], assignment: Assignment, reporter: Reporter) -> JobEnd:
    try:
        result = execute(
            spec,
            model_class=model_class,
            source=assignment["source"],
            cluster=assignment["cluster"],
            on_step=reporter.on_step,
            on_attempts=reporter.on_attempts,
        )
    except Exception as error:
        if isinstance(so_far := getattr(error, "result", None), Result):
            return JobEnd(status="failed", error=describe_error(error), result=so_far.to_json())
        raise
    with needing_room(), whole_file(Path(assignment["ancestry_path"])) as scratch:
        result.ancestry.save(scratch)
    return JobEnd(status="succeeded", result=result.to_json())


def main(connection: Connection) -> None:
    yield_to_server()
    serve(connection, Requests)
