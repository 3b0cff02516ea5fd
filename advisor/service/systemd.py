"""Tells systemd that the daemon is up and still turning. Does nothing under anything else."""

import contextlib
import os
import socket
import time


class Supervisor:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._every_s = int(limit_us) / 1e6 / 4 if limit_us.isdigit() and is_ours else None
        self._due_s = 0.0

    def notify(self, state: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel,
            ):
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def keep_alive(self) -> None:
        if self._every_s is not None and time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + self._every_s
            self.notify("WATCHDOG=1")
