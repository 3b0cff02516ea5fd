"""`advisor journal`: list, export and recompute past decisions."""

import argparse

from advisor.cli.shell import Commands, add_command
from advisor.plant.errors import InputError


def register(commands: Commands) -> None:
    parser = add_command(commands, "journal", "list, export or recompute past decisions")
    parser.add_argument("--state-dir", metavar="DIR", help="as given to `advisor run`")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    raise InputError("there is no journal yet")
