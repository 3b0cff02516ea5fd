"""Broker and HTTP addresses, as users write them on the command line."""

import errno
import socket

from advisor.errors import InputError
from advisor.settings.service import Address, parse_broker, parse_listen


def broker_address(url: str) -> Address:
    try:
        return parse_broker(url)
    except ValueError as error:
        raise InputError(f"broker: {error}") from None


def http_address(text: str) -> Address:
    try:
        return parse_listen(text)
    except ValueError as error:
        raise InputError(f"http: {error}") from None


def is_absent(address: Address) -> bool:
    """Whether this machine lacks an address to listen on, as it may while its network starts."""
    try:
        found = socket.getaddrinfo(address.host or None, 0, type=socket.SOCK_STREAM)
        for family, kind, _, _, place in found:
            with socket.socket(family, kind) as trial:
                try:
                    trial.bind(place)
                except OSError as error:
                    if error.errno == errno.EADDRNOTAVAIL:
                        continue
                return False
    except socket.gaierror:
        return True
    except (OSError, UnicodeError):
        return False  # Listening will report it.
    return True
