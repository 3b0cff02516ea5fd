"""The sections that only the daemon reads. No secret is written here, only where to find it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from advisor.settings.section import Positive, Section, Text, parsed_by
from advisor.tabular.time_zones import time_zone

_BROKER_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_broker(url: str) -> Address:
    """The `ValueError` never repeats the text, which may hold a password."""
    if "@" in url:
        raise ValueError(
            "a user or password does not belong in the address: "
            "use username, and password_file or password_env, under [mqtt]"
        )
    try:
        parts = urlsplit(url)
        is_bare = parts.path in ("", "/") and not parts.query and not parts.fragment
        if parts.scheme in _BROKER_PORTS and parts.hostname and parts.port != 0 and is_bare:
            parts.hostname.encode("idna")
            port = parts.port or _BROKER_PORTS[parts.scheme]
            return Address(parts.hostname, port, tls=parts.scheme == "mqtts")
    except ValueError:
        pass
    raise ValueError("expected mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS")


def parse_listen(text: str) -> Address:
    try:
        parts = urlsplit(f"//{text}")
        if parts.port is not None:
            (host := parts.hostname or "127.0.0.1").encode("idna")
            return Address(host, parts.port)
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not HOST:PORT")


def _printable(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("must not be empty or hold control characters")
    return text


Name = Annotated[Text, AfterValidator(_printable)]


class MqttSettings(Section):
    broker: Annotated[str, parsed_by(parse_broker)] = "mqtt://127.0.0.1:1883"
    valid_for_s: Annotated[Positive, Field(ge=0.5, le=86_400)] | None = None
    client_id: Name | None = None
    username: Name | None = None
    password_file: Name | None = None
    password_env: Name | None = None
    ca_file: Name | None = None
    cert_file: Name | None = None
    key_file: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("give either password_file or password_env")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


def _host_name(text: str) -> str:
    """As a browser writes it in a request."""
    with suppress(UnicodeError):
        if re.fullmatch(r"[a-z0-9_.-]+", name := text.encode("idna").decode().lower()):
            return name.removesuffix(".")
    raise ValueError(f"{text!r} is not a host name; leave out the scheme, the port and wildcards")


def _language(tag: str) -> str:
    # The catalogues are read as data, so that adding a language takes one file and no code.
    folder = files("advisor") / "service" / "web" / "locales"
    known = sorted(file.name[:-5] for file in folder.iterdir() if file.name.endswith(".json"))
    if tag not in known:
        raise ValueError(f"the page has no language {tag!r}; expected one of {', '.join(known)}")
    return tag


def _time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", text):
        raise ValueError(f'{text!r} is not a time of day such as "08:00"')
    return text


_TimeZone = Annotated[Name, parsed_by(time_zone)]


class HttpSettings(Section):
    listen: Annotated[str, parsed_by(parse_listen)] = "127.0.0.1:9780"
    cert_file: Name | None = None
    key_file: Name | None = None
    password_file: Name | None = None
    hosts: tuple[Annotated[Name, AfterValidator(_host_name)], ...] = ()
    language: Annotated[Name, AfterValidator(_language)] = "en"
    shift_starts: Annotated[
        tuple[Annotated[str, AfterValidator(_time_of_day)], ...], Field(min_length=1)
    ] = ("00:00", "08:00", "16:00")
    time_zone: _TimeZone | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class JournalSettings(Section):
    state_dir: Name | None = None
    keep_days: Positive = 90.0
    max_mb: Annotated[Positive, Field(ge=1)] = 1000.0
