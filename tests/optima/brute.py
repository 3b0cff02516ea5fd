"""Random small plants, and all their dispatches by trying every one."""

from itertools import product

import numpy as np

from advisor import load_plant
from tests.plants import write_plant

SLOPES = (0.5, 1, 1, 1, 1.5)


def random_unit(rng, step, most_steps, nudge):
    """Few slopes, so ties are common. `nudge` sets some apart by a part of the tolerance."""
    top = rng.randint(most_steps // 2 + 2, most_steps + 2)
    edges = sorted(rng.sample(range(2, 2 * top), 2 * rng.randint(0, min(2, top // 4))))
    unit = {
        "min_mw": rng.choice((1, 1.5, 2)) * step,
        "max_mw": top * step,
        "zones_mw": [
            [a * step / 2, b * step / 2] for a, b in zip(edges[::2], edges[1::2], strict=True)
        ],
    }
    if rng.random() < 0.12:
        return unit | {"polynomial": [rng.choice((1, 3)), 1, rng.choice((0, 0.02, nudge / 3))]}
    bends = (rng.randrange(top) + rng.choice((0, 0, 0, 0.5)) for _ in range(rng.randint(0, 4)))
    powers = sorted({0, top, *bends})
    points, flow = [], rng.choice((0.5, 1, 2))
    for before, power in zip([0, *powers], powers, strict=False):
        flow += (power - before) * (step * rng.choice(SLOPES) + nudge * rng.randint(0, 2))
        points.append((100, power * step, flow))
    smooth = {"interpolation": "quadratic"} if rng.random() < 0.1 else {}
    return unit | {"points": points} | smooth


def random_plant(rng, folder, nudge=0.0, plant=None, **sections):
    step = rng.choice((0.1, 0.5, 1, 2))
    count, most_steps = rng.choice(((1, 12), (2, 40), (3, 22), (4, 10), (5, 5), (6, 3)))
    units = []
    for number in range(count):
        is_identical = units and rng.random() < 0.55
        unit = (
            dict(rng.choice(units)) if is_identical else random_unit(rng, step, most_steps, nudge)
        )
        unit["id"] = f"g{number}"
        unit["mode"] = rng.choice(["auto"] * 10 + ["must-run", "must-run", "unavailable"])
        units.append(unit)
    plant = {"step_mw": step, "stopped_below_mw": 0.4 * step, **(plant or {})}
    return load_plant(write_plant(folder, units, plant, **sections))


def allows(unit, power_mw):
    if power_mw == 0:
        return unit.mode != "must-run"
    return unit.mode != "unavailable" and unit.limits(100).allows(power_mw)


def water(plant, power_mw):
    pairs = zip(plant.units, power_mw, strict=True)
    return sum(unit.flow_m3s(np.array([float(mw)]), 100)[0] for unit, mw in pairs)


def all_dispatches(plant):
    """For each load in steps, the water of each dispatch in steps."""
    choices = []
    for unit in plant.units:
        steps = range(plant.to_steps(unit.rated.max_mw) + 1)
        flows = unit.flow_m3s(np.array(steps) * plant.step_mw, 100).tolist()
        choices.append([(x, flows[x]) for x in steps if allows(unit, x * plant.step_mw)])
    by_load = {}
    for dispatch in product(*choices):
        steps, flows = zip(*dispatch, strict=True)
        by_load.setdefault(sum(steps), {})[steps] = sum(flows)
    return by_load
