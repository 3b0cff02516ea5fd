"""Plants whose optima could never be listed."""

from itertools import islice
from math import comb, factorial

import numpy as np
import pytest

from advisor import find_optima, load_plant
from advisor.optima import count, regions
from tests.plants import geheyan, write_plant

IDS = [f"u{number}" for number in range(32)]


def ways_to_sum(total, parts, most):
    """How many tuples of `parts` whole numbers from 0 to `most` have a sum: inclusion-exclusion."""
    return sum(
        (-1) ** over * comb(parts, over) * comb(total - over * (most + 1) + parts - 1, parts - 1)
        for over in range(min(parts, total // (most + 1)) + 1)
    )


def test_count_of_dozens_of_digits_is_exact(tmp_path):
    unit = {"ids": IDS, "polynomial": [5, 0.9], "min_mw": 10, "max_mw": 300}
    found = find_optima(load_plant(write_plant(tmp_path, [unit], {"step_mw": 0.1})), 7003.7)

    # The fewest units that can make the load are 24, and any share among them is as good.
    assert found.count == comb(32, 24) * ways_to_sum(24 * 3000 - 70037, 24, 2900) > 10**60
    (region,) = found.regions
    assert (region.dimension, region.ranges_mw) == (23, ((103.7, 300),) * 24 + ((0, 0),) * 8)
    assert len({each.power_mw for each in islice(found.solutions(), 200)}) == 200


def test_listing_ends_among_32_identical_units(tmp_path):
    found = find_optima(geheyan(tmp_path, {"ids": IDS}, {"step_mw": 1}), 7000, 110)
    assignments = 0
    for solution in found.solutions():
        repeats = map(solution.power_mw.count, set(solution.power_mw))
        ways = factorial(32)
        for repeat in repeats:
            ways //= factorial(repeat)
        assignments += ways
    assert assignments == found.count > 10**12
    near = [each.flow_m3s for each in islice(found.solutions(within_percent=1), 300)]
    assert near == sorted(near)
    assert near[-1] > found.flow_m3s


def near_tie_plant(folder, extra_m3s):
    """Each pair of units has a cheaper one, by a part of the tolerance."""
    units = [
        {"id": name, "polynomial": [0, 1 + extra_m3s * (place % 2)], "min_mw": 1, "max_mw": 1}
        for place, name in enumerate(IDS)
    ]
    return load_plant(write_plant(folder, units))


def test_tolerance_is_spent_once_and_not_for_each_unit(tmp_path):
    found = find_optima(near_tie_plant(tmp_path, 4e-7), 16)
    assert found.count == sum(comb(16, dearer) ** 2 for dearer in range(3))
    assert len(list(found.solutions())) == len(found.regions) == 3


def test_too_many_near_ties_give_a_lower_bound_that_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(count, "MAX_NEAR_TIE_WORK", 10)
    found = find_optima(near_tie_plant(tmp_path, 4e-7), 16)
    assert (found.count, found.count_complete, found.regions_complete) == (1, False, False)


@pytest.mark.parametrize("work", [regions.MAX_REGION_WORK, 300])
def test_regions_of_32_unlike_units_are_cut_off_and_the_count_is_not(tmp_path, monkeypatch, work):
    monkeypatch.setattr(regions, "MAX_REGION_WORK", work)
    units = [
        {"id": name, "polynomial": [0, 1], "min_mw": 5, "max_mw": 10 + place}
        for place, name in enumerate(IDS)
    ]
    found = find_optima(load_plant(write_plant(tmp_path, units)), 400)
    ways = {0: 1}
    for unit in units:
        before, ways = ways, {}
        for load, number in before.items():
            for mw in (0, *range(5, unit["max_mw"] + 1)):
                ways[load + mw] = ways.get(load + mw, 0) + number
    assert (found.count, found.count_complete) == (ways[400], True)
    assert not found.regions_complete
    assert (len(found.regions) == regions.MAX_REGIONS) == (work > 300)


def test_geheyan_counts_equal_a_plain_recurrence_in_whole_numbers(dispatcher):
    steps = np.array([0, *range(100, 801), *range(1800, 3001)])
    fiftieths = np.rint(dispatcher.plant.units[0].flow_m3s(steps / 10, 110) * 50).astype(np.int64)
    least, ways = np.zeros(1, dtype=np.int64), np.ones(1, dtype=np.int64)
    for _ in range(4):
        before, ways_before = least, ways
        least = np.full(len(before) + 3000, 10**9)
        ways = np.zeros_like(least)
        for x, water in zip(steps, fiftieths, strict=True):
            np.minimum(least[x : x + len(before)], before + water, out=least[x : x + len(before)])
        for x, water in zip(steps, fiftieths, strict=True):
            ways[x : x + len(before)] += ways_before * (
                before + water == least[x : x + len(before)]
            )
    for load in (*range(100, 12001, 73), *range(5000, 12001, 500)):
        assert find_optima(dispatcher, load / 10, 110).count == ways[load], load
