"""The entry point: a server's models, datasets and jobs."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Self, Unpack

from lazysmc.data import Reads
from lazysmc.data.inline import inline, surroundings_of
from lazysmc.data.inputs import InputKeywords, Inputs, names_in
from lazysmc.data.reading import Reading, ReadingKeywords
from lazysmc.errors import SettingError
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.composed import Keywords
from lazysmc.modelling.priors import as_texts
from lazysmc.validation import validate
from lazysmc_service.client._connection import READ_SECONDS, Connection, once, route
from lazysmc_service.client._errors import RequestError
from lazysmc_service.client._files import File, covariates_as_json, is_file, read_file, times_as_json
from lazysmc_service.client._filter import RemoteFilter
from lazysmc_service.client._job import RemoteJob
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.schemas.filters import FilterSummary
from lazysmc_service.schemas.jobs import JobSummary, Status
from lazysmc_service.schemas.models import ModelList


class JobOptions(Keywords, InputKeywords, total=False):
    times: Sequence[Any] | None
    task: Literal["inference", "simulation"]
    steps: int | None


class Client:
    """Talks to the server at `url`, by default LAZYSMC_URL or else `lazysmc serve`'s own address.

    `token` is by default LAZYSMC_TOKEN, or for a server on this machine the one in `.lazysmc`.
    `patience` is how many seconds to keep trying while the server is away or busy.
    """

    def __init__(self, url: str | None = None, token: str | None = None, *, patience: float = 60.0) -> None:
        self._connection = Connection(url, token, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._connection.url}>"

    def close(self) -> None:
        self._connection.close()

    def whoami(self) -> str:
        """The token's name, which is the `owner` of what it makes. The server's own token is "operator"."""
        return str(self._connection.request("GET", route("me"))["name"])

    def models(self) -> ModelList:
        return ModelList.model_validate(self._connection.request("GET", route("models")))

    def submit(
        self,
        model: str,
        data: Any = None,
        *,
        params: Mapping[str, Any] | None = None,
        columns: Sequence[str] | None = None,
        dataset: str | None = None,
        name: str | None = None,
        covariates: Any = None,
        idempotency_key: str | None = None,
        **options: Unpack[JobOptions],
    ) -> RemoteJob:
        """Queue a job for the model of that name.

        `data` is a list, an array, a pandas object, a file, or what `upload` returned; `dataset` is an
        upload's id. A repeated call with one `idempotency_key` gives the first call's job.
        `covariates` are names of columns, or a table in any of those forms. `name` is for lists and searches.
        """
        brought = surroundings_of(data)
        covariates = brought.get("covariates") if covariates is None else covariates
        body = _spec(
            model,
            columns,
            {
                "params": params,
                "dataset": dataset,
                "name": name,
                "start_time": brought.get("start_time"),
                **options,
            },
        )
        if data is not None and dataset is not None:
            raise SettingError("give data or dataset, not both", field="data")
        key = once(idempotency_key)
        reading = {name: body[name] for name in Reading.model_fields if name in body}
        if is_file(data):
            data = self._upload_for_job(data, reading, once=bool(idempotency_key))
        if is_file(covariates) and names_in(covariates) is None:
            spelling = {name: x for name, x in reading.items() if name in ("date_order", "weeks", "decimal")}
            covariates = self._upload_for_job(covariates, spelling, once=bool(idempotency_key))
        if isinstance(covariates, DatasetInfo):
            body["covariate_dataset"] = covariates.id
        elif covariates is not None:
            body["covariates"] = covariates_as_json(covariates)
        if isinstance(data, DatasetInfo):
            body["dataset"] = data.id
        elif data is not None:
            body["data"] = inline(data)
        return self.job(self._connection.post(route("jobs"), body, key, READ_SECONDS, history=False)["id"])

    def job(self, job_id: str) -> RemoteJob:
        """A handle on a job that was submitted before."""
        return RemoteJob(self._connection, job_id)

    def jobs(
        self,
        *,
        status: Status | None = None,
        model: str | None = None,
        search: str | None = None,
        owner: str | None = None,
    ) -> Iterator[JobSummary]:
        """Newest first, fetched a page at a time.

        Each word of `search` must be in the job's name, model or id, or in its dataset's file name.
        """
        found = self._pages("jobs", status=status, model=model, search=search, owner=owner)
        return map(JobSummary.model_validate, found)

    def start_filter(
        self,
        model: str,
        *,
        params: Mapping[str, Any] | None = None,
        columns: Sequence[str] | None = None,
        covariates: Any = None,
        idempotency_key: str | None = None,
        **options: Unpack[JobOptions],
    ) -> RemoteFilter:
        """Start a live filter for the model of that name, to which observations can then be pushed."""
        body = _spec(
            model, columns, {"params": params, "covariates": covariates_as_json(covariates), **options}
        )
        return self.filter(self._connection.post(route("filters"), body, once(idempotency_key))["id"])

    def filter(self, filter_id: str) -> RemoteFilter:
        """A handle on a live filter that was started before."""
        return RemoteFilter(self._connection, filter_id)

    def filters(self, *, owner: str | None = None) -> Iterator[FilterSummary]:
        """Newest first, fetched a page at a time."""
        return map(FilterSummary.model_validate, self._pages("filters", owner=owner))

    def upload(
        self,
        file: File,
        *,
        name: str | None = None,
        reads: Reads | None = None,
        **options: Unpack[ReadingKeywords],
    ) -> DatasetInfo:
        """Store a file, for any number of jobs, which take over the options. The reply says how it was read."""
        query = Reading.of(options).reading_options()
        query["where"] = [
            f"{name}={x}" for name, values in query.get("where", {}).items() for x in values
        ] or None
        content, own_name = read_file(file)
        reply = self._connection.request(
            "POST",
            route("datasets"),
            content=content,
            params={"name": name or own_name, "reads": reads, **query},
            headers={"Content-Type": "application/octet-stream", "Idempotency-Key": once(None)},
        )
        return DatasetInfo.model_validate(reply)

    def datasets(self, *, owner: str | None = None) -> Iterator[DatasetInfo]:
        """Newest first, fetched a page at a time."""
        return map(DatasetInfo.model_validate, self._pages("datasets", owner=owner))

    def delete_dataset(self, dataset_id: str) -> None:
        self._connection.delete(route("datasets", dataset_id))

    def _upload_for_job(self, file: File, options: dict[str, Any], *, once: bool) -> DatasetInfo:
        """With `once`, the oldest such upload, so that a repeated submission is the same request."""
        content, name = read_file(file)
        sha256, wanted = hashlib.sha256(content).hexdigest(), Reading.of(options).reading_options()
        found = map(DatasetInfo.model_validate, self._pages("datasets", sha256=sha256)) if once else ()
        same = [each for each in found if getattr(each, "options", {}) == wanted]
        if any(
            each.owner != OPERATOR for each in same
        ):  # the operator also sees others', which they may delete
            owner = self.whoami()
            same = [each for each in same if each.owner == owner]
        uploaded = same[-1] if same else self.upload(content, name=name, **options)
        for note in getattr(uploaded, "notes", ()):
            warnings.warn(note, stacklevel=3)
        return uploaded

    def _pages(self, noun: str, **query: Any) -> Iterator[Any]:
        while True:
            page = self._connection.request("GET", route(noun), params=query)
            for name in ("search", "owner"):  # which came together, with each item's `owner`
                if query.get(name) and page[noun] and "owner" not in page[noun][0]:
                    raise RequestError(
                        f"the server at {self._connection.url} is too old for {name}, and has ignored it"
                    )
            yield from page[noun]
            if page["next"] is None:
                return
            query["before"] = page["next"]


def _spec(model: str, columns: Sequence[str] | None, fields: dict[str, Any]) -> dict[str, Any]:
    """The JSON of a job or a live filter, without its data."""
    if not isinstance(model, str):
        raise SettingError("give the model's name on the server, and its parameters in params", field="model")
    fields = {"model": model, "columns": [columns] if isinstance(columns, str) else columns, **fields}
    given = {name: fields[name] for name in Inputs.model_fields if fields.get(name) is not None}
    fields |= validate(Inputs, given, kind="option", owner="the job").model_dump(exclude_unset=True)
    if fields.get("times") is not None:
        fields["times"] = times_as_json(fields["times"])
    if fields.get("priors") not in (None, "auto"):
        try:
            fields["priors"] = as_texts(fields["priors"])
        except ValueError as error:
            raise SettingError(str(error), field="priors") from None
    return dict(to_jsonable({name: value for name, value in fields.items() if value is not None}))
