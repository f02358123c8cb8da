from fastapi import APIRouter

from lazysmc_service.schemas.jobs import Health

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def read_health() -> Health:
    """Needs no token."""
    return Health()
