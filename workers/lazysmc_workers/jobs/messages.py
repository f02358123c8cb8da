"""What a worker is told about a job, and what it says at the job's end."""

from typing import Any, NotRequired, TypedDict

from lazysmc_workers.fingerprint import Fingerprint


class Grant(TypedDict):
    processes: int | None  # None leaves it to the cluster
    threads: int
    notes: list[str]  # where this is less than the job asked for


class Upload(TypedDict):
    path: str
    options: dict[str, Any]  # those that it was uploaded with


class Assignment(TypedDict):
    job: str
    spec: dict[str, Any]
    origin: str  # what `catalog.resolve` takes; found by the catalog, never sent by a client
    source: str | None  # the path of the data file
    covariate_source: Upload | None
    ancestry_path: str
    checkpoint_path: str
    dataset_path: str  # where a simulation puts its data
    granted: Grant
    cluster: str | None  # the server's setting, never a client's
    ceiling: tuple[int, int]  # the particles and the steps below which "auto" must stay
    recorded: int  # step records that an earlier attempt reported; the seed makes this one repeat them
    witnesses: list[tuple[int, Fingerprint]]  # some of those, by their places, to check that it does


class Sent(TypedDict):
    """A result that has gone ahead, as `sending.py` cuts it."""

    parcels: int
    log_evidence: float | str | None


class JobEnd(TypedDict):
    status: str
    result: NotRequired[dict[str, Any]]  # only within the worker, which sends it in parcels
    sent: NotRequired[Sent]
    error: NotRequired[dict[str, Any]]
    dataset: NotRequired[dict[str, Any]]  # of a simulation: its file, and how that is read
