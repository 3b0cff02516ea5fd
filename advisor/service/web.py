"""The daemon's read-only HTTP routes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import generate_latest

from advisor.plant.errors import InputError
from advisor.service.addresses import Address
from advisor.service.view import DaemonView

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def make_app(daemon: DaemonView) -> web.Application:
    async def metrics(_: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(daemon.registry), headers={"Content-Type": _METRICS_TYPE}
        )

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def readyz(_: web.Request) -> web.Response:
        reason = daemon.not_ready()
        return web.Response(text=f"{reason or 'advising'}\n", status=503 if reason else 200)

    app = web.Application()
    app.add_routes([web.get(f"/{route.__name__}", route) for route in (metrics, healthz, readyz)])
    return app


@asynccontextmanager
async def serving(app: web.Application, address: Address) -> AsyncIterator[Address]:
    """Serve for the length of the block. Yields the address, in which port 0 has become real."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise InputError(f"http: cannot listen on {address}: {error.strerror}") from None
        yield Address(address.host, runner.addresses[0][1])
    finally:
        await runner.cleanup()
