"""The report of a replay: first what a manager decides on, then what an engineer checks."""

import re
from collections.abc import Iterator
from importlib.metadata import version

from advisor.dispatch.costs.pricing import balanced_prices
from simulators.replay.comparison import FIXED_OPTIMUM, HINDSIGHT, RECORDED
from simulators.replay.findings import WEAR, Findings, curve_notes, totals
from simulators.replay.ledger import extra_water_percent
from simulators.replay.saving.statement import Statement
from simulators.report import figures
from simulators.report.charts import waterfall
from simulators.report.markup import bullets, document, table, tag
from simulators.report.trace import Trace
from simulators.wording import amount, percent, span_of, volume_unit

_MEANINGS = {
    RECORDED: "Recorded: the log's unit outputs, on the same curves.",
    "no-crossing": "no-crossing: the fewest zone crossings now, then the least water.",
    "water-first": "water-first: the least water, then the fewest crossings.",
    "priced": "priced: the least water plus the plant file's prices on wear.",
    "balanced": "balanced: priced, with room for the setpoint to wander before each change.",
    FIXED_OPTIMUM: "Fixed optimum: one least-water dispatch for each load, wherever the units are.",
    HINDSIGHT: "Hindsight optimum: the least water plus priced crossings, starts and stops, with "
    "the whole log known in advance. It does not minimise movement.",
}


def render(findings: Findings, trace: Trace) -> str:
    sections = [
        *_verdict(findings),
        *(_saving(findings, findings.statement, trace) if findings.statement else ()),
        *_comparison(findings),
        *figures.outputs_over_time(findings, trace),
        *_skipped(findings),
        *_method(findings),
    ]
    return document(f"{findings.plant.name}: replay", sections)


def _verdict(findings: Findings) -> Iterator[str]:
    statement = findings.statement
    headline = re.sub(r"(?<=\d) (?=%|m³|million)", "\N{NO-BREAK SPACE}", findings.headline())
    yield tag("p", f"{findings.plant.name} · {findings.scope()}", "scope")
    yield tag("h1", headline)
    rows = [
        [*_saving_cards(statement)] if statement else [_water_card(findings)],
        [*_wear_cards(findings)],
    ]
    for cards in rows if len(rows[0]) > 1 else [rows[0] + rows[1]]:
        yield f'<div class="cards">{"".join(cards)}</div>'
    if sentences := [*(statement.worth() if statement else ()), *findings.warnings()]:
        yield tag("p", " ".join(sentences))
    labels = [note for note in findings.log.notes if "synthetic" in note.lower()]
    yield tag("p", " ".join([*labels, *curve_notes(findings.plant, findings.result)]), "caveat")


def _card(name: str, value: str, beneath: str, gain: float) -> str:
    mood = "" if not gain else "better" if gain > 0 else "worse"
    return f"<div>{tag('span', name)}{tag('b', value, mood)}{tag('small', beneath)}</div>"


def _saving_cards(statement: Statement) -> Iterator[str]:
    cost, gain = statement.plant.cost_name.capitalize(), statement.saving.usable_m3
    if not (statement.saving.conclusive or statement.is_loss):
        yield _card(f"{cost} saved", "not shown", statement.range(), 0)
        return
    word = "lost" if statement.is_loss else "saved"
    yield _card(f"{cost} {word}", f"{statement.share(abs(gain))} %", statement.range(), gain)
    if energy := statement.yearly():
        yield _card("MWh a year", *energy, gain)
    if (price := statement.price) and (money := statement.yearly(price.per_mwh)):
        yield _card(f"{price.currency or 'Value'} a year", *money, gain)


def _water_card(findings: Findings) -> str:
    name, advised = findings.plant.cost_name.capitalize(), findings.advised
    if findings.base is advised:
        return _card(name, amount(advised.water_m3), volume_unit(findings.plant), 0)
    share = extra_water_percent(advised, findings.base)
    return _card(name, percent(share), "against a fixed optimum", -round(share, 2))


def _wear_cards(findings: Findings) -> Iterator[str]:
    ours, theirs = totals(findings.advised), totals(findings.base)
    for name, keys in (WEAR | {"Time inside zones": ["in_zone_s"]}).items():
        own, base = (round(sum(each[key] for key in keys)) for each in (ours, theirs))
        shown = [span_of(v) if "in_zone_s" in keys and v else f"{v:,}" for v in (own, base)]
        versus = f"{findings.baseline.replace('-', ' ')}: {shown[1]}"
        if own or base:
            yield _card(
                name, shown[0], versus * (findings.base is not findings.advised), base - own
            )


def _saving(findings: Findings, statement: Statement, trace: Trace) -> Iterator[str]:
    if habits := findings.habits():
        yield tag("h2", "What to do differently")
        yield bullets(habits, "habits")
    yield tag("h2", "From the raw figure to the usable one")
    yield waterfall(statement.waterfall())
    yield bullets(findings.caveats(), "caveats")
    yield figures.saving_over_time(findings, trace)
    yield from figures.hours_by_output(findings, statement)
    yield from figures.meters(statement)


def _comparison(findings: Findings) -> Iterator[str]:
    yield tag("h2", "Side by side")
    yield table(findings.table(), "figures", findings.names.index(findings.result.chosen))
    yield from (tag("p", sentence) for sentence in findings.alternatives())
    meanings = [_MEANINGS[name] for name in findings.names]
    meanings.append(
        "All are judged on the same rows, and the percentage is the raw difference for the same "
        "energy. "
        "“In zones” adds up the units' times. “Missed” counts rows whose total is further from "
        "the setpoint than the plant's tolerance."
    )
    yield f'<div class="aside">{bullets(meanings)}</div>'


def _skipped(findings: Findings) -> Iterator[str]:
    yield tag("h2", "Skipped data")
    if not findings.skipped:
        yield tag("p", "No row was skipped.")
        return
    lines = [["reason", "rows", "where"]]
    for reason, each in findings.skipped.items():
        places = ", ".join(each.places) + ", …" * (each.count > len(each.places))
        lines.append([reason, f"{each.count:,}", places])
    yield table(lines, "skipped")


def _method(findings: Findings) -> Iterator[str]:
    plant, policy = findings.plant, findings.plant.policy
    notes = findings.notes()
    for name, prices in (("priced", policy), ("balanced", balanced_prices(plant))):
        if name in findings.names:
            notes.append(
                f"The prices of {name}, in {plant.cost_unit}: {prices.crossing_m3s:g} for a "
                f"crossing, {prices.start_stop_m3s:g} for a start or stop and "
                f"{prices.move_m3s_per_mw:g} for each MW moved, unless a unit has its own."
            )
    if hindsight := findings.result.hindsight:
        notes.append(f"In hindsight, a price is paid for {span_of(hindsight.event_s)}.")
    notes.append(
        f"Plant file {plant.path.name} (fingerprint {plant.fingerprint[:12]}), on a grid of "
        f"{plant.step_mw:g} MW with a tolerance of {plant.setpoint_tolerance_mw:g} MW. "
        f"Written by advisor-sim {version('hydro-dispatch-advisor')}."
    )
    yield tag("h2", "What the figures rest on")
    yield bullets(notes)
