"""The daemon's HTTP listener, with TLS if the plant file names a certificate."""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import generate_latest

from advisor.errors import InputError
from advisor.service.web.access import read_password
from advisor.service.web.actions import MOST_BODY_BYTES
from advisor.service.web.routes import add_page
from advisor.service.web.tls import Handshakes, server_context
from advisor.service.web.view import Clock, DaemonView
from advisor.settings.service import Address

# Well under the usual limit of 1,024 descriptors, so that the broker can always be reached.
MAX_CONNECTIONS = 256
_TLS = web.AppKey("tls", ssl.SSLContext)
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

# A browser that tries https:// first is no fault of the daemon's, and earns no traceback.
_server_log = logging.getLogger(__name__)
_server_log.addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
)


def make_app(daemon: DaemonView, clock: Clock = time.monotonic) -> web.Application:
    """Raises `InputError` for a password file or a certificate that cannot serve."""

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(daemon.registry), headers={"Content-Type": _METRICS_TYPE}
        )

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def readyz(_: web.Request) -> web.Response:
        reason = daemon.not_ready()
        return web.Response(text=f"{reason or 'advising'}\n", status=503 if reason else 200)

    plant = daemon.live.plant
    settings, folder = plant.file.http, plant.path.parent
    app = web.Application(client_max_size=MOST_BODY_BYTES)
    try:
        password = (
            read_password(folder / settings.password_file) if settings.password_file else None
        )
        if settings.cert_file:
            key = folder / settings.key_file if settings.key_file else None
            app[_TLS] = server_context(folder / settings.cert_file, key)
    except InputError as error:
        raise InputError(f"{plant.path}: http.{error}") from None
    app.add_routes([web.get(f"/{route.__name__}", route) for route in (metrics, healthz, readyz)])
    app.on_response_prepare.append(_add_headers)
    add_page(app, daemon, password, clock)
    return app


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


@asynccontextmanager
async def serving(app: web.Application, address: Address) -> AsyncIterator[Address]:
    """Serve for the length of the block. Yields the address, in which port 0 has become real."""
    runner = web.AppRunner(
        app, access_log=None, logger=_server_log, shutdown_timeout=0.5, handler_cancellation=True
    )
    await runner.setup()
    try:
        assert runner.server is not None
        with closing(await _listen(runner.server, address, app.get(_TLS))) as listener:
            yield Address(address.host, listener.sockets[0].getsockname()[1], tls=_TLS in app)
    finally:
        await runner.cleanup()


async def _listen(
    server: web.Server, address: Address, tls: ssl.SSLContext | None
) -> asyncio.Server:
    def admit() -> asyncio.Protocol:
        # The oldest makes room, so that forgotten connections cannot lock out a health check.
        for handler in server.connections[: 1 - MAX_CONNECTIONS]:
            if handler.transport is not None:
                handler.transport.abort()
        return server()

    handshakes = Handshakes(tls, admit) if tls else None
    try:
        return await asyncio.get_running_loop().create_server(
            lambda: handshakes or admit(), address.host, address.port
        )
    except OSError as error:
        raise InputError(f"http: cannot listen on {address}: {error.strerror}") from None
