"""The dashboard: static files that hold no secret, and talk to the public API like any other client."""

import importlib.util
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.staticfiles import StaticFiles

STATIC = Path(__file__).parent / "static"
POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # plotly.js writes its own style elements
    "img-src 'self' data: blob:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
HEADERS = {
    "Content-Security-Policy": "; ".join(POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # revalidate, so that an upgrade never mixes old modules with new
}

router = APIRouter(include_in_schema=False)
_own_files = StaticFiles(directory=STATIC)


@router.get("/")
async def front_page(request: Request) -> Response:
    return await _send(_own_files, "index.html", request)


@router.get("/static/plotly.min.js")
async def plotly_script(request: Request) -> Response:
    package = importlib.util.find_spec("plotly")  # found without the cost of importing it
    if package is None or package.origin is None:
        raise HTTPException(404, "the plots need the package plotly, which is not installed")
    files = StaticFiles(directory=Path(package.origin).parent / "package_data")
    return await _send(files, "plotly.min.js", request)


@router.get("/static/{path:path}")
async def static_file(path: str, request: Request) -> Response:
    return await _send(_own_files, path, request)


async def _send(files: StaticFiles, path: str, request: Request) -> Response:
    response = await files.get_response(path, request.scope)
    response.headers.update(HEADERS)
    return response
