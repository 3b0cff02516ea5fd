"""`advisor journal`: list, export and recompute past decisions."""

import argparse
import csv
import json
import sqlite3
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from advisor.cli.journal_events import print_events
from advisor.cli.run import add_state_dir
from advisor.cli.shell import Commands, add_command
from advisor.dispatch.advice import plain
from advisor.dispatch.dispatcher import Dispatcher
from advisor.errors import InputError
from advisor.live.guard.checks import guarded
from advisor.service.journal.database import Entry, Journal, journal_path
from advisor.settings.parsing import locate, parse_plant_file
from advisor.tabular.escaping import as_text

DIFFERS = 1
_LISTED = 20
_FIGURES = (
    *("status", "reason_code", "policy", "setpoint_mw", "setpoint_m3s", "head_m", "total_mw"),
    *("flow_m3s", "optimum_flow_m3s", "crossings", "starts", "stops", "movement_mw", "summary"),
)


def register(commands: Commands) -> None:
    parser = add_command(commands, "journal", "list, export or recompute past decisions")
    add_state_dir(parser)
    parser.add_argument("--seq", type=_count, metavar="N", help="only the decision of this number")
    parser.add_argument("--since", type=_moment, metavar="TIME", help="ISO 8601; UTC by default")
    parser.add_argument("--until", type=_moment, metavar="TIME", help="up to, not including")
    parser.add_argument(
        "--limit",
        type=_count,
        metavar="N",
        help=f"only the last N; default: all, but {_LISTED} in a plain list with no other filter",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="a JSON list, with the inputs")
    form.add_argument("--csv", action="store_true", help="a row for each decision")
    parser.add_argument(
        "--recompute", action="store_true", help="decide each again; exit 1 if any differs"
    )
    parser.add_argument("--events", action="store_true", help="operators' actions, not decisions")
    parser.set_defaults(run=run)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _moment(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        example = "2026-06-09 or 2026-06-09T10:13+08:00"
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as {example}") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def run(arguments: argparse.Namespace) -> int:
    plant_path = locate(arguments.plant)
    path = journal_path(parse_plant_file(plant_path), plant_path, arguments.state_dir)
    try:
        if not path.is_file():
            raise InputError(f"{path}: no journal here; give the --state-dir of `advisor run`")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        with closing(Journal(path, writable=False)) as journal:
            return _show(journal, path, arguments)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(f"{path}: cannot be read as a journal: {error}") from None


def _show(journal: Journal, path: Path, arguments: argparse.Namespace) -> int:
    if arguments.events:
        if arguments.seq or arguments.recompute:
            raise InputError("--seq and --recompute are for decisions, and not for --events")
        events = journal.events(arguments.since, arguments.until, arguments.limit)
        print_events(events, arguments.json, arguments.csv)
        return 0
    filters = (arguments.seq, arguments.since, arguments.until)
    is_filtered = any(value is not None for value in filters)
    wants_all = arguments.json or arguments.csv or arguments.recompute or is_filtered

    def entries() -> Iterator[Entry]:
        return journal.entries(*filters, arguments.limit or (None if wants_all else _LISTED))

    if arguments.seq and next(entries(), None) is None:
        raise InputError(f"{path}: has no decision {arguments.seq}")
    records: Iterable[dict[str, Any]] = map(_record, entries())
    verdicts: Counter[str] = Counter()
    if arguments.recompute:
        records = _recomputed(journal, path, records, verdicts)
    if arguments.json:
        _print_json(records)
    elif arguments.csv:
        _print_csv(records, _unit_ids(entries()), arguments.recompute)
    else:
        _print_list(records)
        if arguments.recompute:
            print(
                f"{verdicts['same']} came out the same and {verdicts['differs']} did not; "
                f"{verdicts['withdrawal']} were withdrawals, with nothing to compute."
            )
    return DIFFERS if verdicts["differs"] else 0


def _record(entry: Entry) -> dict[str, Any]:
    advice = json.loads(entry.advice)
    return {
        "seq": entry.seq,
        "time": advice["ts"],
        "trigger": entry.trigger,
        "fingerprint": entry.fingerprint,
        "release": entry.release,
        "request": entry.request and json.loads(entry.request),
        "advice": advice,
    }


def _recomputed(
    journal: Journal, path: Path, records: Iterable[dict[str, Any]], verdicts: Counter[str]
) -> Iterator[dict[str, Any]]:
    """Each is decided from the plant stored with it, whatever the plant file says now."""
    # Imported here, since it builds its codecs as it loads.
    from advisor.service.journal.records import decode_plant, decode_request

    @lru_cache(maxsize=2)
    def dispatcher_for(fingerprint: str) -> Dispatcher:
        if (text := journal.plant(fingerprint)) is None:
            raise ValueError(f"the plant {fingerprint} is missing")
        return Dispatcher(decode_plant(text, path))

    for record in records:
        verdict, fields = "withdrawal", []
        if record["request"] is not None:
            try:
                dispatcher = dispatcher_for(record["fingerprint"])
                request = decode_request(json.dumps(record["request"]))
            except ValueError as error:
                raise InputError(f"{path}: decision {record['seq']}: {error}") from None
            again = plain(guarded(dispatcher.plant, request, dispatcher.decide(request)))
            # A later release may know more about the same curves.
            again["notes"] = [note for note in again["notes"] if note in record["advice"]["notes"]]
            fields = [key for key in again if _differs(record["advice"].get(key, ...), again[key])]
            verdict = "differs" if fields else "same"
        verdicts[verdict] += 1
        yield {**record, "recomputed": verdict, "differences": fields}


def _differs(stored: Any, again: Any) -> bool:
    """A field that a later release has added, at any depth, is no difference."""
    if isinstance(stored, dict) and isinstance(again, dict):
        return any(_differs(value, again.get(key)) for key, value in stored.items())
    if isinstance(stored, list) and isinstance(again, list):
        return len(stored) != len(again) or any(map(_differs, stored, again))
    return stored is not ... and bool(stored != again)


def _print_list(records: Iterable[dict[str, Any]]) -> None:
    row = "{:>7}  {:<24}  {:<8}  {:<11}  {:>12}  {}".format
    print(row("seq", "time", "trigger", "status", "setpoint", "advice"))
    for record in records:
        advice, setpoint = record["advice"], ""
        for key, unit in (("setpoint_mw", "MW"), ("setpoint_m3s", "m³/s")):
            setpoint = setpoint if advice[key] is None else f"{advice[key]:g} {unit}"
        text = advice["summary"]
        if record.get("recomputed") == "same":
            text += " [same]"
        elif record.get("differences"):
            text += f" [DIFFERS in {', '.join(record['differences'])}]"
        print(
            row(record["seq"], record["time"], record["trigger"], advice["status"], setpoint, text)
        )


def _print_json(records: Iterable[dict[str, Any]]) -> None:
    """One record a line, so that a journal of any size streams."""
    print("[", end="")
    for number, record in enumerate(records):
        print("," if number else "", json.dumps(record), sep="\n", end="")
    print("\n]")


def _unit_ids(entries: Iterable[Entry]) -> list[str]:
    """Of every plant file in the selection: units may have come and gone."""
    by_plant: dict[str, list[str]] = {}
    for entry in entries:
        if entry.request and not by_plant.get(entry.fingerprint):
            by_plant[entry.fingerprint] = [unit["id"] for unit in json.loads(entry.advice)["units"]]
    return list(dict.fromkeys(unit_id for ids in by_plant.values() for unit_id in ids))


def _print_csv(records: Iterable[dict[str, Any]], unit_ids: list[str], recomputed: bool) -> None:
    about = ["seq", "time", "trigger", "fingerprint", *(["recomputed"] if recomputed else [])]
    by_unit = [(id_, key) for id_ in unit_ids for key in ("current_mw", "target_mw", "mode")]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_cell, [*about, *_FIGURES, *(f"{id_}_{key}" for id_, key in by_unit)]))
    for record in records:
        units = {unit["id"]: unit for unit in record["advice"]["units"]}
        cells = [record[key] for key in about] + [record["advice"][key] for key in _FIGURES]
        cells += [units.get(id_, {}).get(key) for id_, key in by_unit]
        writer.writerow(map(_cell, cells))


def _cell(value: object) -> object:
    return as_text(value) if isinstance(value, str) else value
