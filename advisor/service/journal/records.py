"""Requests and plants as the journal keeps them, in JSON, and back."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from advisor.dispatch.request import Request
from advisor.plant.curve_files.reading import CurveFile
from advisor.plant.curves import AffinityCurve, Curve, Points, TableCurve
from advisor.plant.loading import build_plant
from advisor.plant.model import Plant
from advisor.settings.plant_file import PlantFile

_REQUEST = TypeAdapter(Request)
# The sections on which an advice can depend.
_SECTIONS = {"version", "plant", "policy", "units", "bands", "inputs", "penstocks", "tailwater"}


def encode_request(request: Request) -> str:
    return _REQUEST.dump_json(request).decode()


def decode_request(text: str) -> Request:
    return _REQUEST.validate_json(text)


def encode_plant(plant: Plant) -> str:
    """The sections and the curves' points, so that the files themselves may change or go."""
    first_ids = [section.id or (section.ids or ("",))[0] for section in plant.file.units]
    curves = [
        [_row(points) for points in _points(plant.unit(unit_id).curve)] for unit_id in first_ids
    ]
    sections = plant.file.model_dump(include=_SECTIONS, exclude_unset=True)
    return json.dumps({"sections": sections, "curves": curves})


def _points(curve: Curve) -> tuple[Points, ...]:
    if isinstance(curve, AffinityCurve):
        return (curve.points,)
    return curve.points if isinstance(curve, TableCurve) else ()


def _row(points: Points) -> list[Any]:
    lists = (points.power_mw.tolist(), points.flow_m3s.tolist())
    return [points.head_m, *lists, points.quadratic, *points.kept_zones_mw]


def _from_row(row: list[Any]) -> Points:
    head_m, power_mw, flow_m3s, quadratic, *zones_mw = row
    kept_mw = tuple(map(tuple, zones_mw))
    return Points(head_m, np.array(power_mw), np.array(flow_m3s), quadratic, kept_mw)


def decode_plant(text: str, origin: Path) -> Plant:
    stored = json.loads(text)
    curves = [CurveFile(tuple(map(_from_row, rows))) if rows else None for rows in stored["curves"]]
    return build_plant(PlantFile.model_validate(stored["sections"]), curves, origin)
