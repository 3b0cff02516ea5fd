"""The status topic: keeps it true, and settles which of two advisors for one plant may speak.

Each process has a client id of its own, so the broker never drops one for another. An advisor
says `online` as it connects. One that is already advising receives that, and says it again. A
newcomer that receives this answer leaves and tries again later, so it serves as a standby.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable

import aiomqtt

ONLINE, OFFLINE = b'{"state": "online"}', b'{"state": "offline"}'
CONTEST_S = 1.0
_RECHECK_S = 30.0


class DuplicateError(aiomqtt.MqttError):
    """Another advisor is advising this plant."""


class Presence:
    """Lasts for one connection."""

    def __init__(self, say: Callable[[bytes], None], on_duplicate: Callable[[], None]) -> None:
        self._say, self._on_duplicate = say, on_duplicate
        self._found_online = False
        self._claimed_s: float | None = None
        # When it last said `online` in answer to another, and when it will next.
        self._answered_s = -math.inf
        self._speak_s = math.inf
        self._has_left = False
        self._must_leave = asyncio.Event()
        # The broker sends our own `online` back too, and only this count tells it from another's.
        self._unechoed = 0
        self.was_echoed = False

    async def claim(self) -> None:
        """Waits for an answer only if the topic already said `online`, as after a power cut."""
        self._claimed_s = time.monotonic()
        self._say_online()
        if self._found_online:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(CONTEST_S):
                    await self._must_leave.wait()
        self.check()

    def check(self) -> None:
        """Call often. Raises `DuplicateError` if this advisor must leave."""
        if self._must_leave.is_set():
            raise DuplicateError("another advisor is advising this plant")
        if time.monotonic() >= self._speak_s:
            self._speak_s, self._answered_s = math.inf, time.monotonic()
            self._say_online()

    def leave(self) -> None:
        self._has_left = True
        self._say(OFFLINE)

    def receive(self, payload: bytes, retained: bool) -> None:
        if self._claimed_s is None or retained:
            self._found_online = payload == ONLINE
        elif payload == ONLINE and self._unechoed:
            self._unechoed, self.was_echoed = self._unechoed - 1, True
        elif self._has_left:
            return
        elif payload != ONLINE:
            # The will of an earlier connection may land late.
            self._speak_s = min(self._speak_s, self._answered_s + CONTEST_S / 2)
        else:
            self._meet_duplicate(self._claimed_s)

    def _meet_duplicate(self, claimed_s: float) -> None:
        self._on_duplicate()
        now_s = time.monotonic()
        if now_s - claimed_s <= CONTEST_S:
            self._must_leave.set()
        else:
            # An answer to our answer: both hold the plant. Asking again keeps both warning.
            is_answer = now_s - self._answered_s < CONTEST_S / 2
            self._speak_s = min(self._speak_s, now_s + _RECHECK_S * is_answer)

    def _say_online(self) -> None:
        self._unechoed += 1
        self._say(ONLINE)
