"""Keep other sites, and other people, away from the rig."""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ftm_testbed.web import limits

_HEADERS = {
    # Vega sets styles on its own elements. No script can come from anywhere but this server.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)


class Guards:
    """`host` is the address that is listened on. With a `token`, every request needs it."""

    def __init__(self, app: ASGIApp, host: str, token: str | None) -> None:
        self._app, self._token = app, token
        self._local = is_loopback(host)
        own = socket.gethostname().lower()
        self._names = {host.lower(), own, f"{own.partition('.')[0]}.local"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        answer = (
            self._check_host(request)
            or _check_origin(request)
            or self._check_token(request)
            or _check_size(request)
        )
        await (answer or self._app)(scope, receive, with_headers)

    def _check_host(self, request: Request) -> Response | None:
        """Another site's name that is made to point here (DNS rebinding) is not one of ours."""
        try:
            name = urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
        except ValueError:
            name = ""
        if is_loopback(name) or (not self._local and (_is_address(name) or name in self._names)):
            return None
        return _refusal(
            400, "this server does not go by that name; use the address that it printed"
        )

    def _check_token(self, request: Request) -> Response | None:
        if self._token is None:
            return None
        # Cookies do not tell ports apart, so two servers on one machine need two names.
        cookie = f"ftm-token-{(request.scope.get('server') or ('', 0))[1]}"
        offered = request.query_params.get("token") if request.scope["path"] == "/" else None
        if self._matches(offered):
            onward = RedirectResponse("/", 303)
            onward.set_cookie(cookie, self._token, httponly=True, samesite="lax")
            return onward
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self._matches(bearer) or self._matches(request.cookies.get(cookie)):
            return None
        return _refusal(
            401,
            "this needs the token: open the link that the server printed, or send it as a Bearer",
        )

    def _matches(self, given: str | None) -> bool:
        return secrets.compare_digest(
            (given or "").encode(errors="replace"), (self._token or "").encode()
        )


def _check_origin(request: Request) -> Response | None:
    """A link from elsewhere may open the page. Nothing else from elsewhere is served."""
    origin, own = request.headers.get("origin"), request.headers["host"]
    foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    opens_page = request.method == "GET" and request.scope["path"] == "/"
    if origin not in (None, f"http://{own}", f"https://{own}") or (foreign and not opens_page):
        return _refusal(403, "requests from other sites are refused")
    return None


def _check_size(request: Request) -> Response | None:
    most = limits.UPLOAD_BYTES if request.method == "PUT" else limits.BODY_BYTES
    if "transfer-encoding" in request.headers:
        return _refusal(411, "give the body's Content-Length")
    if int(request.headers.get("content-length", 0)) > most:
        return _refusal(413, limits.too_large(most))
    return None
