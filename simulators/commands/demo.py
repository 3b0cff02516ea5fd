"""`advisor-sim demo`: the real daemon, an embedded broker and the virtual plant, on loopback."""

import argparse
import contextlib
import importlib.util
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from advisor.cli.shell import Commands
from advisor.errors import InputError
from advisor.plant.model import Plant
from advisor.settings.service import Address
from simulators.commands.options import add_seed, add_speed
from simulators.virtual.child import child
from simulators.virtual.show import demo_plant, play_day, write_fast_plant
from simulators.virtual.wire import Wire

_HOST = "127.0.0.1"
_START_S = 60.0


def register(commands: Commands) -> None:
    purpose = "watch the daemon advise a virtual Geheyan plant"
    parser = commands.add_parser("demo", help=purpose, description=purpose)
    add_speed(parser, 10.0, "synthetic day")
    add_seed(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    if importlib.util.find_spec("iotcore") is None:
        raise InputError("the demo needs its broker: pip install '.[demo]' from a checkout")
    plant, speed = demo_plant(), arguments.speed
    with _servers(plant, speed) as (broker, http), Wire(plant, broker) as wire:
        wire.await_advisor(0)
        _say(f"{plant.name}: four units of 300 MW, each with a vibration zone from 80 to 180 MW.")
        _say(f"{plant.note}\n\nOperator's page: http://{http}/\nBroker: mqtt://{broker}")
        _say(f"\nA synthetic day (seed {arguments.seed}), at {speed:g} times real speed.")
        _say("A virtual operator follows the instructions. Ctrl-C stops everything.")
        _say("Each line: time in UTC, setpoint | outputs of u1 to u4 in MW | what is new.\n")
        play_day(plant, wire, speed, arguments.seed, _say)
        _say("Next, try: advisor-sim replay PLANT LOG")


def _say(text: str) -> None:
    print(text, flush=True)


@contextlib.contextmanager
def _servers(plant: Plant, speed: float) -> Iterator[tuple[Address, Address]]:
    with socket.create_server((_HOST, 0)) as one, socket.create_server((_HOST, 0)) as other:
        broker, http = (Address(_HOST, probe.getsockname()[1]) for probe in (one, other))
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="advisor-demo-")))
        plant_file = write_fast_plant(plant, folder, speed)
        process = stack.enter_context(child(folder, "broker", str(broker.port)))
        _await_port(process, broker, folder / "broker.log")
        options = ["--broker", f"mqtt://{broker}", "--http", str(http), "--state-dir", str(folder)]
        process = stack.enter_context(child(folder, "daemon", "run", str(plant_file), *options))
        _await_port(process, http, folder / "daemon.log")
        yield broker, http


def _await_port(process: "subprocess.Popen[bytes]", address: Address, log: Path) -> None:
    deadline_s = time.monotonic() + _START_S
    while process.poll() is None and time.monotonic() < deadline_s:
        with socket.socket() as probe:
            if probe.connect_ex((address.host, address.port)) == 0:
                return
        time.sleep(0.05)
    raise InputError(f"the demo's {log.stem} did not start: {log.read_text()[-2000:].strip()}")
