"""The virtual plant and its operator in a closed loop with an `Advisor`, in simulated time."""

from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from advisor.dispatch.advice import Advice
from advisor.dispatch.dispatcher import Dispatcher
from advisor.live.readings import Reading, Setpoint
from advisor.plant.curves import Span
from advisor.plant.model import Plant
from simulators.replay.runs import heights
from simulators.virtual.loads import AGC_TICK_S, Shape, Wander, through
from simulators.virtual.operator import DELAY_S, Operator
from simulators.virtual.station import NOISE_SHARE, Station
from simulators.virtual.tally import Logbook, Tally

# 2001-01-01 00:00 UTC, the Unix time at which a simulation begins unless it is told otherwise.
EPOCH_S = 978_307_200.0


class Advising(Protocol):
    """An `Advisor`, or a daemon by way of `RemoteAdvisor`."""

    plant: Plant
    dispatcher: Dispatcher

    def take(self, reading: Reading, sampled_s: float) -> None: ...
    def advise(self, now_s: float) -> Advice: ...


A = TypeVar("A", bound=Advising)


class Simulation(Generic[A]):
    """The same seed gives the same run. Unless `start_mw` is given, it begins at the optimum.

    Between two calls of `run`, anything may be done to `station` or sent to `advisor`.
    """

    def __init__(
        self,
        advisor: A,
        load: Shape | float,
        seed: int = 0,
        *,
        start_mw: Sequence[float] | None = None,
        head_m: float | None = None,
        wander_mw: float | None = None,
        noise_share: float = NOISE_SHARE,
        sends_state: bool = False,
        delay_s: Span = DELAY_S,
        tick_s: float = AGC_TICK_S,
        epoch_s: float = EPOCH_S,
    ) -> None:
        plant = advisor.plant
        self.advisor, self._tick_s, self._epoch_s = advisor, tick_s, epoch_s
        self.load = load if callable(load) else through([(0, load)])
        head_m = plant.nominal_head_m if head_m is None else head_m
        if start_mw is None:
            best = advisor.dispatcher.advise(self.load(0), head_m, policy="water-first")
            start_mw = [unit.target_mw for unit in best.units] or [0.0] * len(plant.units)
        self.station = Station(plant, head_m, start_mw, seed, noise_share, sends_state)
        self.operator = Operator(self.station, seed, delay_s)
        self.logbook = Logbook(plant, self.station, tick_s)
        self._wander = Wander(plant, seed, wander_mw)
        self.elapsed_s = 0.0

    @property
    def now_s(self) -> float:
        return self._epoch_s + self.elapsed_s

    def run(self, duration_s: float, watch: Callable[[float, Advice], None] | None = None) -> Tally:
        """Run on, and return the tally since the beginning. `watch` sees every advice."""
        for _ in range(round(duration_s / self._tick_s)):
            at_s, advice = self.elapsed_s, self.tick()
            if watch:
                watch(at_s, advice)
        return self.logbook.tally(self.operator.entries)

    def tick(self) -> Advice:
        advisor, station, now_s = self.advisor, self.station, self.now_s
        setpoint_mw = self._wander.setpoint_mw(self.load(self.elapsed_s), self._tick_s)
        head = heights(advisor.plant, station.head_m, station.outputs_mw)
        readings: list[Reading] = [*head, *station.telemetry(), Setpoint(setpoint_mw)]
        for reading in readings:
            advisor.take(reading, now_s)
        advice = advisor.advise(now_s)
        self.logbook.note_advice(advice)
        self.operator.attend(advice.instruction, now_s)
        station.advance(setpoint_mw, now_s, self._tick_s)
        self.elapsed_s += self._tick_s
        self.logbook.note_plant(self.elapsed_s, setpoint_mw)
        return advice

    def optimum_m3(self) -> float:
        """The least water with which the same power could have been made at every tick."""
        return self.logbook.optimum_m3(self.advisor.dispatcher)
