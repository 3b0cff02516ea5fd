"""The replay's short way through plain regulation gives what the whole `Advisor` gives."""

import random

import pytest

from advisor.settings.plant_file import POLICIES
from simulators.replay.regulation import Regulation
from tests.plants import geheyan_file
from tests.simulators.replays import replay_steps, write_log

PRICES = {"crossing_m3s": 6, "start_stop_m3s": 4, "move_m3s_per_mw": 0.02}


def eventful_log(folder):
    """Regulation with repeated loads, steps, unreachable loads, head jumps, modes and gaps."""
    chance, rows, minutes = random.Random(10), [], [0]
    load_mw, head_m, status = 500, 110.0, "available"
    for _ in range(400):
        event = chance.randrange(60)
        if event < 4:
            load_mw = chance.randrange(0, 1250)
        elif event == 4:
            status = chance.choice(["available", "available", "outage", "local"])
        elif event < 54:
            load_mw = max(load_mw + chance.randint(-9, 9), 0)
        head_m = round(head_m + chance.uniform(-0.15, 0.15), 2)
        spike_m = {5: 6, 6: 15, 9: -6, 10: 6}.get(event, 0)
        u4_mw = 250 if status == "local" else 0
        rows.append((load_mw + 4000 * (event == 7), head_m + spike_m, 250, 250, 0, u4_mw, status))
        minutes.append(minutes[-1] + (600 if event == 8 else 1))
    return write_log(folder, "load_mw,head_m,u1,u2,u3,u4,u4 status", rows, minutes[:-1])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("timers", [{}, {"min_run_s": 600, "min_stop_s": 420}])
def test_rows_are_the_same_without_it(tmp_path, monkeypatch, policy, timers):
    plant = geheyan_file(tmp_path, timers, {"step_mw": 2}, policy=PRICES)
    arguments = (plant, eventful_log(tmp_path), "--no-compare", "--policy", policy)
    advise, answers = Regulation.advise, []

    def counted(*given):
        answers.append(advise(*given))
        return answers[-1]

    monkeypatch.setattr(Regulation, "advise", counted)
    short = replay_steps(tmp_path, *arguments)
    assert sum(answer is not None for answer in answers) > 20
    monkeypatch.setattr(Regulation, "begin", lambda self: None)
    assert replay_steps(tmp_path, *arguments) == short
