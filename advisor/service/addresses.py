"""Broker and HTTP addresses, as users write them."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from advisor.plant.errors import InputError


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def broker_address(url: str) -> Address:
    try:
        parts = urlsplit(url)
        if parts.scheme == "mqtt" and parts.hostname and not parts.username:
            return Address(parts.hostname, parts.port or 1883)
    except ValueError:
        pass
    raise InputError("broker: expected mqtt://HOST or mqtt://HOST:PORT")


def http_address(text: str) -> Address:
    try:
        parts = urlsplit(f"//{text}")
        if parts.port is not None:
            return Address(parts.hostname or "127.0.0.1", parts.port)
    except ValueError:
        pass
    raise InputError(f"http: {text!r} is not HOST:PORT")
