"""`advisor-sim fit`: each unit's curve, from the plant's own log."""

import argparse
import importlib.util
import shlex
from pathlib import Path

from advisor.cli.new_files import PLANT_FILE, refuse_existing, write_new_files
from advisor.cli.shell import Commands, add_command, print_json, print_table
from advisor.errors import InputError
from advisor.plant.curve_files.cells import Cost
from advisor.plant.loading import load_plant
from simulators.commands.options import add_log_period
from simulators.history import open_log
from simulators.history.period import Period

_REPORT_FILE = "report.html"


def register(commands: Commands) -> None:
    parser = add_command(commands, "fit", "fit each unit's curve to a log of outputs and flow")
    add_log_period(parser)
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FOLDER",
        help=f"where to write the new {PLANT_FILE}, its curves and {_REPORT_FILE}",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    if importlib.util.find_spec("tomlkit") is None:
        raise InputError("a fit needs one more library: pip install '.[fit]' from a checkout")
    # Imported here so that the other commands run without the extra.
    from simulators.fit.findings import Findings, plant_note
    from simulators.fit.fitted_files import fitted_files
    from simulators.fit.report import render
    from simulators.fit.samples import read_samples
    from simulators.fit.study import study

    folder: Path = arguments.out
    plant = load_plant(arguments.plant)
    if not Cost.of(plant.file.plant).is_water:
        raise InputError(f"{plant.path}: its cost is {plant.cost_name}, and only water is fitted")
    if arguments.head is not None and arguments.head <= 0:
        raise InputError(f"--head: {arguments.head:g} is not above 0")
    refuse_existing(folder, [PLANT_FILE, _REPORT_FILE])
    log = open_log(plant, arguments)
    rows = Period(log, arguments.since, arguments.until)
    samples = read_samples(plant, rows, arguments.head, log.head_hint)
    result = study(plant, samples)
    notes = [*log.notes, *(f"Skipped {s.count:,} rows: {why}." for why, s in log.skipped.items())]
    files = fitted_files(
        result.model, result.coverage, result.held_out.curve_percent, plant_note(result, notes)
    ).with_tailwater(result.tailwater)
    findings = Findings(result, files, notes)
    write_new_files(folder, files.texts(folder) | {_REPORT_FILE: render(findings)})
    if arguments.json:
        print_json(findings.as_json())
        return
    print(f"{plant.name}: {findings.scope()}", "", *findings.verdict(), "", sep="\n")
    table = findings.table()
    print_table(table, "<" + ">" * (len(table[0]) - 1))
    print("", *(f"Check: {text}" for text in findings.warnings()), *findings.notes(), sep="\n")
    print(f"\nWrote {folder / PLANT_FILE}, its curves and {folder / _REPORT_FILE}.")
    print(f"Next: advisor-sim replay {shlex.quote(str(folder / PLANT_FILE))} LOG --report FILE")
