"""Figures as people read them."""

import math

from advisor.plant.model import Plant


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def span_of(seconds: float) -> str:
    for size_s, name in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size_s:
            count = seconds / size_s
            return f"{count:,.{count < 100:d}f}".removesuffix(".0") + f" {name}"
    return f"{seconds:g} s"


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.1f}"


def percent(value: float, decimals: int = 2) -> str:
    return f"{round(value, decimals) + 0.0:+.{decimals}f} %"


def roughly(value: float) -> str:
    """To two significant digits, which is the most that is known of a saving."""
    value = float(f"{value:.2g}")
    if abs(value) >= 1e6:
        return f"{value / 1e6:,g} million"
    if abs(value) < 0.005:
        return "0"
    return f"{value:,.{min(max(1 - math.floor(math.log10(abs(value))), 0), 2)}f}"


def volume_unit(plant: Plant) -> str:
    unit = plant.cost_unit
    return unit.removesuffix("/s") if unit.endswith("/s") else f"{unit} × s"
