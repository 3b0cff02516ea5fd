"""`advisor optima`: every least-water dispatch of one load."""

import argparse
from collections.abc import Sequence
from itertools import islice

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
from advisor.dispatch.explain.sentences import figure, listing
from advisor.optima.count import MAX_NEAR_TIE_WORK
from advisor.optima.find import (
    DEFAULT_LISTED,
    MAX_LISTED,
    Optima,
    checked_limit,
    checked_plot_path,
    find_optima,
)
from advisor.optima.regions import MAX_REGION_WORK, MAX_REGIONS
from advisor.plant.loading import load_plant

_SHOWN = 20
_MOST_COLUMNS = 8


def register(commands: Commands) -> None:
    parser = add_command(commands, "optima", "count, map and list all optima of one load")
    add_setpoint_and_head(parser)
    parser.add_argument("--step", type=number, metavar="MW", help="default: the plant file's")
    parser.add_argument(
        "--mode",
        metavar="UNIT=MODE",
        action="append",
        default=[],
        help="auto, must-run, fixed or unavailable; a fixed unit counts as stopped",
    )
    parser.add_argument(
        "--within",
        type=_margin,
        default={},
        metavar="M3S|N%",
        help="list the dispatches this close to the optimum, best first",
    )
    parser.add_argument(
        "--limit",
        type=int,
        metavar="N",
        help=f"list up to N dispatches, at most {MAX_LISTED:,}; default: {_SHOWN} with --within, "
        f"{DEFAULT_LISTED} with --json",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw to a .png, .svg or .pdf file")
    parser.add_argument("--json", action="store_true", help="print JSON for programs")
    parser.set_defaults(run=optima)


def _margin(text: str) -> dict[str, float]:
    value = number(text.removesuffix("%"))
    if value < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is below 0")
    return {"within_percent" if text.endswith("%") else "within_m3s": value}


def optima(arguments: argparse.Namespace) -> None:
    default = DEFAULT_LISTED if arguments.json else _SHOWN * bool(arguments.within)
    limit = default if arguments.limit is None else checked_limit(arguments.limit)
    if arguments.plot is not None:
        checked_plot_path(arguments.plot)
    modes = by_unit("--mode", arguments.mode)
    found = find_optima(
        load_plant(arguments.plant),
        arguments.load,
        arguments.head,
        flow_m3s=arguments.flow,
        step_mw=arguments.step,
        modes=modes,
    )
    if arguments.plot:
        found.plot(arguments.plot)
    if arguments.json:
        print_json(found.to_dict(limit, **arguments.within))
        return
    _print_heading(found, arguments.load, arguments.flow)
    _print_regions(found, max(limit, _SHOWN))
    if limit:
        _print_solutions(found, limit, arguments.within)
    if found.notes:
        print("", *(f"Note: {note}" for note in found.notes), sep="\n")
    if arguments.plot:
        print(f"Plot written to {arguments.plot}")


def _print_heading(found: Optima, asked_mw: float | None, asked_m3s: float | None) -> None:
    plant = found.plant
    load = f"{figure(found.load_mw)} MW" + (
        "" if found.head_m is None else f" at {found.head_m:g} m"
    )
    if found.band_head_m != found.head_m:
        load += f" (flows at {found.band_head_m:g} m)"
    if asked_m3s is not None:
        load += f", the most from {figure(asked_m3s)} {plant.cost_unit}"
    elif asked_mw is not None and abs(asked_mw - found.load_mw) > 1e-6:
        load += f", rounded from {figure(asked_mw, 6)} MW"
    count = f"{found.count:,} in steps of {plant.step_mw:g} MW, counting every assignment to units"
    facts = [
        ("Load", load),
        (f"Least {plant.cost_name}", f"{figure(found.flow_m3s)} {plant.cost_unit}"),
        ("Optima", count if found.count_complete else f"at least {count}"),
    ]
    if not found.count_complete:
        facts.append(("", f"near ties are past the limit of {MAX_NEAR_TIE_WORK:,} additions"))
    if found.identical:
        groups = "; ".join(listing(group) for group in found.identical)
        facts.append(("Identical", f"{groups}: swaps are shown once"))
    print_table(facts, "<<")


def _print_regions(found: Optima, most: int) -> None:
    regions = found.regions
    print(f"\nAny outputs (MW) in a region that add up to {figure(found.load_mw)} are optimal:")
    rows = [
        (
            f"{place} {region.shape}" + f" ({region.dimension}-D)" * (region.dimension > 3),
            [spans([span]) for span in region.ranges_mw],
        )
        for place, region in enumerate(regions[:most], 1)
    ]
    _print_by_unit(found, "region", rows)
    if len(regions) > most:
        print(f"... and {len(regions) - most:,} more; --json or a higher --limit shows them")
    if not found.regions_complete:
        limit = f"{MAX_REGIONS:,} regions"
        if len(regions) < MAX_REGIONS:
            limit = f"{MAX_REGION_WORK:,} ranges tried" if found.count_complete else "near ties"
        print(f"Cut off at the limit of {limit}; there may be more.")


def _print_solutions(found: Optima, limit: int, within: dict[str, float]) -> None:
    listed = list(islice(found.solutions(**within), limit + 1))
    unit = found.plant.cost_unit
    if within:
        ((name, value),) = within.items()
        margin = f"{value:g}%" if name == "within_percent" else f"{value:g} {unit}"
        print(f"\nDispatches (MW) within {margin} of the optimum, best first:")
    else:
        print("\nOptimal dispatches (MW):")
    rows = [
        (
            f"+{figure(max(each.flow_m3s - found.flow_m3s, 0.0), 6)}" if within else str(place),
            [figure(power_mw) for power_mw in each.power_mw],
        )
        for place, each in enumerate(listed[:limit], 1)
    ]
    _print_by_unit(found, unit if within else "", rows)
    if len(listed) > limit:
        print(f"Cut off at the limit of {limit:,}; --limit takes up to {MAX_LISTED:,}.")


def _print_by_unit(found: Optima, heading: str, rows: Sequence[tuple[str, list[str]]]) -> None:
    """A column for each unit, or for a large plant a line of the running units, alike together."""
    ids = found.plant.unit_ids
    if len(ids) <= _MOST_COLUMNS:
        table = [(heading, *ids), *((label, *cells) for label, cells in rows)]
        print_table(table, "<" + ">" * len(ids))
        return
    for label, cells in rows:
        alike: dict[str, list[int]] = {}
        for place, cell in enumerate(cells):
            alike.setdefault(cell, []).append(place)
        stopped = len(alike.pop("0", []))
        parts = [f"{_names(ids, places)} at {cell}" for cell, places in alike.items()]
        print(f"{label}: {'; '.join(parts + [f'{stopped} stopped'] * bool(stopped))}")


def _names(ids: Sequence[str], places: list[int]) -> str:
    if len(places) > 2 and places[-1] - places[0] == len(places) - 1:
        return f"{ids[places[0]]} to {ids[places[-1]]}"
    return ", ".join(ids[place] for place in places)
