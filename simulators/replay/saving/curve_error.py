"""How far errors in the curves can move a saving.

shift[u, b] is the water that recorded operation passes through unit u at outputs in bin b, less
the water that the advice passes there. The saving is its sum. If the true flows differ from the
curves by the share e[u, b], the saving is wrong by

    sum of e[u, b] × shift[u, b].

So an error matters only where the advice moves water. For example, advice that moves 100 m³ from
u1 to u2 and saves 3 m³ has shifts of +100 and −97. With an independent error of 1.5 % in each
unit, the saving is 3 m³ with a standard deviation of 0.015 × √(100² + 97²) = 2.1 m³.

We know the size of the errors, but not their kind. The margin is two standard deviations for the
worst of three: each unit is wrong by the same share at all outputs; each unit's curve has its own
wrong shape; or the units that share a curve all have the same wrong shape.

The advice also sends water to wherever a curve looks best, and so to wherever it errs low. Its
errors therefore overstate the saving more often than not, and the more so the more curves it
chooses among. The margin below the saving has one more standard deviation for each curve.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from advisor.arrays import Flags, Floats
from advisor.plant.model import Plant
from simulators.replay.saving.meters import Meters
from simulators.replay.saving.usage import BINS

# Errors are standard deviations, as shares of the flow.
ASSUMED = 0.015
# Flow meters have errors of their own, so they cannot show a curve to be better than this.
LEAST_METERED = 0.005
# Fewer rows can show that a curve is bad, but not that it is good.
_ROWS_TO_TRUST = 100
_DEVIATIONS = 2.0
# The errors at two outputs are alike if those are closer than this share of the rating.
_SHAPE_LENGTH = 0.2
_PLACES = np.arange(BINS) / BINS
_ALIKE = np.exp(-0.5 * ((_PLACES[:, None] - _PLACES) / _SHAPE_LENGTH) ** 2)

Source = Literal["assumed", "plant file", "meters"]


@dataclass(frozen=True)
class CurveError:
    """The error of one unit's curve, and where that figure comes from."""

    share: float
    source: Source


def unit_errors(plant: Plant, meters: Meters) -> list[CurveError]:
    errors = []
    for index, unit in enumerate(plant.units):
        error = CurveError(ASSUMED, "assumed")
        if unit.curve_error_percent is not None:
            error = CurveError(unit.curve_error_percent / 100, "plant file")
        own = meters.residuals(index)
        # A meter on the whole plant can hide errors that cancel, so it only ever raises a figure.
        if seen := own or meters.residuals(None):
            is_known = own and own.rows >= _ROWS_TO_TRUST and error.source == "assumed"
            if is_known or seen.error > max(error.share, LEAST_METERED):
                error = CurveError(max(seen.error, LEAST_METERED), "meters")
        errors.append(error)
    return errors


def error_sizes(errors: list[CurveError], meters: Meters, rare: Flags) -> Floats:
    """sizes[unit, bin]. A measurement says little about outputs that the unit hardly ever had."""
    sizes = np.repeat([[error.share] for error in errors], BINS, axis=1)
    for index in range(len(errors)):
        if own := meters.residuals(index):
            sizes[index] = np.maximum(sizes[index], own.proven)
    return np.where(rare, np.maximum(sizes, ASSUMED), sizes)


def margins_m3(plant: Plant, shift_m3: Floats, sizes: Floats) -> tuple[float, float]:
    """How far the true saving may be below the one that the curves show, and how far above."""
    own_m3, curves = shift_m3 * sizes, [unit.curve for unit in plant.units]
    shared_m3 = np.array(
        [own_m3[[curve is each for each in curves]].sum(axis=0) for curve in dict.fromkeys(curves)]
    )
    kinds = (_of_level(own_m3), _of_shape(own_m3), _of_shape(shared_m3))
    margin_m3 = _DEVIATIONS * math.sqrt(max(variances.sum() for variances in kinds))
    bias_m3 = np.sqrt(np.maximum(_of_level(shared_m3), _of_shape(shared_m3))).sum()
    return margin_m3 + float(bias_m3), margin_m3


def _of_level(risk_m3: Floats) -> Floats:
    """The variance that each line of risk[line, bin] adds if all its bins err together."""
    variances: Floats = risk_m3.sum(axis=1) ** 2
    return variances


def _of_shape(risk_m3: Floats) -> Floats:
    """The same, if only bins that are near each other err together."""
    variances: Floats = ((risk_m3 @ _ALIKE) * risk_m3).sum(axis=1)
    return variances
