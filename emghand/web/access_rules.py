"""Who may use the page. It moves a hand on a person, so another site in the same browser must not."""

import hmac
import ipaddress
import socket
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Middleware

MAX_REQUEST_BYTES = 16 * 1024  # several times the largest real one, a list of 50 recordings
COOKIE = "emghand_token"
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def guard(token: str | None, listening_on: str) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not _is_ours(host, listening_on, anywhere=token is not None):
            raise web.HTTPForbidden(text="That is not this machine's name. Use the address that `emghand web` printed.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        if token and request.path == "/" and _same(request.query.get("token"), token):
            # Swap it for a cookie, so that it does not stay in the address bar.
            response = web.Response(status=303, headers={"Location": "/"})
            response.set_cookie(COOKIE, token, httponly=True, samesite="Lax")
            return response
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if token and not (_same(request.cookies.get(COOKIE), token) or _same(bearer, token)):
            raise web.HTTPUnauthorized(text="Open the whole address that `emghand web` printed, with its token.")
        # A browser sends JSON to another site only after asking it, and we never agree.
        if request.method == "POST" and request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send JSON, with Content-Type: application/json.")
        return await handler(request)

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _is_ours(header: str, listening_on: str, *, anywhere: bool) -> bool:
    """Any other name may be a stranger's domain that has been pointed at us."""
    try:
        name = urlsplit(f"//{header}").hostname or ""
        if is_loopback(name) or not anywhere:
            return is_loopback(name)
        own = socket.gethostname().lower()
        return name in (own, f"{own}.local", listening_on.lower()) or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def _same(given: str | None, token: str) -> bool:
    return hmac.compare_digest((given or "").encode(errors="replace"), token.encode())
