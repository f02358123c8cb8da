"""The application factory."""

import importlib
import pkgutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from operator import attrgetter

from fastapi import APIRouter, Depends, FastAPI

from lazysmc_service import dashboard, openapi, problems, routes
from lazysmc_service.guard import guard
from lazysmc_service.metrics import Metrics
from lazysmc_service.middleware.auth import TokenGate
from lazysmc_service.middleware.bodies import BodyLimits
from lazysmc_service.middleware.heads import Heads
from lazysmc_service.middleware.ignored import NameIgnored, check_request
from lazysmc_service.middleware.logs import RequestLog
from lazysmc_service.middleware.origins import OriginGate
from lazysmc_service.middleware.plain_errors import PlainErrors
from lazysmc_service.middleware.seals import Seals
from lazysmc_service.service import Service
from lazysmc_service.settings import Settings


def create_app(service: Service, settings: Settings) -> FastAPI:
    """The application closes `service` when it shuts down."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        await service.live.save_all()
        service.close()

    app = FastAPI(
        title="lazysmc",
        summary="Particle inference for models written as ordinary Python",
        description=openapi.DESCRIPTION,
        version="1",
        openapi_tags=openapi.TAGS,
        generate_unique_id_function=lambda route: route.name,
        dependencies=[Depends(guard)],
        docs_url=None,
        openapi_url=None,  # FastAPI's own route would make the document on the loop
        lifespan=lifespan,
        redoc_url=None,
    )
    app.state.service = service
    app.state.metrics = Metrics(service)
    # A request meets these from the last to the first.
    app.add_middleware(PlainErrors)
    app.add_middleware(NameIgnored)
    app.add_middleware(Seals)
    app.add_middleware(Heads)
    app.add_middleware(BodyLimits, settings=settings)
    app.add_middleware(TokenGate, token=service.token, named=service.tokens)
    app.add_middleware(OriginGate, host=settings.host, public_urls=settings.public_url)
    app.add_middleware(RequestLog, metrics=app.state.metrics)
    problems.install(app)
    app.include_router(dashboard.router)
    app.include_router(_find_routes(), dependencies=[Depends(check_request)])
    for route in app.routes:  # FastAPI prepares them at the first match, which would stall the first requests
        route.matches({"type": "http", "method": "GET", "path": "/none", "headers": []})
    generate = app.openapi
    app.openapi = cache(lambda: openapi.complete(generate()))  # type: ignore[method-assign]
    return app


def _find_routes() -> APIRouter:
    found = APIRouter()
    for module in pkgutil.iter_modules(routes.__path__, f"{routes.__name__}."):
        found.routes += importlib.import_module(module.name).router.routes
    # The first match wins, and "{" sorts after letters: /jobs/{job_id} cannot hide another file's /jobs/count.
    found.routes.sort(key=attrgetter("path"))
    return found
