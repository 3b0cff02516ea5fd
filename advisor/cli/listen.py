"""`advisor listen`: what is on the broker, or what a plant file makes of it."""

import argparse
import asyncio
import math
import os
import re
import shutil
import sys
import time
from contextlib import nullcontext
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from advisor.cli.listen_views import SignalsView, TopicsView
from advisor.cli.run import add_broker
from advisor.cli.shell import Commands, print_json, within
from advisor.cli.terminal import harmless, live_view
from advisor.errors import InputError
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant
from advisor.service.addresses import broker_address
from advisor.service.mqtt.security import Login, read_credentials
from advisor.settings.inputs import Topic
from advisor.settings.service import MqttSettings

_PIPED_S = 10.0
_REDRAW_S = 1.0
_UNWRAPPED = 10_000
# The keys of [mqtt] that an option of the same name replaces.
_LOGIN_OPTIONS = {
    "username": ("NAME", "the user name for the broker"),
    "password_file": ("FILE", "a file that holds the password"),
    "password_env": ("VARIABLE", "an environment variable that holds the password"),
    "ca_file": ("FILE", "for mqtts://, the authority to trust; default: the system's"),
    "cert_file": ("FILE", "a client certificate"),
    "key_file": ("FILE", "its key"),
}


def register(commands: Commands) -> None:
    purpose = "show what is on the broker, or a plant's inputs; it publishes nothing"
    parser = commands.add_parser("listen", help=purpose, description=purpose)
    parser.add_argument(
        "plant", nargs="?", metavar="PLANT", help="show this plant's signals instead of the topics"
    )
    add_broker(parser)
    parser.add_argument(
        "--topic",
        action="append",
        type=_topic,
        metavar="FILTER",
        help="show the topics under this filter, also with PLANT; may be repeated; default: #",
    )
    parser.add_argument(
        "--seconds",
        type=within(0.1, 1e6),
        metavar="S",
        help=f"stop after this long; default: at Ctrl-C on a terminal, else {_PIPED_S:g}",
    )
    parser.add_argument("--json", action="store_true", help="print JSON for programs")
    login = parser.add_argument_group("login", "Each replaces the plant file's key under [mqtt].")
    for key, (metavar, meaning) in _LOGIN_OPTIONS.items():
        login.add_argument(_option(key), metavar=metavar, help=meaning)
    parser.set_defaults(run=run)


def _option(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _topic(text: str) -> str:
    try:
        return str(TypeAdapter(Topic).validate_python(text))
    except ValidationError as error:
        raise argparse.ArgumentTypeError(_cause(error)) from None


def _cause(error: ValidationError) -> str:
    return error.errors()[0]["msg"].removeprefix("Value error, ")


def run(arguments: argparse.Namespace) -> None:
    plant = None if arguments.plant is None else load_plant(arguments.plant)
    login = _login(arguments, plant)
    topics = arguments.topic
    view = SignalsView(plant) if plant and not topics else TopicsView(topics or ["#"], plant)
    is_live = sys.stdout.isatty() and not arguments.json and os.environ.get("TERM") != "dumb"
    seconds = arguments.seconds or (math.inf if is_live else _PIPED_S)
    fault = _listen(login, view, seconds, is_live)
    document = view.document(time.monotonic(), is_final=True)
    if arguments.json:
        print_json(document)
    else:
        columns = _columns() if is_live else _UNWRAPPED
        print("\n".join(map(harmless, view.lines(document, columns))))
    if fault:
        sys.stdout.flush()
        raise InputError(fault)


def _listen(
    login: Login, view: SignalsView | TopicsView, seconds: float, is_live: bool
) -> str | None:
    # Imported here so that the other commands start without the network libraries.
    from advisor.service.listening import listen

    started_s = redraw_s = time.monotonic()

    def receive(topic: str, payload: bytes, retained: bool) -> None:
        view.receive(topic, payload, retained, time.monotonic(), time.time())

    def on_tick() -> None:
        nonlocal redraw_s
        if draw and (now_s := time.monotonic()) >= redraw_s:
            title = f"Listening to {login.broker} for {now_s - started_s:.0f} s. Ctrl-C ends it."
            draw([title, "", *view.lines(view.document(now_s, is_final=False), _columns())])
            redraw_s = time.monotonic() + _REDRAW_S

    if not is_live and sys.stderr.isatty():
        print(f"Listening to {login.broker} for {seconds:g} s", file=sys.stderr)
    with live_view() if is_live else nullcontext() as draw:
        return asyncio.run(listen(login, view.topics, receive, seconds, on_tick))


def _columns() -> int:
    return max(shutil.get_terminal_size().columns - 1, 20)


def _login(arguments: argparse.Namespace, plant: Plant | None) -> Login:
    keys = plant.file.mqtt.model_dump(exclude_none=True) if plant else {}
    given = {key: value for key in _LOGIN_OPTIONS if (value := getattr(arguments, key))}
    if given.keys() & {"password_file", "password_env"}:
        keys |= {"password_file": None, "password_env": None}
    # The plant file's paths start at its own folder.
    keys |= {k: str(Path(v).absolute()) if k.endswith("_file") else v for k, v in given.items()}
    path = plant.path if plant else Path()
    try:
        settings = MqttSettings.model_validate(keys)
        broker = broker_address(arguments.broker or settings.broker)
        return Login(broker, settings.username, read_credentials(settings, broker, path))
    except ValidationError as error:
        raise InputError(_as_options(_cause(error))) from None
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: mqtt.")
        if plant and not any(key in cause for key in given):
            raise
        raise InputError(_as_options(cause).removesuffix(", under [mqtt]")) from None


def _as_options(text: str) -> str:
    return re.sub("|".join(_LOGIN_OPTIONS), lambda key: _option(key[0]), text)
