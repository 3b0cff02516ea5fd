"""A replay on the virtual plant, whose units start slowly and whose operator acts late."""

import numpy as np

from advisor.dispatch.advice import Advice
from advisor.dispatch.dispatcher import Dispatcher
from advisor.live.advisor import Advisor
from advisor.planning.schedule import Schedule
from simulators.replay.runs import Course
from simulators.replay.timeline import Block, Timeline
from simulators.virtual.loads import AGC_TICK_S
from simulators.virtual.simulation import Simulation
from simulators.virtual.tally import Tally

# The simulation keeps every tick, and takes seconds for each day.
MOST_DAYS = 31


class SlowRun:
    """Each row's load is the setpoint until the next row. Its outputs are those at its middle.

    After a gap in the log, the plant begins again from the recorded outputs or the optimum.
    """

    def __init__(self, timeline: Timeline, policy: str, schedule: Schedule | None) -> None:
        self._timeline, self._policy, self._schedule = timeline, policy, schedule
        self._dispatcher = Dispatcher(timeline.plant)
        self._tick_s = min(AGC_TICK_S, timeline.typical_row_s())
        self._simulation: Simulation[Advisor] | None = None
        self._tallies: list[Tally] = []
        self._load_mw = self._began_s = 0.0

    def advance(self, block: Block) -> Course:
        if self._simulation is None or block.after_gap:
            self._simulation = self._begin(block)
        simulation, plant = self._simulation, self._timeline.plant
        station, fixed_mw = simulation.station, block.fixed_mw(plant)
        outputs_mw, advice = [], []
        for row, self._load_mw in enumerate(block.load_mw.tolist()):
            station.set_head(block.head_m.item(row))
            for index, unit_id in enumerate(plant.unit_ids):
                station[unit_id].set_mode(block.modes[index], fixed_mw.item(row, index))
            from_s, duration_s = block.at_s.item(row) - self._began_s, block.duration_s.item(row)
            advice.append(self._run_until(simulation, from_s + duration_s / 2))
            pairs = zip(plant.units, station.outputs_mw, strict=True)
            outputs_mw.append([unit.output_mw(mw) for unit, mw in pairs])
            self._run_until(simulation, from_s + duration_s)
        return Course.at(np.array(outputs_mw), advice)

    def _begin(self, block: Block) -> Simulation[Advisor]:
        self._finish()
        self._load_mw, self._began_s = block.load_mw.item(0), block.at_s.item(0)
        head_m = block.head_m.item(0)
        if block.recorded_mw is None:
            start_mw = self._timeline.optimum_mw(self._load_mw, head_m, block.modes)
        else:
            start_mw = block.recorded_mw[0].tolist()
        advisor = Advisor(self._dispatcher, self._policy)
        advisor.day_plan.follow(self._schedule if self._policy == "balanced" else None)
        return Simulation(
            advisor,
            lambda _: self._load_mw,
            start_mw=start_mw,
            head_m=head_m,
            wander_mw=0.0,
            tick_s=self._tick_s,
            epoch_s=self._timeline.began_unix_s + self._began_s,
        )

    def _run_until(self, simulation: Simulation[Advisor], elapsed_s: float) -> Advice:
        while simulation.elapsed_s < elapsed_s - 1e-6 or simulation.advisor.decision is None:
            simulation.tick()
        return simulation.advisor.decision.advice

    def _finish(self) -> None:
        if self._simulation:
            self._tallies.append(self._simulation.run(0))
            self._simulation = None

    def remarks(self) -> list[str]:
        """What was counted at every tick, once the log has ended."""
        self._finish()
        instructions, called_off, short_mwh = (
            sum(getattr(tally, name) for tally in self._tallies)
            for name in ("instructions", "starts_called_off", "short_mwh")
        )
        remarks = [
            f"The advice was followed on a modelled plant, by an operator who acts late. "
            f"Instructions: {instructions:,}. Starts called off: {called_off:,}. "
            f"Energy short of the setpoint: {short_mwh:,.1f} MWh."
        ]
        if not any(unit.start_s or unit.ramp_mw_per_min for unit in self._timeline.plant.units):
            remarks.append("The plant file has no start_s or ramp_mw_per_min, so no unit is slow.")
        return remarks
