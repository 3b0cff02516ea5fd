"""The last guard passes what the solver really says, and stops each kind of wrong advice."""

import random
from dataclasses import replace

import pytest

from advisor import Dispatcher, load_plant
from advisor.dispatch.request import Request, UnitState
from advisor.live.guard.checks import breach, guarded
from advisor.settings.plant_file import MODES, POLICIES
from tests.plants import geheyan, write_plant

RUNNING = UnitState(250.0)


def asked(plant, states, setpoint_mw=1000.0, head_m=110.0, setpoint_m3s=None, policy="no-crossing"):
    return Request(setpoint_mw, setpoint_m3s, head_m, plant.bands.at(head_m), policy, tuple(states))


def with_targets(advice, *targets_mw):
    units = tuple(replace(u, target_mw=mw) for u, mw in zip(advice.units, targets_mw, strict=True))
    return replace(advice, units=units, total_mw=sum(targets_mw), status="ok", gave_way=())


@pytest.mark.parametrize(
    ("first", "head_m", "targets_mw", "words"),
    [
        (RUNNING, 110, (179.9, 260.1, 280, 280), "u1 is inside the zone from 80 to 180 MW"),
        (RUNNING, 110, (9.9, 300, 300, 300), "under its minimum of 10 MW"),
        (RUNNING, 110, (float("nan"), 250, 250, 250), "under its minimum"),
        (RUNNING, 115, (300.1, 199.9, 250, 250), "over its maximum of 300 MW"),
        (RUNNING, 100, (280, 240, 240, 240), "over its maximum of 260.0"),
        (UnitState(250, max_mw=240), 110, (250,) * 4, "over its maximum of 240 MW"),
        (UnitState(240, "fixed"), 110, (250,) * 4, "moves a fixed unit"),
        (UnitState(250, "unavailable"), 110, (250,) * 4, "runs an unavailable unit"),
        (UnitState(250, "must-run"), 110, (0, 300, 300, 300), "stops a must-run unit"),
        (UnitState(0, locked=True), 110, (250,) * 4, "least time stopped"),
        (UnitState(250, locked=True), 110, (0, 300, 300, 300), "least time running"),
        (RUNNING, 110, (250, 250, 250, 250.1), "add up to 1000.1 MW, not 1000 MW"),
    ],
)
def test_wrong_targets_suspend_the_advice(dispatcher, first, head_m, targets_mw, words):
    request = asked(dispatcher.plant, [first, *[RUNNING] * 3], head_m=head_m)
    advice = guarded(
        dispatcher.plant, request, with_targets(dispatcher.decide(request), *targets_mw)
    )
    assert (advice.status, advice.reason_code, advice.units) == ("suspended", "guard-failed", ())
    assert words in advice.reason


def test_advice_that_misstates_itself_is_stopped(dispatcher):
    request = asked(dispatcher.plant, [RUNNING] * 4)
    advice = dispatcher.decide(request)
    for change in ({"total_mw": 999.0}, {"setpoint_mw": 999.0}, {"units": advice.units[::-1]}):
        assert breach(dispatcher.plant, request, replace(advice, **change))


def test_zones_of_both_neighbouring_heads_hold_between_them(tmp_path):
    rows = [{"head_m": 105, "zones_mw": [[60, 150]]}, {"head_m": 115, "zones_mw": [[90, 200]]}]
    plant = geheyan(tmp_path, {"ids": ["u1"], "at_head": rows})
    for head_m, target_mw, passes in [(110, 70, 0), (110, 190, 0), (105, 190, 1), (118, 70, 1)]:
        request = asked(plant, [RUNNING], target_mw, head_m)
        advice = with_targets(Dispatcher(plant).decide(request), target_mw)
        assert (breach(plant, request, advice) is None) == passes


def test_real_advice_always_passes(tmp_path):
    points = [
        (h, p * h / 100, 5 + p + p * p / 500) for h in (90, 100, 110) for p in (0, 30, 70, 100)
    ]
    rows = [{"head_m": 95, "zones_mw": [[30, 50]]}, {"head_m": 105, "max_mw": 90, "min_mw": 15}]
    unit = {"points": points, "min_mw": 10, "max_mw": 100, "zones_mw": [[35, 55]]}
    units = [{**unit, "ids": ["a", "b"]}, {**unit, "id": "c", "at_head": rows}]
    units[1]["head_loss_s2_per_m5"] = 1e-4
    settings = {"step_mw": 0.5, "setpoint_tolerance_mw": 2, "reserve_mw": 20}
    plants = [load_plant(write_plant(tmp_path, units, settings))]
    plants.append(geheyan(tmp_path, plant={"step_mw": 1}))
    rng, statuses = random.Random(1), set()
    for plant in plants:
        dispatcher, most_mw = Dispatcher(plant), plant.units[0].rated.max_mw
        heads_m = [*plant.bands.given_m, *(rng.uniform(*plant.bands.range_m) for _ in range(6))]
        for _ in range(400):
            states = [
                UnitState(
                    rng.choice([0.0, round(rng.uniform(2, most_mw), 2)]),
                    rng.choice(MODES + ("auto",) * 6),
                    rng.choice([None, None, rng.uniform(0, most_mw)]),
                    locked=rng.random() < 0.2,
                )
                for _ in plant.units
            ]
            load = rng.uniform(0, plant.rating_mw)
            mw, m3s = (load, None) if rng.random() < 0.8 else (None, load)
            request = asked(plant, states, mw, rng.choice(heads_m), m3s, rng.choice(POLICIES))
            advice = dispatcher.decide(request)
            assert breach(plant, request, advice) is None, request
            statuses.add(advice.status)
    assert statuses == {"ok", "near", "unreachable"}


@pytest.mark.parametrize(
    ("first", "target_mw", "interim_mw", "words"),
    [
        (UnitState(250, "fixed"), 250, 130, "moves a fixed unit"),
        (UnitState(250, "unavailable"), 250, 250, "runs an unavailable unit"),
        (UnitState(0, locked_out=True), 0, 250, "locked out"),
    ],
)
def test_interim_output_is_held_to_the_mode_too(dispatcher, first, target_mw, interim_mw, words):
    request = asked(dispatcher.plant, [first, *[RUNNING] * 3], 750 + target_mw)
    advice = with_targets(dispatcher.decide(request), target_mw, 250, 250, 250)
    units = (replace(advice.units[0], interim_mw=interim_mw), *advice.units[1:])
    assert words in breach(dispatcher.plant, request, replace(advice, units=units))
