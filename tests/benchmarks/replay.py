"""Time and memory of `advisor-sim replay` on synthetic one-minute Geheyan logs.

    python -m tests.benchmarks.replay [--days 365] [--policy NAME] [--compare]

It replays a tenth of the days and then all of them, each in a process of its own, with --report.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIM = [sys.executable, "-m", "simulators"]


def measure(folder, days, options):
    """Rows, wall seconds, CPU seconds and peak MB."""
    log = folder / f"{days}.csv"
    subprocess.run([*SIM, "generate", "geheyan", log, "--days", str(days)], check=True)
    command = [*SIM, "replay", "geheyan", log, "--json", "--report", folder / "r.html", *options]
    began_s = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, "the replay failed"
    peak_mb = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    wall_s = time.monotonic() - began_s
    return json.loads(output)["rows"], wall_s, usage.ru_utime + usage.ru_stime, peak_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--policy", default="no-crossing")
    parser.add_argument("--compare", action="store_true")
    arguments = parser.parse_args()
    options = ["--policy", arguments.policy, "--compare" if arguments.compare else "--no-compare"]
    print(f"{'rows':>9} {'wall s':>8} {'CPU s':>8} {'CPU ms/row':>11} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for days in sorted({max(arguments.days // 10, 1), arguments.days}):
            rows, wall_s, cpu_s, peak_mb = measure(Path(folder), days, options)
            each_ms = 1000 * cpu_s / rows
            print(
                f"{rows:9,} {wall_s:8.1f} {cpu_s:8.1f} {each_ms:11.3f} {peak_mb:8.0f}", flush=True
            )


if __name__ == "__main__":
    main()
