"""Who may see the page: whoever has its token, and asks for it under a name of this server."""

import ipaddress
import secrets
from functools import partial
from typing import Any

from bokeh.server.tornado import BokehTornado
from tornado.httputil import HTTPHeaders, HTTPServerRequest, split_host_and_port
from tornado.web import OutputTransform, RequestHandler

_TOKEN_BYTES = 24
_NO_TOKEN = "Open the address that `msindex explore` has printed, with its token."
_OTHER_HOST = "To use the explorer under this name, start it with --allow-origin HOST:PORT."


def _is_same(given: str, token: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), token.encode())


class Door:
    def __init__(self, port: int, origins: list[str]) -> None:
        """`origins` are the names and ports that browsers may use, beside addresses."""
        self.token = secrets.token_urlsafe(_TOKEN_BYTES)
        self._single_use: set[str] = set()
        self._cookie_name = f"msindex-{port}"  # a browser shares cookies between ports
        self._names = {"localhost", *(split_host_and_port(one)[0] for one in origins)}

    def single_use_token(self) -> str:
        """A token for a browser's command line, which other users of the machine can read."""
        token = secrets.token_urlsafe(_TOKEN_BYTES)
        self._single_use.add(token)
        return token

    @property
    def cookie(self) -> str:
        return f"{self._cookie_name}={self.token}; Path=/; HttpOnly; SameSite=Lax"

    def _is_own_host(self, name: str) -> bool:
        """Another site can point its own name at this machine, but it cannot own an address."""
        try:
            ipaddress.ip_address(name.strip("[]"))
        except ValueError:
            return name in self._names or "*" in self._names
        return True

    def _has_token(self, request: HTTPServerRequest) -> bool:
        """The token is taken out of the request, so that the page does not read it as a setting."""
        given = request.arguments.pop("token", [b""])[-1].decode(errors="replace")
        if given in self._single_use:
            self._single_use.remove(given)
            return True
        cookie = request.cookies.get(self._cookie_name)
        return _is_same(given, self.token) or bool(cookie and _is_same(cookie.value, self.token))

    def refusal(self, request: HTTPServerRequest) -> str | None:
        if not self._is_own_host(request.host_name):
            return _OTHER_HOST
        return None if self._has_token(request) else _NO_TOKEN


class _Refusal(RequestHandler):
    def initialize(self, reason: str) -> None:
        self._reason = reason

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(self._reason)


class _WithCookie(OutputTransform):
    """Gives the cookie to a visitor who was let in."""

    def __init__(self, cookie: str, request: HTTPServerRequest) -> None:
        self._cookie = cookie
        self._is_admitted = getattr(request, "is_admitted", False)

    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        if self._is_admitted:
            headers.add("Set-Cookie", self._cookie)
            headers["Referrer-Policy"] = "no-referrer"
        return status_code, headers, chunk


class GuardedApplication(BokehTornado):
    """Every request passes the door: the page, its files and its websocket."""

    def __init__(self, door: Door, *arguments: Any, **options: Any) -> None:
        # Bokeh would otherwise copy the cookie into the page, where scripts can read it.
        super().__init__(*arguments, include_cookies=[], include_headers=[], **options)
        self._door = door
        self.add_transform(partial(_WithCookie, door.cookie))

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if reason := self._door.refusal(request):
            return self.get_handler_delegate(request, _Refusal, {"reason": reason})
        vars(request)["is_admitted"] = True
        return super().find_handler(request, **options)
