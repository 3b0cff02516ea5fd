"""The demo's day: a slow virtual Geheyan on a synthetic day plan, told as it happens.

The daemon keeps real time. So that the day can pass faster, it is given a plant file in which
every duration is shortened by the same factor, and a day plan that is compressed likewise.
"""

import re
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from advisor.dispatch.advice import Advice, iso_time
from advisor.dispatch.dispatcher import Dispatcher
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant
from advisor.settings.parsing import bundled
from simulators.virtual.loads import through
from simulators.virtual.remote import RemoteAdvisor
from simulators.virtual.simulation import Simulation
from simulators.virtual.synthetic import synthetic_plan
from simulators.virtual.wire import Wire

# The day opens this long before the morning's load outgrows two units.
_OPENS_BEFORE_S = 600.0
_TRIP_AT_S, _TRIP_LOCKOUT_S = 5400.0, 900.0
_DAY_S = 86_400.0


def demo_plant() -> Plant:
    return load_plant(bundled("geheyan-agc.toml"))


def write_fast_plant(plant: Plant, folder: Path, speed: float) -> Path:
    """The bundled plant file, for a day that passes `speed` times as fast."""
    unit, plan, text = plant.units[0], plant.file.schedule, plant.path.read_text("utf-8")
    changes = {
        r"^note = .*": f'note = "{plant.note} Synthetic day at {speed:g} times real speed."',
        r"^\[policy\]": f"[policy]\npayback_s = {plant.policy.payback_s / speed}",
        r"^start_s = .*": f"start_s = {unit.start_s / speed}\n"
        f"trip_lockout_s = {_TRIP_LOCKOUT_S / speed}",
        r"^ramp_mw_per_min = .*": f"ramp_mw_per_min = {(unit.ramp_mw_per_min or 0) * speed}",
    }
    for pattern, line in changes.items():
        text = re.sub(pattern, line, text, flags=re.MULTILINE)
    text += "\n[schedule]\n"
    for key in ("horizon_s", "step_s", "reaction_s"):
        text += f"{key} = {getattr(plan, key) / speed}\n"
    shutil.copy(bundled("curve-110m.csv"), folder)
    (path := folder / plant.path.name).write_text(text, "utf-8")
    return path


def day_from_morning(plant: Plant, seed: int) -> list[tuple[float, float]]:
    """(seconds, MW) points of a synthetic plan, with 0 s shortly before the morning's rise."""
    points = synthetic_plan(plant, 2, seed)
    load, minutes = through(points), range(0, int(_DAY_S), 60)
    rise_s = next((at_s for at_s in minutes if load(at_s) > plant.rating_mw / 2), 0)
    shifted = [(at_s - rise_s + _OPENS_BEFORE_S, mw) for at_s, mw in points]
    return [(at_s, mw) for at_s, mw in shifted if -_DAY_S / 24 <= at_s <= _DAY_S]


def play_day(plant: Plant, wire: Wire, speed: float, seed: int, say: Callable[[str], None]) -> None:
    points = day_from_morning(plant, seed)
    daemon = RemoteAdvisor(Dispatcher(plant), wire, speed)
    simulation = Simulation(daemon, through(points), seed, sends_state=True)
    began_s = time.time()
    stamped = [{"ts": began_s + at_s / speed, "mw": mw} for at_s, mw in points]
    wire.send("schedule", {"shape": "linear", "points": stamped}, retain=True)
    watch = _Narrator(simulation, say).watch
    simulation.run(_TRIP_AT_S, watch)
    largest = max(simulation.station.machines.values(), key=lambda machine: machine.output_mw)
    largest.trip()
    simulation.run(_TRIP_LOCKOUT_S, watch)
    largest.repair()
    tally = simulation.run(_DAY_S - simulation.elapsed_s, watch)
    say(
        f"\nThe synthetic day is over: {tally.instructions} instructions, {tally.starts} starts, "
        f"{tally.crossings} crossings, and {tally.short_mwh:.1f} MWh short of the setpoint."
    )


class _Narrator:
    """Says each instruction, alert, coming move and change of a unit's state once."""

    def __init__(self, simulation: Simulation[RemoteAdvisor], say: Callable[[str], None]) -> None:
        self._simulation, self._say = simulation, say
        self._known = set(self._states())

    def _states(self) -> dict[object, str]:
        return {
            (unit_id, machine.state): f"{unit_id} is {machine.state}"
            for unit_id, machine in self._simulation.station.machines.items()
        }

    def watch(self, elapsed_s: float, advice: Advice) -> None:
        news = self._states()
        news |= {(alert.code, alert.unit): f"Alert: {alert.text}" for alert in advice.alerts}
        if instruction := advice.instruction:
            news[instruction.id] = f"Instruction {instruction.id}: {instruction.text}"
        for coming in advice.plan.coming[:1] if advice.plan else ():
            news["coming", coming.id, coming.action] = f"Coming: {coming.text}"
        logbook = self._simulation.logbook
        for key, text in news.items():
            if key not in self._known:
                outputs = " ".join(f"{mw:3.0f}" for mw in logbook.outputs_mw[-1])
                clock = iso_time(time.time())[11:19]
                self._say(f"{clock} {logbook.setpoints_mw[-1]:4.0f} MW | {outputs} | {text}")
        self._known = set(news)
