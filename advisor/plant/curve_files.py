"""Reads a unit's curve from the file that its section names."""

import csv
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from advisor.plant.curves import Points
from advisor.plant.errors import InputError
from advisor.plant.schema import UnitSection

_COLUMNS = ("head_m", "power_mw", "flow_m3s")


@dataclass(frozen=True)
class CurveFile:
    """The points at each head, by rising head, and remarks on cells that look wrong."""

    points: tuple[Points, ...]
    suspects: tuple[str, ...] = ()


def read_curve_file(path: Path, section: UnitSection) -> CurveFile:
    flows: dict[float, dict[float, float]] = defaultdict(dict)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file)
            if missing := [name for name in _COLUMNS if name not in (reader.fieldnames or ())]:
                raise InputError(f"{path}: line 1: no column {missing[0]}")
            for row in reader:
                place = f"{path}: line {reader.line_num}"
                head_m, power_mw, flow_m3s = (_number(row, name, place) for name in _COLUMNS)
                if flows[head_m].setdefault(power_mw, flow_m3s) != flow_m3s:
                    raise InputError(f"{place}: {power_mw:g} MW is given twice at {head_m:g} m")
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if not flows or min(map(len, flows.values())) < 2:
        raise InputError(f"{path}: each head needs at least two points")
    quadratic = section.interpolation == "quadratic"
    points = []
    for head_m in sorted(flows):
        power, flow = np.array(sorted(flows[head_m].items())).T
        points.append(Points(head_m, power, flow, quadratic))
    return CurveFile(tuple(points))


def _number(row: dict[str, str], column: str, place: str) -> float:
    try:
        value = float(row[column] or "")
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{place}: {column} is {row[column]!r}; expected a number, 0 or more")
    return value
