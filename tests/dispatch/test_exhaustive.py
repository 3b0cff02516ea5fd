"""The engine against exhaustive search, on seeded random small plants."""

import itertools
import random

import pytest

from advisor import Dispatcher, load_plant
from tests.dispatch.exhaustive import INF, Case, exact
from tests.plants import write_plant

POLICIES = ("no-crossing", "water-first", "priced")
PRICES = {
    "crossing_m3s": (0, 0.5, 2, 15, INF),
    "start_stop_m3s": (0, 1, 10, INF),
    "move_m3s_per_mw": (0, 0.05, 0.25, 0.5, 1, INF),
}


def random_zones(rng, step, top):
    edges = sorted(rng.sample(range(2 * top), 2 * rng.randint(0, min(3, top // 3))))
    return [[a * step / 2, b * step / 2] for a, b in zip(edges[::2], edges[1::2], strict=True)]


def random_points(rng, step, top, head):
    """Few slopes, so that ties are common; some bends fall between grid points."""
    powers = sorted({0, top, *(rng.randrange(2 * top) / 2 for _ in range(rng.randint(0, 3)))})
    points, flow = [], rng.choice((1, 2, 4))
    for before, power in zip([0, *powers], powers, strict=False):
        flow += (power - before) * step * rng.choice((0.5, 1, 1, 1.5, rng.uniform(0.5, 2)))
        points.append((head, power * step, flow))
    return points


def random_unit(rng, step, most_steps, rules):
    top = rng.randint(4, most_steps)
    unit = {"min_mw": rng.choice((1, 1.5, 2)) * step, "max_mw": top * step}
    unit["zones_mw"] = random_zones(rng, step, top - 1)
    if rng.random() < 0.15:
        unit["polynomial"] = [rng.choice((1, 3)), 1, rng.choice((0.02, -0.01))]
        return unit
    unit["points"] = random_points(rng, step, top, 100)
    if rules:
        unit["points"] += random_points(rng, step, top, 110)
        if rng.random() < 0.5:
            unit["at_head"] = [
                {"head_m": 100, "max_mw": (top - 1) * step},
                {"head_m": 110, "zones_mw": random_zones(rng, step, top - 1)},
            ]
    return unit


def random_plant(rng, folder, rules):
    step = rng.choice((0.5, 1, 2))
    count, most_steps = rng.choice(((1, 20), (2, 40), (3, 16), (4, 9), (5, 5)))
    units = []
    for number in range(count):
        repeats = units and rng.random() < 0.4
        unit = dict(rng.choice(units)) if repeats else random_unit(rng, step, most_steps, rules)
        unit["id"] = f"g{number}"
        if rules:
            unit |= {"min_run_s": 60, "min_stop_s": 60}
            unit |= {key: rng.choice(PRICES[key]) for key in PRICES if rng.random() < 0.15}
        units.append(unit)
    plant = {
        "step_mw": step,
        "setpoint_tolerance_mw": rng.choice((0, 1, 2.5)) * step,
        "stopped_below_mw": 0.4 * step,
        "reserve_mw": rng.choice((0, 1.5, 4, 9)) * step if rules else 0,
    }
    prices = {key: rng.choice(values) for key, values in PRICES.items()}
    dispatcher = Dispatcher(load_plant(write_plant(folder, units, plant, policy=prices)))
    return dispatcher, units, plant, prices


def random_state(rng, units, plant, prices, rules, more=None, head=None):
    step = plant["step_mw"]
    current = [
        rng.choice(
            (
                rng.choice((0, -0.2, 0.1)),
                round(rng.uniform(0, unit["max_mw"] * 1.05), 3),
                rng.randint(1, int(unit["max_mw"] / step * 4)) * step / 4,
                rng.randint(1, int(unit["max_mw"] / step)) * step,
            )
        )
        for unit in units
    ]
    kinds = ["auto"] * 5 + ["must-run", "fixed", "unavailable"] * rules
    modes = [rng.choice(kinds) for _ in units]
    derated = [
        round(rng.uniform(0, u["max_mw"]), 3) if rules and rng.random() < 0.15 else None
        for u in units
    ]
    locked = [rules and rng.random() < 0.15 for _ in units]
    head = head or (rng.choice((100, 104, 110)) if rules else 100)
    ids = [unit["id"] for unit in units]
    timers = {i: 10 if lock else 60 for i, lock in zip(ids, locked, strict=True)}
    arguments = {
        "head_m": head,
        "current_mw": dict(zip(ids, current, strict=True)),
        "modes": dict(zip(ids, modes, strict=True)),
        "max_mw": {i: mw for i, mw in zip(ids, derated, strict=True) if mw is not None},
        "running_for_s": timers,
        "stopped_for_s": timers,
    }
    more = more or [{}] * len(units)
    return Case(units, plant, prices, head, current, modes, derated, locked, more), arguments


def targets_of(advice):
    return tuple(exact(mw) for mw in advice.targets_mw.values())


def check_stages(case, advice):
    """The stages lead from the present outputs to the targets, one unit in a zone at a time."""
    at_mw = {unit.id: unit.current_mw for unit in advice.units}
    for stage in advice.stages:
        assert sum(move.in_zone for move in stage.moves) <= 1
        for move in stage.moves:
            index = advice.units.index(next(u for u in advice.units if u.id == move.id))
            low, high = sorted((move.from_mw, move.to_mw))
            zones = case.zones(index)
            assert move.in_zone == any(a < high and low < b for a, b in zones)
            assert not any(a < move.to_mw < b for a, b in zones)
            assert move.from_mw == pytest.approx(at_mw[move.id])
            at_mw[move.id] = move.to_mw
    for unit in advice.units:
        assert unit.action == "hold" or at_mw[unit.id] == pytest.approx(unit.target_mw)


@pytest.fixture(params=["usual", "arrays"])
def second_pass(request, monkeypatch):
    """Small plants seldom need the array form of the second pass, so it is also forced."""
    if request.param == "arrays":
        for name in ("walk", "trade", "best_nearby", "choose"):
            monkeypatch.setattr(f"advisor.dispatch.search.sharing.{name}", lambda *_: [])
        monkeypatch.setattr("advisor.dispatch.search.general._FEW", 0)


@pytest.mark.usefixtures("second_pass")
@pytest.mark.parametrize("rules", [False, True], ids=["plain", "heads-modes-timers-reserve"])
@pytest.mark.parametrize("seed", range(100))
def test_every_policy_equals_exhaustive_search(seed, rules, tmp_path):
    rng = random.Random(seed)
    dispatcher, units, plant, prices = random_plant(rng, tmp_path, rules)
    for _ in range(3):
        case, arguments = random_state(rng, units, plant, prices, rules)
        for _ in range(4):
            setpoint = round(rng.uniform(0, dispatcher.plant.rating_mw * 1.03), 2)
            for policy in POLICIES:
                advice = dispatcher.advise(setpoint, policy=policy, **arguments)
                status, best, least = case.for_load(setpoint, policy)
                targets = targets_of(advice)
                assert (advice.status, targets in best) == (status, True), (policy, best)
                assert advice.flow_m3s == pytest.approx(case.total(targets, 0), abs=1e-6)
                assert advice.optimum_flow_m3s == pytest.approx(least, abs=2e-6)
                assert advice.crossings == case.total(targets, 1)
                assert advice.starts + advice.stops == case.total(targets, 2)
                assert advice.movement_mw == pytest.approx(case.total(targets, 3) / 1000)
                assert exact(advice.reserve_mw) == case.total(targets, 4)
                assert ("reserve" in advice.gave_way) == (exact(advice.reserve_mw) < case.reserve)
                assert (advice.alternative is None) == (advice.flow_m3s <= least + 2e-6)
                check_stages(case, advice)
        spans = (range(exact(low), exact(high) + 1, case.step) for low, high in advice.reachable_mw)
        assert list(itertools.chain(*spans)) == sorted(load + case.fixed for load in case.by_load)


@pytest.mark.parametrize("seed", range(60))
def test_small_priced_change_equals_exhaustive_search(seed, tmp_path):
    """With no past and no room to keep, `balanced` is `priced`, but may take any complete tie."""
    rng = random.Random(seed)
    _, units, plant, prices = random_plant(rng, tmp_path, rules=seed % 2)
    for own in (prices, *units):
        own["move_m3s_per_mw"] = rng.choice((0.05, 0.25, 0.25, 1))
    plant |= {"setpoint_tolerance_mw": 0, "reserve_mw": 0}
    dispatcher = Dispatcher(load_plant(write_plant(tmp_path, units, plant, policy=prices)))
    for _ in range(6):
        case, arguments = random_state(rng, units, plant, prices, seed % 2)
        present_mw = sum(max(mw, 0) for mw in arguments["current_mw"].values())
        setpoint = max(round(present_mw + rng.uniform(-3, 3) * plant["step_mw"], 2), 0)
        best = case.for_load(setpoint, "priced")[1]
        for policy in ("priced", "balanced"):
            assert targets_of(dispatcher.advise(setpoint, policy=policy, **arguments)) in best


@pytest.mark.parametrize("seed", range(60))
def test_most_power_from_a_discharge_equals_exhaustive_search(seed, tmp_path):
    rng = random.Random(seed)
    dispatcher, units, plant, prices = random_plant(rng, tmp_path, rules=False)
    case, arguments = random_state(rng, units, plant, prices, rules=False)
    for _ in range(4):
        discharge = round(rng.uniform(0, dispatcher.plant.rating_mw * 1.5), 1)
        for policy in POLICIES:
            advice = dispatcher.advise(setpoint_m3s=discharge, policy=policy, **arguments)
            status, best = case.for_flow(discharge, policy)
            assert (advice.status, targets_of(advice) in best) == (status, True), (policy, best)
