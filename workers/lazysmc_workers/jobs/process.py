"""The worker process: runs each assignment that it is sent on a pool of threads."""

import hashlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

from lazysmc import CompileError, Model, Result, ZeroEvidenceError
from lazysmc.data import read
from lazysmc.files import whole_file
from lazysmc.filtering.method import Ceiling
from lazysmc.jsonable import to_jsonable
from lazysmc.modelling.spacing import spacing_warnings
from lazysmc.remedies import Advice, Change
from lazysmc_workers.errors import describe_error
from lazysmc_workers.files import needing_room, series_file
from lazysmc_workers.footprint import yield_to_server
from lazysmc_workers.jobs.ending import ending_file, is_worth_fetching, keep_ending
from lazysmc_workers.jobs.execute import (
    Selected,
    covariates_of,
    infer,
    load_data,
    required,
    simulate,
    simulation_json,
)
from lazysmc_workers.jobs.messages import Assignment, JobEnd
from lazysmc_workers.jobs.overhearing import listen, overheard
from lazysmc_workers.jobs.provenance import provenance
from lazysmc_workers.jobs.remedies import Rerun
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
    source, covariates = assignment["source"], covariates_of(spec, assignment["covariate_source"])
    selected = load_data(spec, model_class, source, covariates)
    as_asked = spec.model_copy(update={name: assignment["spec"][name] for name in asked})
    rerun = Rerun(as_asked, model_class, source, covariates, selected, Ceiling(*assignment["ceiling"]))
    with overheard() as heard:
        try:
            if spec.task == "simulation":
                end = _simulate(spec, model_class, selected, covariates, assignment, reporter)
            else:
                outcome = _infer(spec, model_class, selected, assignment, checkpoint)
                end, rerun = (
                    JobEnd(status="succeeded", result=document(outcome)),
                    replace(rerun, result=outcome),
                )
        except (ZeroEvidenceError, CompileError) as error:
            end = JobEnd(status="failed", error=describe_error(error))
            if isinstance(so_far := getattr(error, "result", None), Result):
                end["result"], rerun = document(so_far), replace(rerun, result=so_far)
            doubts = [*heard, *spacing_warnings(model_class, selected or {})]
            end["error"]["remedy"] = rerun.of_error(error, doubts)
    if result := end.get("result"):
        result["provenance"] = provenance(assignment, model_sha256)
        as_granted = Change("Ask for no more than that", {name: x for name, x in asked.items() if x})
        notes = [*(Advice(note, as_granted) for note in granted["notes"]), *reporter.warnings()]
        if warnings := [*heard, *result.get("warnings", ()), *notes, *sorted(reporter.doubts)]:
            result["warnings"], result["remedies"] = warnings, rerun.of_warnings(warnings)
    return end


def _simulate(
    spec: JobSpec,
    model_class: type[Model],
    selected: Selected | None,
    covariates: object,
    assignment: Assignment,
    reporter: Reporter,
) -> JobEnd:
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
    spec: JobSpec,
    model_class: type[Model],
    selected: Selected | None,
    assignment: Assignment,
    checkpoint: JobCheckpoint,
) -> Result:
    result = infer(
        spec,
        model_class,
        selected,
        checkpoint.reporter.cluster,
        checkpoint.reporter.on_step,
        checkpoint.reporter.on_attempts,
        checkpoint=checkpoint,
        ceiling=assignment["ceiling"],
        keep_particles=None if is_worth_fetching(spec, required(selected)) else False,
    )
    own = Path(assignment["ancestry_path"])
    series = {series_file(own, place): each for place, each in enumerate((result.series or {}).values())}
    for path, each in (series | {own: result}).items():
        with needing_room(), whole_file(path) as scratch:
            each.ancestry.save(scratch)
    keep_ending(result, ending_file(own), model_class)
    return result


def main(connection: Connection) -> None:
    yield_to_server()
    listen()
    serve(connection, Requests)
