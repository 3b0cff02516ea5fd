"""`advisor solve`: one advice, from the command line."""

import argparse
from datetime import UTC, datetime, timedelta

from advisor.cli.check import spans
from advisor.cli.shell import (
    Commands,
    add_command,
    add_setpoint_and_head,
    by_unit,
    number,
    print_json,
    print_table,
)
from advisor.dispatch.advice import Advice
from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.explain.sentences import figure
from advisor.errors import InputError
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant
from advisor.settings.plant_file import POLICIES

_BY_UNIT = (
    ("--mode", "MODE", "auto, must-run, fixed or unavailable"),
    ("--max", "MW", "a derated maximum"),
    ("--running-for", "S", "how long it has run; default: long enough"),
    ("--stopped-for", "S", "how long it has been stopped; default: long enough"),
)


def register(commands: Commands) -> None:
    parser = add_command(commands, "solve", "share one load among the units")
    add_setpoint_and_head(parser)
    parser.add_argument(
        "--current", metavar="MW,MW,...", help="outputs in file order; default: all stopped"
    )
    parser.add_argument("--policy", choices=POLICIES, help="default: the plant file's")
    parser.add_argument(
        "--spill", type=number, default=0.0, metavar="M3S", help="for the tailwater"
    )
    for flag, value, meaning in _BY_UNIT:
        parser.add_argument(
            flag, metavar=f"UNIT={value}", action="append", default=[], help=meaning
        )
    parser.add_argument("--json", action="store_true", help="print the advice message")
    parser.set_defaults(run=solve)


def solve(arguments: argparse.Namespace) -> None:
    plant = load_plant(arguments.plant)
    advice = Dispatcher(plant).advise(
        arguments.load,
        arguments.head,
        _outputs(plant, arguments.current),
        arguments.policy,
        by_unit("--mode", arguments.mode),
        setpoint_m3s=arguments.flow,
        spill_m3s=arguments.spill,
        max_mw=_numbers("--max", by_unit("--max", arguments.max)),
        running_for_s=_numbers("--running-for", by_unit("--running-for", arguments.running_for)),
        stopped_for_s=_numbers("--stopped-for", by_unit("--stopped-for", arguments.stopped_for)),
    )
    if arguments.json:
        now = datetime.now(UTC)
        until = now + timedelta(seconds=plant.file.inputs.stale_after_s)
        print_json(advice.to_message(1, now, until))
    else:
        _print_advice(plant, advice)


def _numbers(flag: str, texts: dict[str, str]) -> dict[str, float]:
    try:
        return {unit_id: number(text) for unit_id, text in texts.items()}
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{flag}: {error}") from None


def _outputs(plant: Plant, text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    values = text.split(",")
    if len(values) != len(plant.units):
        raise InputError(
            f"--current has {len(values)} values; expected {len(plant.units)}, "
            f"for {', '.join(plant.unit_ids)}"
        )
    return _numbers("--current", dict(zip(plant.unit_ids, values, strict=True)))


def _print_advice(plant: Plant, advice: Advice) -> None:
    print(f"{advice.summary}.")
    print(f"Instruction: {advice.instruction.text}.\n" if advice.instruction else "")
    if advice.units:
        rows = [
            (
                unit.id,
                figure(unit.current_mw),
                figure(unit.target_mw),
                unit.action + ", crossing" * bool(unit.crossings),
            )
            for unit in advice.units
        ]
        print_table([("unit", "now (MW)", "target (MW)", "action"), *rows], "<>><")
        print()
    print_table(_facts(plant, advice), "<<")
    if len(advice.stages) > 1:
        print("\nOrder of moves:")
        for place, stage in enumerate(advice.stages, 1):
            moves = (
                f"{m.id} to {figure(m.to_mw)}{' through a zone' * m.in_zone}" for m in stage.moves
            )
            print(f"{place:3}. {', '.join(moves)} (total {figure(stage.total_mw)} MW)")
    for alert in advice.alerts:
        print(f"Alert: {alert.text}.")
    for note in advice.notes:
        print(f"Note: {note}")


def _facts(plant: Plant, advice: Advice) -> list[tuple[str, str]]:
    facts = [("Status", f"{advice.status}: {advice.reason}" if advice.reason else advice.status)]
    if advice.total_mw is None or advice.flow_m3s is None:
        return facts
    unit = plant.cost_unit
    head = "" if advice.head_m is None else f" at {advice.head_m:g} m"
    if advice.predicted_head_m is not None:
        head += f" ({figure(advice.predicted_head_m, 2)} m once it is reached)"
    facts += [
        ("Load", f"{figure(advice.total_mw)} MW{head}, policy {advice.policy}"),
        (
            plant.cost_name.capitalize(),
            f"{figure(advice.flow_m3s)} {unit}{'' if advice.alternative else ', the optimum'}",
        ),
        ("Takes", _takes(advice.crossings, advice.starts, advice.stops, advice.movement_mw)),
    ]
    if other := advice.alternative:
        targets = ", ".join(map(figure, other.targets_mw.values()))
        takes = _takes(other.crossings, other.starts, other.stops, other.movement_mw)
        facts.append(
            ("Alternative", f"({targets}) saves {figure(other.saving_m3s)} {unit}; {takes}")
        )
    binds = (f"{bind.unit} {bind.limit}" if bind.unit else bind.limit for bind in advice.binds)
    facts += [
        ("Active limits", ", ".join(binds) or "none"),
        *([("Relaxed", ", ".join(advice.gave_way))] if advice.gave_way else []),
        ("Reserve", f"{figure(advice.reserve_mw or 0)} MW"),
        ("Reachable", f"{spans(advice.reachable_mw)} MW"),
        ("Regulating range", f"{spans([advice.steady_mw])} MW" if advice.steady_mw else "none"),
    ]
    return facts


def _takes(crossings: int, starts: int, stops: int, movement_mw: float) -> str:
    counts = ((crossings, "crossing"), (starts, "start"), (stops, "stop"))
    events = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in counts)
    return f"{events}, {figure(movement_mw)} MW moved"
