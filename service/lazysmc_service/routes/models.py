from fastapi import APIRouter, HTTPException, Request

from lazysmc_service.owners import named
from lazysmc_service.routes import FORM, Caller, TheService, form_file
from lazysmc_service.schemas.models import ModelList

router = APIRouter(prefix="/v1", tags=["models"])

_SOURCE = """import lazysmc as lz

class Noise(lz.Model):
    sd: float = 1.0

    def step(self, t, y):
        lz.observe(lz.Normal(0.0, self.sd), y)
"""
_BODIES = {"text/plain": {"schema": {"type": "string"}, "example": _SOURCE}, "multipart/form-data": FORM}


@router.get("/models")
async def list_models(service: TheService, caller: Caller) -> ModelList:
    """The built-in models, the server's own and those that this token uploaded, with their parameters."""
    return ModelList.model_validate(await service.inspector.list_models(named(caller)))


@router.post(
    "/models", status_code=201, openapi_extra={"requestBody": {"required": True, "content": _BODIES}}
)
async def upload_model(request: Request, service: TheService, caller: Caller) -> ModelList:
    """Send a Python file as the body or in a form. The reply lists the models that it defines.

    A named token's models are its own, and those of the server's token are for everybody.
    The server runs this code, so the answer is 403 unless it was started with `--allow-model-upload`.
    """
    if not service.inspector.takes_uploads:
        raise HTTPException(403, "this server takes no models; it was started without --allow-model-upload")
    async with form_file(request) as file:
        source = await (file.read() if file else request.body())
    return ModelList.model_validate(await service.inspector.add_models(source, named(caller)))
