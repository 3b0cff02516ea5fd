"""The report's sections of charts: outputs over time, hours by output, and meters."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from simulators.replay.findings import Findings
from simulators.replay.saving.statement import Statement
from simulators.report.charts import TimeChart, by_output
from simulators.report.markup import figure, table, tag
from simulators.report.trace import FIRST_UNIT, HEAD, LOAD, Series, Trace
from simulators.wording import plural, span_of, volume_unit


def saving_over_time(findings: Findings, trace: Trace) -> str:
    plant, chart = findings.plant, TimeChart(trace.whole, findings.timeline.began)
    title = f"Usable {plant.cost_name} saved so far, {volume_unit(plant)}"
    return chart.strip(title, [("advised", trace.saved_m3())], [0])


def hours_by_output(findings: Findings, statement: Statement) -> Iterator[str]:
    recorded, advised = statement.saving.recorded, statement.saving.advised
    if not recorded.time_s.any():
        return
    yield tag("h2", "Where each unit ran")
    aside = "A bar covers a twentieth of the rating, so one at the edge of a zone may overlap it."
    if statement.saving.spill.duration_s or statement.saving.between.duration_s:
        aside += " Hours of spill, and rows with a unit between two ranges, are left out."
    yield tag("p", aside, "aside")
    strips = (
        by_output(
            f"{unit.name}: % of the time, by output in MW",
            unit.rated.max_mw,
            [
                (css, 100 * usage.time_s[index] / usage.duration_s)
                for css, usage in (("recorded", recorded), ("advised", advised))
            ],
            unit.limits(*findings.result.heads_m).zones_mw,
        )
        for index, unit in enumerate(findings.plant.units)
    )
    yield figure(_keys(findings, zones=True), strips, "panels")


def meters(statement: Statement) -> Iterator[str]:
    if not (lines := statement.meter_table()):
        return
    plant, strips = statement.plant, []
    for unit_id, residuals in statement.residuals().items():
        name = plant.unit_names[unit_id] if unit_id else "Whole plant"
        top_mw = plant.unit(unit_id).rated.max_mw if unit_id else plant.rating_mw
        title = f"{name}: curve above meter in %, by output in MW"
        strips.append(by_output(title, top_mw, [("given", 100 * residuals.by_bin)]))
    yield tag("h2", "The curves against the flow meters")
    yield table(lines, "figures")
    yield figure({}, strips, "panels")


def outputs_over_time(findings: Findings, trace: Trace) -> Iterator[str]:
    yield tag("h2", "Load and unit outputs")
    if trace.stretch_s is None:
        yield _outputs(findings, trace.whole, are_means=False)
        return
    yield tag("p", f"Each step is the mean of {span_of(trace.stretch_s)}.", "aside")
    yield _outputs(findings, trace.whole, are_means=True)
    assert trace.close_up is not None, "a counted row makes a close-up"
    began = findings.timeline.began + timedelta(seconds=trace.close_up.from_s[0])
    yield tag("h2", "Close-up of a busy stretch")
    rows = plural(len(trace.close_up.from_s), "row")
    yield tag("p", f"{rows} from {began:%Y-%m-%d %H:%M}, one step for each.", "aside")
    yield _outputs(findings, trace.close_up, are_means=False)


def _keys(findings: Findings, zones: bool) -> dict[str, str]:
    units, (low_m, high_m) = findings.plant.units, findings.result.heads_m
    keys = {"recorded": "recorded"} if findings.timeline.has_outputs else {}
    keys["advised"] = f"advised ({findings.result.chosen})"
    if zones and any(unit.limits(low_m, high_m).zones_mw for unit in units):
        moves = low_m < high_m and any(unit.limits_by_head for unit in units)
        keys["zone"] = "vibration zone" + " (at any of these heads)" * moves
    return keys


def _outputs(findings: Findings, series: Series, are_means: bool) -> str:
    """A mean says nothing of zones, so they are drawn only behind single rows."""
    plant, chart = findings.plant, TimeChart(series, findings.timeline.began)
    keys, mean = _keys(findings, zones=not are_means), series.mean
    heads_m = float(series.low[:, HEAD].min()), float(series.high[:, HEAD].max())
    band = (series.low[:, LOAD], series.high[:, LOAD]) if are_means else None
    strips = [chart.strip("Plant load, MW", [("given", mean[:, LOAD])], [0], band=band)]
    for index, unit in enumerate(plant.units):
        lines = [("advised", mean[:, FIRST_UNIT + index])]
        if findings.timeline.has_outputs:
            lines.insert(0, ("recorded", mean[:, FIRST_UNIT + len(plant.units) + index]))
        zones = () if are_means else unit.limits(*heads_m).zones_mw
        strips.append(chart.strip(f"{unit.name}, MW", lines, [0, unit.rated.max_mw], zones))
    if np.ptp(mean[:, HEAD]) > 1e-6:
        strips.append(chart.strip("Head, m", [("given", mean[:, HEAD])]))
    if are_means:
        keys["band"] = "least to greatest load"
    if chart.has_gaps:
        keys["gap"] = "left out"
    return figure(keys, strips)
