"""What a client sees of the recorded state folder: first what it holds, and then how its work goes on."""

import csv
import io
import json
import zipfile

from lazysmc_service.client import Client
from tests.release import stored, surface
from tests.release.compare import INCIDENTAL, RECORDS, recorded, without
from tests.release.server import serving, wait_for

UNFINISHED = ("interrupted", "queued")
SAMPLES = ["samples", "samples?format=csv", "samples?draws=5"]


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text


def _read(reply):
    kind = reply.headers.get("content-type", "").partition(";")[0]
    if reply.is_error:
        body = {"has detail": bool(reply.json()["detail"]), "status": reply.json()["status"]}
    elif kind == "application/json":
        body = reply.json()
    elif kind == "application/jsonl":
        body = [json.loads(line) for line in reply.text.splitlines()]
    elif kind == "text/csv":
        header, *rows = csv.reader(io.StringIO(reply.text))
        body = {f"{n} {name}": [_cell(row[n]) for row in rows] for n, name in enumerate(header)}
    elif kind == "text/event-stream":
        blocks = [block.splitlines() for block in reply.text.split("\n\n")]
        events = [dict(line.partition(": ")[::2] for line in block) for block in blocks]
        body = [event | {"data": json.loads(event["data"])} for event in events if "data" in event]
    else:
        body = reply.text
    return {"code": reply.status_code, "type": kind, "body": body}


def _views(http, path, views):
    found = {view: _read(http.get(f"{path}/{view}".rstrip("/"))) for view in views}
    return found | {"polled": _read(http.get(f"{path}/events", headers={"Accept": "application/json"}))}


def finished(http, job):
    wait_for(lambda: http.get(f"/v1/jobs/{job}").raise_for_status().json()["finished"])
    return http.get(f"/v1/jobs/{job}").json()


def post(http, path, body, key=None):
    return http.post(path, json=body, headers={"Idempotency-Key": key} if key else {})


def _holdings(http, contents):
    found = {}
    for name, job in contents["jobs"].items():
        if name not in UNFINISHED:
            views = ["", "request", "events", "memory", "genealogy", "observations", *SAMPLES]
            found[f"job {name}"] = _views(http, f"/v1/jobs/{job}", views)
    for name, dataset in contents["datasets"].items():
        path = f"/v1/datasets/{dataset}"
        found[f"dataset {name}"] = {"info": _read(http.get(path)), "file": http.get(f"{path}/file").text}
    for name, each in contents["filters"].items():
        found[f"filter {name}"] = _views(http, f"/v1/filters/{each['id']}", ["", "memory"])
    for noun in ("datasets", "filters"):
        found[f"list of {noun}"] = _read(http.get(f"/v1/{noun}"))
    ended = [contents["jobs"][name] for name in UNFINISHED]
    jobs = http.get("/v1/jobs").json()["jobs"]
    found["list of jobs"] = [{"id": job["id"]} if job["id"] in ended else job for job in jobs]
    for name, (path, body, other) in contents["keyed"].items():
        found[f"repeated {name}"] = {
            "same request": without(_read(post(http, path, body, name)), {"loaded"}),
            "other request": _read(post(http, path, other, name)),
        }
    return found


def _job_goes_on(http, job):
    reply = without(finished(http, job), INCIDENTAL | {"id"})
    return {"job": reply, "samples": _read(http.get(f"/v1/jobs/{job}/samples?draws=5"))}


def filter_goes_on(http, filter_id, data):
    path = f"/v1/filters/{filter_id}"
    found = {
        "samples before": _read(http.get(f"{path}/samples")),
        "push": _read(post(http, f"{path}/observations", {"data": data})),
        **{view: _read(http.get(f"{path}/{view}")) for view in ("forecast?steps=2", *SAMPLES)},
        "filter": _read(http.get(path)),
        "fork": _read(post(http, f"{path}/fork", {"seed": 99})),
    }
    return without(found, INCIDENTAL | {"id"})


def _through_the_client(http, contents):
    with Client(str(http.base_url), http.headers["Authorization"].split()[1]) as client:
        job = client.job(contents["jobs"]["pmmh"])
        result = job.result()
        attributes = [
            "log_evidence",
            "log_evidence_se",
            "seed",
            "ess",
            "warnings",
            "diagnostics",
            "summary",
            "memory",
        ]
        return {
            "id": job.id,
            "attributes": {name: stored.read(getattr(result, name)) for name in attributes},
            "to_json": result.to_json(),
            "samples": list(result.samples()),
            "events": [[event.id, event.name, event.data] for event in job.events()],
        }


def visit(folder):
    """Open a copy with today's server. The order matters, since the later requests change the folder."""
    contents = recorded("state.json")
    with zipfile.ZipFile(RECORDS / "state.zip") as archive:
        archive.extractall(folder / "state")
    with serving(folder / "state") as http:
        held = _holdings(http, contents) | {"client": _through_the_client(http, contents)}
        ended = {name: job for name, job in contents["jobs"].items() if name not in UNFINISHED}
        posteriors = {name: _read(http.get(f"/v1/jobs/{job}/posterior")) for name, job in ended.items()}
        filters = {
            name: filter_goes_on(http, each["id"], each["next"]) for name, each in contents["filters"].items()
        }
        jobs = {name: _job_goes_on(http, contents["jobs"][name]) for name in UNFINISHED}
        for name in contents["repeatable"]:
            request = http.get(f"/v1/jobs/{contents['jobs'][name]}/request").json()
            jobs[f"{name} again"] = _job_goes_on(http, post(http, "/v1/jobs", request).json()["id"])
        return {
            "held": held,
            "posteriors": posteriors,
            "filters": filters,
            "jobs": jobs,
            "routes": surface.routes(http.get("/openapi.json").json()),
            "pages": {path: http.get(path).status_code for path in ("/", "/docs", "/healthz", "/metrics")},
        }
