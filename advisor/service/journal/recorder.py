"""Writes the journal from a thread of its own, so that no state of the disk can delay advice."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import structlog

from advisor.errors import InputError
from advisor.live.advisor import Decision
from advisor.plant.model import Plant
from advisor.service.journal.database import Document, Entry, Journal, Saved
from advisor.service.journal.records import encode_plant, encode_request
from advisor.service.journal.store import Store
from advisor.service.metrics import Metrics
from advisor.settings.service import JournalSettings

log = structlog.get_logger()

_WRITE_EVERY_S = 0.1
_RETRY_S = 1.0
_PRUNE_EVERY_S = 600.0
_SLOW_S = 10.0
_MOST_WAITING = 4000


class _Record(NamedTuple):
    plant: Plant
    decision: Decision
    wall_s: float
    message: bytes


class Recorder:
    """What cannot be written waits, up to a bound, and is written once the disk allows."""

    def __init__(self, path: Path, settings: JournalSettings, metrics: Metrics) -> None:
        self.path, self.settings, self._metrics = path, settings, metrics
        self.saved: Future[Saved] = Future()
        self.store = Store(self._is_healthy)
        self._written: Mapping[str, Document] = {}
        self._waiting: deque[_Record] = deque()
        self._seq = 0
        self._release = version("hydro-dispatch-advisor")
        self._journal: Journal | None = None
        self._plant_text: tuple[Plant, str] | None = None
        self._fault: str | None = None
        self._born = (time.time(), time.monotonic())
        self._turned_s, self._prune_s = time.monotonic(), 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="journal", daemon=True)
        metrics.journal_ok.set_function(self._is_healthy)

    def start(self) -> None:
        self._thread.start()

    def add(self, plant: Plant, decision: Decision, wall_s: float, message: bytes) -> None:
        self._seq = decision.seq
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append(_Record(plant, decision, wall_s, message))
        else:
            self._metrics.journal_lost.inc()

    def close(self, patience_s: float) -> None:
        self._closing.set()
        self._thread.join(patience_s)
        if self._waiting:
            log.error("decisions not written to the journal", count=len(self._waiting))

    def _is_healthy(self) -> bool:
        return self._fault is None and time.monotonic() - self._turned_s < _SLOW_S

    def _run(self) -> None:
        is_final = False
        while not is_final:
            is_final = self._closing.is_set()
            self._report(self._turn(is_final))
            self._turned_s = time.monotonic()
            self._closing.wait(_RETRY_S if self._fault else _WRITE_EVERY_S)
        if self._journal is not None:
            self._journal.close()

    def _turn(self, is_final: bool) -> str | None:
        """Returns the fault, if there is one."""
        try:
            is_new = self._journal is None
            if self._journal is None:
                self._journal = Journal(self.path, writable=True)
            if not self.saved.done():
                saved = self._journal.saved()
                self._seq = max(self._seq, saved.seq)
                self.saved.set_result(saved)
            has_news = self._waiting or self.store.waiting or self._unwritten()
            if is_new or is_final or has_news:
                self._write(self._journal, is_final)
            elif time.monotonic() >= self._prune_s:
                self._prune(self._journal)
        except (sqlite3.Error, OSError, InputError) as error:
            if self._journal is not None:
                self._journal.close()
            # The file may be moved away meanwhile, and its successor needs every document.
            self._journal, self._written = None, {}
            if not self.saved.done():
                self._read_only()
            return getattr(error, "strerror", None) or str(error)
        return None

    def _read_only(self) -> None:
        try:
            with closing(Journal(self.path, writable=False)) as journal:
                saved = journal.saved()
        except (sqlite3.Error, OSError, InputError) as error:
            # Another program's lock will end, so the next turn tries again.
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                return
            log.error("journal cannot be read; timers and restrictions are lost", cause=str(error))
            saved = Saved()
        self.saved.set_result(saved)

    def _write(self, journal: Journal, is_final: bool) -> None:
        records, events = list(self._waiting.copy()), list(self.store.waiting.copy())
        documents = self._unwritten()
        plants = {record.plant for record in records}
        texts = {plant.fingerprint: self._text_of(plant) for plant in plants}
        entries = list(map(self._entry, records))
        journal.write(entries, texts, documents, self._seq, is_final, events)
        self._written = {**self._written, **documents}
        for _ in events:
            self.store.waiting.popleft()
        for _ in records:
            self._waiting.popleft()
        self._prune(journal)

    def _unwritten(self) -> dict[str, Document]:
        pairs = self.store.documents.items()
        return {name: document for name, document in pairs if self._written.get(name) != document}

    def _text_of(self, plant: Plant) -> str:
        if self._plant_text is None or self._plant_text[0] is not plant:
            self._plant_text = (plant, encode_plant(plant))
        return self._plant_text[1]

    def _entry(self, record: _Record) -> Entry:
        plant, decision, wall_s, message = record
        request = None if decision.request is None else encode_request(decision.request)
        about = (decision.trigger.value, plant.fingerprint, self._release)
        return Entry(decision.seq, wall_s, *about, request, message.decode())

    def _prune(self, journal: Journal) -> None:
        self._prune_s = time.monotonic() + _PRUNE_EVERY_S
        # A system clock that jumps years ahead must not empty the journal.
        now_s = min(time.time(), self._born[0] + time.monotonic() - self._born[1])
        journal.prune(now_s - self.settings.keep_days * 86_400, self.settings.max_mb * 1e6)

    def _report(self, fault: str | None) -> None:
        if fault and not self._fault:
            log.error("journal cannot be written", path=str(self.path), cause=fault)
        elif self._fault and not fault:
            log.info("journal is written again", path=str(self.path))
        self._fault = fault
