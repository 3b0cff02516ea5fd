"""No file may end a running daemon, whatever the libraries that read it raise."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from advisor.errors import InputError


@contextmanager
def faults_as_input_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, asyncio.CancelledError):
        raise
    # A panic in a library that is written in Rust is not even an `Exception`.
    except BaseException as error:  # noqa: BLE001
        raise InputError(repr(error)[:500]) from None
