"""A million messages with broker restarts: python -m tests.benchmarks.soak [PLANT] [MESSAGES]

Every advice heard is held against what was sent and against the plant's limits, and at the end
`advisor journal --recompute` decides each again. Exits 1 on wrong advice or growing memory.
"""

import random
import subprocess
import sys
import time
from contextlib import closing

import numpy as np

from tests.benchmarks.rig import Wire, resident_mb, running, setpoints_mw, targets_of

RESTARTS = 20
REPORTS_A_SETPOINT = 8
WARM_UP_SHARE = 0.3
FLAT_MB = 5.0
GARBAGE = (b"", b"\xff", b'{"mw": NaN}', b'{"mw": true}', b'{"mw": 1e12}', b"[" * 2000)


class _Run:
    def __init__(self, plant):
        self.plant, self.rng = plant, random.Random(3)
        self.loads_mw = setpoints_mw(plant, self.rng)
        self.outputs_mw = dict.fromkeys(plant.unit_ids, 0.0)
        self.sent = self.checked = self.seq = 0
        self.wrong = []

    def connection(self, wire, until_sent, sample):
        """Advice may answer only the latest setpoint of this connection, or the one before."""
        self._check(wire.receive()[0], ())
        previous_mw = None
        while self.sent < until_sent:
            self._report(wire)
            wire.send("setpoint", {"mw": (mw := next(self.loads_mw))}, qos=1)
            deadline_s, advice = time.monotonic() + 120, None
            while not (advice and advice["units"] and advice["setpoint_mw"] == mw):
                self._check(advice := wire.receive()[0], (previous_mw, mw))
                if time.monotonic() > deadline_s:
                    raise TimeoutError(advice["summary"])
            self.outputs_mw, previous_mw = targets_of(advice), mw
            sample()

    def _report(self, wire):
        plant, rng = self.plant, self.rng
        low_m, high_m = plant.bands.range_m
        for _ in range(REPORTS_A_SETPOINT):
            head_m = plant.nominal_head_m * (1 + 0.02 * np.sin(self.sent / 20_000))
            noisy_mw = {
                id_: round(mw + rng.uniform(-0.2, 0.2), 2) for id_, mw in self.outputs_mw.items()
            }
            wire.report(noisy_mw, min(max(round(head_m, 3), low_m), high_m))
            self.sent += len(noisy_mw) + 1
        name = rng.choice(("setpoint", "head", f"units/{rng.choice(plant.unit_ids)}/telemetry"))
        wire.send(name, rng.choice(GARBAGE))
        self.sent += 2

    def _check(self, advice, setpoints_mw):
        self.checked += 1
        faults = {"seq went back": advice["seq"] < self.seq}
        self.seq = advice["seq"]
        if advice["status"] == "suspended":
            faults["the guard failed"] = advice["reason_code"] == "guard-failed"
        else:
            targets_mw = targets_of(advice)
            miss_mw = abs(sum(targets_mw.values()) - advice["setpoint_mw"])
            allowed_mw = {"ok": 0, "near": self.plant.setpoint_tolerance_mw, "unreachable": np.inf}
            faults["an old setpoint"] = advice["setpoint_mw"] not in setpoints_mw
            faults["a wrong total"] = miss_mw > allowed_mw[advice["status"]] + 1e-6
            faults["a forbidden target"] = not all(
                unit.limits(advice["head_m"] or 0.0).allows(targets_mw[unit.id])
                for unit in self.plant.units
            )
        self.wrong += [f"seq {self.seq}: {fault}" for fault, found in faults.items() if found]


def soak(plant_path, messages=1_000_000):
    started_s, samples = time.monotonic(), []
    with running(plant_path) as (plant, broker, daemon):
        run = _Run(plant)
        for part in range(1, RESTARTS + 2):
            with closing(Wire(plant, broker.port)) as wire:
                until_sent = messages * part / (RESTARTS + 1)
                run.connection(wire, until_sent, lambda: samples.append(resident_mb(daemon)))
            if part <= RESTARTS:
                broker.stop()
                broker.start()
        figures = {
            "messages": daemon.metric("advisor_received_messages_total"),
            "connections": daemon.metric("advisor_broker_connections_total"),
            "descriptors": daemon.metric("process_open_fds"),
            "lost_from_journal": daemon.metric("advisor_journal_lost_decisions_total"),
            "seconds": time.monotonic() - started_s,
        }
        if daemon.terminate():
            run.wrong.append("the daemon did not exit with 0")
        command = [sys.executable, "-m", "advisor.cli", "journal", plant.path, "--recompute"]
        again = subprocess.run([*command, "--state-dir", daemon.state_dir], capture_output=True)
        if again.returncode:
            run.wrong.append(f"recomputing: {again.stdout[-200:]} {again.stderr[-200:]}")
    warm_mb = np.array_split(samples[int(len(samples) * WARM_UP_SHARE) :], 10)
    return {
        **figures,
        "advice_checked": run.checked,
        "recomputed_same": again.stdout.count(b"[same]"),
        "wrong": run.wrong,
        "warm_mb": float(np.median(warm_mb[0])),
        "final_mb": float(np.median(warm_mb[-1])),
    }


if __name__ == "__main__":
    result = soak(sys.argv[1] if len(sys.argv) > 1 else "geheyan", *map(int, sys.argv[2:3]))
    for name, figure in result.items():
        print(f"{name:<18}{figure[:10] if name == 'wrong' else round(figure, 1)}")
    sys.exit(bool(result["wrong"]) or result["final_mb"] - result["warm_mb"] > FLAT_MB)
