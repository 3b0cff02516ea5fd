"""What `advisor` and `advisor-sim` share: common options, exit codes and plain tables."""

import argparse
import io
import json
import math
import os
import re
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

from advisor.cli.terminal import table
from advisor.errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130

Commands = Any  # What `add_subparsers` returns has no public name.


def make_parser(program: str, description: str) -> tuple[argparse.ArgumentParser, Commands]:
    parser = argparse.ArgumentParser(prog=program, description=description)
    parser.add_argument("--version", action="version", version=version("hydro-dispatch-advisor"))
    return parser, parser.add_subparsers(title="commands", metavar="COMMAND", required=True)


def add_command(commands: Commands, name: str, purpose: str) -> argparse.ArgumentParser:
    """A command whose first argument is a plant."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=purpose, description=purpose)
    parser.add_argument(
        "plant",
        metavar="PLANT",
        help="a plant file, or a bundled one: "
        "geheyan-agc, geheyan, example, example-waterways, thermal",
    )
    return parser


def add_setpoint_and_head(parser: argparse.ArgumentParser) -> None:
    setpoint = parser.add_mutually_exclusive_group(required=True)
    setpoint.add_argument("--load", type=number, metavar="MW", help="the load to share")
    setpoint.add_argument(
        "--flow", type=number, metavar="M3S", help="the most power from at most this discharge"
    )
    parser.add_argument(
        "--head", type=number, metavar="M", help="needed if several heads are given"
    )


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parser.parse_args(_with_negative_values(sys.argv[1:] if argv is None else argv))
    try:
        code: int = arguments.run(arguments) or 0
        sys.stdout.flush()
    except InputError as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has seen enough. Without this, Python fails again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return code


def _with_negative_values(argv: Sequence[str]) -> list[str]:
    """argparse takes `--current -0.2,250` for two options, but understands it with `=`."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def within(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not low <= (value := number(text)) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not from {low:g} to {high:g}")
        return value

    return parse


def whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (value := within(low, high)(text)).is_integer():
            raise argparse.ArgumentTypeError(f"{text} is not a whole number")
        return int(value)

    return parse


def by_unit(flag: str, texts: Sequence[str]) -> dict[str, str]:
    """The values of an option that is given as UNIT=VALUE, once for each unit."""
    for text in texts:
        if "=" not in text:
            raise InputError(f"{flag}: {text!r} is not UNIT=VALUE")
    return {unit_id: value for unit_id, _, value in (text.rpartition("=") for text in texts)}


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], align: str) -> None:
    """`align` has a `<` or `>` for each column. Each is as wide as its widest cell."""
    for line in table(rows, align, widest=sys.maxsize):
        print(line)
