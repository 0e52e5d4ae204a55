"""Who may read the board: anyone on this machine, or the holder of the token."""

import hmac
from ipaddress import ip_address
from urllib.parse import quote, urlsplit

from aiohttp import web

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.board import BoardSettings
from closecall.schemas.settings.service import reveal

COOKIE = "closecall_board"
COOKIE_LIFE_S = 90 * 86400
SHORTEST_TOKEN = 16
HEADERS = {
    # The plots colour their parts by style attributes. No inline script or style sheet runs.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode(errors="replace"))


class Access:
    def __init__(self, settings: BoardSettings) -> None:
        token = reveal(settings.token, settings.token_file)
        self._token = None if token is None else token.strip()
        self._public = urlsplit(settings.url or "")
        if self._token is None and not is_loopback(settings.host):
            raise ClosecallError(
                f"board.host {settings.host} is not loopback, so others could read your conjunctions: "
                "set CLOSECALL_BOARD__TOKEN or board.token_file"
            )
        if self._token is not None and len(self._token) < SHORTEST_TOKEN:
            raise ClosecallError(f"board.token must have at least {SHORTEST_TOKEN} characters")
        # Cookies reach every port of a host, so this one does not hold the token itself.
        self._pass = hmac.new((self._token or "").encode(errors="replace"), COOKIE.encode(), "sha256").hexdigest()

    def knows_host(self, request: web.Request) -> bool:
        """Without a token, a foreign name means a web site that has pointed its own name at this machine."""
        if self._token is not None:
            return True
        try:
            host = urlsplit(f"//{request.host}").hostname or ""
        except ValueError:
            return False
        return is_loopback(host) or host == self._public.hostname

    def admits(self, request: web.Request) -> bool:
        if self._token is None or _same(request.cookies.get(COOKIE, ""), self._pass):
            return True
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and _same(given.strip(), self._token)

    async def sign_in(self, request: web.Request) -> web.Response | None:
        """The way back to the page that was asked for, with the cookie. None if the form's token is wrong."""
        try:
            given = (await request.post()).get("token")
        except (ValueError, LookupError):
            return None
        if self._token is None or not isinstance(given, str) or not _same(given.strip(), self._token):
            return None
        # Relative, so that it holds behind a proxy that adds a path, and can lead to no other site.
        query = f"?{request.rel_url.raw_query_string}" if request.query_string else ""
        response = web.Response(status=303, headers={"Location": f"./{quote(request.rel_url.name, safe='')}{query}"})
        secure = self._public.scheme == "https"
        response.set_cookie(COOKIE, self._pass, max_age=COOKIE_LIFE_S, httponly=True, samesite="Lax", secure=secure)
        return response
