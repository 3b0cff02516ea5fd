"""Whether each unit has lost efficiency in the time that the log spans."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.arrays import Floats
from simulators.fit.basis import AGEING
from simulators.fit.meters import LEAST_ROWS
from simulators.fit.model import Model
from simulators.fit.noise import persistence
from simulators.fit.residuals import Residuals, attribute
from simulators.fit.samples import YEAR_S, Samples

# In less than about a year, ageing cannot be told from the seasons.
_LEAST_YEARS = 0.9
_PERIODS = 24
_SURE_SIGMAS = 3.0
_LEAST_PERCENT = 0.1


@dataclass(frozen=True, eq=False)
class Ageing:
    """A unit's change of efficiency, in percent of that efficiency. A loss is negative.

    `percent` is its efficiency in the periods around `time_s`, against today's.
    """

    percent_per_year: float
    margin_per_year: float
    time_s: Floats
    percent: Floats

    @property
    def is_proven(self) -> bool:
        return abs(self.percent_per_year) > max(self.margin_per_year, _LEAST_PERCENT)


def find_ageing(
    model: Model, samples: Samples, flows_m3s: Floats, residuals: Sequence[Residuals]
) -> list[Ageing] | None:
    """For each unit, or None if the log is too short."""
    first_s, span_s = samples.time_s[0], np.ptp(samples.time_s)
    if span_s < _LEAST_YEARS * YEAR_S:
        return None
    period = np.minimum((samples.time_s - first_s) / span_s * _PERIODS, _PERIODS - 1)
    classes = np.broadcast_to(period.astype(np.int64)[:, None], flows_m3s.shape)
    by_class = attribute(residuals, flows_m3s, classes, _PERIODS)
    time_s = first_s + (np.arange(_PERIODS) + 0.5) / _PERIODS * span_s
    found = []
    for unit, rise in enumerate(model.coefficients[:, AGEING]):
        # A meter that wanders from month to month makes a trend less sure than the fit assumed.
        wander = [_wander(each) for each in residuals if unit in each.meter.units]
        variance = model.covariance[unit, AGEING, unit, AGEING] * max(wander, default=1.0)
        share = by_class.share[unit] + rise * (time_s - model.basis.end_s) / YEAR_S
        shown = by_class.rows[unit] >= LEAST_ROWS / 3
        margin = 100 * _SURE_SIGMAS * float(np.sqrt(variance))
        found.append(Ageing(-100 * float(rise), margin, time_s[shown], -100 * share[shown]))
    return found


def _wander(residuals: Residuals) -> float:
    sigmas = residuals.sigmas[residuals.is_trusted]
    return persistence(sigmas, len(sigmas) // _PERIODS)
