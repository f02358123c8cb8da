from fastapi import APIRouter
from fastapi.responses import RedirectResponse

from lazysmc_service.schemas import Health

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def read_health() -> Health:
    """Needs no token."""
    return Health()


@router.get("/", include_in_schema=False)
async def front_page() -> RedirectResponse:
    return RedirectResponse("docs")
