"""Keeps the advisor's own state in the journal, and puts it back after a restart."""

from advisor.live.advisor import Advisor
from advisor.service.journal.store import Store

_VERSION = 1
_INPUTS_EVERY_S = 5.0


class Keeper:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._seq, self._due_s = 0, 0.0

    def restore(self, live: Advisor, now_s: float) -> None:
        # The inputs come second: they drop the modes and deratings whose mapping has changed.
        self._store.restore("advisor", _VERSION, lambda it: live.restore(it, now_s))
        self._store.restore("inputs", _VERSION, lambda it: live.gateway.restore(it, now_s))

    def save(self, live: Advisor, now_s: float, is_final: bool = False) -> None:
        self._store.put("advisor", _VERSION, live.saved())
        # This one may change with every message, and each write waits for the disk.
        if is_final or live.seq != self._seq or now_s >= self._due_s:
            self._seq, self._due_s = live.seq, now_s + _INPUTS_EVERY_S
            self._store.put("inputs", _VERSION, live.gateway.saved())
