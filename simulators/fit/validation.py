"""Tests a fit on a later period that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from advisor.arrays import Floats
from advisor.dispatch.dispatcher import Dispatcher
from advisor.plant.model import Plant
from simulators.fit.model import Model
from simulators.fit.residuals import Residuals, attribute
from simulators.fit.samples import Samples

_POWER_CLASSES = 5
_TRIED_HEADS, _TRIED_ROWS = 4, 120


def row_error_percent(residuals: Sequence[Residuals]) -> float:
    """The root mean square error of single readings, which includes the meters' noise."""
    shares = np.concatenate([each.shares[each.is_trusted] for each in residuals])
    return 100 * float(np.sqrt(np.mean(shares**2)))


def curve_errors(residuals: Sequence[Residuals], samples: Samples, flows_m3s: Floats) -> Floats:
    """Each unit's root mean square error that does not average out, as a share of its flow.

    It is the mean residual in each fifth of the unit's outputs, less what noise explains.
    """
    classes = np.zeros(flows_m3s.shape, dtype=np.int64)
    for unit, power_mw in enumerate(samples.power_mw.T):
        if power_mw.any():
            shares = np.arange(1, _POWER_CLASSES) / _POWER_CLASSES
            classes[:, unit] = np.digitize(power_mw, np.quantile(power_mw[power_mw > 0], shares))
    by_class = attribute(residuals, flows_m3s, classes, _POWER_CLASSES)
    squares = np.sum(by_class.rows * (by_class.share**2 - by_class.variance), axis=1)
    errors: Floats = np.sqrt(np.maximum(squares, 0) / np.maximum(by_class.rows.sum(axis=1), 1))
    return errors


@dataclass(frozen=True)
class CrossCheck:
    """The saving of the least-water dispatch over the recorded one, in percent.

    It is `claimed` on the curves that chose the dispatch, and `confirmed` on curves from other
    rows. An optimiser gains from the errors of the first, but it cannot from those of the second.
    """

    rows: int
    claimed_percent: float
    confirmed_percent: float


def cross_check(fitted: Plant, chooser: Model, judge: Model, rows: Samples) -> CrossCheck | None:
    """`fitted` is the plant on the curves of `chooser`. None if no row's load can be advised."""
    running = np.flatnonzero(rows.power_mw.any(axis=1))
    tried = np.random.default_rng(0).permutation(running)[:_TRIED_ROWS]
    # Both dispatches are costed at the same head.
    dispatcher = Dispatcher(replace(fitted, tailwater=None))
    heads_m, recorded_mw, advised_mw = [], [], []
    # Rows of similar head share one head, so that few tables are built.
    for group in np.array_split(tried[np.argsort(rows.head_m[tried])], _TRIED_HEADS):
        for outputs_mw in rows.power_mw[group]:
            head_m = float(np.median(rows.head_m[group]))
            advice = dispatcher.advise(float(outputs_mw.sum()), head_m, policy="water-first")
            if advice.status in ("ok", "near") and any(advice.targets_mw.values()):
                heads_m.append(head_m)
                recorded_mw.append(outputs_mw)
                advised_mw.append(list(advice.targets_mw.values()))
    if not heads_m:
        return None

    def saving_percent(model: Model) -> float:
        advised, recorded = (
            model.settle(np.array(mw), np.array(heads_m))[0].sum() / np.sum(mw)
            for mw in (advised_mw, recorded_mw)
        )
        return 100 * float(1 - advised / recorded)

    return CrossCheck(len(heads_m), saving_percent(chooser), saving_percent(judge))
