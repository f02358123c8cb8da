from fastapi import APIRouter, HTTPException, Request
from starlette.datastructures import UploadFile

from lazysmc_service.routes.dependencies import TheService
from lazysmc_service.schemas.jobs import ModelList

router = APIRouter(tags=["models"])

_SOURCE = """import lazysmc as lz

class Noise(lz.Model):
    sd: float = 1.0

    def step(self, t, y):
        lz.observe(lz.Normal(0.0, self.sd), y)
"""
_FILE = {"type": "string", "format": "binary"}
_BODIES = {
    "text/plain": {"schema": {"type": "string"}, "example": _SOURCE},
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    },
}


@router.get("/models")
async def list_models(service: TheService) -> ModelList:
    """The built-in models and the server's own, with their parameters."""
    return ModelList.model_validate(await service.inspector.list_models())


@router.post(
    "/models", status_code=201, openapi_extra={"requestBody": {"required": True, "content": _BODIES}}
)
async def upload_model(request: Request, service: TheService) -> ModelList:
    """Send a Python file as the body or in a form. The reply lists the models that it defines.

    The server runs this code, so the answer is 403 unless it was started with `--allow-model-upload`.
    """
    if not service.inspector.takes_uploads:
        raise HTTPException(403, "this server takes no models; it was started without --allow-model-upload")
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with request.form(max_files=1) as form:
            files = [value for _, value in form.multi_items() if isinstance(value, UploadFile)]
            if not files:
                raise HTTPException(422, "the form holds no file; with curl, write -F file=@NAME")
            source = await files[0].read()
    else:
        source = await request.body()
    return ModelList.model_validate(await service.inspector.add_models(source))
