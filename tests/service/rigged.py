"""`advisor`, with a solver that misbehaves on cue, and a count of tasks on /metrics.

It advises into the zone for 666 MW. It hangs for 777 MW, as it does in preparing any table,
until a file named `go` appears in the working directory.
"""

import asyncio
import sys
import time
from dataclasses import replace
from pathlib import Path

from prometheus_client import Gauge

from advisor import Dispatcher
from advisor.cli.main import main
from advisor.service.metrics import Metrics

LAUNCHER = (__file__,)
real_decide, real_init = Dispatcher.decide, Metrics.__init__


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


def init(self):
    real_init(self)
    Gauge("tasks", "Tasks.", registry=self.registry).set_function(lambda: len(asyncio.all_tasks()))


if __name__ == "__main__":
    Dispatcher.decide, Dispatcher.prepare, Metrics.__init__ = decide, hang, init
    sys.exit(main())
