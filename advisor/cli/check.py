"""`advisor check`: is the plant file good, and what does it describe?"""

import argparse
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from advisor.cli.policy_costs import policy_figures, policy_sentences
from advisor.cli.shell import Commands, add_command, number, print_json, print_table
from advisor.cli.terminal import table
from advisor.dispatch.costs.grid import running_ranges
from advisor.dispatch.costs.loads import reachable
from advisor.dispatch.costs.position import allowed_ranges
from advisor.dispatch.dispatcher import Dispatcher, head_refusal
from advisor.dispatch.explain.sentences import figure
from advisor.dispatch.request import UnitState
from advisor.errors import InputError
from advisor.live.commissioning.mapping import HEADINGS, mapping
from advisor.plant.curves import Span
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant


def register(commands: Commands) -> None:
    parser = add_command(commands, "check", "check a plant file and show what it describes")
    parser.add_argument("--head", type=number, metavar="M", help="default: the middle given head")
    parser.add_argument("--json", action="store_true", help="print JSON for programs")
    parser.set_defaults(run=check)


def spans(several: Iterable[Span]) -> str:
    texts = (figure(a) if a == b else f"{figure(a)}-{figure(b)}" for a, b in several)
    return ", ".join(texts) or "none"


def check(arguments: argparse.Namespace) -> None:
    plant = load_plant(arguments.plant)
    if shared := plant.file.inputs.shared_tags():
        raise InputError(f"{plant.path}: {'; '.join(shared)}")
    head_m = plant.nominal_head_m if arguments.head is None else arguments.head
    if refusal := head_refusal(plant, head_m):
        raise InputError(f"--head: {refusal}")
    report = _report(plant, head_m)
    if arguments.json:
        print_json(report)
    else:
        _print_report(plant, head_m, report)


def _report(plant: Plant, head_m: float) -> dict[str, Any]:
    def in_mw(several: Iterable[tuple[int, int]]) -> list[Span]:
        return [(plant.to_mw(low), plant.to_mw(high)) for low, high in several]

    band, units, choices = plant.bands.at(head_m), [], []
    for unit in plant.units:
        limits = unit.limits_in(band)
        ranges = running_ranges(limits, plant.step_mw)
        choices.append(allowed_ranges(limits, UnitState(mode=unit.mode), plant.step_mw)[0])
        figures = {"ranges_mw": in_mw(ranges), "zones_mw": limits.zones_mw}
        units.append({"id": unit.id, "mode": unit.mode, **figures})
    loads = in_mw(reachable(tuple(choices)))
    if plant.penstocks or plant.tailwater:
        # The units' own ranges leave out the head that they take from each other.
        loads = list(Dispatcher(plant).advise(plant.rating_mw, head_m).reachable_mw) or loads
    return {
        "id": plant.id,
        "fingerprint": plant.fingerprint,
        "head_m": head_m if plant.bands.head_matters else None,
        "units": units,
        "reachable_mw": loads,
        "notes": plant.notes(head_m),
        "warnings": plant.warnings,
        "inputs": [asdict(origin) for origin in mapping(plant)],
        **policy_figures(plant, head_m),
    }


def _print_report(plant: Plant, head_m: float, report: dict[str, Any]) -> None:
    print(f"{plant.path}: good")
    count = f"{len(plant.units)} unit{'s' * (len(plant.units) > 1)}"
    print(f"{plant.name}: {count}, steps of {plant.step_mw:g} MW, policy {plant.policy.name}")
    if plant.bands.head_matters:
        low_m, high_m = plant.bands.range_m
        print(f"Heads from {low_m:g} to {high_m:g} m, in bands of {plant.bands.width_m:g} m")
        print(f"\nAt {head_m:g} m:")
    rows = [
        (unit["id"], unit["mode"], spans(unit["ranges_mw"]), spans(unit["zones_mw"]))
        for unit in report["units"]
    ]
    print_table([("unit", "mode", "runs at (MW)", "zones (MW)"), *rows], "<<<<")
    print(f"\nReachable loads: {spans(report['reachable_mw'])} MW")
    print(*policy_sentences(plant, report), sep="\n")
    origins = table([HEADINGS, *(origin.cells for origin in mapping(plant))], "<<<<<")
    print("", *origins, "", sep="\n")
    for note in report["notes"]:
        print(f"Note: {note}")
    for warning in report["warnings"]:
        print(f"Warning: {warning}")
