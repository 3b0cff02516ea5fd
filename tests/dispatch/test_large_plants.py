"""Sizes that exhaustive search cannot reach, against the recurrence written out plainly."""

import random
from itertools import pairwise

import numpy as np
import pytest

from advisor import Dispatcher, load_plant
from advisor.dispatch.tables import recurrence
from advisor.dispatch.tables.cache import Cache
from advisor.dispatch.tables.recurrence import Tables
from tests.benchmarks.synthetic import PRICES, unlike_file
from tests.dispatch.recurrence import plain_row
from tests.plants import geheyan


def priced_costs(plant, head_m, present_mw, crossing, start_stop, move):
    """Each unit's cost of each grid point, from the plant's curves alone."""
    for unit in plant.units:
        limits, here_mw = unit.limits(head_m), present_mw[unit.id]
        power_mw = np.arange(plant.to_steps(limits.max_mw) + 1) * plant.step_mw
        middle_mw = sum(limits.zones_mw[0]) / 2
        cost = unit.flow_m3s(power_mw, head_m) + move * np.abs(power_mw - here_mw)
        cost += crossing * ((power_mw > middle_mw) != (here_mw > middle_mw))
        cost += start_stop * ((power_mw > 0) != (here_mw > 0))
        yield np.where([limits.allows(mw) for mw in power_mw], cost, np.inf)


def random_outputs(rng, plant):
    return {u.id: rng.choice((0, round(rng.uniform(2, u.rated.max_mw), 2))) for u in plant.units}


@pytest.fixture(params=["32 unlike", "32 identical", "8 unlike, fine", "6 smooth"])
def plant(request, tmp_path):
    if "unlike" in request.param:
        return load_plant(
            unlike_file(tmp_path, *((8, 0.2) if "fine" in request.param else (32, 1)))
        )
    count, step_mw, curve = (32, 1, "linear") if "32" in request.param else (6, 0.125, "quadratic")
    unit = {"ids": [f"u{n}" for n in range(count)], "interpolation": curve}
    return geheyan(tmp_path, unit, {"step_mw": step_mw}, policy=PRICES)


@pytest.mark.parametrize(
    ("policy", "prices"),
    [("water-first", (0, 0, 0)), ("no-crossing", (1e5, 0, 0)), ("priced", tuple(PRICES.values()))],
)
def test_advice_costs_what_the_plain_recurrence_finds(plant, policy, prices):
    rng = random.Random(3)
    present_mw = random_outputs(rng, plant)
    least = plain_row(priced_costs(plant, 110, present_mw, *prices))
    dispatcher = Dispatcher(plant)
    for load in rng.sample(range(100, len(least)), 4):
        advice = dispatcher.advise(plant.to_mw(load), 110, present_mw, policy)
        counts = (advice.crossings, advice.starts + advice.stops, advice.movement_mw)
        assert advice.total_mw == plant.to_mw(load)
        assert advice.flow_m3s + np.dot(prices, counts) == pytest.approx(least[load], abs=3e-6)


class Jagged:
    """Pieces of any slope and length, with gaps, steps and negative costs."""

    def __init__(self, rng):
        ends = sorted(rng.sample(range(1, 900), rng.choice((2, 8, 40))))
        self.cost = np.full(rng.randrange(900, 1200), np.inf)
        breakpoints = {0}
        for a, b in zip([0, *ends], [*ends, len(self.cost)], strict=True):
            if rng.random() < 0.7 or b == len(self.cost):
                step = rng.choice((0, 0, 0, -50, 4096))
                self.cost[a:b] = step + rng.uniform(0, 2) + np.arange(a, b) * rng.gauss(0.1, 0.003)
                breakpoints |= {a, b - 1}
        self.cost[0] = 0
        self.breakpoints = np.array(sorted(breakpoints | ({1} if self.cost[1] < np.inf else set())))


class Bent:
    """One unbroken line from a least output up, which bends both ways, on and off the grid."""

    def __init__(self, rng):
        ends = sorted(rng.sample(range(2, 1000), rng.choice((3, 10, 40))))
        ends = [*(end + rng.choice((0, 0.4)) for end in ends), 1000]
        rises = [(b - a) * rng.gauss(0.1, 0.005) for a, b in pairwise([0, *ends])]
        self.cost = np.interp(np.arange(1001), ends, np.cumsum(rises), left=np.inf)
        self.cost[0] = 0
        self.breakpoints = np.unique([0, *np.floor(ends), *np.ceil(ends)]).astype(int)
        self.breakpoints = self.breakpoints[self.cost[self.breakpoints] < np.inf]


@pytest.mark.parametrize("shape", [Jagged, Bent])
@pytest.mark.parametrize("seed", range(12))
def test_screening_drops_nothing_that_matters(seed, shape, monkeypatch):
    monkeypatch.setattr("advisor.dispatch.tables.screening._BATCH", 37)
    monkeypatch.setattr("advisor.dispatch.tables.linear_pieces._SCREEN_LOADS", 0)
    monkeypatch.setattr("advisor.dispatch.tables.linear_pieces._STRETCH", 700)
    rng = random.Random(seed)
    units = [shape(rng) for _ in range(5)]
    units.append(rng.choice(units))
    expected = plain_row(unit.cost for unit in units)
    np.testing.assert_allclose(recurrence.build(units)[-1][1:-1], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("shape", [Jagged, Bent])
@pytest.mark.parametrize("seed", range(4))
def test_repeated_units_drop_no_target_that_matters(seed, shape):
    rng = random.Random(seed)
    first, second = shape(rng), shape(rng)
    first.digest, second.digest = b"first", b"second"
    units = [first] * 4 + [second] * 3
    row = Tables(Cache(10**8)).rows(units)[-1]
    np.testing.assert_allclose(row[1:-1], plain_row(u.cost for u in units), rtol=0, atol=1e-8)


@pytest.mark.parametrize("policy", ["water-first", "no-crossing", "priced"])
def test_thirty_two_unlike_units_keep_a_reserve(tmp_path, policy):
    plant = load_plant(unlike_file(tmp_path, 32, 1, reserve_mw=1500))
    dispatcher, present_mw = Dispatcher(plant), None
    for load_mw in (3000, 3020, 6500, 1000):
        advice = dispatcher.advise(load_mw, 110, present_mw, policy)
        present_mw = advice.targets_mw
        running_mw = sum(unit.rated.max_mw for unit in plant.units if present_mw[unit.id])
        assert (advice.status, advice.total_mw) == ("ok", load_mw)
        assert advice.reserve_mw == running_mw - load_mw >= 1500
