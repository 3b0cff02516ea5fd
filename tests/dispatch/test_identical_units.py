"""Identical units: against exhaustive search, and at full size against the general pass."""

import itertools
import random
from dataclasses import replace

import pytest

from advisor import Dispatcher, load_plant
from advisor.dispatch.request import Request, checked_states
from advisor.dispatch.search import sharing
from tests.benchmarks.synthetic import PRICES as GEHEYAN_PRICES
from tests.benchmarks.synthetic import drive, two_kinds_file
from tests.dispatch.test_exhaustive import POLICIES, PRICES, random_state, random_unit, targets_of
from tests.plants import geheyan, write_plant

# Small plants take the ways of large ones only if they are made to.
MANY = {"layout.FEW_UNITS": 0}
NARROWED = MANY | {"layout._MOST_STEPS": 0}
WAYS = {
    "few": {},
    "many": MANY,
    "narrowed": NARROWED,
    "narrowed, as if large": NARROWED
    | {"many.narrow_table._FEW_TARGETS": 0, "many.narrow_table._UNMERGED": 0, "general._FEW": 0},
}


@pytest.fixture
def answers(monkeypatch):
    """What each call of a faster pass returned."""
    found = []

    def watched(search):
        return lambda *given: found.append(search(*given)) or found[-1]

    for name in ("trade", "best_nearby", "choose"):
        monkeypatch.setattr(sharing, name, watched(getattr(sharing, name)))
    return found


def random_restrictions(rng, units):
    """Now and then every unit is held to a range, as `balanced` holds them."""
    held = rng.choice((0, 0.2, 1))
    more = [{} for _ in units]
    for unit, own in zip(units, more, strict=True):
        if rng.random() < held:
            own["range_at_mw"] = rng.choice((0, unit["max_mw"], unit["max_mw"], unit["min_mw"]))
        if rng.random() < 0.1:
            own["locked_out"] = True
        if rng.random() < 0.3:
            own["state"] = "spinning"
    return more


def identical_plant(rng, folder):
    count, most_steps = rng.choice(((3, 14), (4, 8), (5, 5)))
    usual, odd = (random_unit(rng, 1, most_steps, rules=False) for _ in range(2))
    odd_ones = rng.sample(range(count), rng.choice((0, 0, 1, 2)))
    timers = {"min_run_s": 60, "min_stop_s": 60}
    units = [{**(odd if n in odd_ones else usual), **timers, "id": f"g{n}"} for n in range(count)]
    plant = {"step_mw": 1, "setpoint_tolerance_mw": 0, "stopped_below_mw": 0.4}
    plant["reserve_mw"] = rng.choice((0, 3, 8))
    prices = {key: rng.choice(values) for key, values in PRICES.items()}
    dispatcher = Dispatcher(load_plant(write_plant(folder, units, plant, policy=prices)))
    return dispatcher, units, plant, prices


def check_identical_units(seed, folder, monkeypatch):
    rng = random.Random(seed)
    dispatcher, units, plant, prices = identical_plant(rng, folder)
    more = random_restrictions(rng, units)
    case, given = random_state(rng, units, plant, prices, seed % 3 == 0, more, head=100)
    head_m = given.pop("head_m")
    states = checked_states(dispatcher.plant, **given)
    states = tuple(replace(state, **own) for state, own in zip(states, more, strict=True))
    band = dispatcher.plant.bands.at(head_m)
    near_mw = max(sum(given["current_mw"].values()) + rng.uniform(-2, 2), 0)
    for setpoint in (round(near_mw), *rng.sample(range(round(dispatcher.plant.rating_mw)), 2)):
        for policy in POLICIES:
            _, best, least = case.for_load(setpoint, policy)
            request = Request(setpoint, None, head_m, band, policy, states)
            for way, settings in WAYS.items():
                with monkeypatch.context() as patch:
                    for name, value in settings.items():
                        patch.setattr(f"advisor.dispatch.search.{name}", value)
                    # A layout keeps the way in which it was made.
                    patch.setattr(dispatcher, "_last", None)
                    advice = dispatcher.decide(request)
                assert targets_of(advice) in best, (way, policy, setpoint)
                assert advice.optimum_flow_m3s == pytest.approx(least, abs=2e-6)


@pytest.mark.parametrize("seeds", [range(first, first + 10) for first in range(0, 80, 10)], ids=str)
def test_identical_units_equal_exhaustive_search(seeds, answers, tmp_path, monkeypatch):
    for seed in seeds:
        check_identical_units(seed, tmp_path, monkeypatch)
    assert any(answers)


def figures(advice, step_mw):
    """All that the rule compares, and whether the reserve was an active constraint."""
    moves_mw = [abs(unit.target_mw - unit.current_mw) for unit in advice.units]
    priority = sum(
        len(advice.units) - n for n, unit in enumerate(advice.units) if not unit.target_mw
    )
    return (
        *(advice.total_mw, advice.flow_m3s, advice.crossings, advice.starts + advice.stops),
        *(advice.movement_mw, advice.units_moved, sum(mw > step_mw / 2 + 1e-9 for mw in moves_mw)),
        *(priority, sum(bind.limit == "reserve" for bind in advice.binds)),
    )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("count", "step_mw", "reserve_mw", "decisions"),
    [(5, 0.1, 0, 30), (12, 1, 0, 24), (10, 1, 400, 10), (6, 1, 200, 10), (9, 0.2, 0, 10)],
)
def test_faster_passes_agree_with_the_general_one_in_a_closed_loop(
    count, step_mw, reserve_mw, decisions, policy, answers, tmp_path, monkeypatch
):
    ids, keys = [f"u{n}" for n in range(count)], {"step_mw": step_mw, "reserve_mw": reserve_mw}
    plant = geheyan(tmp_path, {"ids": ids}, keys, policy=GEHEYAN_PRICES)
    check_against_general_pass(plant, policy, decisions, answers, monkeypatch)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("reserve_mw", [0, 500])
def test_two_large_kinds_agree_with_the_general_pass(
    reserve_mw, policy, answers, tmp_path, monkeypatch
):
    plant = load_plant(two_kinds_file(tmp_path, 16, step_mw=2, reserve_mw=reserve_mw))
    check_against_general_pass(plant, policy, 12, answers, monkeypatch)


def check_against_general_pass(plant, policy, decisions, answers, monkeypatch):
    count = len(plant.units)
    dispatcher, rng, outputs_mw, cases = Dispatcher(plant), random.Random(count), {}, []
    for number, (load_mw, head_m, out) in enumerate(list(drive(plant, 3 * decisions))[::3]):
        read_mw = {i: mw + round(rng.gauss(0, 0.1), 3) for i, mw in outputs_mw.items()}
        modes = {out: "unavailable"} if out else None
        question = (load_mw, 110 if number % 2 else round(head_m), read_mw, policy, modes)
        cases.append((question, dispatcher.advise(*question)))
        outputs_mw = cases[-1][1].targets_mw
    assert sum(map(bool, answers)) > decisions * (0.3 if count <= 8 else 0.9)

    for name in ("trade", "best_nearby", "choose"):
        monkeypatch.setattr(sharing, name, lambda *_: [])
    for question, advice in cases:
        expected = figures(dispatcher.advise(*question), plant.step_mw)
        assert figures(advice, plant.step_mw) == pytest.approx(expected, abs=2e-6), question


def check_many_small_units(seed, folder, monkeypatch):
    """Too many for exhaustive search, with several zones, equal outputs and every restriction."""
    rng = random.Random(seed)
    kinds = [random_unit(rng, 1, 20, rules=False) for _ in range(rng.randint(1, 3))]
    units = [{**rng.choice(kinds), "id": f"g{n}"} for n in range(rng.randint(9, 16))]
    keys = {"step_mw": 1, "stopped_below_mw": 0.4, "reserve_mw": rng.choice((0, 10, 30))}
    prices = {key: rng.choice(values[:-1]) for key, values in PRICES.items()}
    plant = load_plant(write_plant(folder, units, keys, policy=prices))
    shares = [rng.choice((0, 1, rng.random())) for _ in range(4)]
    outputs_mw = {
        unit["id"]: round(unit["max_mw"] * rng.choice(shares)) + rng.choice((0, 0, 0.5, -0.03))
        for unit in units
    }
    pairs = zip(checked_states(plant, outputs_mw), random_restrictions(rng, units), strict=True)
    states, dispatcher = tuple(replace(state, **own) for state, own in pairs), Dispatcher(plant)
    loads_mw = [round(rng.uniform(0, plant.rating_mw)), abs(round(sum(outputs_mw.values())) - 3)]
    for load_mw, policy in itertools.product(loads_mw, POLICIES):
        request = Request(load_mw, None, 100, plant.bands.at(100), policy, states)
        found = figures(dispatcher.decide(request), 1)
        with monkeypatch.context() as patch:
            patch.setattr(sharing, "choose", lambda *_: None)
            expected = figures(dispatcher.decide(request), 1)
        assert found == pytest.approx(expected, abs=2e-6), (load_mw, policy)


# In 325, a unit is best left at an output that is no breakpoint of an identical one.
@pytest.mark.parametrize(
    "seeds", [range(first, first + 10) for first in range(300, 360, 10)], ids=str
)
def test_many_small_units_agree_with_the_general_pass(seeds, answers, tmp_path, monkeypatch):
    for seed in seeds:
        check_many_small_units(seed, tmp_path, monkeypatch)
    assert sum(map(bool, answers)) > 50


@pytest.mark.parametrize("few_units", [0, 8])
def test_costs_that_differ_by_part_of_the_tolerance_do_not_add_up(few_units, tmp_path, monkeypatch):
    """Each unit at 2 MW wastes 0.4e-6 m³/s: two may stay there, and a third may not."""
    monkeypatch.setattr("advisor.dispatch.search.layout.FEW_UNITS", few_units)
    points = [(100, 1, 2), (100, 2, 3 + 0.4e-6), (100, 3, 4)]
    unit = {"ids": list("abcd"), "points": points, "min_mw": 1, "max_mw": 3, "mode": "must-run"}
    plant = load_plant(write_plant(tmp_path, [unit], {"step_mw": 1, "stopped_below_mw": 0.5}))
    advice = Dispatcher(plant).advise(8, 100, dict.fromkeys("abcd", 2), "water-first")
    assert sorted(advice.targets_mw.values()) == [1, 2, 2, 3]


def test_units_that_pass_each_other_in_a_zone_still_move_least(tmp_path):
    """The lower unit is on the higher side, so no order of the units suits both."""
    prices = {"crossing_m3s": 0, "start_stop_m3s": 0, "move_m3s_per_mw": 0.05}
    plant = geheyan(tmp_path, {"ids": [f"u{n}" for n in range(10)]}, {"step_mw": 1}, policy=prices)
    rising, falling, *others = checked_states(plant, {"u0": 100, "u1": 160})
    states = (replace(rising, heading_mw=250), replace(falling, heading_mw=0), *others)
    request = Request(250, None, 110, plant.bands.at(110), "priced", states)
    advice = Dispatcher(plant).decide(request)
    assert (advice.targets_mw["u1"], advice.movement_mw) == (250, 190)
