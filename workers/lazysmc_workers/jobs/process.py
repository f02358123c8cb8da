"""The worker process: runs each assignment that it is sent on a pool of threads."""

import hashlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path

from lazysmc import Model, Result
from lazysmc.data import read
from lazysmc.files import whole_file
from lazysmc.jsonable import to_jsonable
from lazysmc_workers.errors import describe_error
from lazysmc_workers.files import needing_room, series_file
from lazysmc_workers.footprint import yield_to_server
from lazysmc_workers.jobs.ending import ending_file, is_worth_fetching, keep_ending
from lazysmc_workers.jobs.execute import covariates_of, infer, load_data, required, simulate, simulation_json
from lazysmc_workers.jobs.messages import Assignment, JobEnd
from lazysmc_workers.jobs.provenance import provenance
from lazysmc_workers.jobs.reporter import Paused, Reporter
from lazysmc_workers.jobs.saving import JobCheckpoint
from lazysmc_workers.jobs.sending import document
from lazysmc_workers.rpc import Parent, serve
from lazysmc_workers.specs import JobSpec
from lazysmc_workers.stamps import load_stamped

FLUSH_SECONDS = 0.2


class Requests:
    def __init__(self, parent: Parent, threads: int) -> None:
        self._parent = parent
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix="job")
        self._running: dict[str, JobCheckpoint] = {}
        threading.Thread(target=self._flush_forever, daemon=True).start()

    def run(self, assignment: Assignment) -> None:
        checkpoint = JobCheckpoint(self._parent, assignment, Reporter(self._parent, assignment))
        self._running[assignment["job"]] = checkpoint
        self._threads.submit(self._run, assignment, checkpoint)

    def cancel(self, job: str) -> None:
        if checkpoint := self._running.get(job):
            checkpoint.reporter.cancelled = True

    def pause(self, job: str, must: bool) -> None:
        if checkpoint := self._running.get(job):
            checkpoint.pause(must=must)

    def _run(self, assignment: Assignment, checkpoint: JobCheckpoint) -> None:
        reporter = checkpoint.reporter
        try:
            self._finish(assignment, reporter, _attempt(assignment, checkpoint))
        except Paused:
            self._finish(assignment, reporter, JobEnd(status="paused"))
        except BaseException as error:  # whatever a model raises, SystemExit too, the job must end
            self._finish(assignment, reporter, JobEnd(status="failed", error=describe_error(error)))

    def _finish(self, assignment: Assignment, reporter: Reporter, end: JobEnd) -> None:
        reporter.flush()
        if end["status"] == "succeeded":
            reporter.check()
        if (result := end.pop("result", None)) is not None:
            if "dataset" in end:  # it takes its job's id, so a second attempt writes the same file
                result["dataset"] = assignment["job"]
            end["sent"] = reporter.send_result(result)
        self._running.pop(assignment["job"], None)  # now, since a paused job may come straight back
        self._parent.send("finished", job=assignment["job"], end=end)

    def _flush_forever(self) -> None:
        while True:
            time.sleep(FLUSH_SECONDS)
            for checkpoint in self._running.copy().values():
                checkpoint.reporter.flush()


def _attempt(assignment: Assignment, checkpoint: JobCheckpoint) -> JobEnd:
    granted, reporter = assignment["granted"], checkpoint.reporter
    used = {"processes": granted["processes"], "threads": granted["threads"]}
    asked = {name: count for name, count in used.items() if assignment["spec"].get(name)}
    spec = JobSpec.model_validate(assignment["spec"] | asked)
    model_class, model_sha256 = load_stamped(assignment["origin"])
    if spec.task == "simulation":
        end = _simulate(spec, model_class, assignment, reporter)
    else:
        end = _infer(spec, model_class, assignment, checkpoint)
    if result := end.get("result"):
        result["provenance"] = provenance(assignment, model_sha256)
        if notes := granted["notes"] + reporter.warnings() + sorted(reporter.doubts):
            result["warnings"] = [*result.get("warnings", ()), *notes]
    return end


def _simulate(spec: JobSpec, model_class: type[Model], assignment: Assignment, reporter: Reporter) -> JobEnd:
    covariates = covariates_of(spec, assignment["covariate_source"])
    selected = load_data(spec, model_class, assignment["source"], covariates)
    made = simulate(spec, model_class, selected, covariates, reporter.cluster, reporter.on_step)
    end = JobEnd(status="succeeded", result=simulation_json(made))
    if selected is None:  # a walk along given data makes none
        content, name = made.to_text().encode(), made.file_name
        reading = to_jsonable(read(content, name=name, reads=model_class.reads).describe())
        with needing_room(), whole_file(Path(assignment["dataset_path"])) as scratch:
            scratch.write_bytes(content)
        sha256 = hashlib.sha256(content).hexdigest()
        end["dataset"] = reading | {"name": name, "size": len(content), "sha256": sha256}
    return end


def _infer(
    spec: JobSpec, model_class: type[Model], assignment: Assignment, checkpoint: JobCheckpoint
) -> JobEnd:
    covariates, cluster = covariates_of(spec, assignment["covariate_source"]), checkpoint.reporter.cluster
    selected = load_data(spec, model_class, assignment["source"], covariates)
    try:
        result = infer(
            spec,
            model_class,
            selected,
            cluster,
            checkpoint.reporter.on_step,
            checkpoint.reporter.on_attempts,
            checkpoint=checkpoint,
            ceiling=assignment["ceiling"],
            keep_particles=None if is_worth_fetching(spec, required(selected)) else False,
        )
    except Exception as error:
        if isinstance(so_far := getattr(error, "result", None), Result):
            return JobEnd(status="failed", error=describe_error(error), result=document(so_far))
        raise
    own = Path(assignment["ancestry_path"])
    series = {series_file(own, place): each for place, each in enumerate((result.series or {}).values())}
    for path, each in (series | {own: result}).items():
        with needing_room(), whole_file(path) as scratch:
            each.ancestry.save(scratch)
    keep_ending(result, ending_file(own), model_class)
    return JobEnd(status="succeeded", result=document(result))


def main(connection: Connection) -> None:
    yield_to_server()
    serve(connection, Requests)
