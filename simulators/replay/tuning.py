"""Searches the settings of `priced` or `balanced` for the least wear within a budget of water.

Without a budget it searches for the least cost: water, plus each crossing, start and stop at the
plant file's price for `payback_s`. That cost stays the same whichever prices are being tried.

Each trial replays the whole log. A ladder of prices, all rising together, shows the trade-off.
From its best rung a pattern search then moves one setting at a time, in ever smaller steps. The
result is the best that was tried: wear is a step function of the prices, so none is proven best.
"""

import contextlib
import math
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, dataclass, replace
from typing import Any, Literal, NamedTuple

from advisor.dispatch.costs.pricing import balanced_prices, make_pricing
from advisor.dispatch.dispatcher import Dispatcher
from advisor.settings.plant_file import PolicyName
from simulators.replay.comparison import Comparison, compare, require_rows
from simulators.replay.ledger import Ledger, extra_water_percent
from simulators.replay.runs import PolicyRun
from simulators.replay.timeline import Timeline
from simulators.replay.workers import become_worker, cores

WEAR_KINDS = ("crossings", "starts", "movement")
# The price of a crossing, as a share of a unit's full flow.
_LADDER = (0.003, 0.01, 0.02, 0.04, 0.08, 0.16, 0.5)
# The room for regulation, as a share of the plant's rating.
_ROOMS = (0.0, 0.005, 0.01, 0.02)
_FACTORS = (2.0, 1.4, 1.2, 1.1)
_MOST_WORKERS = 8
PRICES = ("crossing_m3s", "start_stop_m3s", "move_m3s_per_mw")

Tunable = Literal["priced", "balanced"]


class Settings(NamedTuple):
    """Keys of `[policy]`. With no `regulation_mw`, `balanced` learns it from the setpoint."""

    name: PolicyName
    crossing_m3s: float = 0.0
    start_stop_m3s: float = 0.0
    move_m3s_per_mw: float = 0.0
    regulation_mw: float | None = None

    @property
    def has_prices(self) -> bool:
        return self.name in ("priced", "balanced")

    def stated(self) -> dict[str, Any]:
        """The keys that a plant file needs to say this."""
        keys = {key: value for key, value in self._asdict().items() if value is not None}
        return keys if self.has_prices else {"name": self.name}

    def scaled(self, **factors: float) -> "Settings":
        """To two digits, so that the printed settings are exactly those that were tried."""
        products = {key: getattr(self, key) * factor for key, factor in factors.items()}
        rounded: dict[str, Any] = {key: float(f"{value:.2g}") for key, value in products.items()}
        return self._replace(**rounded)


WATER_FIRST = Settings("water-first")
Replays = Callable[[list[Settings]], Iterable[Comparison]]


@dataclass(frozen=True)
class Trial:
    """`extra_percent` is the water over that of `water-first`, for the same energy.

    `cost_m3` is the water for that energy, plus the cost of crossings, starts and stops.
    """

    settings: Settings
    ledger: Ledger
    extra_percent: float
    cost_m3: float

    @property
    def wear(self) -> tuple[float, float, float]:
        """In the order of `WEAR_KINDS`."""
        ledger = self.ledger
        switches = int(ledger.starts.sum() + ledger.stops.sum())
        return int(ledger.crossings.sum()), switches, round(ledger.movement_mw, 6)

    def beats(self, other: "Trial") -> bool:
        ours, theirs = ((round(t.extra_percent, 9), *t.wear) for t in (self, other))
        return ours != theirs and all(a <= b for a, b in zip(ours, theirs, strict=True))


class Search:
    """`spare` is one of `WEAR_KINDS`, or None for all three, each as a share of `water-first`'s."""

    def __init__(
        self, timeline: Timeline, policy: Tunable, budget_percent: float | None, spare: str | None
    ) -> None:
        self._timeline, self.policy = timeline, policy
        self.budget_percent, self._spare = budget_percent, spare
        self.trials: dict[Settings, Trial] = {}
        self._tried: set[Settings] = set()
        self.reference = _replay(timeline, WATER_FIRST)
        require_rows(timeline, self.reference)
        self._record(WATER_FIRST, self.reference)

    @property
    def base(self) -> Trial:
        return self.trials[WATER_FIRST]

    @property
    def untuned(self) -> Settings:
        """`balanced` as the plant file has it."""
        plant = self._timeline.plant
        prices = astuple(balanced_prices(plant))
        return Settings("balanced", *prices)._replace(regulation_mw=plant.policy.regulation_mw)

    @property
    def best(self) -> Trial:
        """Whoever tunes `balanced` wants its instructions: another policy is only a last resort."""
        fitting = [trial for trial in self.trials.values() if self.fits(trial)]
        own = [trial for trial in fitting if trial.settings.name == "balanced"]
        return min(own or fitting, key=self._score)

    def fits(self, trial: Trial) -> bool:
        """Wear saved by missing more setpoints is no saving."""
        serves = trial.ledger.setpoints_missed <= self.base.ledger.setpoints_missed
        most_percent = math.inf if self.budget_percent is None else self.budget_percent
        return serves and trial.extra_percent <= most_percent + 1e-9

    def _score(self, trial: Trial) -> tuple[float, ...]:
        if self.budget_percent is None:
            return (round(trial.cost_m3, 3),)
        shares = [own / max(base, 1) for own, base in zip(trial.wear, self.base.wear, strict=True)]
        first = shares[WEAR_KINDS.index(self._spare)] if self._spare else 0.0
        return first, sum(shares), trial.extra_percent

    def run(self, most_trials: int, tick: Callable[[], object]) -> None:
        with _replays(self._timeline) as replays:
            for batch in self._batches():
                new = [settings for settings in dict.fromkeys(batch) if settings not in self._tried]
                new = new[: most_trials - len(self._tried)]
                for settings, result in zip(new, replays(new), strict=True):
                    self._record(settings, result)
                    tick()

    def _record(self, settings: Settings, result: Comparison) -> None:
        ledger, base = (each.ledgers[each.chosen] for each in (result, self.reference))
        self._tried.add(settings)
        self.reference.suspect_notes |= result.suspect_notes
        # Prices under which a decision was too large to make have fewer rows to answer for.
        if result.counted_rows == self.reference.counted_rows:
            plant = self._timeline.plant
            wear_m3 = ledger.wear_m3(make_pricing(plant, "balanced").units, plant.policy.payback_s)
            cost_m3 = ledger.water_for(base.energy_mwh) + wear_m3
            extra_percent = extra_water_percent(ledger, base)
            self.trials[settings] = Trial(settings, ledger, extra_percent, cost_m3)

    def _batches(self) -> Iterator[list[Settings]]:
        plant = self._timeline.plant
        flow_m3s = sum(unit.curve.max_flow_m3s for unit in plant.units) / len(plant.units)
        # A start, a crossing and a move over a unit's whole range are first priced alike.
        rating_mw = plant.rating_mw / len(plant.units)
        whole = Settings(self.policy, flow_m3s, flow_m3s, flow_m3s / rating_mw)
        rungs = [whole.scaled(**dict.fromkeys(PRICES, share)) for share in _LADDER]
        if self.policy == "priced":
            yield [Settings("no-crossing"), *rungs]
        else:
            full = self.untuned._replace(regulation_mw=plant.rating_mw)
            yield [self.untuned, *(full.scaled(regulation_mw=share) for share in _ROOMS)]
            room_mw = (self._centre() or full.scaled(regulation_mw=0)).regulation_mw
            rungs = [rung._replace(regulation_mw=room_mw) for rung in rungs]
            yield rungs
        centre = self._centre() or rungs[0]
        for factor in _FACTORS:
            while True:
                yield from self._around(centre, factor)
                moved = self._centre() or centre.scaled(**dict.fromkeys(PRICES, 1 / 4))
                if moved == centre or moved.crossing_m3s < rungs[0].crossing_m3s / 100:
                    break
                centre = moved

    def _centre(self) -> Settings | None:
        tried = [t for t in self.trials.values() if t.settings.has_prices and self.fits(t)]
        return min(tried, key=self._score).settings if tried else None

    def _around(self, centre: Settings, factor: float) -> Iterator[list[Settings]]:
        """Each setting raised; failing that, each raised at the others' expense, or lowered."""
        keys = [*PRICES, *["regulation_mw"] * bool(centre.regulation_mw)]
        # Within a budget, a lower price alone only adds wear.
        second = (1 / factor, 1.0) if self.budget_percent is None else (factor, 1 / factor)
        for own, other in ((factor, 1.0), second):
            yield [centre.scaled(**dict.fromkeys(keys, other) | {key: own}) for key in keys]
            if self._centre() not in (centre, None):
                return


def _replay(timeline: Timeline, settings: Settings) -> Comparison:
    plant = timeline.plant
    keys = settings._asdict() if settings.name == "balanced" else settings.stated()
    plant = replace(plant, policy=plant.policy.model_copy(update=keys))
    return compare(timeline, {settings.name: PolicyRun(Dispatcher(plant, brief=True), None)})


_inherited: list[Timeline] = []


def _start_worker(timeline: Timeline) -> None:
    _inherited.append(timeline)
    become_worker()


def _work(settings: Settings) -> Comparison:
    return _replay(_inherited[0], settings)


@contextlib.contextmanager
def _replays(timeline: Timeline) -> Iterator[Replays]:
    workers = min(cores(), _MOST_WORKERS)
    if workers == 1:
        yield lambda batch: (_replay(timeline, settings) for settings in batch)
        return
    context, others = multiprocessing.get_context("fork"), set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _start_worker, (timeline,)) as pool:
        try:
            # Not `map`: it cancels what is left, and Python 3.11 then trips over dead workers.
            yield lambda batch: (job.result() for job in [pool.submit(_work, p) for p in batch])
        except BaseException:
            # Leaving the pool would wait for trials that may take minutes.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
