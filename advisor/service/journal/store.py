"""What the parts of the daemon keep in the journal besides decisions. Use it on the event loop.

A *document* is a named piece of JSON that outlasts a restart, such as the units' timers. An
*event* is something that a person did, such as declining an instruction. Neither call waits
for the disk: the recorder's thread writes both.
"""

import json
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import structlog

from advisor.service.journal.database import Document, Event

log = structlog.get_logger()

_MOST_WAITING = 1000


class Store:
    def __init__(self, is_written: Callable[[], bool] = lambda: True) -> None:
        self._is_written = is_written
        # Replaced and never changed in place, so that the recorder's thread can read it.
        self.documents: Mapping[str, Document] = {}
        self.waiting: deque[Event] = deque()

    @property
    def is_healthy(self) -> bool:
        """False while what is put here would not outlast a restart."""
        return self._is_written()

    def restore(self, name: str, version: int, take: Callable[[Any], None]) -> None:
        """Hand `take` the document as last put, if there is one of this version.

        It may raise `ValueError`. A damaged document is logged, and must not stop the start.
        """
        document = self.documents.get(name)
        if document is not None and document.version == version:
            try:
                take(json.loads(document.text))
            except ValueError as error:
                log.error("saved state cannot be read", name=name, cause=str(error)[:500])

    def put(self, name: str, version: int, body: object) -> None:
        """Only a document that has changed is written."""
        document = Document(version, json.dumps(body))
        if self.documents.get(name) != document:
            self.documents = {**self.documents, name: document}

    def add_event(self, kind: str, details: Mapping[str, object]) -> None:
        if len(self.waiting) < _MOST_WAITING:
            self.waiting.append(Event(time.time(), kind, json.dumps(details)))
        else:
            log.error("event not written to the journal", kind=kind)
