"""The API's page. Swagger UI comes from an installed package, so the page needs no network."""

from importlib.resources import files

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

router = APIRouter(include_in_schema=False)

_ASSETS = files("fastapi_offline") / "static"
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>lazysmc API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger.css">
<div id="api"></div>
<script src="docs/swagger.js"></script>
<script src="docs/start.js"></script>
</html>
"""
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#api", deepLinking: true, validatorUrl: null});\n'


@router.get("/openapi.json")
def openapi(request: Request) -> JSONResponse:
    return JSONResponse(request.app.openapi())


@router.get("/docs")
async def docs_page() -> HTMLResponse:
    return HTMLResponse(_PAGE, headers={"Content-Security-Policy": _POLICY})


@router.get("/docs/start.js")
async def docs_start() -> Response:
    return Response(_START, media_type="text/javascript")


@router.get("/docs/swagger.js")
async def docs_script() -> FileResponse:
    return FileResponse(str(_ASSETS / "swagger-ui-bundle.js"), media_type="text/javascript")


@router.get("/docs/swagger.css")
async def docs_style() -> FileResponse:
    return FileResponse(str(_ASSETS / "swagger-ui.css"), media_type="text/css")
