from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

from fastapi import Response
from fastapi.responses import HTMLResponse

from aca_service.errors import NotFoundError
from aca_service.report import bundle
from aca_service.roles import public
from aca_service.web.routing import api_router

router = api_router("", "ui", documented=False)

_STATIC = files("aca_service.ui") / "static"
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# A module kept from before an upgrade would not fit the others.
_NO_CACHE = {"Cache-Control": "no-cache"}


@cache
def _assets() -> dict[str, Traversable]:
    folders = {"": _STATIC, "monitoring/": _STATIC / "monitoring"}
    own = {path + file.name: file for path, folder in folders.items() for file in folder.iterdir()}
    shared = (file for file in bundle.ASSETS.iterdir() if not file.name.endswith("main.js"))
    return own | {f"report/{file.name}": file for file in shared}


@router.get("/")
@public
def get_interface() -> HTMLResponse:
    # The report's frame inherits this policy, so it must admit the report's scripts and styles.
    policy = (
        f"default-src 'none'; script-src 'self' {bundle.script_hashes()}; connect-src 'self'; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    )
    page = (_STATIC / "index.html").read_bytes()
    return HTMLResponse(page, headers={"Content-Security-Policy": policy, **_NO_CACHE})


@router.get("/static/{name:path}")
@public
def get_asset(name: str) -> Response:
    media_type = _MEDIA_TYPES.get(name.rpartition(".")[2])
    if name not in _assets() or media_type is None:
        raise NotFoundError("The web interface has no such file.")
    return Response(_assets()[name].read_bytes(), media_type=media_type, headers=_NO_CACHE)
