"""The tailwater level against the plant's whole discharge, spill included."""

from dataclasses import dataclass

import numpy as np

from advisor.arrays import Floats
from simulators.fit.meters import LEAST_ROWS
from simulators.fit.noise import robust_sigma, trust

_POINTS, _PASSES = 41, 8
_LEAST_RISE_M, _LEAST_SPAN = 0.05, 1.2
# Where a reservoir or the tide sets the level, discharge leaves more of its scatter unexplained.
_MOST_UNEXPLAINED = 0.5


@dataclass(frozen=True, eq=False)
class Tailwater:
    """The curve, the readings, and its error on the later ones when fitted without them."""

    discharge_m3s: Floats
    level_m: Floats
    seen_m3s: Floats
    seen_m: Floats
    error_m: float
    is_usable: bool


def fit_tailwater(discharge_m3s: Floats, level_m: Floats, later_share: float) -> Tailwater | None:
    """From readings in time order. None if they are too few, or all at one discharge."""
    known = np.isfinite(discharge_m3s + level_m)
    discharge_m3s, level_m = np.maximum(discharge_m3s[known], 0), level_m[known]
    later = int(len(level_m) * later_share)
    if later < LEAST_ROWS:
        return None
    low_m3s, high_m3s = np.sort(discharge_m3s)[[2, -3]]
    if high_m3s <= low_m3s * _LEAST_SPAN:
        return None
    # The points are closer at small discharges, where a river's level rises fastest.
    points_m3s = np.linspace(low_m3s**0.5, high_m3s**0.5, _POINTS) ** 2
    early_m = _levels_m(discharge_m3s[:-later], level_m[:-later], points_m3s)
    miss_m = level_m[-later:] - np.interp(discharge_m3s[-later:], points_m3s, early_m)
    error_m = robust_sigma(miss_m)
    curve_m = _levels_m(discharge_m3s, level_m, points_m3s)
    scatter_m = robust_sigma(level_m - np.median(level_m))
    is_usable = np.ptp(curve_m) > _LEAST_RISE_M and error_m < _MOST_UNEXPLAINED * scatter_m
    return Tailwater(points_m3s, curve_m, discharge_m3s, level_m, error_m, bool(is_usable))


def _levels_m(discharge_m3s: Floats, level_m: Floats, points_m3s: Floats) -> Floats:
    """A cubic in the root of the discharge. It never falls, and is level beyond the readings."""
    design = np.vander(np.sqrt(discharge_m3s / discharge_m3s.max(initial=1e-9)), 4)
    root = np.ones(len(level_m))
    for number in range(_PASSES):
        coefficients = np.linalg.lstsq(design * root[:, None], level_m * root)[0]
        miss_m = level_m - design @ coefficients
        root = np.sqrt(trust(miss_m / max(robust_sigma(miss_m), 0.01), number >= _PASSES - 2))
    held_m3s = np.clip(points_m3s, discharge_m3s.min(), discharge_m3s.max())
    curve_m = np.polyval(coefficients, np.sqrt(held_m3s / discharge_m3s.max(initial=1e-9)))
    return np.asarray(np.maximum.accumulate(curve_m), dtype=np.float64)
