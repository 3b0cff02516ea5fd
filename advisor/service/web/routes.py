"""The page's routes. They share the event loop with live advice, so their work is rationed.

A further page needs no route: `files.py` serves it. Its JSON is one more line in `add_page`.
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable

from aiohttp import web

from advisor.errors import InputError
from advisor.live.advisor import Decision
from advisor.service.web.accounts.counters import AccountsCollector
from advisor.service.web.actions import ActionRoute
from advisor.service.web.files import Handler, file_routes
from advisor.service.web.inputs_view import inputs_document
from advisor.service.web.records import Records
from advisor.service.web.refusal import Refusal, RefusedError
from advisor.service.web.state import REFRESH_S, State, encoded
from advisor.service.web.trend import LONGEST_S, SAMPLE_S
from advisor.service.web.trials import Trials, trial_request
from advisor.service.web.view import Clock, DaemonView

# Requests are let in one at a time and this far apart: at most 200 a second, and never a burst.
_TURN_S = 0.005
RECORDS = web.AppKey("records", Records)
_JSON = "application/json"


def add_page(app: web.Application, daemon: DaemonView, password: str | None, clock: Clock) -> None:
    files, version = file_routes(daemon.live.plant.file.http.language)
    records, trials, limit = Records(daemon, clock()), Trials(), _RateLimit()
    app[RECORDS] = records
    state = State(daemon, records, version, can_write=password is not None)

    async def trial(request: web.Request) -> web.Response:
        try:
            asked = trial_request(daemon.live, list(request.query.items()), clock())
            return web.Response(body=await trials.run(daemon.live.plant, asked), content_type=_JSON)
        except InputError as error:
            return RefusedError(Refusal.BAD_REQUEST, str(error)).response()
        except RefusedError as error:
            return error.response()

    def trend() -> bytes:
        live, now_s = daemon.live, clock()
        schedule, wall_s = live.day_plan.schedule, now_s + live.to_wall_s
        plan = schedule.line(wall_s - LONGEST_S, wall_s + LONGEST_S / 2) if schedule else ()
        return records.trend.document(now_s, live.to_wall_s, plan)

    routes = {
        **files,
        "/state.json": _shared(lambda: encoded(state.at(clock())), REFRESH_S),
        "/trend.json": _shared(trend, SAMPLE_S / 2),
        "/trial.json": trial,
        "/inputs.json": _shared(
            lambda: encoded(inputs_document(daemon.live, version, clock())), REFRESH_S
        ),
    }
    app.add_routes(web.get(path, limit.around(handler)) for path, handler in routes.items())
    actions = ActionRoute(daemon, records, password, clock)
    app.router.add_post("/action.json", limit.around(actions.handle))
    app.cleanup_ctx.append(lambda _: _recording(daemon, records, clock))
    app.on_cleanup.append(lambda _: trials.close())


async def _recording(daemon: DaemonView, records: Records, clock: Clock) -> AsyncIterator[None]:
    def note(decision: Decision) -> None:
        records.note(decision, clock())

    def restrictions() -> int:
        return len(daemon.live.restrictions.in_force(clock()))

    daemon.observers.append(note)
    daemon.registry.register(AccountsCollector(lambda: records.exported, restrictions))
    tasks = [
        asyncio.create_task(records.keep_sampling(clock), name="sample"),
        asyncio.create_task(records.keep_comparing(clock), name="compare"),
    ]
    for task in tasks:
        # Asking for the result makes the loop log a fault at once.
        task.add_done_callback(lambda task: task.cancelled() or task.result())
    yield
    daemon.observers.remove(note)
    for task in tasks:
        task.cancel()
    records.save(clock(), is_final=True)


class _RateLimit:
    def __init__(self) -> None:
        self._queue = asyncio.Lock()
        self._next_s = 0.0

    def around(self, handler: Handler) -> Handler:
        async def in_turn(request: web.Request) -> web.Response:
            async with self._queue:
                await asyncio.sleep(self._next_s - time.monotonic())
                self._next_s = time.monotonic() + _TURN_S
            return await handler(request)

        return in_turn


def _shared(make: Callable[[], bytes], keep_s: float) -> Handler:
    """JSON that is made on demand, and once for all who ask within `keep_s`."""
    made_s, body = -math.inf, b""

    async def handler(_: web.Request) -> web.Response:
        nonlocal made_s, body
        if (now_s := time.monotonic()) - made_s >= keep_s:
            made_s, body = now_s, make()
        return web.Response(body=body, content_type=_JSON)

    return handler
