"""`advisor`, with a solver that misbehaves on cue, and a count of tasks on /metrics.

It advises into the zone for 666 MW. It hangs for 777 MW, as it does in preparing any table,
until a file named `go` appears in the working directory. While there is a file named `no-address`
it cannot listen, and while there is one named `panic` no plant file can be reloaded and no day
plan read. If there is one named `slow-journal`, reading the journal hangs too.
"""

import asyncio
import errno
import socket
import sys
import time
from dataclasses import replace
from pathlib import Path

from prometheus_client import Gauge

from advisor import Dispatcher
from advisor.cli.main import main
from advisor.service import daemon, day_planning
from advisor.service.journal.database import Journal
from advisor.service.metrics import Metrics

LAUNCHER = (__file__,)
real_decide, real_init = Dispatcher.decide, Metrics.__init__
real_bind, real_saved = socket.socket.bind, Journal.saved


def hang(*_):
    while not Path("go").exists():
        time.sleep(0.01)


def decide(self, request):
    if request.setpoint_mw == 777:
        Path("deciding").touch()
        hang()
    advice = real_decide(self, request)
    if request.setpoint_mw == 666:
        pairs = zip(advice.units, (100.0, 283.0, 283.0, 0.0), strict=True)
        return replace(advice, units=tuple(replace(unit, target_mw=mw) for unit, mw in pairs))
    return advice


def bind(self, address):
    if address[0] == "127.0.0.1" and Path("no-address").exists():
        raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")
    real_bind(self, address)


def saved(self):
    if Path("slow-journal").exists():
        hang()
    return real_saved(self)


def panicking(read):
    def read_or_panic(*arguments):
        if Path("panic").exists():
            raise BaseException("as a library in Rust raises it")
        return read(*arguments)

    return read_or_panic


def init(self):
    real_init(self)
    Gauge("tasks", "Tasks.", registry=self.registry).set_function(lambda: len(asyncio.all_tasks()))


if __name__ == "__main__":
    Dispatcher.decide, Dispatcher.prepare, Metrics.__init__ = decide, hang, init
    socket.socket.bind, daemon.load_plant = bind, panicking(daemon.load_plant)
    day_planning.read_schedule = panicking(day_planning.read_schedule)
    Journal.saved = saved
    sys.exit(main())
