"""Serving the page. Everything it needs comes from this process, so it works offline."""

import asyncio
import errno
import ipaddress
import socket
import webbrowser
from contextlib import suppress

from bokeh.document import Document
from bokeh.server.server import BaseServer
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets

from msindex import InputError
from msindex.explorer.door import Door, GuardedApplication
from msindex.explorer.opening import Opening, Source
from msindex.explorer.page import Page


def listen(host: str, port: int) -> list[socket.socket]:
    try:
        if not 0 <= port < 65536:
            raise InputError(f"--port must be from 0 to 65535, not {port}.")
        return bind_sockets(port, host or "127.0.0.1")
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is busy. Stop what uses it, or choose another with --port."
            ) from None
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None


def _fill(source: Source, document: Document) -> None:
    if source.opened:
        traces, origin = source.opened
        has_files = not origin.is_stored and not origin.preparation
        reread = source.try_with if has_files else None
        Page(
            traces, origin, document, reread, lambda: source.opened[0] if source.opened else traces
        )
    else:
        Opening(source, document)


async def _run(
    source: Source, sockets: list[socket.socket], origins: list[str], browser: bool
) -> None:
    address, port = sockets[0].getsockname()[:2]
    ip = ipaddress.ip_address(address)
    name = "127.0.0.1" if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else address
    origins = [f"{name}:{port}", f"localhost:{port}", *map(str.lower, origins)]
    door = Door(port, origins)
    app = GuardedApplication(
        door, {"/": lambda document: _fill(source, document)}, extra_websocket_origins=origins
    )
    http = HTTPServer(app)
    http.add_sockets(sockets)
    BaseServer(IOLoop.current(), app, http).start()
    url = f"http://{name}:{port}/?token="
    print(f"The explorer is at {url}{door.token}  (Ctrl-C stops it)", flush=True)
    if browser:
        await asyncio.to_thread(webbrowser.open, url + door.single_use_token())
    await asyncio.Event().wait()


def serve(source: Source, sockets: list[socket.socket], origins: list[str], browser: bool) -> None:
    if source.opened:
        index = source.opened[0].index
        with suppress(InputError):  # load the kernels now, not in the first drag
            index.search([0.0, 1.0], 1, channels=0, within=index.series[:1], max_distance=0)
    with suppress(KeyboardInterrupt):
        asyncio.run(_run(source, sockets, origins, browser))
