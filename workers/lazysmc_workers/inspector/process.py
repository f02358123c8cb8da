"""The inspector's process: answers the questions that need a user's model imported or a file parsed."""

import inspect
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from lazysmc import Model
from lazysmc.api.automatic import prepared
from lazysmc.api.simulate import series_to_make
from lazysmc.data import Reads, read
from lazysmc.data._dataset import ONLY, Request
from lazysmc.data.inputs import Inputs
from lazysmc.data.preview import may_be_settled, preview
from lazysmc.data.reading import Reading
from lazysmc.errors import CatalogError, DataError, SettingError
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.shared.until_converged import FEWEST_SWEEPS
from lazysmc_workers.catalog import Catalog
from lazysmc_workers.errors import encodable
from lazysmc_workers.inspector import observations
from lazysmc_workers.inspector.priors import described
from lazysmc_workers.inspector.sizes import check_size
from lazysmc_workers.inspector.suggestions import ranked
from lazysmc_workers.jobs.execute import Selected, covariates_of, load_data, required
from lazysmc_workers.jobs.messages import Upload
from lazysmc_workers.rpc import Parent, serve
from lazysmc_workers.specs import Checked, JobSpec, SuggestionSpec


class Requests:
    def __init__(self, parent: Parent, folder: str | None, uploads: str | None) -> None:
        self._parent = parent
        self._folder, self._uploads = (Path(place) if place else None for place in (folder, uploads))
        self._barred: dict[str, str] = {}

    def bar(self, files: dict[str, str]) -> None:
        """The files that are not to be imported, and for each the reason."""
        self._barred = files

    def list_models(self, owner: str | None) -> dict[str, Any]:
        return _describe(self._catalog(owner))

    def check_upload(self, path: str, owner: str | None) -> dict[str, Any]:
        """The models that the file would add, if all of them can be used."""
        catalog = self._catalog(owner)
        names = catalog.add(Path(path), uploaded=True)
        if not names:
            raise CatalogError("the upload defines no subclass of lazysmc.Model with a step method")
        listing = _describe(catalog)
        for error in listing["errors"]:
            if error["source"] == Path(path).name:
                raise CatalogError(error["message"])
        return {"models": [model for model in listing["models"] if model["name"] in names], "errors": []}

    def check_job(
        self,
        spec: dict[str, Any],
        source: str | None,
        upload: Upload | None,
        most: int | None,
        owner: str | None,
    ) -> dict[str, Any]:
        job = JobSpec.model_validate(spec)
        entry = self._catalog(owner).find(job.model)
        model, covariates = entry.model_class(**job.params), covariates_of(job, upload)
        plan, selected = job.plan(model), load_data(job, entry.model_class, source, covariates)
        series = 1
        if job.task == "inference" or selected is not None:
            # With the model's own checks, so that a bad row is refused before there is a job.
            plan, parts = prepared(plan, model, required(selected))
            steps = job.steps or sum(len(part.series) for part in parts)
            series = len(parts)  # each series keeps its particles or their ancestry
        elif job.times is None and covariates is None:
            steps = job.steps or entry.model_class.default_steps  # a list of that length might not fit
        else:
            steps = job.steps or len(
                series_to_make(entry.model_class, None, job.times, covariates, Inputs(**job.inputs()))
            )
        settings = plan.settings
        passes = (FEWEST_SWEEPS if plan.is_automatic("sweeps") else settings.passes) * settings.replicates
        curbs = settings.holding(most // series) if most and settings.held * series > most else {}
        curbs = {name: value for name, value in curbs.items() if name not in job.options()}
        held = replace(settings, **curbs).held * series
        return Checked(entry.origin, settings.seed, held, steps, passes, curbs)._asdict()

    def read_observations(
        self,
        spec: dict[str, Any],
        source: str | None,
        limit: int,
        series: str | None,
        owner: str | None,
        as_given: bool,
    ) -> dict[str, Any]:
        job = JobSpec.model_validate(spec)
        model_class = self._catalog(owner).find(job.model).model_class
        selected = _observed(job, model_class, source)
        if (name := series or ONLY) not in selected:
            known = ", ".join(map(repr, list(selected)[:20])) if job.by else "none, since it has no 'by'"
            raise SettingError(f"name one of the job's series: {known}", field="series")
        view = observations.of_model(model_class(**job.params), selected[name], limit, as_given=as_given)
        return {"text": json.dumps(view, separators=(",", ":"))}  # which the server need not parse

    def digest_observations(
        self, spec: dict[str, Any], source: str | None, owner: str | None
    ) -> dict[str, Any]:
        job = JobSpec.model_validate(spec)
        model_class = self._catalog(owner).find(job.model).model_class
        return observations.digest_of(model_class(**job.params), _observed(job, model_class, source).values())

    def suggest(
        self, spec: dict[str, Any], source: str | None, upload: Upload | None, owner: str | None
    ) -> dict[str, Any]:
        asked, catalog = SuggestionSpec.model_validate(spec), self._catalog(owner)
        entries = {asked.model: catalog.find(asked.model)} if asked.model else catalog.entries
        models = {name: entry.model_class for name, entry in entries.items()}
        return encodable({"suggestions": ranked(models, asked, source, covariates_of(asked, upload))})

    def draw_priors(self, asked: dict[str, Any], owner: str | None) -> dict[str, Any]:
        model = self._catalog(owner).find(asked["model"]).model_class(**asked["params"])
        drawn = {
            name: described(model, name, text, asked["ranges"]) for name, text in asked["priors"].items()
        }
        return encodable(to_jsonable({"priors": drawn}))

    def describe_file(
        self,
        path: str,
        name: str,
        reads: Reads | None,
        options: dict[str, Any],
        megabytes: int,
        keep_unsettled: bool,
    ) -> dict[str, Any]:
        check_size(Path(path).read_bytes(), megabytes)
        try:
            return dict(to_jsonable(read(path, name=name, reads=reads, **options).describe()))
        except DataError as error:
            if not (keep_unsettled and may_be_settled(Path(path), error)):
                raise
            return encodable(
                {
                    "kind": None,
                    **({"options": options} if options else {}),
                    "problem": str(error),
                    "notes": [],
                }
            )

    def preview_file(self, path: str, request: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
        return encodable(to_jsonable(preview(Path(path), Request(**request), Reading.of(options))))

    def _catalog(self, owner: str | None) -> Catalog:
        return Catalog(self._folder, self._uploads, self._watch, owner)

    @contextmanager
    def _watch(self, path: Path) -> Iterator[None]:
        """Tell the parent which file is running, so that it knows which to blame for a hang or an exit."""
        if str(path) in self._barred:
            raise CatalogError(self._barred[str(path)])
        self._parent.send("importing", path=str(path))
        try:
            yield
        finally:
            self._parent.send("importing", path=None)


def _observed(job: JobSpec, model_class: type[Model], source: str | None) -> Selected:
    """Without covariates of their own, whose file may be gone."""
    are_columns = isinstance(job.covariates, list) and isinstance(job.covariates[0], str)
    return required(load_data(job, model_class, source, job.covariates if are_columns else None))


def _describe(catalog: Catalog) -> dict[str, Any]:
    models = []
    errors = [{"source": file, "message": message} for file, message in catalog.errors.items()]
    for name, entry in catalog.entries.items():
        model = entry.model_class
        try:
            described = {
                "name": name,
                "description": inspect.cleandoc(model.__doc__ or ""),
                "parameters": model.parameter_schema(),
                "columns": model.columns,
                "reads": model.reads,
                "default_method": model.default_method,
            }
            models.append(to_jsonable(described))
        except Exception as error:
            errors.append(
                {"source": Path(entry.origin.rpartition(":")[0]).name, "message": f"{name}: {error}"}
            )
    return encodable({"models": models, "errors": errors})


def main(connection: Connection) -> None:
    serve(connection, Requests)
