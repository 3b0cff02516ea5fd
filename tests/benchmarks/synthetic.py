"""The benchmark's plants, and the load and head that drive them. All are synthetic and seeded."""

import math
import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tests.plants import geheyan_file, write_plant

PRICES = {"crossing_m3s": 15, "start_stop_m3s": 10, "move_m3s_per_mw": 0.05}


def unlike_unit(rng, number):
    """Geheyan's size and number of points, with its own rating, zone and efficiency hill."""
    rating = rng.randrange(240, 361)
    zone = [round(rating * rng.uniform(0.23, 0.3)), round(rating * rng.uniform(0.55, 0.65))]
    peak, best, no_load = rng.uniform(0.92, 0.95), rng.uniform(0.75, 0.9), rng.uniform(0.06, 0.09)
    powers = [10 + (zone[0] - 10) * k / 14 for k in range(15)]
    powers += [zone[1] + (rating - zone[1]) * k / 24 for k in range(25)]
    points = []
    for power in (round(power, 1) for power in powers):
        share = power / rating
        loss = no_load * (1 - share / best) ** 2 + rng.gauss(0, 0.0005)
        points.append((110, power, round(rating * (share / peak + loss) / (9.81e-3 * 110), 2)))
    return {
        "id": f"u{number}",
        "points": points,
        "head_range_m": [100, 120],
        "min_mw": 10,
        "max_mw": rating,
        "zones_mw": [zone],
    }


def unlike_file(folder, count, step_mw, **plant):
    rng = random.Random(2012)
    units = [unlike_unit(rng, number) for number in range(1, count + 1)]
    plant = {"id": "synthetic", "step_mw": step_mw, "setpoint_tolerance_mw": 1.0, **plant}
    return write_plant(folder, units, plant, policy=PRICES)


def identical_file(folder, count, step_mw, **plant):
    ids = [f"u{number}" for number in range(1, count + 1)]
    return geheyan_file(folder, {"ids": ids}, {"step_mw": step_mw, **plant}, policy=PRICES)


def two_kinds_file(folder, count, **plant):
    rng, units = random.Random(2012), []
    for kind in "ab":
        unit = unlike_unit(rng, 0) | {"ids": [f"{kind}{n}" for n in range(1, count // 2 + 1)]}
        units.append({key: value for key, value in unit.items() if key != "id"})
    return write_plant(folder, units, {"setpoint_tolerance_mw": 1.0, **plant}, policy=PRICES)


class Case(NamedTuple):
    """A plant, with as many decisions and solves as the time allows.

    `wanted` is how many times as fast as HiGHS the median decision of a policy is to be.
    """

    write: Callable
    decisions: int
    solves: int
    wanted: dict | None = None
    with_plan: bool = False


_RELEASED = {"no-crossing": 100, "water-first": 100, "priced": 30}
_IDENTICAL = {"no-crossing": 20}
GEHEYAN, TWENTY, UNLIKE, UNLIKE_AND_FINE = (
    "Geheyan, 0.1 MW",
    "20 identical",
    "32 unlike",
    "32 unlike, 0.1 MW",
)
TWENTY_WITH_RESERVE = "20 identical, reserve 600 MW"
PLANTS = {
    GEHEYAN: Case(partial(geheyan_file, policy=PRICES), 1000, 50, _RELEASED, True),
    "Geheyan smooth, 0.1 MW": Case(
        partial(geheyan_file, unit={"interpolation": "quadratic"}, policy=PRICES), 500, 25
    ),
    TWENTY: Case(partial(identical_file, count=20, step_mw=1), 400, 25, _IDENTICAL, True),
    TWENTY_WITH_RESERVE: Case(
        partial(identical_file, count=20, step_mw=1, reserve_mw=600), 400, 25, _IDENTICAL
    ),
    "32 identical, reserve 900 MW": Case(
        partial(identical_file, count=32, step_mw=1, reserve_mw=900), 400, 25, _IDENTICAL, True
    ),
    "50 of two kinds": Case(partial(two_kinds_file, count=50), 250, 25),
    UNLIKE: Case(partial(unlike_file, count=32, step_mw=1), 260, 13, _RELEASED),
    "32 unlike, reserve 1,500 MW": Case(
        partial(unlike_file, count=32, step_mw=1, reserve_mw=1500), 90, 9
    ),
    UNLIKE_AND_FINE: Case(partial(unlike_file, count=32, step_mw=0.1), 110, 11),
    "50 unlike": Case(partial(unlike_file, count=50, step_mw=1), 110, 11),
}


def drive(plant, count, seed=1):
    """Setpoint, head and the unit that is out, if any, for each of `count` decisions.

    Nine setpoints in ten are regulation noise of 0.5 % of the rating; the tenth steps to anywhere
    from 15 to 90 %. The head swings by 3 m with 2 cm of noise, and changes band about every 25th
    decision. Every 50th decision follows a trip, and that unit is back 10 decisions later.
    """
    rng = random.Random(seed)
    out = None
    for number in range(count):
        if number % 10 == 0:
            level_mw = rng.uniform(0.15, 0.9) * plant.rating_mw
        if number % 50 == 25:
            out = rng.choice(plant.unit_ids)
        elif number % 50 == 35:
            out = None
        head_m = 111 + 1.5 * math.sin(number / 150) + rng.gauss(0, 0.02)
        yield round(level_mw + rng.gauss(0, 0.005 * plant.rating_mw), 1), round(head_m, 3), out
