"""What a fit found, in sentences and tables. The terminal and the report show the same ones."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import combinations

import numpy as np

from advisor.plant.curve_files.cells import MW_PER_M3S_M
from advisor.plant.generic_curves import ASSUMED_NOTE
from advisor.plant.model import Plant
from simulators.fit.basis import TERMS
from simulators.fit.coverage import UnitCoverage
from simulators.fit.fitted_files import FittedFiles
from simulators.fit.study import CALIBRATION_PERCENT, Study
from simulators.wording import plural

_NOTE_LENGTH = 500
_EARLIER_NOTE = re.compile(r"The curves are fitted to a (synthetic )?log of [^.]*\.")
# Two units are told apart if the flow of either is known to this share.
_APART_SHARE = 0.004
_POOR_PERCENT = 2.0
_LEAKAGE_SHARE = 0.005
_HEAD_SLACK_SHARE = 0.01


def _day(study: Study, time_s: float) -> str:
    return f"{study.samples.began + timedelta(seconds=time_s):%Y-%m-%d}"


def _period(study: Study) -> str:
    return f"{_day(study, study.samples.time_s[0])} to {_day(study, study.samples.time_s[-1])}"


def plant_note(study: Study, log_notes: Sequence[str]) -> str:
    """The user's note, without what the fit has made untrue, and then the curves' origin."""
    kind = "synthetic " * any("synthetic" in note.lower() for note in log_notes)
    unfitted = sum(not each.is_fitted for each in study.coverage.units)
    rest = f", except for {unfitted} of the units, which it hardly shows" * bool(unfitted)
    origin = f"The curves are fitted to a {kind}log of {_period(study)}{rest}."
    own = _EARLIER_NOTE.sub("", study.model.basis.plant.note or "").replace(ASSUMED_NOTE, "")
    joined = " ".join([*own.split(), origin])
    return joined if len(joined) <= _NOTE_LENGTH else own


@dataclass(frozen=True, eq=False)
class Findings:
    study: Study
    files: FittedFiles
    log_notes: Sequence[str]

    @property
    def fitted(self) -> Plant:
        return self.files.plant

    def scope(self) -> str:
        names = [each.meter.name for each in self.study.residuals]
        meters = f"the flow meter{'s' * (len(names) > 1)} of {', '.join(names)}"
        return f"{self.study.log_rows:,} rows from {_period(self.study)}, by {meters}"

    def verdict(self) -> list[str]:
        held = self.study.held_out
        low_m, high_m = self.fitted.bands.range_m
        sentences = [
            f"On later rows that it had not seen, the fit has an error of "
            f"{held.fitted_percent:.2f} %. The plant file's curves have "
            f"{held.nameplate_percent:.2f} %.",
            f"Those are root mean squares over {held.readings:,} readings from "
            f"{_day(self.study, held.since_s)} on, with the meters' noise but no outliers. "
            "The curve error is the part that does not average out, and a replay's range uses it.",
        ]
        if saving := held.saving:
            sentences.append(
                f"In {saving.rows} of the later rows, the least-water dispatch saves "
                f"{saving.claimed_percent:.2f} % on the curves that chose it, and "
                f"{saving.confirmed_percent:.2f} % on curves fitted separately to the later rows."
            )
        sentences.append(
            f"The written curves use all rows. Advice is given at heads from {low_m:.1f} to "
            f"{high_m:.1f} m, and only at the outputs that the log covers."
        )
        return sentences

    def table(self) -> list[list[str]]:
        head_m = self.study.model.basis.usual_head_m
        rows = [["unit", "rows", f"MW at {head_m:.1f} m", "best efficiency", "curve error"]]
        rows[0] += ["change a year"] * bool(self.study.ageing)
        for index, covered in enumerate(self.study.coverage.units):
            low_mw, high_mw = self._outputs_mw(index)
            best_mw, best = self._best(index)
            rows.append(
                [
                    covered.unit.name,
                    f"{len(covered.power_mw):,}",
                    f"{low_mw:.4g} to {high_mw:.4g}",
                    f"{100 * best:.1f} % at {best_mw:.3g} MW",
                    f"{self.study.held_out.curve_percent[index]:g} %",
                ]
            )
            if self.study.ageing:
                trend = self.study.ageing[index]
                text = f"{trend.percent_per_year:+.2f} ± {trend.margin_per_year:.2f} %"
                rows[-1].append(text if covered.is_fitted else "not known")
        return rows

    def _outputs_mw(self, index: int) -> tuple[float, float]:
        limits = self.fitted.units[index].limits(self.study.model.basis.usual_head_m)
        return limits.min_mw, limits.max_mw

    def _best(self, index: int) -> tuple[float, float]:
        """The output of best efficiency at the usual head, and that efficiency on net head."""
        model = self.study.model
        power_mw = np.linspace(*self._outputs_mw(index), 200)
        net_m = np.full(len(power_mw), model.basis.usual_head_m)
        efficiency = power_mw / (MW_PER_M3S_M * net_m * model.flow_m3s(index, power_mw, net_m))
        return float(power_mw[efficiency.argmax()]), float(efficiency.max())

    def warnings(self) -> Iterator[str]:
        """What the engineer must look at before the file is used."""
        held = self.study.held_out
        if held.fitted_percent > held.nameplate_percent * 1.1:
            yield (
                "The plant file's curves did better than the fit on the later rows. Look in the "
                "report for a meter or a unit that changed, and leave out the time before it "
                "with --from."
            )
        if held.saving and held.saving.confirmed_percent < held.saving.claimed_percent / 2 - 0.05:
            yield "The later rows do not confirm most of the saving. Do not rely on it."
        for group in self.inseparable():
            yield (
                f"The log cannot tell {', '.join(group)} apart, because too few rows have one "
                "without the others. Their total flow is fitted, but what differs between them is "
                "partly the plant file's. Run each of them alone for some hours, and fit again."
            )
        low_m, high_m = self.study.coverage.heads_m
        if np.ptp(self.fitted.bands.range_m) < high_m - low_m - _HEAD_SLACK_SHARE * low_m:
            yield (
                f"The log has heads from {low_m:.1f} to {high_m:.1f} m, but the plant file's "
                "head_range_m bars some of them. To get advice there, widen it and fit again."
            )
        names: dict[str, list[str]] = {}
        for index, covered in enumerate(self.study.coverage.units):
            for text in self._unit_warnings(index, covered):
                names.setdefault(text, []).append(covered.unit.name)
        yield from (f"{', '.join(units)}: {text}" for text, units in names.items())

    def _unit_warnings(self, index: int, covered: UnitCoverage) -> Iterator[str]:
        rated = covered.unit.rated
        if not covered.is_fitted:
            yield (
                "Too few rows measure the unit, so it is not fitted. It has the plant file's curve "
                "and outputs, with the correction that the others share and a margin for doubt."
            )
            return
        if covered.avoided_mw:
            bands = " and ".join(f"{low:g} to {high:g} MW" for low, high in covered.avoided_mw)
            yield (
                f"The operators avoided {bands}. That is proposed as a vibration zone, and "
                "advice avoids it too. Confirm it, or take it out of zones_mw."
            )
        if (under := float(np.mean(covered.power_mw < 0.95 * rated.min_mw))) > 0.01:
            yield (
                f"The output was under min_mw = {rated.min_mw:g} in {100 * under:.0f} % of the "
                "rows. Lower min_mw if that is allowed."
            )
        if self._best(index)[1] > 0.97:
            yield "The efficiency seems to be over 97 %, so the flow or the head reads too low."
        if self.study.held_out.curve_percent[index] > _POOR_PERCENT:
            yield "The curve error is larger than most savings."
        if self.study.ageing and (trend := self.study.ageing[index]).is_proven:
            verb = "lost" if trend.percent_per_year < 0 else "gained"
            yield (
                f"The unit has {verb} {abs(trend.percent_per_year):.2f} % of its efficiency a "
                "year, unless a meter has drifted. Its curve is that of the end of the log."
            )

    def inseparable(self) -> list[list[str]]:
        """Groups of units on the plant's meter whose flows the readings cannot separate."""
        model, units = self.study.model, self.study.coverage.units
        own = {each.meter.units for each in self.study.residuals}
        usual = {
            index: model.basis.terms(index, each.power_mw, each.net_m).mean(axis=0)
            for index, each in enumerate(units)
            if each.is_fitted and (index,) not in own
        }
        groups = {index: {index} for index in usual}
        for one, other in combinations(usual, 2):
            pair = [one, other]
            weights = np.kron(np.eye(2), np.ones(TERMS)) * np.append(usual[one], usual[other])
            covariance = model.covariance[pair][:, :, pair].reshape(2 * TERMS, -1)
            (first, between), (_, second) = weights @ covariance @ weights.T
            # What one unit may take more, the other would then take less.
            is_traded = between < -np.sqrt(first * second) / (2 * len(usual))
            if is_traded and min(first, second) > _APART_SHARE**2:
                merged = groups[one] | groups[other]
                groups |= dict.fromkeys(merged, merged)
        distinct = sorted({tuple(sorted(group)) for group in groups.values() if len(group) > 1})
        return [[units[index].unit.name for index in group] for group in distinct]

    def notes(self) -> Iterator[str]:
        study = self.study
        yield self._tailwater()
        if study.ageing is None:
            yield "The log is too short to show a loss of efficiency. That takes about a year."
        elif not any(trend.is_proven for trend in study.ageing):
            yield "No unit shows a clear change of efficiency over the log."
        if any(len(each.meter.units) == 1 for each in study.residuals):
            yield (
                "A unit's meter that reads high looks like a worse unit, so the curve error "
                f"includes an assumed {CALIBRATION_PERCENT:g} % for its calibration."
            )
        if abs(study.model.leakage_m3s) > _LEAKAGE_SHARE * study.flows_m3s.max():
            yield (
                f"The plant's meter has an offset of {study.model.leakage_m3s:+.2g} m³/s, such as "
                "leakage would give. It is not part of any curve."
            )
        if _EARLIER_NOTE.search(self.files.source.note or ""):
            yield "If the plant file was fitted to the same rows, the error above is too low."
        if any(unit.has_loss for unit in self.fitted.units):
            yield "The plant file's head losses remain in force, so the curves are in net head."
        for reason, count in study.left_out.most_common():
            yield f"Left out {plural(count, 'time')}: {reason}."
        yield from self.log_notes

    def _tailwater(self) -> str:
        tailwater = self.study.tailwater
        if tailwater is None:
            return "The tailwater is not fitted, because the log has too few levels for it."
        if not tailwater.is_usable:
            return "The tailwater is not fitted, because the discharge does not explain its level."
        if not self.files.has_tailwater:
            return "The tailwater is left out, because it rises more than a plant file may state."
        return (
            f"The tailwater rises by {np.ptp(tailwater.level_m):.2f} m from "
            f"{tailwater.discharge_m3s[0]:,.4g} to {tailwater.discharge_m3s[-1]:,.4g} m³/s. "
            f"Its fitted curve missed the later rows by {tailwater.error_m:.2f} m."
        )

    def as_json(self) -> dict[str, object]:
        held = self.study.held_out
        return {
            "rows": self.study.log_rows,
            "left_out": dict(self.study.left_out),
            "head_range_m": self.fitted.bands.range_m,
            "held_out": {
                "error_percent": round(held.fitted_percent, 3),
                "error_before_percent": round(held.nameplate_percent, 3),
                "claimed_saving_percent": held.saving and round(held.saving.claimed_percent, 3),
                "confirmed_saving_percent": held.saving and round(held.saving.confirmed_percent, 3),
            },
            "units": [self._unit_json(index) for index in range(len(self.fitted.units))],
            "inseparable": self.inseparable(),
            "warnings": list(self.warnings()),
            "notes": list(self.notes()),
        }

    def _unit_json(self, index: int) -> dict[str, object]:
        covered = self.study.coverage.units[index]
        trend = self.study.ageing[index] if self.study.ageing and covered.is_fitted else None
        return {
            "id": covered.unit.id,
            "fitted": covered.is_fitted,
            "curve_error_percent": self.study.held_out.curve_percent[index],
            "proposed_zones_mw": covered.avoided_mw,
            "change_percent_per_year": trend and round(trend.percent_per_year, 3),
            "change_margin_percent_per_year": trend and round(trend.margin_per_year, 3),
        }
