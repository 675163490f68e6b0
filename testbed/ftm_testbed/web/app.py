"""Put the API, the page and the guards together."""

import json
import mimetypes
import threading
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import platformdirs
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.requests import ClientDisconnect

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.settings import dotted
from ftm_testbed.outputs import write_text
from ftm_testbed.web.guards import Guards
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.messages import plain_message
from ftm_testbed.web.routes import api
from ftm_testbed.web.state import ServerState

_PAGE = Path(__file__).with_name("page")
#: Windows' registry often names others, and a browser refuses a module that comes as plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_bundling = threading.Lock()


def make_app(state: ServerState, host: str, token: str | None) -> FastAPI:
    # FastAPI's own documentation pages would fetch their scripts from elsewhere.
    app = FastAPI(
        title="ftm-testbed",
        version=version("ftm-testbed"),
        openapi_url="/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.state.served = state
    app.include_router(api)
    app.add_api_route("/", lambda: FileResponse(_PAGE / "index.html"), include_in_schema=False)
    app.add_api_route("/vega.js", _vega, include_in_schema=False)
    app.mount("/page", StaticFiles(directory=_PAGE))
    for kind in (Refusal, FtmError, OSError, ClientDisconnect, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    app.add_middleware(Guards, host=host, token=token)
    return app


def _vega() -> Response:
    """The report's chart library, as vl-convert carries it. Packing it takes seconds."""
    kept = platformdirs.user_cache_path("ftm-testbed") / f"vega-{version('vl-convert-python')}.js"
    with _bundling:
        try:
            script = kept.read_text(encoding="utf-8")
        except OSError:
            import vl_convert

            script = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
            with suppress(FtmError):
                write_text(kept, script)
    return Response(script, media_type="text/javascript", headers={"Cache-Control": "max-age=3600"})


def _explain(request: Request, error: Exception) -> Response:
    status, detail = 422 if isinstance(error, InputError) else 409, str(error)
    if isinstance(error, Refusal):
        status = error.status
    elif isinstance(error, RequestValidationError):
        problems = (
            f"{dotted(one['loc'][1:]) or 'the body'}: {one['msg']}" for one in error.errors()
        )
        status, detail = 422, "\n".join(problems)
    own = map(str, request.path_params.values())
    detail = plain_message(detail, request.app.state.served.workspace.folder, own)
    return Response(json.dumps({"detail": detail}), status, media_type="application/json")
