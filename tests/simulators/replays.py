"""Logs for tests, and `advisor-sim` run on them as a user would."""

import contextlib
import csv
import io
import json
from datetime import datetime, timedelta

from advisor.settings.parsing import bundled
from simulators.cli import main

REAL_LOG = bundled("log-2006-03-23.csv")
# Flow is 10 + power, so totals can be checked by eye.
STRAIGHT = {"polynomial": [10, 1], "min_mw": 10, "max_mw": 100}
# The curves end at a net head of 101 m, so a gross head of 103 m is on them only with the losses.
WITH_LOSSES = {
    "ids": ["a", "b"],
    "points": [(m, mw, (10 + mw) * (2 - m / 100)) for m in (90, 101) for mw in (10, 100)],
    "min_mw": 10,
    "max_mw": 100,
    "head_loss_m": 3,
    "head_loss_s2_per_m5": 1e-4,
}


def write_log(folder, header, rows, minutes=None):
    """One row a minute, or at the given minutes."""
    lines = [f"time,{header}"]
    for minute, row in zip(minutes or range(len(rows)), rows, strict=True):
        values = row if isinstance(row, tuple) else (row,)
        moment = datetime(2026, 1, 20) + timedelta(minutes=minute)
        lines.append(",".join(map(str, (moment, *values))))
    path = folder / "log.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


def sim(*arguments):
    """The exit code, the output and the errors."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
    return code, out.getvalue(), err.getvalue()


def sim_json(*arguments):
    code, out, err = sim(*arguments, "--json")
    assert code == 0, err
    return json.loads(out)


def replay_steps(folder, *arguments):
    """The JSON of a replay, and the rows of its CSV."""
    result = sim_json("replay", *arguments, "--steps", folder / "steps.csv")
    with (folder / "steps.csv").open(encoding="utf-8", newline="") as file:
        return result, list(csv.DictReader(file))


def targets(step, units=("u1", "u2", "u3", "u4")):
    return [float(step[f"advised_{unit}_mw"]) for unit in units]
