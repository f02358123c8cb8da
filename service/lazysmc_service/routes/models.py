from fastapi import APIRouter

from lazysmc_service.routes.dependencies import TheService
from lazysmc_service.schemas import ModelList

router = APIRouter(tags=["models"])


@router.get("/models")
async def list_models(service: TheService) -> ModelList:
    """The built-in models and those in the server's models folder, with their parameters."""
    return ModelList.model_validate(await service.inspector.list_models())
