"""How long outdated advice may wait for a slow decision. Time is an argument."""

import pytest

from advisor import Advisor
from advisor.live.readings import Height, Setpoint, Telemetry
from advisor.service.advising import must_withdraw
from tests.plants import outputs

UNAVAILABLE = Telemetry("u1", 250.0, "unavailable")


@pytest.mark.parametrize(
    ("news", "limit_s"),
    [
        ([Setpoint(560.0)], 2.0),
        ([UNAVAILABLE], 0.5),
        ([Setpoint(560.0), UNAVAILABLE], 0.5),
        ([Setpoint(560.0), Telemetry("u1", max_mw=200.0)], 0.5),
    ],
)
def test_harmful_advice_goes_sooner_even_if_the_setpoint_moved_too(dispatcher, news, limit_s):
    live = Advisor(dispatcher)
    readings = [Telemetry(*pair) for pair in outputs(250, 250, 0, 0).items()]
    for reading in (Setpoint(550.0), Height("head", 110.0), *readings):
        live.take(reading, 0.0)
    live.step(0.0)
    for reading in news:
        live.take(reading, 1.0)
    due = live.review(1.0)
    assert not must_withdraw(live, due, limit_s - 0.1)
    assert must_withdraw(live, due, limit_s + 0.1)
