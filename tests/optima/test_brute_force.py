"""Count, listing, near-optima and regions against trying every dispatch."""

import random
from itertools import combinations, pairwise, product

import pytest

from advisor import Dispatcher, find_optima
from advisor.optima import count
from tests.optima.brute import all_dispatches, allows, random_plant, water

# Near ties differ by multiples of this, so that none lands on the tolerance itself.
NUDGE = 2.3e-7


def unswapped(found, values):
    values = list(values)
    for group in found.identical:
        places = [found.plant.unit_ids.index(unit_id) for unit_id in group]
        for place, value in zip(places, sorted(values[p] for p in places)[::-1], strict=True):
            values[place] = value
    return tuple(values)


def listed(found, **within):
    solutions = list(found.solutions(**within))
    steps = [tuple(map(found.plant.to_steps, each.power_mw)) for each in solutions]
    return steps, [each.flow_m3s for each in solutions]


def check_regions(found, optimal, rng):
    plant, load = found.plant, found.plant.to_steps(found.load_mw)
    covered, boxes = set(), []
    for region in found.regions:
        box = [tuple(map(plant.to_steps, span)) for span in region.ranges_mw]
        points = [p for p in product(*(range(a, b + 1) for a, b in box)) if sum(p) == load]
        assert box == [(min(column), max(column)) for column in zip(*points, strict=True)]
        assert (region.dimension == 0) == (len(points) == 1)
        covered |= {unswapped(found, point) for point in points}
        boxes.append(box)
        first, second, share = rng.choice(points), rng.choice(points), rng.random()
        between = [
            (a + share * (b - a)) * plant.step_mw for a, b in zip(first, second, strict=True)
        ]
        assert all(map(allows, plant.units, between))
        assert water(plant, between) == pytest.approx(found.flow_m3s, abs=1.6e-6)
    assert found.regions_complete
    assert covered == optimal
    assert len({unswapped(found, box) for box in boxes}) == len(boxes)
    for pair in combinations(boxes, 2):
        for inner, outer in (pair, pair[::-1]):
            assert not all(c <= a and b <= d for (a, b), (c, d) in zip(inner, outer, strict=True))


@pytest.mark.parametrize("nudge", [0, NUDGE], ids=["ties", "near-ties"])
@pytest.mark.parametrize("seed", range(60))
def test_optima_equal_brute_force(seed, nudge, tmp_path, monkeypatch):
    rng = random.Random(seed)
    if seed % 3:
        # Plants this small would never reach the code for long pieces.
        monkeypatch.setattr(count, "_FEW_EDGES", 0)
        monkeypatch.setattr(count, "_SHORT_PIECE", 1)
    plant = random_plant(rng, tmp_path, nudge)
    dispatcher, by_load = Dispatcher(plant), all_dispatches(plant)
    for load in rng.sample(sorted(by_load), min(6, len(by_load))):
        flows = by_load[load]
        least = min(flows.values())
        optimal = [steps for steps, flow in flows.items() if flow <= least + 1.0005e-6]
        found = find_optima(dispatcher, plant.to_mw(load))
        distinct = {unswapped(found, steps) for steps in optimal}

        assert found.flow_m3s == pytest.approx(least, abs=6e-7)
        assert (found.count, found.count_complete) == (len(optimal), True)
        assert sorted(listed(found)[0]) == sorted(distinct)
        check_regions(found, distinct, rng)

        margin = rng.choice((0.0313, 0.513, 2.13))
        most = least + margin + 1.0005e-6
        near, near_flows = listed(found, within_m3s=margin)
        wanted = {unswapped(found, s) for s, flow in flows.items() if flow <= most}
        assert sorted(near) == sorted(wanted)
        assert near_flows == pytest.approx([flows[steps] for steps in near], abs=6e-7)
        assert all(flows[a] <= flows[b] + 1e-8 for a, b in pairwise(near))


@pytest.mark.parametrize("seed", range(20))
def test_most_power_from_a_discharge_equals_brute_force(seed, tmp_path):
    rng = random.Random(seed)
    plant = random_plant(rng, tmp_path)
    by_load = all_dispatches(plant)
    least = {load: min(flows.values()) for load, flows in by_load.items()}
    discharge = rng.choice(list(least.values())) + rng.choice((0, 0.213, 0.713))
    load = max(load for load, flow in least.items() if flow <= discharge + 1e-6)

    found = find_optima(plant, flow_m3s=discharge)

    assert found.load_mw == plant.to_mw(load)
    assert found.count == sum(flow <= least[load] + 1e-6 for flow in by_load[load].values())
    fitting = {unswapped(found, s) for s, flow in by_load[load].items() if flow <= discharge + 1e-6}
    assert sorted(listed(found, within_percent=500)[0]) == sorted(fitting)
