"""What the OpenAPI document says beyond the routes' own signatures: shared errors, and examples."""

from typing import Any

from lazysmc_service.problems import MEDIA_TYPE
from lazysmc_service.schemas.jobs import Problem

DESCRIPTION = """Upload a dataset, submit a job, follow its events, then read its result and samples.

Send the server's token as `Authorization: Bearer TOKEN`; on this page, press **Authorize**.
Errors are RFC 9457 problem documents.
JSON has no infinities, so they travel as the strings `"Infinity"`, `"-Infinity"` and `"NaN"`."""
TAGS = [
    {"name": "models", "description": "What the server can run."},
    {"name": "datasets", "description": "Uploaded and simulated files."},
    {"name": "jobs", "description": "Runs of a model, with their progress and results."},
    {"name": "filters", "description": "Live filters, which take observations as they arrive."},
    {"name": "health", "description": "For monitoring."},
]

_JOB_ID, _DATASET_ID, _TIME = "5f1c0e7a9b3d2c48", "a07d44e1c2b96f35", "2026-01-15T09:30:00Z"
_JOB = {
    "id": _JOB_ID,
    "status": "running",
    "spec": {"model": "local_level", "dataset": _DATASET_ID, "particles": 1000, "seed": 1},
    "granted": {"processes": 1, "threads": 1, "notes": []},
    "progress": {"step": 2, "steps": 3, "log_evidence": -13.1},
    "error": None,
    "created": _TIME,
    "started": _TIME,
    "finished": None,
}
_DATASET = {
    "id": _DATASET_ID,
    "name": "flow.csv",
    "size": 42,
    "sha256": "9c" * 32,
    "created": _TIME,
    "rows": 3,
}
_MODEL = {
    "name": "noise",
    "description": "Independent normal observations.",
    "parameters": {"type": "object", "properties": {"sd": {"type": "number", "default": 1.0}}},
    "columns": None,
    "reads": "table",
    "default_method": "bootstrap",
}
_EXAMPLES: dict[str, Any] = {
    "Health": {"status": "ok"},
    "ModelList": {"models": [_MODEL], "errors": []},
    "DatasetInfo": _DATASET,
    "DatasetList": {"datasets": [_DATASET], "next": None},
    "Job": _JOB | {"result": None},
    "JobList": {"jobs": [_JOB], "next": None},
    "Observations": {
        "total": 1,
        "steps": [0],
        "columns": ["volume"],
        "times": [1871],
        "labels": ["1871"],
        "values": [1120],
    },
    "Genealogy": {
        "particles": 2,
        "nodes": 3,
        "ancestors": [1, 2],
        "steps": [0, 1],
        "survivors": [0, 1],
        "lineages": [[0, 0], [0, 1]],
    },
    "Posterior": {
        "samples": 1,
        "steps": [0],
        "trajectories": [{"particle": 0, "values": {"level": [1104.2]}}],
    }
    | {name: [] for name in ("histograms", "sweeps", "traces", "structures", "omitted")},
    "ServerStatus": {
        "workers": {"processes": 2, "threads": 4},
        "jobs": {"queued": 0, "running": 1, "succeeded": 7, "failed": 0, "cancelled": 0},
        "memory": {"used": 310_000_000, "available": 6_000_000_000, "total": 8_000_000_000},
    },
    "MemoryReport": {"steps": [{"step": 0, "live_objects": 1000, "peak_objects": 1000}]},
}
_TEXT_EXAMPLES = {
    "text/event-stream": 'id: 7\nevent: done\ndata: {"status": "cancelled", "result": null, "error": null}\n\n',
    "text/plain": 'lazysmc_jobs{status="queued"} 2.0\n',
    "application/octet-stream": "year,volume\n1871,1120\n1872,1160\n1873,963\n",
}
_PARAMETERS = {
    "job_id": {"description": "The job's `id`.", "example": _JOB_ID},
    "dataset_id": {"description": "The dataset's `id`.", "example": _DATASET_ID},
    "filter_id": {"description": "The filter's `id`.", "example": "c3b19a0d7e5f4268"},
    "last-event-id": {"description": "Send only the events after this one."},
    "limit": {"description": "The most that one page holds."},
    "status": {"description": "Only jobs with this status."},
}
_CHANGED = "The filter is not in memory, and its model has changed"
_REFUSALS = {
    "create_filter": {"507": "The disk is full"},
    "push_observations": {"409": _CHANGED, "507": "The disk is full"},
    "fork_filter": {"409": _CHANGED, "507": "The disk is full"},
    "forecast_filter": {"409": _CHANGED},
    "download_filter_samples": {"409": f"{_CHANGED}; or it has no samples at that step"},
    "submit_job": {
        "429": "The queue is full; `Retry-After` says when to try again",
        "507": "The disk is full",
    },
    "upload_dataset": {"507": "The disk is full"},
    "cancel_job": {"409": "The job has already succeeded or failed"},
    "delete_job": {"409": "The job is queued or running"},
    "delete_dataset": {"409": "A job still needs the dataset"},
    "read_observations": {"409": "The simulation has made no data"},
    "read_genealogy": {"409": "The job has no samples"},
    "read_posterior": {"409": "The job has no samples"},
    "download_samples": {"409": "The job has no samples"},
}
_PROBLEMS = {
    "401": "The token is missing or wrong",
    "403": "The Host or Origin is not allowed, or the server has this turned off",
    "404": "Nothing has that id",
    "413": "The body is larger than the server's limit",
    "422": "The input is at fault; `detail` names the cause",
    "4XX": "The request is at fault in another way",
    "5XX": "The server is at fault",
}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    schemas["Problem"] = Problem.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):  # FastAPI's, which problem documents replace
        schemas.pop(unused, None)
    for name in _EXAMPLES.keys() & schemas.keys():
        schemas[name]["examples"] = [_EXAMPLES[name]]
    for path, operations in document["paths"].items():
        for operation in operations.values():
            _complete_operation(path, operation)
    return document


def _complete_operation(path: str, operation: dict[str, Any]) -> None:
    parameters, responses = operation.get("parameters", []), operation["responses"]
    for parameter in parameters:
        parameter |= _PARAMETERS.get(parameter["name"], {}) | parameter
    has_body = "requestBody" in operation
    applies = {"401": "security" in operation, "404": "{" in path, "413": has_body}
    applies["422"] = has_body or any(parameter["in"] != "path" for parameter in parameters)
    responses.pop("422", None)
    for status, description in (_PROBLEMS | _REFUSALS.get(operation["operationId"], {})).items():
        if applies.get(status, True):
            responses.setdefault(status, {"description": description})
    operation["responses"] = dict(sorted(responses.items()))
    for status, response in responses.items():
        if status[0] in "45":
            response["content"] = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for message in (operation.get("requestBody", {}), *responses.values()):
        for media_type, content in message.get("content", {}).items():
            if media_type in _TEXT_EXAMPLES:
                content.setdefault("example", _TEXT_EXAMPLES[media_type])
