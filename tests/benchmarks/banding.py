"""The water lost to head bands: `python -m tests.benchmarks.banding PLANT`.

At random heads and loads, the least-water advice from a band is costed at the measured head and
compared with the optimum of a table made for exactly that head. The band is the worse of the
two that may be in use there.
"""

import random
import sys
from dataclasses import replace

import numpy as np

from advisor import Dispatcher, load_plant
from advisor.dispatch.request import Request, checked_states
from advisor.plant.bands import Band

HEADS, LOADS_PER_HEAD = 200, 50


def water_m3s(plant, advice, head_m):
    pairs = zip(plant.units, advice.units, strict=True)
    return sum(unit.flow_m3s(np.array([at.target_mw]), head_m)[0] for unit, at in pairs)


def measure(plant):
    """Pairs of (banded, exact) flows, and how many loads only the exact table could make."""
    rng, dispatcher, states = random.Random(1), Dispatcher(plant), checked_states(plant)
    flows, lost = [], 0
    for _ in range(HEADS):
        head_m = rng.uniform(*plant.bands.range_m)
        bands = [band for band in plant.bands.around(plant.bands.at(head_m)) if band.covers(head_m)]
        for _ in range(LOADS_PER_HEAD):
            load_mw = rng.uniform(1, plant.rating_mw)
            request = Request(load_mw, None, head_m, Band.exactly(head_m), "water-first", states)
            if (exact := dispatcher.decide(request)).status != "ok":
                continue
            banded = [dispatcher.decide(replace(request, band=band)) for band in bands]
            if any(advice.status != "ok" for advice in banded):
                lost += 1
            else:
                flows.append((max(water_m3s(plant, a, head_m) for a in banded), exact.flow_m3s))
    return np.array(flows), lost


if __name__ == "__main__":
    plant = load_plant(sys.argv[1])
    flows, lost = measure(plant)
    share = flows[:, 0] / flows[:, 1] - 1
    print(f"Bands of {plant.bands.width_m:g} m, {len(flows):,} loads")
    print(f"Water lost in all:     {flows[:, 0].sum() / flows[:, 1].sum() - 1:.4%}")
    print(f"99th percentile:       {np.percentile(share, 99):.4%}")
    print(f"Worst load:            {share.max():.4%}")
    print(f"Loads over 0.05 %:     {(share > 0.0005).mean():.2%}")
    print(f"Loads made unreachable: {lost / (lost + len(flows)):.2%}")
