"""Who may use the monitor. A browser sends requests for any page that it has open."""

import hashlib
import hmac
import secrets
import socket
from urllib.parse import quote

from aiohttp import web
from aiohttp.typedefs import Handler
from yarl import URL

from bus import InputError
from bus.net.address import is_loopback

_SHORTEST_TOKEN = 8
_EVERYWHERE = ("0.0.0.0", "::", "")


class Access:
    """Anywhere but on loopback it asks for a token, and makes one up if none is given."""

    def __init__(self, host: str, token: str | None) -> None:
        if token is not None and len(token) < _SHORTEST_TOKEN:
            raise InputError(f"--token: it needs at least {_SHORTEST_TOKEN} characters")
        self.host = host.strip("[]").lower()
        self._names = {"localhost", self.host} - set(_EVERYWHERE)
        if not is_loopback(self.host):
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine.partition('.')[0]}.local"}
            token = token or secrets.token_urlsafe(16)
        self._token = token

    def url(self, port: int) -> str:
        host = socket.gethostname() if self.host in _EVERYWHERE else self.host
        query = f"?token={quote(self._token, safe='')}" if self._token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}"

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        authority = request.headers.get("Host", "").lower()
        try:
            asked = URL(f"http://{authority}/")
        except ValueError:
            asked = URL()
        # A foreign name that resolves to this machine would make a foreign page our own origin.
        if not self._is_ours(asked.host or "", request):
            raise web.HTTPForbidden(text="This is not the monitor's name: use its address.")
        own_origins = (f"http://{authority}", f"https://{authority}")
        if request.headers.get("Origin", own_origins[0]).lower() not in own_origins:
            raise web.HTTPForbidden(text="Another site may not use the monitor.")
        if self._token:
            self._demand_token(request, _digest(self._token), f"dragonbus-{asked.port}")
        return await handler(request)

    def _is_ours(self, name: str, request: web.Request) -> bool:
        reached = request.get_extra_info("sockname", ("",))[0]
        return bool(name) and (name in self._names or name == reached or is_loopback(name))

    def _demand_token(self, request: web.Request, secret: str, cookie: str) -> None:
        """The token moves from the address into a cookie, and so out of sight."""
        if hmac.compare_digest(_digest(request.query.get("token", "")), secret):
            onward = web.HTTPSeeOther("/panel" if request.path == "/panel" else "/")
            onward.set_cookie(cookie, secret, httponly=True, samesite="Lax")
            raise onward
        if not hmac.compare_digest(_digest(request.cookies.get(cookie, "")), _digest(secret)):
            raise web.HTTPForbidden(
                text="This monitor needs a token: open the address that it printed."
            )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
