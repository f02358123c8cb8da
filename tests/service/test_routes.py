"""A file in `routes/` is all that a new route takes."""

import errno
import sys
from types import SimpleNamespace

import httpx
import pytest

from lazysmc_service import routes
from lazysmc_service.app import create_app
from lazysmc_service.errors import Conflict, NotFound, QueueFull
from lazysmc_service.settings import Settings
from lazysmc_service.store.tokens import digest

pytestmark = pytest.mark.anyio

SOURCE = """
from fastapi import APIRouter, Body

from lazysmc_service.routes import TheService

router = APIRouter()


@router.get("/v1/jobs/count", responses={422: {"description": "Its own words"}})
def count_jobs(service: TheService) -> int:
    if service.error:
        raise service.error
    return 7


@router.post("/healthz")
def at_an_open_path() -> None: ...


@router.post("/v1/compare/{filter_id}")
def forgetful(filter_id: str, other_job: str = "", dataset_ids: list[str] = Body([], embed=True)) -> None: ...


@router.get("/v1/notes/{note}")
def of_an_unknown_kind(note: str) -> None: ...
"""


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def service(tmp_path):
    jobs, state = SimpleNamespace(count_by_status=lambda owner: {}), SimpleNamespace(root=tmp_path)
    tokens = SimpleNamespace(holder={digest("named"): "lab"}.get)
    return SimpleNamespace(token="secret", tokens=tokens, error=None, jobs=jobs, state=state)


@pytest.fixture
async def http(service, tmp_path, monkeypatch):
    (tmp_path / "tally.py").write_text(SOURCE)  # after jobs.py, whose /v1/jobs/{job_id} also fits
    monkeypatch.setattr(routes, "__path__", [*routes.__path__, str(tmp_path)])
    transport = httpx.ASGITransport(create_app(service, Settings()))
    del sys.modules["lazysmc_service.routes.tally"]
    headers = {"Authorization": "Bearer secret"}
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost", headers=headers) as http:
        yield http


async def test_it_is_served_described_and_counted(http):
    assert (await http.get("/v1/jobs/count")).json() == 7
    operation = (await http.get("/openapi.json")).json()["paths"]["/v1/jobs/count"]["get"]
    assert operation["operationId"] == "count_jobs"
    assert operation["security"] and "401" in operation["responses"]
    assert operation["responses"]["422"]["description"] == "Its own words"
    assert 'requests_total{operation="count_jobs",status="200"} 1.0' in (await http.get("/metrics")).text


@pytest.mark.parametrize(("method", "path"), [("GET", "/v1/jobs/count"), ("POST", "/healthz")])
async def test_it_needs_the_token(http, method, path):
    assert (await http.request(method, path)).status_code == 200
    assert (await http.request(method, path, headers={"Authorization": ""})).status_code == 401


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (NotFound("job", "a1"), 404, "no job 'a1'"),
        (Conflict("not yet"), 409, "not yet"),
        (QueueFull(3), 429, "--max-queue"),
        (OSError(errno.ENOSPC, "No space left"), 507, "No space left"),
    ],
)
async def test_its_errors_become_problems(http, service, error, status, words):
    service.error = error
    reply = await http.get("/v1/jobs/count")
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert words in reply.json()["detail"]
    assert ("retry-after" in reply.headers) == (status == 429)


async def test_an_unexpected_error_reaches_the_log(http, service):
    service.error = PermissionError(errno.EACCES, "Permission denied")
    with pytest.raises(PermissionError):
        await http.get("/v1/jobs/count")
    assert 'operation="count_jobs",status="500"} 1.0' in (await http.get("/metrics")).text


async def test_its_ids_are_guarded_wherever_they_stand(http, service):
    def check(caller, noun, key):
        if key != f"{noun} of {caller}":
            raise NotFound(noun, key)

    async def status(live="lab", job="lab", dataset="lab", token="named"):
        reply = await http.post(
            f"/v1/compare/filter of {live}",
            params={"other_job": f"job of {job}"},
            json={"dataset_ids": ["dataset of lab", f"dataset of {dataset}"]},
            headers={"Authorization": f"Bearer {token}", "Content-Type": "Application/JSON; charset=utf-8"},
        )
        return reply.status_code

    service.access = SimpleNamespace(check=check)
    assert await status() == await status("clinic", "clinic", "clinic", token="secret") == 200
    assert [await status(**{place: "clinic"}) for place in ("live", "job", "dataset")] == [404] * 3
    assert (await http.get("/v1/notes/1")).status_code == 200
    assert (await http.get("/v1/notes/1", headers={"Authorization": "Bearer named"})).status_code == 403
