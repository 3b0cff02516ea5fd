"""What the page keeps, whether or not anyone is looking, and how it outlasts a restart.

The restrictions, the history, the accounts and the trend are each a document in the journal.
"""

import asyncio
from typing import Any, NoReturn

from advisor.live.advisor import Decision
from advisor.service.web.accounts import water
from advisor.service.web.accounts.sampling import LONGEST_STEP_S, Sampler
from advisor.service.web.accounts.totals import Accounts, Calendar
from advisor.service.web.history import Event, History
from advisor.service.web.measured import Measured, problems
from advisor.service.web.trend import SAMPLE_S, Trend
from advisor.service.web.view import Clock, DaemonView
from advisor.tabular.time_zones import time_zone

_VERSION = 1
_COMPARE_EVERY_S = 10.0
# Each save is a write to the disk. A crash loses at most this much; a stop loses nothing.
_SAVE_ACCOUNTS_S = 10.0
_SAVE_TREND_S = 60.0


class Records:
    def __init__(self, daemon: DaemonView, now_s: float) -> None:
        self._daemon, live = daemon, daemon.live
        settings = live.plant.file.http
        zone = time_zone(settings.time_zone) if settings.time_zone else None
        self.history, self.trend = History(), Trend(now_s)
        self.accounts = Accounts(Calendar(settings.shift_starts, zone))
        self._sampler = Sampler(self.accounts)
        restore, to_wall_s = daemon.store.restore, live.to_wall_s
        restore("restrictions", _VERSION, lambda it: live.restrictions.restore(it, to_wall_s))
        restore("history", _VERSION, self.history.restore)
        restore("accounts", _VERSION, self.accounts.restore)
        restore("trend", _VERSION, lambda it: self.trend.restore(it, to_wall_s))
        # Prometheus takes a counter that falls for a reset, and adds its whole value again.
        # So the counters show only totals that were saved a sample ago, and will outlast a crash.
        self.exported = self._saved_totals = self.accounts.ever
        self._restrictions_revision = live.restrictions.revision
        self._history_revision = self.history.revision
        self._accounts_saved_s = self._trend_saved_s = self._compared_s = now_s
        # For each unit, its state and the time at which it was seen to enter it.
        self.states: dict[str, tuple[str, float | None]] = {}

    def note(self, decision: Decision, now_s: float) -> None:
        live, advice = self._daemon.live, decision.advice
        found = problems(live, advice.reason_code, now_s) if advice.status == "suspended" else []
        self.history.note(decision, now_s, now_s + live.to_wall_s, found)

    def note_action(self, event: Event, facts: dict[str, Any], now_s: float) -> None:
        self.history.add(event, now_s + self._daemon.live.to_wall_s, **facts)
        self.save(now_s)

    def sample(self, now_s: float) -> None:
        now = Measured(self._daemon, now_s)
        advised_mw = now.decision.advice.total_mw if now.decision else None
        self.trend.sample(now_s, now.setpoint[0], now.output_mw, advised_mw)
        self._sampler.sample(now)
        for (unit_id, watch), mw in zip(now.live.inputs.units.items(), now.outputs_mw, strict=True):
            state, last = watch.operating_state(now_s), self.states.get(unit_id)
            if mw is not None and (last is None or last[0] != state):
                self.states[unit_id] = (state, None if last is None else now_s)
        self.exported = self._saved_totals
        self.save(now_s)

    def save(self, now_s: float, is_final: bool = False) -> None:
        """Whatever is due. What operators set is saved only when it has changed."""
        live, put = self._daemon.live, self._daemon.store.put
        if live.restrictions.revision != self._restrictions_revision:
            self._restrictions_revision = live.restrictions.revision
            put("restrictions", _VERSION, live.restrictions.saved(live.to_wall_s))
        if is_final or self.history.revision != self._history_revision:
            self._history_revision = self.history.revision
            put("history", _VERSION, self.history.saved())
        if is_final or now_s - self._accounts_saved_s >= _SAVE_ACCOUNTS_S:
            self._accounts_saved_s, self._saved_totals = now_s, self.accounts.ever
            put("accounts", _VERSION, self.accounts.saved())
        if is_final or now_s - self._trend_saved_s >= _SAVE_TREND_S:
            self._trend_saved_s = now_s
            put("trend", _VERSION, self.trend.saved(live.to_wall_s))

    async def compare(self, now_s: float) -> None:
        """In a thread, with the tables that live advice keeps for its own optimum."""
        now = Measured(self._daemon, now_s)
        elapsed_s, self._compared_s = now_s - self._compared_s, now_s
        if elapsed_s <= LONGEST_STEP_S and (request := water.optimum_request(now)):
            totals = await asyncio.to_thread(water.compare, now.live.dispatcher, request, elapsed_s)
            self.accounts.add(totals, now_s + now.live.to_wall_s)

    async def keep_sampling(self, clock: Clock) -> NoReturn:
        while True:
            self.sample(clock())
            await asyncio.sleep(SAMPLE_S)

    async def keep_comparing(self, clock: Clock) -> NoReturn:
        while True:
            await asyncio.sleep(_COMPARE_EVERY_S)
            await self.compare(clock())
