"""A comparison in figures and words: one source for the terminal, the JSON and the report."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from advisor.dispatch.advice import STATUSES, tidy
from advisor.dispatch.explain.sentences import listing
from advisor.plant.model import Plant
from advisor.settings.plant_file import POLICIES
from simulators.history import Log, Skipped
from simulators.replay.comparison import FIXED_OPTIMUM, HINDSIGHT, RECORDED, Comparison
from simulators.replay.ledger import Ledger, extra_water_percent
from simulators.replay.saving.habits import differences
from simulators.replay.saving.statement import Statement
from simulators.replay.timeline import Timeline
from simulators.wording import amount, percent, plural, roughly, span_of, volume_unit

SCHEMA = 1
_ORDER = (RECORDED, *POLICIES, FIXED_OPTIMUM, HINDSIGHT)
_LABELS = {FIXED_OPTIMUM: "fixed optimum", HINDSIGHT: "hindsight optimum"}
_ROUGH_ENERGY_SHARE = 0.01
# The kinds of wear, each with the totals that add up to it.
WEAR = {
    "Zone crossings": ["crossings"],
    "Starts and stops": ["starts", "stops"],
    "MW moved": ["movement_mw"],
}


def totals(ledger: Ledger) -> dict[str, Any]:
    return {
        "energy_mwh": tidy(ledger.energy_mwh),
        "water_m3": tidy(ledger.water_m3),
        "crossings": int(ledger.crossings.sum()),
        "starts": int(ledger.starts.sum()),
        "stops": int(ledger.stops.sum()),
        "movement_mw": tidy(ledger.movement_mw),
        "in_zone_s": tidy(ledger.in_zone_s),
        "setpoints_missed": ledger.setpoints_missed,
    }


def curve_notes(plant: Plant, result: Comparison) -> list[str]:
    notes = [note for head_m in result.heads_m for note in plant.notes(head_m)]
    source = f"{plant.cost_name.capitalize()} figures come from the curves, not from meters."
    return list(dict.fromkeys([source, *notes]))


@dataclass(frozen=True)
class Findings:
    """`statement` is None unless the log has unit outputs, against which to find a saving."""

    timeline: Timeline
    log: Log
    result: Comparison
    remarks: tuple[str, ...] = ()
    statement: Statement | None = None

    @property
    def plant(self) -> Plant:
        return self.timeline.plant

    @property
    def advised(self) -> Ledger:
        return self.result.ledgers[self.result.chosen]

    @property
    def baseline(self) -> str:
        """The run that the others are measured against."""
        choices = (RECORDED, FIXED_OPTIMUM, self.result.chosen)
        return next(name for name in choices if name in self.result.ledgers)

    @property
    def base(self) -> Ledger:
        return self.result.ledgers[self.baseline]

    @property
    def names(self) -> list[str]:
        return [name for name in _ORDER if name in self.result.ledgers]

    @property
    def skipped(self) -> dict[str, Skipped]:
        suspended = self.result.suspended.items()
        return self.log.skipped | {f"advice suspended: {code}": each for code, each in suspended}

    def scope(self) -> str:
        assert self.result.span is not None, "a log has rows"
        first, last = (f"{time:%Y-%m-%d %H:%M}" for time in self.result.span)
        zone = " UTC" * bool(self.result.span[0].tzinfo)
        counted = f"{plural(self.result.counted_rows, 'row')} ({span_of(self.result.duration_s)})"
        skipped = sum(each.count for each in self.skipped.values())
        return f"{counted} from {first} to {last}{zone}; {skipped:,} skipped"

    def headline(self) -> str:
        if self.statement:
            return self.statement.headline()
        plant, advised, base = self.plant, self.advised, self.base
        subject, unit = f"Following {self.result.chosen} advice would have", volume_unit(plant)
        if base is advised:
            used = f"{amount(advised.water_m3)} {unit} of {plant.cost_name}"
            return f"{subject} taken {used} for {amount(advised.energy_mwh)} MWh."
        share = extra_water_percent(advised, base)
        if abs(share) < 0.005:
            return f"{subject} taken the same {plant.cost_name} as a fixed optimum, to 0.01 %."
        change = f"{abs(share):.2f} % {'more' if share > 0 else 'less'} {plant.cost_name}"
        volume = f"{roughly(abs(share) / 100 * base.water_m3)} {unit}"
        return f"{subject} taken {change} ({volume}) than a fixed optimum, for the same energy."

    def verdict(self) -> list[str]:
        """The headline, and the sentences that belong beside it."""
        worth = self.statement.worth() if self.statement else ()
        return [self.headline(), *worth, self._wear(), *self.alternatives(), *self.warnings()]

    def _wear(self) -> str:
        ours, theirs = totals(self.advised), totals(self.base)
        sentences = []
        for name, keys in WEAR.items():
            own, other = (sum(figures[key] for key in keys) for figures in (ours, theirs))
            if own or other:
                against = "" if self.base is self.advised else f" against {other:,.0f}"
                sentences.append(f"{name}: {own:,.0f}{against}.")
        return " ".join(sentences) or "No unit moved."

    def habits(self) -> list[str]:
        """What the operators could do differently."""
        if self.statement is None:
            return []
        saving, base, cost = self.statement.saving, self.base, self.plant.cost_name
        # Without a saving to show for them, differences are no reason to change anything.
        lines = differences(self.plant, saving.recorded, saving.advised) * saving.conclusive
        # Every crossing takes some time in a zone.
        if base.in_zone_s > saving.between.duration_s:
            lines.append(
                f"Keep out of the vibration zones: the units ran inside them for "
                f"{span_of(base.in_zone_s)} in all. Advice keeps out even where that costs {cost}."
            )
        if base.maybe_in_zone_s and saving.cause == "maybe_means":
            lines.append(
                f"Check the time in vibration zones: the units appear inside them for "
                f"{span_of(base.maybe_in_zone_s)}, which is real only if the rows are samples."
            )
        return lines

    def alternatives(self) -> Iterator[str]:
        """What other ways of running the plant could still gain."""
        ledger = self.result.ledgers.get("water-first")
        if ledger and (share := extra_water_percent(ledger, self.advised)) <= -0.05:
            yield (
                f"The water-first policy would have taken {-share:.2f} % less "
                f"{self.plant.cost_name} than {self.result.chosen}, with "
                f"{plural(int(ledger.crossings.sum()), 'crossing')}."
            )
        if (hindsight := self.result.hindsight) and self.advised.water_m3:
            best_m3, own_m3 = map(hindsight.cost_m3, (self.result.ledgers[HINDSIGHT], self.advised))
            gain = 100 * (1 - best_m3 / own_m3)
            what = f"{self.plant.cost_name} plus priced crossings, starts and stops"
            if gain > -0.005:
                by = f"could be {gain:.2f} % lower" if gain >= 0.005 else "would be no lower"
                yield f"With hindsight, {what} {by}."

    def warnings(self) -> Iterator[str]:
        if missed := self.advised.setpoints_missed:
            yield f"The advice missed the setpoint on {plural(missed, 'row')}."
        ours_mwh, theirs_mwh = self.advised.energy_mwh, self.base.energy_mwh
        if abs(ours_mwh - theirs_mwh) > _ROUGH_ENERGY_SHARE * theirs_mwh:
            yield (
                f"The two made different energy ({ours_mwh:,.2f} against {theirs_mwh:,.2f} MWh), "
                "so the comparison is rough."
                + " If the log's load is not its units' sum, --column load_mw= replays the sum."
                * self.timeline.has_outputs
            )

    def table(self) -> list[list[str]]:
        """A header, and a line for each run."""
        cost = self.plant.cost_name
        against = _LABELS.get(self.baseline, self.baseline)
        header = ["", "energy MWh", f"{cost} {volume_unit(self.plant)}", f"vs {against}"]
        lines = [[*header, "crossings", "in zones", "starts", "stops", "moved MW", "missed"]]
        for name in self.names:
            ledger = self.result.ledgers[name]
            figures = totals(ledger)
            lines.append(
                [
                    _LABELS.get(name, name),
                    amount(ledger.energy_mwh),
                    amount(ledger.water_m3),
                    "" if ledger is self.base else percent(extra_water_percent(ledger, self.base)),
                    f"{figures['crossings']:,}",
                    span_of(ledger.in_zone_s) if ledger.in_zone_s else "0",
                    f"{figures['starts']:,}",
                    f"{figures['stops']:,}",
                    amount(ledger.movement_mw),
                    f"{ledger.setpoints_missed:,}",
                ]
            )
        return lines

    def caveats(self) -> list[str]:
        """What a reader must know before trusting the saving."""
        if self.statement is None:
            return []
        caveats = list(self.statement.caveats())
        if self.timeline.outages is None:
            silent = [u.name for u in self.plant.units if f"{u.id}_mode" not in self.log.optional]
            if silent:
                who = "every unit" if len(silent) == len(self.plant.units) else listing(silent)
                caveats.append(
                    f"The saving assumes that {who} could always be run as the plant file allows, "
                    "and so was available. Give --outages, or a status column for each unit."
                )
        if "spill_m3s" not in self.log.optional and self.plant.cost_name == "water":
            caveats.append("The log has no spill column, so the saving assumes that none spilled.")
        return caveats

    def notes(self) -> list[str]:
        plant, result = self.plant, self.result
        notes = [*curve_notes(plant, result), *self.log.notes, *self.timeline.notes, *self.remarks]
        notes += result.suspect_notes
        if self.baseline == RECORDED and (rows := self.base.rows_past_limits):
            notes.append(
                f"On {plural(rows, 'row')} a recorded output is outside its unit's limits, "
                "where the curve may be extrapolated."
            )
        has_timers = any(unit.min_run_s or unit.min_stop_s for unit in plant.units)
        if has_timers and FIXED_OPTIMUM in result.ledgers:
            notes.append("The baselines ignore least running and stopped times; policies do not.")
        if result.hindsight and (plant.penstocks or plant.tailwater):
            notes.append("With these waterways, the hindsight optimum is not a proven bound.")
        if result.no_hindsight:
            notes.append(f"No hindsight optimum: {result.no_hindsight}.")
        return notes

    def as_json(self) -> dict[str, Any]:
        result, runs = self.result, {}
        for name in self.names:
            ledger = result.ledgers[name]
            runs[name] = totals(ledger)
            runs[name]["extra_water_percent"] = tidy(extra_water_percent(ledger, self.base))
            if result.hindsight:
                runs[name]["priced_m3"] = tidy(result.hindsight.cost_m3(ledger))
        return {
            "schema": SCHEMA,
            "plant": self.plant.id,
            "policy": result.chosen,
            "rows": result.counted_rows,
            "rows_skipped": sum(each.count for each in self.skipped.values()),
            "skipped": {reason: asdict(each) for reason, each in self.skipped.items()},
            "duration_s": result.duration_s,
            "statuses": {status: result.statuses[status] for status in STATUSES},
            "baseline": self.baseline,
            "advised": runs[result.chosen],
            **({RECORDED: runs[RECORDED]} if RECORDED in runs else {}),
            "runs": runs,
            "saving": self.statement and self.statement.as_json(),
            "verdict": [*self.verdict(), *self.habits()],
            "notes": [*self.caveats(), *self.notes()],
        }
