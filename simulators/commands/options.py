"""Options that several commands share."""

import argparse
from datetime import datetime
from pathlib import Path
from typing import get_args

from advisor.cli.shell import number, within
from advisor.dispatch.dispatcher import Dispatcher
from advisor.plant.model import Plant
from simulators.history import Log, add_log_options, open_log
from simulators.history.period import Period
from simulators.replay.outages import read_outages
from simulators.replay.timeline import RowKind, Timeline


def add_speed(parser: argparse.ArgumentParser, default: float | None, played: str = "log") -> None:
    parser.add_argument(
        "--speed",
        type=within(0.01, 1e6),
        default=default,
        metavar="N",
        help=f"seconds of the {played} played in one second; default: {default or 60:g}",
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1, help="of the synthetic days; default: 1")


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not as 2026-03-01T06:00") from None


def add_log_period(parser: argparse.ArgumentParser) -> None:
    add_log_options(parser)
    parser.add_argument(
        "--head", type=number, metavar="M", help="one head for all rows; default: the log's"
    )
    for flag, name, word in (("--from", "since", "first"), ("--until", "until", "last")):
        meaning = f"the {word} time to use, as 2026-03-01 or 2026-03-01T06:00"
        parser.add_argument(flag, dest=name, type=_moment, metavar="TIME", help=meaning)
    parser.add_argument("--json", action="store_true", help="print the result for a program")


def add_timeline(parser: argparse.ArgumentParser) -> None:
    add_log_period(parser)
    parser.add_argument(
        "--outages", type=Path, metavar="FILE", help="a table with columns unit, from and until"
    )
    parser.add_argument(
        "--rows",
        choices=get_args(RowKind),
        help="what the log's rows are; default: rows of ten minutes or more may be either",
    )


def open_timeline(plant: Plant, arguments: argparse.Namespace) -> tuple[Log, Timeline]:
    log = open_log(plant, arguments)
    rows = Period(log, arguments.since, arguments.until)
    outages, dispatcher = None, Dispatcher(plant, brief=True)
    if arguments.outages:
        outages = read_outages(arguments.outages, plant, log)
    return log, Timeline(dispatcher, rows, arguments.head, outages, arguments.rows, log.head_hint)
