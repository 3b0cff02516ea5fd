"""A saving in sentences, tables and JSON: one source for the terminal, programs and the report."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from advisor.dispatch.advice import tidy
from advisor.dispatch.explain.sentences import listing
from advisor.plant.model import Plant
from simulators.replay.saving.account import YEAR_S, Saving
from simulators.replay.saving.meters import Residuals
from simulators.wording import percent, roughly, span_of, volume_unit

_STEP_NAMES = {
    "undelivered": "Load not delivered",
    "spill": "Hours of spill",
    "means": "Misleading means",
    "maybe_means": "Rows that may be means",
    "ramps": "Units on a ramp",
    "suspect_cells": "Suspect cells of a curve",
    "curve_error": "Curve error",
}
_CAUSES = {
    "means": "In {time} of rows, a mean hides a start, a stop or a crossing. They show {stake}, "
    "which is left out.",
    "maybe_means": "If the rows are means, {time} of them may hide a start, a stop or a crossing. "
    "They show {stake}, and cannot raise the low end. Give --rows samples or --rows means.",
    "ramps": "For {time}, a unit was on its way between two ranges, as it would also be under "
    "advice. Those rows show {stake}, and cannot raise the low end.",
}
_SOURCES = {
    "assumed": "assumed, because none was measured",
    "plant file": "as the plant file states",
    "meters": "measured against the flow meters",
}


class Price(NamedTuple):
    per_mwh: float
    currency: str


class Step(NamedTuple):
    """A bar of the waterfall, in percent. A total rises from zero."""

    name: str
    start: float
    end: float
    is_total: bool
    figure: str


@dataclass(frozen=True)
class Statement:
    plant: Plant
    policy: str
    saving: Saving
    price: Price | None = None

    @property
    def is_loss(self) -> bool:
        return self.saving.high_m3 < 0

    @property
    def decimals(self) -> int:
        """As many decimals of a percentage as the width of the range supports."""
        width = self.saving.percent(self.saving.high_m3 - self.saving.low_m3)
        return 0 if width > 20 else 1 if width > 0.5 else 2

    def share(self, volume_m3: float, rounding: Callable[[float], int] = round) -> str:
        """In percent of the recorded water."""
        value, decimals = self.saving.percent(volume_m3), self.decimals
        # An end of the range is rounded outward, but never onto zero or across it.
        while rounding is not round and abs(value) > 1e-6 and not rounding(value * 10**decimals):
            decimals += 1
        return f"{rounding(value * 10**decimals) / 10**decimals + 0.0:.{decimals}f}"

    def range(self) -> str:
        low, high = self.saving.low_m3, self.saving.high_m3
        low, high = (-high, -low) if self.is_loss else (low, high)
        return f"{self.share(low, math.floor)} to {self.share(high, math.ceil)} %"

    def headline(self) -> str:
        saving, cost = self.saving, self.plant.cost_name
        subject = f"{self.policy} advice would have"
        if not saving.water_m3:
            return f"No saving is shown: the plant took no {cost} in the time of these rows."
        if saving.spill.duration_s == saving.duration_s:
            return "No saving is shown: the plant was spilling water all the time."
        if not (saving.conclusive or self.is_loss):
            return (
                f"No saving is shown: following {subject} saved {self.range()} of the {cost}, "
                "and that range includes zero."
            )
        volume_m3 = abs(saving.usable_m3)
        return (
            f"Following {subject} taken about {self.share(volume_m3)} % "
            f"{'more' if self.is_loss else 'less'} {cost} ({roughly(volume_m3)} "
            f"{volume_unit(self.plant)}) than recorded operation, for the same energy. "
            f"The range is {self.range()}."
        )

    def yearly(self, factor: float = 1.0) -> tuple[str, str] | None:
        """The MWh a year times a factor, and its range. Of a loss, its size."""
        saving, sign = self.saving, -1 if self.is_loss else 1
        volumes_m3 = (saving.usable_m3, *(saving.low_m3, saving.high_m3)[::sign])
        if saving.mwh_per_year(0) is None:
            return None
        middle, low, high = (
            roughly(sign * factor * (saving.mwh_per_year(v) or 0)) for v in volumes_m3
        )
        return middle, f"{low} to {high}"

    def worth(self) -> Iterator[str]:
        """Only a difference that the range supports is given a value."""
        saving, price = self.saving, self.price
        if not (saving.conclusive or self.is_loss):
            return
        factor = price.per_mwh if price else 0.0
        if (energy := self.yearly()) and (money := self.yearly(factor)):
            text, value = f"{energy[0]} MWh a year ({energy[1]})", money[0]
        else:
            mwh = abs(saving.mwh(saving.usable_m3))
            text, value = f"{roughly(mwh)} MWh in this log", roughly(mwh * factor)
        if price:
            text += f", or {value} {price.currency}".rstrip() + " a year" * bool(energy)
            text += f" at {price.per_mwh:g} {price.currency}".rstrip() + " for each MWh"
        yield f"That {'costs' if self.is_loss else 'is worth'} about {text}."
        if energy and saving.duration_s < 0.9 * YEAR_S:
            yield f"The year is scaled up from {span_of(saving.duration_s)}, and seasons differ."

    def waterfall(self) -> list[Step]:
        saving = self.saving

        def step(name: str, start_m3: float, change_m3: float, is_total: bool = False) -> Step:
            start, change = saving.percent(start_m3), saving.percent(change_m3)
            figure = percent(change, self.decimals).removeprefix("+" * is_total)
            return Step(name, start, start + change, is_total, figure)

        level_m3 = saving.raw_m3
        steps = [step("Raw difference", 0, level_m3, is_total=True)]
        for changes_m3, name, total_m3 in (
            (saving.waterfall_m3(), "Usable saving", saving.usable_m3),
            (saving.doubts_m3(), "Low end of the range", saving.low_m3),
        ):
            for key, change_m3 in changes_m3.items():
                if self._shows(change_m3):
                    steps.append(step(_STEP_NAMES[key], level_m3, change_m3))
                level_m3 += change_m3
            steps.append(step(name, 0, total_m3, is_total=True))
        # As in the headline, the low end is rounded down.
        return [*steps[:-1], steps[-1]._replace(figure=f"{self.share(total_m3, math.floor)} %")]

    def _shows(self, volume_m3: float) -> bool:
        return float(self.share(volume_m3)) != 0

    def caveats(self) -> Iterator[str]:
        """What the saving rests on, and what it leaves out."""
        saving = self.saving
        spill, between, suspect = saving.spill, saving.between, saving.suspect
        yield self._curve_error()
        if spill.duration_s:
            yield (
                f"The plant spilled for {span_of(spill.duration_s)}, when saved water would only "
                f"have spilled too. Those hours show {self._stake(spill.saved_m3)}, "
                "which is left out."
            )
        if between.duration_s:
            time, stake = span_of(between.duration_s), self._stake(between.saved_m3)
            yield _CAUSES[saving.cause].format(time=time, stake=stake)
        if suspect.duration_s:
            yield (
                f"For {span_of(suspect.duration_s)}, a flow rests on suspect cells of a curve. "
                f"Those rows show {self._stake(suspect.saved_m3)}, and cannot raise the low end."
            )
        if saving.rare_m3 > 0 and self._shows(saving.rare_m3):
            yield (
                f"{self._stake(saving.rare_m3).capitalize()} rests on outputs at which a unit has "
                "hardly ever run in this log."
            )
        yield from self._reserve()

    def _stake(self, volume_m3: float) -> str:
        if not self._shows(volume_m3):
            return "almost no saving"
        return f"a {'saving' if volume_m3 > 0 else 'loss'} of {self.share(abs(volume_m3))} %"

    def _curve_error(self) -> str:
        groups: dict[str, list[str]] = {}
        for unit, error in zip(self.plant.units, self.saving.errors, strict=True):
            text = f"{100 * error.share:.2g} %{{}} ({_SOURCES[error.source]})"
            groups.setdefault(text, []).append(unit.name)
        sizes = [
            text.format(f" for {listing(names)}" * (len(groups) > 1))
            for text, names in groups.items()
        ]
        return f"The range allows for a curve error of {'; '.join(sizes)}."

    def _reserve(self) -> Iterator[str]:
        if (reserve := self.saving.reserve) is None:
            return
        text = (
            f"The operators kept {reserve.recorded_mw:,.0f} MW of spinning reserve on average, and "
            f"at least {reserve.usual_mw:,.0f} MW for nine tenths of the time. "
            f"The advice kept {reserve.advised_mw:,.0f} MW on average."
        )
        if not self._shows(self.saving.usable_m3 - reserve.saved_m3):
            yield f"{text} Keeping as much as they did would not change the result."
        else:
            yield (
                f"{text} If it always keeps as much as they did, it shows "
                f"{self._stake(reserve.saved_m3)}. State the reserve that you need as reserve_mw."
            )

    def residuals(self) -> dict[str | None, Residuals]:
        """By unit id. None is the meter of the whole plant."""
        meters, ids = self.saving.meters, self.plant.unit_ids
        found = {key: meters.residuals(i) for i, key in (*enumerate(ids), (None, None))}
        return {key: each for key, each in found.items() if each}

    def meter_table(self) -> list[list[str]]:
        """A header and a line for each meter; empty if the log has none."""
        lines = [
            [
                self.plant.unit_names[key] if key else "whole plant",
                f"{each.rows:,}",
                percent(100 * each.bias, 1),
                f"{100 * each.error:.1f} %",
            ]
            for key, each in self.residuals().items()
        ]
        return (
            [["flow meter", "rows", "curve above meter", "typical miss"], *lines] if lines else []
        )

    def as_json(self) -> dict[str, Any]:
        saving, reserve = self.saving, self.saving.reserve

        def share(volume_m3: float) -> float:
            return tidy(saving.percent(volume_m3))

        yearly_mwh = saving.mwh_per_year(saving.usable_m3)
        value = None if yearly_mwh is None or not self.price else yearly_mwh * self.price.per_mwh
        changes_m3 = {"raw": saving.raw_m3} | saving.waterfall_m3() | saving.doubts_m3()
        return {
            "percent": share(saving.usable_m3),
            "low_percent": share(saving.low_m3),
            "high_percent": share(saving.high_m3),
            "mwh": tidy(saving.mwh(saving.usable_m3)),
            "conclusive": saving.conclusive,
            "mwh_per_year": yearly_mwh and tidy(yearly_mwh),
            "value_per_year": value and tidy(value),
            "waterfall_percent": {key: share(each) for key, each in changes_m3.items()},
            "spill_s": saving.spill.duration_s,
            "rare_outputs_percent": share(saving.rare_m3),
            "reserve": reserve
            and {
                "recorded_mw": tidy(reserve.recorded_mw),
                "advised_mw": tidy(reserve.advised_mw),
                "percent_if_kept": share(reserve.saved_m3),
            },
            "curve_error": {
                unit_id: {"percent": tidy(100 * error.share), "source": error.source}
                for unit_id, error in zip(self.plant.unit_ids, saving.errors, strict=True)
            },
            "meters": [
                {
                    "unit": key,
                    "rows": each.rows,
                    "bias_percent": tidy(100 * each.bias),
                    "error_percent": tidy(100 * each.error),
                }
                for key, each in self.residuals().items()
            ],
        }
