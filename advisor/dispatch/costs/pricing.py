"""A policy as numbers: what each unit's crossings, starts, stops and movement cost.

An infinite price becomes `big`, which exceeds every finite total, so one sum orders both. Of
several infinite prices, crossings outrank starts and stops, and those outrank movement.

Ties are broken by `rank`, one integer whose digits are, from the top: crossings, starts and
stops, movement, units moved, units moved by more than rounding, and start priority. Each digit
has room for its sum over all units, so ranks add up and compare as the tuples would.
"""

import math
from dataclasses import dataclass

import numpy as np

from advisor.plant.model import Plant
from advisor.plant.plausibility import MAX_OVERLOAD
from advisor.plant.units import Unit
from advisor.settings.plant_file import PolicyName

EQUAL_M3S = 1e-6
_CROSSING_SHARE, _START_STOP_SHARE, _MOVE_SHARE = 1 / 20, 1 / 30, 1 / 30


@dataclass(frozen=True, slots=True)
class Prices:
    crossing_m3s: float
    start_stop_m3s: float
    move_m3s_per_mw: float


@dataclass(frozen=True, eq=False)
class Pricing:
    units: tuple[Prices, ...]
    big: float
    crossing_weight: int
    has_finite_prices: bool
    least_move_price: float
    most_move_price: float
    keeps_released_ties: bool

    @property
    def is_priced(self) -> bool:
        """Whether dispatches of equal cost may differ in water, or movement has a price."""
        return self.has_finite_prices or self.most_move_price > 0


@dataclass(frozen=True)
class Digits:
    """What one of each adds to a rank. Movement is counted in ticks of `tick_mw`."""

    crossing: int
    start_stop: int
    tick: int
    moved: int
    moved_visibly: int
    tick_mw: float


def finite(price: float) -> float:
    return price if price < math.inf else 0.0


def _most_zones(unit: Unit) -> int:
    return len(unit.rated.zones_mw) + sum(len(at.zones_mw) for _, at in unit.limits_by_head)


def balanced_prices(plant: Plant) -> Prices:
    """The prices of `[policy]`. Those left out are shares of a unit's flow at full load."""
    head_m = plant.nominal_head_m
    tops_mw = [unit.limits(head_m).max_mw for unit in plant.units]
    pairs = zip(plant.units, tops_mw, strict=True)
    flow_m3s = sum(unit.flow_m3s(np.array([top_mw]), head_m).item() for unit, top_mw in pairs)
    unit_m3s = flow_m3s / len(tops_mw)
    derived = {
        "crossing_m3s": unit_m3s * _CROSSING_SHARE,
        "start_stop_m3s": unit_m3s * _START_STOP_SHARE,
        "move_m3s_per_mw": flow_m3s / sum(tops_mw) * _MOVE_SHARE,
    }
    rounded = {key: float(f"{price:.2g}") for key, price in derived.items()}
    return Prices(**rounded | plant.policy.model_dump(include=set(derived), exclude_unset=True))


def _prices(plant: Plant, unit: Unit, policy: PolicyName) -> Prices:
    if policy not in ("priced", "balanced"):
        return Prices(math.inf if policy == "no-crossing" else 0.0, 0.0, 0.0)
    shared = plant.policy if policy == "priced" else balanced_prices(plant)
    return Prices(
        shared.crossing_m3s if unit.crossing_m3s is None else unit.crossing_m3s,
        shared.start_stop_m3s if unit.start_stop_m3s is None else unit.start_stop_m3s,
        shared.move_m3s_per_mw if unit.move_m3s_per_mw is None else unit.move_m3s_per_mw,
    )


def make_pricing(plant: Plant, policy: PolicyName) -> Pricing:
    prices = tuple(_prices(plant, unit, policy) for unit in plant.units)
    most_priced = sum(
        finite(price.crossing_m3s) * _most_zones(unit)
        + finite(price.start_stop_m3s)
        + finite(price.move_m3s_per_mw) * unit.rated.max_mw * MAX_OVERLOAD
        for unit, price in zip(plant.units, prices, strict=True)
    )
    most_water = sum(unit.curve.max_flow_m3s for unit in plant.units)
    starts_are_dear = any(price.start_stop_m3s == math.inf for price in prices)
    return Pricing(
        units=prices,
        big=2.0 ** math.ceil(math.log2(2 * (most_water + most_priced) + 1)),
        crossing_weight=len(prices) + 1 if starts_are_dear else 1,
        has_finite_prices=most_priced > 0,
        least_move_price=min(price.move_m3s_per_mw for price in prices),
        most_move_price=max(price.move_m3s_per_mw for price in prices),
        keeps_released_ties=policy != "balanced",
    )


def make_digits(plant: Plant) -> Digits:
    """Movement gets the finest tick, from a watt up, at which a rank still fits 63 bits."""
    count = len(plant.units) + 1
    moved_visibly = count * (count + 1) // 2
    moved = moved_visibly * count
    tick = moved * count
    crossings = sum(map(_most_zones, plant.units)) + 1
    tick_mw = 1e-6
    while True:
        start_stop = tick * (math.ceil(plant.rating_mw * MAX_OVERLOAD / tick_mw) + count)
        if start_stop * count * crossings < 2**63:
            return Digits(start_stop * count, start_stop, tick, moved, moved_visibly, tick_mw)
        tick_mw *= 10
