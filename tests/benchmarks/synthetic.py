"""The benchmark's plants, and the load and head that drive them. All are synthetic and seeded."""

import math
import random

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


PLANTS = {
    "Geheyan, 0.1 MW": lambda folder: geheyan_file(folder, policy=PRICES),
    "Geheyan smooth, 0.1 MW": lambda folder: geheyan_file(
        folder, {"interpolation": "quadratic"}, policy=PRICES
    ),
    "32 unlike, 1 MW": lambda folder: unlike_file(folder, 32, 1),
    "32 unlike, 0.1 MW": lambda folder: unlike_file(folder, 32, 0.1),
    "50 unlike, 1 MW": lambda folder: unlike_file(folder, 50, 1),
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
