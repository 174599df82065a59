"""Who may use the page. It moves a hand on a person, so neither a stranger nor another site in the browser may."""

import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Middleware

from emghand.web.addresses import is_loopback, names_this_machine
from emghand.web.pairing import Pairings

STATIC = Path(__file__).with_name("static")
MAX_REQUEST_BYTES = 16 * 1024  # several times the largest real one, a list of 50 recordings
ZIP = "application/zip"
TOKEN_COOKIE, PHONE_COOKIE = "emghand_token", "emghand_phone"
PHONE_COOKIE_S = 400 * 86400  # the longest that Chrome keeps one. Each visit starts it again
NOT_PAIRED, REVOKED = "This phone is not paired", "This phone's pairing was removed"
FOR_PAIRING = {"/pair", "/pair.js", "/style.css", "/icon.svg", "/api/pair"}  # all that a stranger may ask for
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@dataclass(frozen=True)
class Access:
    pairings: Pairings
    token: str | None
    listening_on: str

    def allows(self, request: web.Request) -> bool:
        """A paired phone, whoever has the token or, where there is no token, this machine itself."""
        if self.token:
            bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
            if self.is_token(request.cookies.get(TOKEN_COOKIE)) or self.is_token(bearer):
                return True
        # The name counts too: a proxy on this machine passes on strangers' requests from loopback.
        elif is_loopback(request.remote or "") and is_loopback(_name_asked_for(request)):
            return True
        return self.pairings.knows(request.cookies.get(PHONE_COOKIE))

    def is_token(self, given: str | None) -> bool:
        sent = (given or "").encode(errors="replace")
        return self.token is not None and hmac.compare_digest(sent, self.token.encode())


def guard(access: Access) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        name, origin = _name_asked_for(request), f"http://{request.headers.get('Host', '')}"
        if not (names_this_machine(name) or (name and name == access.listening_on.lower())):
            raise web.HTTPForbidden(text="That is not this machine's name. Use the address that emghand printed.")
        if request.headers.get("Origin", origin) != origin:
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        if access.token and request.path == "/" and access.is_token(request.query.get("token")):
            # Swap it for a cookie, so that it does not stay in the address bar.
            response = web.Response(status=303, headers={"Location": "/"})
            response.set_cookie(TOKEN_COOKIE, access.token, httponly=True, samesite="Lax")
            return response
        if request.path not in FOR_PAIRING and not access.allows(request):
            if access.token:
                raise web.HTTPUnauthorized(text="Open the whole address that `emghand web` printed, with its token.")
            if request.path == "/":
                page = (STATIC / "pair.html").read_text("utf-8")
                told = page.replace(NOT_PAIRED, REVOKED) if PHONE_COOKIE in request.cookies else page
                raise web.HTTPUnauthorized(text=told, content_type="text/html")
            raise web.HTTPUnauthorized(text="This phone is not paired with the hand.")
        # A browser sends JSON or a zip to another site only after asking it, and we never agree.
        if request.method == "POST" and request.content_type != (
            ZIP if request.path == "/api/restore" else "application/json"
        ):
            raise web.HTTPUnsupportedMediaType(text="Send JSON as application/json, and a backup as application/zip.")
        return await handler(request)

    return check


def remember_phone(response: web.StreamResponse, secret: str) -> None:
    response.set_cookie(PHONE_COOKIE, secret, max_age=PHONE_COOKIE_S, httponly=True, samesite="Lax")


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _name_asked_for(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
    except ValueError:
        return ""
