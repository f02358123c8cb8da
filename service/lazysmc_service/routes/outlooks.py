"""Forecasts of live filters and of finished jobs, and a job's predictions."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from lazysmc.results.predictions import PATHS
from lazysmc_service.large_bodies import LargeBodies
from lazysmc_service.routes import Responses, TheService
from lazysmc_service.routes.filters import FINISHED, REPLAYED
from lazysmc_service.routes.samples import SeriesName
from lazysmc_service.schemas.filters import MOST_FORECAST_STEPS, FilterForecast, Horizon, JobPredictions

router = APIRouter(prefix="/v1", route_class=LargeBodies)

Steps = Annotated[int, Query(ge=1, le=MOST_FORECAST_STEPS, description="How far to look ahead.")]
Seed = Annotated[int | None, Query(ge=0, lt=2**64, description="For other draws.")]
Replay = Annotated[bool, Query(description="If false, a job that would have to run again answers 409.")]

_CSV = "name,step,time,mean,sd,5%,25%,50%,75%,95%\nlevel,3,2024-01-04,1104.2,63.5,999.8,1061.4,1104.2,1147,1208.6\n"
_BANDS: Responses = {200: {"description": "The bands", "content": {"text/csv": {"example": _CSV}}}}


@dataclass
class _Form:
    request: Request
    format: Annotated[
        Literal["json", "csv"] | None,
        Query(
            description="CSV has a row for each number and step. By default JSON, unless only CSV is accepted."
        ),
    ] = None

    @property
    def name(self) -> str:
        return self.format or ("csv" if self.request.headers.get("accept") == "text/csv" else "json")

    def reply(self, text: str, title: str) -> Response:
        content = text.encode(errors="backslashreplace")
        if self.name == "json":
            return Response(content, media_type="application/json")
        headers = {"Content-Disposition": f'attachment; filename="{title}.csv"'}
        return Response(content, headers=headers, media_type="text/csv")


Form = Annotated[_Form, Depends()]


@router.get(
    "/filters/{filter_id}/forecast",
    tags=["filters"],
    response_model=FilterForecast,
    responses=_BANDS | REPLAYED,
)
async def forecast_filter(
    filter_id: str, service: TheService, form: Form, steps: Steps = 10, seed: Seed = None
) -> Response:
    """Run a fork ahead with no data, for weighted bands. The filter does not change."""
    return await forecast_filter_to(filter_id, Horizon(steps=steps, seed=seed), service, form)


@router.post(
    "/filters/{filter_id}/forecast",
    tags=["filters"],
    response_model=FilterForecast,
    responses=_BANDS | REPLAYED,
)
async def forecast_filter_to(filter_id: str, horizon: Horizon, service: TheService, form: Form) -> Response:
    """A forecast to given times, or with future covariates. The filter does not change."""
    return form.reply(await service.live.forecast(filter_id, horizon, form.name), f"forecast-{filter_id}")


@router.get(
    "/jobs/{job_id}/forecast", tags=["jobs"], response_model=FilterForecast, responses=_BANDS | FINISHED
)
async def forecast_job(
    job_id: str,
    service: TheService,
    form: Form,
    steps: Steps = 10,
    seed: Seed = None,
    series: SeriesName = None,
    replay: Replay = True,
) -> Response:
    """Run the job's last particles ahead, each with its own parameters, for weighted bands."""
    return await forecast_job_to(job_id, Horizon(steps=steps, seed=seed), service, form, series, replay)


@router.post(
    "/jobs/{job_id}/forecast", tags=["jobs"], response_model=FilterForecast, responses=_BANDS | FINISHED
)
async def forecast_job_to(
    job_id: str,
    horizon: Horizon,
    service: TheService,
    form: Form,
    series: SeriesName = None,
    replay: Replay = True,
) -> Response:
    """A forecast to given times, or with future covariates."""
    text = await service.outlooks.forecast(job_id, series, horizon, form.name, replay)
    return form.reply(text, f"forecast-{job_id}")


@router.get(
    "/jobs/{job_id}/predictions", tags=["jobs"], response_model=JobPredictions, responses=_BANDS | FINISHED
)
async def predict_job(
    job_id: str,
    service: TheService,
    form: Form,
    paths: Annotated[int, Query(ge=20, le=100_000, description="The number of draws at each step.")] = PATHS,
    seed: Seed = None,
    series: SeriesName = None,
    limit: Annotated[
        int | None,
        Query(ge=2, description="The most steps to keep, evenly spaced. The check is of them all."),
    ] = None,
    replay: Replay = True,
) -> Response:
    """Bands for each observation given those before it, and whether the data agree with them."""
    text = await service.outlooks.predictions(
        job_id, series, paths, replay, seed=seed, limit=limit, format=form.name
    )
    return form.reply(text, f"predictions-{job_id}")
