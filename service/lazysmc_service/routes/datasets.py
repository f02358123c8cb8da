from collections.abc import AsyncIterator
from email.utils import formatdate
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse
from starlette.datastructures import UploadFile

from lazysmc.data import Reads
from lazysmc.data.reading import Reading, pairs_of
from lazysmc.errors import SettingError
from lazysmc_service.routes import (
    DISK_FULL,
    FILE,
    FORM,
    Before,
    Caller,
    Key,
    Limit,
    Responses,
    TheService,
    Whose,
    form_file,
)
from lazysmc_service.schemas.datasets import DatasetInfo, DatasetList
from lazysmc_workers.errors import Refused

router = APIRouter(prefix="/v1", tags=["datasets"])

_EXAMPLE = {"example": "year,volume\n1871,1120\n1872,1160\n1873,963\n"}
_BODIES = {"multipart/form-data": FORM, "application/octet-stream": {"schema": FILE} | _EXAMPLE}
_UPLOAD = {"requestBody": {"required": True, "content": _BODIES}}
_NEEDED: Responses = {409: {"description": "A job still needs the dataset"}}


def _option(name: str, more: str = "") -> Any:
    return Query(description=f"{Reading.model_fields[name].description}{more}")


@router.post("/datasets", status_code=201, responses=DISK_FULL, openapi_extra=_UPLOAD)
async def upload_dataset(
    request: Request,
    response: Response,
    service: TheService,
    caller: Caller,
    name: Annotated[
        str | None, Query(max_length=255, description="By default, the form's file name.")
    ] = None,
    reads: Annotated[
        Reads | None, Query(description="What the file holds. By default, its content decides.")
    ] = None,
    time: Annotated[list[str] | None, _option("time")] = None,
    where: Annotated[list[str] | None, _option("where", " Each is NAME=VALUE.")] = None,
    by: Annotated[list[str] | None, _option("by")] = None,
    sheet: Annotated[str | None, _option("sheet")] = None,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _option("date_order")] = None,
    weeks: Annotated[Literal["iso", "mmwr"] | None, _option("weeks")] = None,
    decimal: Annotated[Literal[".", ","] | None, _option("decimal")] = None,
    missing: Annotated[list[str] | None, _option("missing")] = None,
    fill_gaps: Annotated[bool | None, _option("fill_gaps")] = None,
    keep_unsettled: Annotated[
        bool,
        Query(
            description="Keep a file that cannot be read as it is, if an option or another model might read it. "
            "The reply then has a `problem`."
        ),
    ] = False,
    idempotency_key: Key = None,
) -> DatasetInfo:
    """Send a file's bytes as the body, or one file in a form. The reply says how it was read.

    A job on this dataset has the options that are given here, unless it has its own.
    """
    options: dict[str, Any] = {
        "time": time,
        "by": by,
        "sheet": sheet,
        "date_order": date_order,
        "weeks": weeks,
        "decimal": decimal,
    }
    try:
        options = Reading.of(
            options | {"where": pairs_of(where), "missing": missing, "fill_gaps": fill_gaps}
        ).reading_options()
    except SettingError as error:
        raise Refused(error.to_json()) from None
    async with form_file(request) as file:
        body: AsyncIterator[bytes] = _chunks(file) if file else request.stream()
        if request.headers.get("content-type", "").lower() == "application/x-www-form-urlencoded":
            body = _with_line_ends(body)
        name = name or (file and file.filename) or "upload"
        info = await service.datasets.add(
            name, body, reads, options, caller, idempotency_key, keep_unsettled=keep_unsettled
        )
    response.headers["Location"] = f"/v1/datasets/{info.id}"
    return info


@router.get("/datasets")
def list_datasets(
    service: TheService,
    owner: Whose,
    limit: Limit = 100,
    before: Before = None,
    name: Annotated[str | None, Query(description="Only the files with this name.")] = None,
    sha256: Annotated[str | None, Query(description="Only the files with this content.")] = None,
) -> DatasetList:
    """Uploads and simulated data, newest first."""
    return service.datasets.store.page(limit=limit, before=before, name=name, sha256=sha256, owner=owner)


@router.delete("/datasets/{dataset_id}", status_code=204, responses=_NEEDED)
def delete_dataset(dataset_id: str, service: TheService, caller: Caller) -> None:
    """409 while a queued or running job needs it. The results of ended jobs stay."""
    service.datasets.delete(dataset_id, caller)
    service.janitor.tidy()


@router.get("/datasets/{dataset_id}")
def read_dataset(dataset_id: str, service: TheService) -> DatasetInfo:
    """The upload's reply again: the file's name, size and hash, and how it was read."""
    return service.datasets.store.get(dataset_id)


@router.get("/datasets/{dataset_id}/file", response_class=FileResponse)
def download_dataset(dataset_id: str, service: TheService) -> FileResponse:
    """The file, byte for byte as it was uploaded or simulated."""
    info = service.datasets.store.get(dataset_id)
    # Always an attachment of no particular type, so that a browser never shows an upload as a page.
    return FileResponse(
        service.datasets.file(info),
        filename=info.name,
        media_type="application/octet-stream",
        headers={
            "X-Content-Type-Options": "nosniff",
            # Not from the file's own time, which would show when somebody else uploaded the same.
            "ETag": f'"{info.sha256}"',
            "Last-Modified": formatdate(info.created.timestamp(), usegmt=True),
        },
    )


async def _with_line_ends(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """`curl -d @FILE` strips line ends, which would run a column of numbers together into one."""
    start, has_lines = b"", False
    async for chunk in chunks:
        start = start or chunk.lstrip()[:1]
        has_lines = has_lines or b"\n" in chunk or b"\r" in chunk
        yield chunk
    if start not in (b"", b"[", b"{", b"(") and not has_lines:
        raise HTTPException(422, "the body has no line end; curl -d strips them, so write -F file=@NAME")


async def _chunks(file: UploadFile) -> AsyncIterator[bytes]:
    while chunk := await file.read(1 << 20):
        yield chunk
