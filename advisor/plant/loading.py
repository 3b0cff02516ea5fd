"""Turns a plant file and the curves that it names into a `Plant`."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from advisor.errors import InputError, TooLargeError
from advisor.plant.bands import Bands, default_width_m
from advisor.plant.curve_files.reading import CurveFile, read_curve_file
from advisor.plant.model import Plant
from advisor.plant.size import check_size
from advisor.plant.tailwater_file import read_tailwater_file
from advisor.plant.unit_sections import MAX_WATERWAY_LOSS_SHARE, unit_of
from advisor.plant.units import Unit
from advisor.plant.waterways import MAX_BRANCH_UNITS, Penstock, Tailwater
from advisor.settings.parsing import locate, parse_plant_file
from advisor.settings.plant_file import PlantFile, UnitSection
from advisor.settings.waterways import TailwaterSection


def load_plant(path: str | PathLike[str]) -> Plant:
    """Read a plant file, or a bundled one by name. Raises `InputError` if it is wrong."""
    found = locate(path)
    file = parse_plant_file(found)
    with _errors_at(found):
        curves = [_read_curve(found.parent, file, section) for section in file.units]
    if file.tailwater is None or file.tailwater.curve is None:
        return build_plant(file, curves, found)
    table = found.parent / file.tailwater.curve
    with _errors_at(f"{found}: tailwater: curve"):
        points = read_tailwater_file(table, file.tailwater.sheet)
    file = file.model_copy(update={"tailwater": TailwaterSection(points=points)})
    return replace(build_plant(file, curves, found), tailwater_path=table)


@contextmanager
def _errors_at(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _read_curve(folder: Path, file: PlantFile, section: UnitSection) -> CurveFile | None:
    """None for a polynomial."""
    for key, name in (("curve", section.curve), ("hill_chart", section.hill_chart)):
        if name is not None:
            with _errors_at(f"unit {section.all_ids[0]}: {key}"):
                return read_curve_file(folder / name, section, file.plant)
    return None


def build_plant(file: PlantFile, curves: list[CurveFile | None], path: Path) -> Plant:
    """Assemble a plant from its sections and, for each unit section, its points. No I/O."""
    with _errors_at(path):
        units = _units(file, curves)
        penstocks = _penstocks(file, units)
        units = tuple(_fed_by(penstocks, units, index) for index in range(len(units)))
        check_size(units, file.plant.step_mw)
        plant = Plant(
            id=file.plant.id,
            name=file.plant.name or file.plant.id,
            note=file.plant.note,
            step_mw=file.plant.step_mw,
            setpoint_tolerance_mw=file.plant.setpoint_tolerance_mw,
            reserve_mw=file.plant.reserve_mw,
            cost_name=file.plant.cost_name,
            cost_unit=file.plant.cost_unit,
            policy=file.policy,
            units=units,
            bands=_bands(file, units),
            file=file,
            path=path,
            fingerprint=_fingerprint(file, curves),
            warnings=tuple(dict.fromkeys(_warnings(file, curves))),
            penstocks=penstocks,
            tailwater=Tailwater(file.tailwater) if file.tailwater else None,
        )
        _check_tailwater(plant)
        for unit in units:
            _check_unit_can_run(plant, unit)
    return plant


def _units(file: PlantFile, curves: list[CurveFile | None]) -> tuple[Unit, ...]:
    units: list[Unit] = []
    priorities: list[float] = []
    for section, source in zip(file.units, curves, strict=True):
        with _errors_at(f"unit {section.all_ids[0]}"):
            unit = unit_of(file, section, source)
        for unit_id in section.all_ids:
            units.append(replace(unit, id=unit_id, name=section.name or unit_id))
            priorities.append(np.inf if section.start_priority is None else section.start_priority)
    unit_id, count = Counter(unit.id for unit in units).most_common(1)[0]
    if count > 1:
        raise InputError(f"units: the id {unit_id!r} is used twice")
    ranks = np.argsort(np.argsort(priorities, kind="stable")).tolist()
    return tuple(replace(unit, start_rank=rank) for unit, rank in zip(units, ranks, strict=True))


def _penstocks(file: PlantFile, units: tuple[Unit, ...]) -> tuple[Penstock, ...]:
    """Those that lose any head. One that loses none changes nothing."""
    places = {unit.id: index for index, unit in enumerate(units)}
    for each in file.penstocks:
        if MAX_BRANCH_UNITS < len(each.units) < len(units):
            raise TooLargeError(
                f"penstock {each.id} feeds {len(each.units)} units, and the limit is "
                f"{MAX_BRANCH_UNITS}; only a tunnel that feeds every unit may have more"
            )
    return tuple(
        Penstock(each.id, tuple(sorted(map(places.__getitem__, each.units))), loss)
        for each in file.penstocks
        if (loss := each.head_loss_s2_per_m5)
    )


def _fed_by(penstocks: tuple[Penstock, ...], units: tuple[Unit, ...], index: int) -> Unit:
    """A unit, with the most that it can lose in the penstocks that feed it."""
    above = [penstock for penstock in penstocks if index in penstock.units]
    if not above:
        return units[index]
    loss_m = sum(
        penstock.head_loss_s2_per_m5 * sum(units[i].full_flow_m3s for i in penstock.units) ** 2
        for penstock in above
    )
    unit = replace(units[index], max_shared_loss_m=loss_m)
    low_m, high_m = unit.curve.head_range_m
    place = f"penstock {' and '.join(penstock.id for penstock in above)}"
    if math.isinf(high_m):
        raise InputError(f"{place}: the curve of unit {unit.id} does not depend on the head")
    if unit.max_loss_m > min(low_m * MAX_WATERWAY_LOSS_SHARE, high_m - low_m):
        raise InputError(
            f"{place}: unit {unit.id} loses {unit.max_loss_m:.3g} m at full flow; expected less "
            f"than {MAX_WATERWAY_LOSS_SHARE:.0%} of the head and than the curve's {low_m:g} to "
            f"{high_m:g} m span (see head_range_m)"
        )
    return unit


def _check_tailwater(plant: Plant) -> None:
    if plant.tailwater is None:
        return
    if not plant.bands.head_matters:
        raise InputError("tailwater: no unit's curve depends on the head")
    full_m3s = sum(unit.full_flow_m3s for unit in plant.units)
    rise_m = float(plant.tailwater.level_m(full_m3s) - plant.tailwater.level_m(0.0))
    if not 0 <= rise_m <= plant.bands.range_m[1] * MAX_WATERWAY_LOSS_SHARE:
        raise InputError(
            f"tailwater: the level changes by {rise_m:+.3g} m from no flow to the units' full "
            f"{full_m3s:.4g} m³/s; expected a rise of at most {MAX_WATERWAY_LOSS_SHARE:.0%} of "
            "the head (a polynomial starts with its constant term)"
        )


def _bands(file: PlantFile, units: tuple[Unit, ...]) -> Bands:
    high = max(units, key=lambda unit: unit.head_range_m[0])
    low = min(units, key=lambda unit: unit.head_range_m[1])
    low_m, high_m = high.head_range_m[0], low.head_range_m[1]
    if low_m > high_m:
        raise InputError(
            f"units share no head: {low.id} is known up to {high_m:g} m, {high.id} from {low_m:g} m"
        )
    given_m = {
        unit.measured_head_m(head_m)
        for unit in units
        for head_m in (*unit.curve.heads_m, *dict(unit.limits_by_head))
        if head_m
    }
    return Bands(
        (low_m, high_m),
        file.bands.width_m or default_width_m(low_m or 1.0),
        tuple(sorted(head_m for head_m in given_m if low_m <= head_m <= high_m)),
    )


def _check_unit_can_run(plant: Plant, unit: Unit) -> None:
    power_mw = np.arange(1, plant.to_steps(unit.rated.max_mw) + 1) * plant.step_mw
    for head_m in (plant.nominal_head_m, *plant.bands.given_m):
        if any(map(unit.limits(head_m).allows, power_mw.tolist())):
            return
    raise InputError(
        f"unit {unit.id}: no multiple of step_mw = {plant.step_mw:g} lies on its curve, "
        f"within its limits{' and max_flow_m3s' * bool(unit.max_flow_m3s)} and outside its zones"
    )


def _warnings(file: PlantFile, curves: list[CurveFile | None]) -> Iterator[str]:
    for section, source in zip(file.units, curves, strict=True):
        if source is None:
            continue
        yield from source.warnings
        last_mw = max(float(points.power_mw[-1]) for points in source.points)
        if last_mw < section.max_mw and len(source.points) > 1:
            yield (
                f"unit {section.all_ids[0]}: the curve ends at {last_mw:.1f} MW, "
                f"so max_mw = {section.max_mw:g} is never advised"
            )


def _fingerprint(file: PlantFile, curves: list[CurveFile | None]) -> str:
    digest = hashlib.sha256(repr(file.model_dump(exclude_unset=True)).encode())
    for source in filter(None, curves):
        for points in source.points:
            numbers = (points.head_m, points.power_mw.tolist(), points.flow_m3s.tolist())
            digest.update(repr(numbers + points.kept_zones_mw).encode())
    return digest.hexdigest()[:16]
