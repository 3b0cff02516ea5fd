"""What the meters read beyond what a model predicts, and which units that is due to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from simulators.fit.meters import Meter
from simulators.fit.model import Model
from simulators.fit.noise import OUTLIER_SIGMAS, noise_m3s

# What a unit's share of a residual is expected to stay within, where the readings do not say.
_EXPECTED_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Residuals:
    """Arrays by reading. Outliers lie far from the other readings, whatever the model's bias."""

    meter: Meter
    predicted_m3s: Floats
    sigma_m3s: Floats
    is_trusted: Flags

    @classmethod
    def of(cls, model: Model, meter: Meter, flows_m3s: Floats) -> "Residuals":
        predicted_m3s = model.reading_m3s(meter, flows_m3s)
        scatter_m3s = meter.flow_m3s - predicted_m3s * np.median(meter.flow_m3s / predicted_m3s)
        sigma_m3s = noise_m3s(scatter_m3s, predicted_m3s, meter.step_m3s)
        is_trusted = np.abs(scatter_m3s) < OUTLIER_SIGMAS * sigma_m3s
        return cls(meter, predicted_m3s, sigma_m3s, is_trusted)

    @property
    def shares(self) -> Floats:
        return self.meter.flow_m3s / self.predicted_m3s - 1

    @property
    def sigmas(self) -> Floats:
        return (self.meter.flow_m3s - self.predicted_m3s) / self.sigma_m3s


def residuals_of(model: Model, meters: Sequence[Meter], flows_m3s: Floats) -> list[Residuals]:
    return [Residuals.of(model, meter, flows_m3s) for meter in meters if len(meter.rows)]


@dataclass(frozen=True, eq=False)
class Attribution:
    """By unit and class: the flow beyond the model's as a share, its variance, and the rows."""

    share: Floats
    variance: Floats
    rows: Floats


def attribute(
    residuals: Sequence[Residuals], flows_m3s: Floats, classes: Ints, count: int
) -> Attribution:
    """Share the residuals among the units, for each of `count` classes of their rows.

    `classes` is by row and unit. For a unit's own meter the result is the mean residual of the
    class. For the plant's meter it is the least-squares solution for all classes together.
    """
    shape = (flows_m3s.shape[1], count)
    size = shape[0] * count
    gram, moment, rows = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for each in residuals:
        at = each.meter.take(each.is_trusted).cells
        columns = classes[at] + count * np.array(each.meter.units)
        weighted = flows_m3s[at] / each.sigma_m3s[each.is_trusted, None]
        for column, values in zip(columns.T, weighted.T, strict=True):
            np.add.at(gram, (column[:, None], columns), values[:, None] * weighted)
        np.add.at(moment, columns, weighted * each.sigmas[each.is_trusted, None])
        np.add.at(rows, columns, weighted > 0)
    inverse = np.linalg.inv(gram + np.eye(size) / _EXPECTED_SHARE**2)
    variance = np.sum(inverse @ gram * inverse, axis=1)
    return Attribution(
        (inverse @ moment).reshape(shape), variance.reshape(shape), rows.reshape(shape)
    )
