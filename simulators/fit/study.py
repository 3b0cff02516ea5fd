"""One fit, from a log's rows to curves that have been tested.

1. Choose the steady rows, and the meters that read in them.
2. Fit all of them. This is the fit that is written.
3. Fit the earlier rows alone, and measure that fit's error on the later ones.
4. Fit the later rows alone, to see how much of the earlier fit's saving they confirm.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from advisor.arrays import Flags, Floats
from advisor.errors import InputError, TooLargeError
from advisor.plant.model import Plant
from simulators.fit.ageing import Ageing, find_ageing
from simulators.fit.basis import TERMS, Basis
from simulators.fit.coverage import Coverage, find_coverage
from simulators.fit.fitted_files import fitted_files
from simulators.fit.meters import LEAST_ROWS, Meter, find_meters
from simulators.fit.model import Model
from simulators.fit.noise import OUTLIER_SIGMAS
from simulators.fit.regression import regress
from simulators.fit.residuals import Residuals, residuals_of
from simulators.fit.samples import Samples, transients
from simulators.fit.tailwater import Tailwater, fit_tailwater
from simulators.fit.validation import CrossCheck, cross_check, curve_errors, row_error_percent

MAX_UNITS = 64
# Assumed. No fit can tell a unit's own meter that reads high from a unit that takes more water.
CALIBRATION_PERCENT = 0.5
_MOST_ROWS, _MOST_CELLS = 40_000, 12_000_000
_LEAST_METERED_ROWS = 100
_LATER_SHARE = 0.25
# Rows that may be transients are kept if they scatter at most this much more than the others.
_MOST_EXTRA_SCATTER = 1.25
_LEAST_ERROR_PERCENT, _MOST_ERROR_PERCENT = 0.05, 30.0


@dataclass(frozen=True, eq=False)
class HeldOut:
    """How the fit of the rows before `since_s` did on the rest. Errors are in percent."""

    since_s: float
    readings: int
    fitted_percent: float
    nameplate_percent: float
    curve_percent: tuple[float, ...]
    saving: CrossCheck | None


@dataclass(frozen=True, eq=False)
class Study:
    """`samples` are the rows that were chosen, and `flows_m3s` and `net_m` the model's in them."""

    model: Model
    samples: Samples
    flows_m3s: Floats
    net_m: Floats
    residuals: list[Residuals]
    coverage: Coverage
    held_out: HeldOut
    ageing: list[Ageing] | None
    tailwater: Tailwater | None
    log_rows: int
    left_out: Counter[str]


def study(plant: Plant, log: Samples) -> Study:
    if len(plant.units) > MAX_UNITS:
        raise TooLargeError(f"{len(plant.units)} units, and the limit for a fit is {MAX_UNITS}")
    samples, is_doubtful, left_out = _choose_rows(plant, log)
    basis = Basis.covering(plant, samples)
    meters, net_m = _choose_readings(basis, samples, is_doubtful, left_out)
    model = regress(basis, samples, net_m, meters)
    flows_m3s = model.flows_m3s(samples)
    residuals = residuals_of(model, meters, flows_m3s)
    measured_mw = np.zeros(samples.power_mw.shape)
    for each in residuals:
        left_out["the reading is far from the others"] += int((~each.is_trusted).sum())
        at = each.meter.take(each.is_trusted).cells
        measured_mw[at] = samples.power_mw[at]
    coverage = find_coverage(plant, samples, measured_mw, net_m)
    held_out = _hold_out(model, samples, net_m, meters, coverage)
    if held_out.fitted_percent > _MOST_ERROR_PERCENT:
        raise InputError(
            f"the flow does not follow the units' outputs: the fit misses later readings by "
            f"{held_out.fitted_percent:.0f} %. Is the right column named, and is it without spill?"
        )
    discharge_m3s = flows_m3s.sum(axis=1) + samples.spill_m3s
    return Study(
        model=model,
        samples=samples,
        flows_m3s=flows_m3s,
        net_m=net_m,
        residuals=residuals,
        coverage=coverage,
        held_out=held_out,
        ageing=find_ageing(model, samples, flows_m3s, residuals),
        tailwater=fit_tailwater(discharge_m3s, samples.tailwater_m, _LATER_SHARE),
        log_rows=len(log),
        left_out=+left_out,
    )


def _choose_rows(plant: Plant, log: Samples) -> tuple[Samples, Flags, Counter[str]]:
    """The rows to work on, which of them may be transients, and why others were left out."""
    left_out: Counter[str] = Counter()
    is_running = log.power_mw.any(axis=1)
    if np.isnan(log.plant_m3s).all() and np.isnan(log.unit_m3s).all():
        raise InputError(
            "the log gives no flow, and a fit needs the plant's or each unit's; name a column "
            f"with --column flow_m3s=NAME or --column {plant.unit_ids[0]}_flow_m3s=NAME"
        )
    if not is_running.any():
        raise InputError("no unit runs in the log")
    kept = np.abs(np.log2(log.head_m / np.median(log.head_m))) < 1
    left_out["the head is under half, or over twice, the usual one"] = int((~kept).sum())
    is_doubtful = transients(plant, log)
    if log.is_fast and (is_running & ~is_doubtful).sum() >= _LEAST_METERED_ROWS:
        left_out["a unit was changing its load"] = int((kept & is_doubtful).sum())
        kept &= ~is_doubtful
    most = min(_MOST_ROWS, _MOST_CELLS // (len(plant.units) * TERMS))
    # A random choice, because every n-th row could always fall at the same time of day.
    surplus = np.random.default_rng(0).permutation(np.flatnonzero(kept))[most:]
    kept[surplus] = False
    left_out[f"a random {most:,} rows are enough"] = len(surplus)
    return log.take(kept), is_doubtful[kept], left_out


def _choose_readings(
    basis: Basis, samples: Samples, is_doubtful: Flags, left_out: Counter[str]
) -> tuple[list[Meter], Floats]:
    """The meters to fit to, and the net heads by row and unit. Adds to `left_out`."""
    nameplate_m3s, net_m = Model.nameplate(basis).settle(samples.power_mw, samples.head_m)
    meters, faults = find_meters(basis.plant, samples, nameplate_m3s)
    left_out += faults
    _require_readings(meters, left_out)
    # A first fit gives the net heads, and shows whether the doubtful rows agree with the others.
    first = regress(basis, samples, net_m, _within(meters, ~is_doubtful) or meters)
    flows_m3s, net_m = first.settle(samples.power_mw, samples.head_m, samples.time_s)
    if _disagree(residuals_of(first, meters, flows_m3s), is_doubtful):
        left_out["the row may be a mean over a start or a stop"] += int(is_doubtful.sum())
        meters = _within(meters, ~is_doubtful)
        _require_readings(meters, left_out)
    return meters, net_m


def _require_readings(meters: Sequence[Meter], left_out: Counter[str]) -> None:
    rows = len({row for meter in meters for row in meter.rows.tolist()})
    if rows < _LEAST_METERED_ROWS:
        causes = "".join(f"; {count:,} left out as {why}" for why, count in (+left_out).items())
        raise InputError(
            f"too few rows have a running unit and a usable flow; a fit needs "
            f"{_LEAST_METERED_ROWS}, and {LEAST_ROWS} from each meter that it uses{causes}"
        )


def _within(meters: Sequence[Meter], rows: Flags) -> list[Meter]:
    return [meter.take(rows[meter.rows]) for meter in meters if rows[meter.rows].any()]


def _disagree(residuals: Sequence[Residuals], is_doubtful: Flags) -> bool:
    sigmas = np.concatenate([each.sigmas for each in residuals])
    doubted = np.concatenate([is_doubtful[each.meter.rows] for each in residuals])
    if min(doubted.sum(), (~doubted).sum()) == 0:
        return False
    squares = np.minimum(sigmas**2, OUTLIER_SIGMAS**2)
    return bool(squares[doubted].mean() > _MOST_EXTRA_SCATTER**2 * squares[~doubted].mean())


def _hold_out(
    model: Model, samples: Samples, net_m: Floats, meters: Sequence[Meter], coverage: Coverage
) -> HeldOut:
    basis = model.basis
    metered = np.unique(np.concatenate([meter.rows for meter in meters]))
    since_s = float(samples.time_s[metered[int(len(metered) * (1 - _LATER_SHARE))]])
    is_later = samples.time_s >= since_s
    later = _within(meters, is_later)
    # The earlier fit stays as it was at the end of its rows, as a written curve would.
    early_basis = replace(basis, end_s=since_s)
    early = regress(early_basis, samples, net_m, _within(meters, ~is_later))
    flows_m3s = early.flows_m3s(samples)
    residuals = residuals_of(early, later, flows_m3s)
    nameplate = Model.nameplate(basis)

    trial = fitted_files(early, coverage, [0.0] * len(coverage.units), "").plant
    judge = regress(basis, samples, net_m, later)
    saving = cross_check(trial, early, judge, samples.take(is_later))
    unconfirmed = saving.claimed_percent - saving.confirmed_percent if saving else 0.0

    # The later rows cannot show an error that cancels in every reading. The fit's own doubt does.
    doubts = [
        model.doubt(unit, *each.points(basis.usual_head_m)).mean()
        for unit, each in enumerate(coverage.units)
    ]
    errors = 100 * np.hypot(curve_errors(residuals, samples, flows_m3s), doubts)
    own = [meter.units[0] for meter in meters if len(meter.units) == 1]
    errors[own] = np.hypot(errors[own], CALIBRATION_PERCENT)
    errors = np.maximum(errors, max(unconfirmed, _LEAST_ERROR_PERCENT))
    return HeldOut(
        since_s=since_s,
        readings=sum(int(each.is_trusted.sum()) for each in residuals),
        fitted_percent=row_error_percent(residuals),
        nameplate_percent=row_error_percent(
            residuals_of(nameplate, later, nameplate.flows_m3s(samples))
        ),
        curve_percent=tuple(float(f"{error:.2g}") for error in errors),
        saving=saving,
    )
