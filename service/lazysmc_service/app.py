"""The application factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer

from lazysmc_service import problems
from lazysmc_service.auth import TokenGate
from lazysmc_service.routes import datasets, events, health, jobs, memory, models, samples
from lazysmc_service.service import Service


def create_app(service: Service) -> FastAPI:
    """The application closes `service` when it shuts down."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        service.close()

    app = FastAPI(
        title="lazysmc",
        summary="Particle inference for models written as ordinary Python",
        version="1",
        lifespan=lifespan,
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
    )
    app.state.service = service
    app.add_middleware(TokenGate, token=service.token)
    problems.install(app)
    app.include_router(health.router)
    bearer = Depends(HTTPBearer(auto_error=False))  # only describes the token; TokenGate checks it
    for noun in (models, datasets, jobs, events, memory, samples):
        app.include_router(noun.router, prefix="/v1", dependencies=[bearer], responses=problems.DOCUMENTED)
    return app
