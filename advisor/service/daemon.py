"""The daemon: starts the parts, reloads the plant file, and stops them in order."""

import asyncio
import signal
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

import structlog
from aiohttp import web
from prometheus_client import CollectorRegistry

from advisor.dispatch.dispatcher import Dispatcher
from advisor.errors import InputError
from advisor.live.advisor import Advisor, Decision
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant
from advisor.service.addresses import is_absent
from advisor.service.advising import Advising
from advisor.service.day_planning import keep_planning
from advisor.service.file_faults import faults_as_input_errors
from advisor.service.journal.recorder import Recorder
from advisor.service.journal.restart import Keeper
from advisor.service.journal.store import Store
from advisor.service.memory import keep_trimmed
from advisor.service.metrics import Metrics
from advisor.service.mqtt.link import Link
from advisor.service.preparing import keep_prepared, prepare
from advisor.service.systemd import Supervisor
from advisor.service.web.server import make_app, serving
from advisor.settings.service import Address

log = structlog.get_logger()

_TICK_S = 0.1
_SLOW_RESTORE_S = 3.0
_GOODBYE_S = 3.0
_LAST_WRITE_S = 2.0
_ADDRESS_RETRY_S = 1.0


class Daemon:
    def __init__(self, plant: Plant, broker: Address, http: Address, journal: Path) -> None:
        """Raises `InputError` for a credential that cannot serve."""
        self._http, self._first_file = http, plant.file
        self._metrics = Metrics()
        self._recorder = Recorder(journal, plant.file.journal, self._metrics)
        self._advising = Advising(Dispatcher(plant), self._metrics, self._recorder)
        self._link = Link(plant, broker, self._advising, self._metrics)
        self._keeper = Keeper(self.store)
        self._supervisor = Supervisor()
        self._earlier_builds = 0
        self._stopping, self._reloading = asyncio.Event(), asyncio.Event()
        self._metrics.watch(lambda: self.live, self._table_builds)

    @property
    def live(self) -> Advisor:
        return self._advising.live

    @property
    def registry(self) -> CollectorRegistry:
        return self._metrics.registry

    @property
    def valid_until_s(self) -> float:
        return self._advising.valid_until_s

    @property
    def observers(self) -> list[Callable[[Decision], None]]:
        return self._advising.observers

    @property
    def store(self) -> Store:
        return self._recorder.store

    def wake(self) -> None:
        """Review the advice at once."""
        self._advising.wake()

    def not_ready(self) -> str | None:
        decision = self.live.decision
        if decision is None:
            return "not connected"
        if decision.advice.status == "suspended":
            return decision.advice.reason
        return None if time.monotonic() < self.valid_until_s else "the advice has expired"

    def reload(self) -> None:
        self._reloading.set()

    async def run(self, reload_first: Callable[[], bool]) -> None:
        """Until SIGTERM or SIGINT. `reload_first` says whether a SIGHUP came before this call."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self._stopping.set)
        loop.add_signal_handler(signal.SIGHUP, self.reload)
        if reload_first():
            self.reload()
        if not await self._restore():
            log.info("stopped")
            return
        try:
            async with AsyncExitStack() as stack:
                app, http = make_app(self), self._http
                if is_late := await asyncio.to_thread(is_absent, http):
                    log.error("HTTP waits for its address; advice goes on", http=str(http))
                else:
                    http = await stack.enter_async_context(serving(app, http))
                plant = self.live.plant
                about = {"fingerprint": plant.fingerprint, "journal": str(self._recorder.path)}
                log.info("started", plant=plant.id, http=_url(http), **about)
                _log_warnings(plant)
                await self._work(app if is_late else None)
        finally:
            self._keeper.save(self.live, time.monotonic(), is_final=True)
            self._recorder.close(_LAST_WRITE_S)
        log.info("stopped")

    async def _serve_later(self, app: web.Application) -> None:
        while await asyncio.to_thread(is_absent, self._http):  # noqa: ASYNC110 No event tells.
            await asyncio.sleep(_ADDRESS_RETRY_S)
        try:
            async with serving(app, self._http) as http:
                log.info("HTTP is up", http=_url(http))
                await asyncio.Future()
        except InputError as error:
            log.error("HTTP cannot be served; advice goes on", cause=str(error))

    async def _work(self, unserved: web.Application | None) -> None:
        async with asyncio.TaskGroup() as group:
            link = group.create_task(self._link.run(), name="broker")
            tasks = [
                group.create_task(self._advising.run(), name="advise"),
                group.create_task(self._tick(), name="tick"),
                group.create_task(keep_prepared(lambda: self.live), name="tables"),
                group.create_task(keep_planning(lambda: self.live, self.wake), name="day plan"),
                group.create_task(keep_trimmed(), name="memory"),
                group.create_task(self._reload_when_asked(), name="reload"),
            ]
            if unserved is not None:
                tasks.append(group.create_task(self._serve_later(unserved), name="http"))
            self._supervisor.notify("READY=1")
            await self._stopping.wait()
            self._supervisor.notify("STOPPING=1")
            self._link.stop()
            await asyncio.wait([link], timeout=_GOODBYE_S)
            for task in (link, *tasks):
                task.cancel()
        self._advising.stop()

    async def _tick(self) -> None:
        while True:
            self._advising.wake()
            self._follow_system_clock()
            self._keeper.save(self.live, time.monotonic())
            self._supervisor.keep_alive()
            await asyncio.sleep(_TICK_S)

    async def _restore(self) -> bool:
        """False if the daemon is stopped first. It then has no state to save.

        There is no time limit: without the journal, advice could use a unit that was taken out.
        """
        self._recorder.start()
        reading = asyncio.wrap_future(self._recorder.saved)
        stopping = asyncio.create_task(self._stopping.wait(), name="stop")
        either: list[asyncio.Future[Any]] = [reading, stopping]
        first = asyncio.FIRST_COMPLETED
        done, _ = await asyncio.wait(either, timeout=_SLOW_RESTORE_S, return_when=first)
        if not done:
            log.error("advice waits until the journal is read", path=str(self._recorder.path))
            await asyncio.wait(either, return_when=first)
        stopping.cancel()
        if not reading.done():
            return False
        saved = reading.result()
        self.live.seq, self.store.documents = saved.seq, saved.documents
        self._follow_system_clock()
        self._keeper.restore(self.live, time.monotonic())
        return True

    def _follow_system_clock(self) -> None:
        """Jitter is ignored, since saved times would otherwise change at every tick."""
        to_wall_s = time.time() - time.monotonic()
        if abs(to_wall_s - self.live.to_wall_s) > _TICK_S:
            self.live.to_wall_s = to_wall_s

    def _table_builds(self) -> int:
        return self._earlier_builds + self.live.dispatcher.workspace.tables.builds

    async def _reload_when_asked(self) -> None:
        while True:
            await self._reloading.wait()
            self._reloading.clear()
            try:
                with faults_as_input_errors():
                    await self._reload()
            except InputError as error:
                self._metrics.reload_ok.set(0)
                log.error("reload failed; the old plant file stays in force", cause=str(error))
            else:
                self._metrics.reload_ok.set(1)

    async def _reload(self) -> None:
        old = self.live.plant
        plant = await asyncio.to_thread(load_plant, old.path)
        if plant.id != old.id:
            raise InputError(f"{plant.path}: plant.id has changed, which takes a restart")
        if plant.fingerprint != old.fingerprint:
            dispatcher = await asyncio.to_thread(Dispatcher, plant)
            await prepare(dispatcher, self.live)
            builds = self._table_builds()
            self._advising.replace(dispatcher)
            self._earlier_builds, self._recorder.settings = builds, plant.file.journal
            self._link.resubscribe()
        log.info("reloaded", fingerprint=plant.fingerprint, changed=self.live.plant is plant)
        _log_warnings(plant)
        first, new = (_read_at_start(file.model_dump()) for file in (self._first_file, plant.file))
        if keys := [key for key in new if new[key] != first[key]]:
            log.warning("some changes wait for a restart", keys=", ".join(keys))


def _read_at_start(sections: dict[str, dict[str, object]]) -> dict[str, object]:
    keys = {
        f"{name}.{key}": sections[name][key] for name in ("mqtt", "http") for key in sections[name]
    }
    del keys["mqtt.valid_for_s"]
    return keys | {"journal.state_dir": sections["journal"]["state_dir"]}


def _url(http: Address) -> str:
    return f"{'https' if http.tls else 'http'}://{http}/"


def _log_warnings(plant: Plant) -> None:
    for warning in (*plant.warnings, *plant.file.inputs.shared_tags()):
        log.warning("plant file", cause=warning)
