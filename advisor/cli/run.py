"""`advisor run`: the daemon."""

import argparse
import asyncio
import gc
import os
import signal

from advisor.cli.shell import Commands, add_command
from advisor.plant.loading import load_plant


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", "advise over MQTT until stopped")
    add_broker(parser)
    parser.add_argument(
        "--http", metavar="HOST:PORT", help="default: the plant file's, or 127.0.0.1:9780"
    )
    add_state_dir(parser)
    parser.set_defaults(run=run)


def add_broker(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--broker", metavar="URL", help="default: the plant file's, or mqtt://127.0.0.1:1883"
    )


def add_state_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state-dir",
        metavar="DIR",
        help="where the journal is; default: the plant file's, or ~/.local/state/hydro-advisor",
    )


def run(arguments: argparse.Namespace) -> None:
    # Until the daemon takes the signals over, nothing has been said that needs withdrawing.
    hangups: list[int] = []
    before = {
        signal.SIGTERM: signal.signal(signal.SIGTERM, lambda *_: os._exit(0)),
        signal.SIGHUP: signal.signal(signal.SIGHUP, lambda number, _: hangups.append(number)),
    }
    try:
        _run(arguments, hangups)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _run(arguments: argparse.Namespace, hangups: list[int]) -> None:
    # Imported here so that the other commands start without the network libraries.
    from advisor.service.addresses import broker_address, http_address
    from advisor.service.daemon import Daemon
    from advisor.service.event_log import configure_logging
    from advisor.service.journal.database import journal_path

    # A full collection would otherwise walk every imported module, and delay an advice. The plant
    # is loaded afterwards, so that a reload can still free its tables.
    gc.freeze()
    plant = load_plant(arguments.plant)
    broker = broker_address(arguments.broker or plant.file.mqtt.broker)
    http = http_address(arguments.http or plant.file.http.listen)
    daemon = Daemon(plant, broker, http, journal_path(plant.file, plant.path, arguments.state_dir))
    log_writer = configure_logging()
    with asyncio.Runner() as runner:
        try:
            runner.run(daemon.run(lambda: bool(hangups)))
        finally:
            log_writer.close()
        # All is said and written. A thread may still be building a table or waiting on a name
        # server, which Python can neither interrupt nor leave behind.
        os._exit(0)
