"""`advisor run`: the daemon."""

import argparse
import asyncio

from advisor.cli.shell import Commands, add_command
from advisor.plant.loading import load_plant


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", "advise over MQTT until stopped")
    parser.add_argument(
        "--broker", metavar="URL", help="default: the plant file's, or mqtt://127.0.0.1:1883"
    )
    parser.add_argument(
        "--http", metavar="HOST:PORT", help="default: the plant file's, or 127.0.0.1:9780"
    )
    parser.add_argument("--state-dir", metavar="DIR", help="where the journal is kept")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    # Imported here so that the other commands start without the network libraries.
    from advisor.service.addresses import broker_address, http_address
    from advisor.service.daemon import Daemon
    from advisor.service.logs import configure_logging

    plant = load_plant(arguments.plant)
    broker = broker_address(arguments.broker or plant.file.mqtt.broker)
    http = http_address(arguments.http or plant.file.http.listen)
    configure_logging()
    asyncio.run(Daemon(plant, broker, http).run())
