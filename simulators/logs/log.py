"""A log as a stream of rows."""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from advisor.plant.errors import InputError
from advisor.plant.model import Plant
from simulators.logs.rows import Row, Skipped


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """Add the LOG arguments and the options that say how to read them."""
    parser.add_argument("logs", metavar="LOG", nargs="+", type=Path, help="the plant's log")


def open_log(plant: Plant, arguments: argparse.Namespace) -> "Log":
    return Log(plant, arguments.logs)


class Log:
    """May be iterated more than once. `skipped` and `notes` are whole after a full pass."""

    def __init__(self, plant: Plant, paths: Sequence[Path]) -> None:
        self._plant, self._paths = plant, paths
        self.skipped: dict[str, Skipped] = {}
        self.notes: list[str] = []
        self.expected_rows: int | None = None

    def __iter__(self) -> Iterator[Row]:
        self.skipped = defaultdict(Skipped)
        for path in self._paths:
            try:
                with path.open(encoding="utf-8-sig", newline="") as file:
                    for line, cells in enumerate(csv.DictReader(file), 2):
                        try:
                            yield self._row(cells)
                        except ValueError:
                            self.skipped["not a number or a time"].add(f"{path.name}:{line}")
            except (OSError, KeyError) as error:
                raise InputError(f"{path}: cannot be read: {error}") from None

    def _row(self, cells: dict[str, str]) -> Row:
        text = cells["time"]
        iso = text[5:7].isdigit() and text[8:10].isdigit()
        time = datetime.fromisoformat(text) if iso else datetime.strptime(text, "%Y-%m-%d %H:%M")
        ids = self._plant.unit_ids
        outputs_mw = tuple(float(cells[i]) for i in ids) if ids[0] in cells else None
        load_mw = (
            sum(outputs_mw) if outputs_mw and "load_mw" not in cells else float(cells["load_mw"])
        )
        return Row(time, load_mw, float(cells["head_m"]) if "head_m" in cells else None, outputs_mw)
