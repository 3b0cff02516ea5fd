"""A connection that only subscribes: it has no will, and it calls nothing that publishes."""

import asyncio
import contextlib
import secrets
import signal
import time
from collections.abc import Callable, Sequence

import aiomqtt

from advisor.errors import InputError
from advisor.service.mqtt.client import Client, Handler
from advisor.service.mqtt.security import Login

_TICK_S = 0.05


async def listen(
    login: Login,
    topics: Sequence[str],
    handler: Handler,
    seconds: float,
    on_tick: Callable[[], None],
) -> str | None:
    """Until the time is up, SIGINT or SIGTERM. Returns what went wrong on the way, if anything.

    Raises `InputError` if no connection can be made.
    """
    client = await _connected(login, handler)
    stopping, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stopping.set)
    loss = asyncio.create_task(client.lost(), name="connection")
    try:
        refused = await client.subscribe_inputs(topics)
        end_s = time.monotonic() + (seconds if len(refused) < len(topics) else 0.0)
        while time.monotonic() < end_s and not stopping.is_set():
            is_current = client.drain(_TICK_S)
            on_tick()
            await asyncio.wait([loss], timeout=_TICK_S if is_current else 0)
            if loss.done():
                loss.result()
        client.drain(_TICK_S)
    except aiomqtt.MqttError as error:
        return f"broker {login.broker}: {error}"
    finally:
        loss.cancel()
        await asyncio.gather(loss, return_exceptions=True)
        if client.is_open:
            with contextlib.suppress(aiomqtt.MqttError):
                await client.__aexit__(None, None, None)
        client.abort()
    return f"the broker refused the subscription to {', '.join(refused)}" if refused else None


async def _connected(login: Login, handler: Handler) -> Client:
    # Never the plant file's `client_id`: the broker would drop the daemon that has it.
    client = Client(login, f"advisor-listen-{secrets.token_hex(4)}", handler)
    try:
        return await client.__aenter__()
    except aiomqtt.MqttError as error:
        client.abort()
        _, cause = client.why_not_connected(error)
        raise InputError(f"no connection to {login.broker}: {cause}") from None
