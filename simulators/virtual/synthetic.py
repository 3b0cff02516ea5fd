"""Synthetic days of a peaking plant, one row a minute. They describe no real plant.

The load is a schedule with a morning and an evening peak, set each quarter of an hour, plus
regulation noise. The head follows the seasons and sags under load.
"""

import csv
import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import TextIO

from advisor.plant.model import Plant
from simulators.history import Row

START = datetime(2001, 1, 1)
_DAY_MINUTES = 1440
_SCHEDULE_MINUTES = 15
# As shares of the plant's rating.
_NIGHT, _LEAST, _MOST, _REGULATION = 0.21, 0.05, 0.97, 0.005
# Each peak's hour, width in hours and height.
_PEAKS = ((9.0, 2.0, 0.42), (14.0, 3.5, 0.28), (19.5, 1.8, 0.62))
# As shares of the way from the nominal head to the nearer end of the known range.
_SEASON, _SAG, _RIPPLE = 0.6, 0.15, 0.002


def _schedule(chance: random.Random, is_weekend: bool) -> list[float]:
    level = chance.uniform(0.85, 1.1) * (0.7 if is_weekend else 1.0)
    peaks = [
        (hour + chance.gauss(0, 0.4), width, height * level * chance.uniform(0.85, 1.15))
        for hour, width, height in _PEAKS
    ]
    return [
        _NIGHT
        + chance.gauss(0, 0.012)
        + sum(top * math.exp(-(((minute / 60 - hour) / wide) ** 2)) for hour, wide, top in peaks)
        for minute in range(0, _DAY_MINUTES, _SCHEDULE_MINUTES)
    ]


def synthetic_plan(plant: Plant, days: int, seed: int) -> list[tuple[float, float]]:
    """A day plan for weekdays, as (seconds from the first midnight, MW) each quarter of an hour."""
    chance = random.Random(seed)
    shares = [share for _ in range(days) for share in _schedule(chance, is_weekend=False)]
    return [
        (60.0 * _SCHEDULE_MINUTES * number, round(plant.rating_mw * min(max(share, _LEAST), _MOST)))
        for number, share in enumerate(shares)
    ]


def synthetic_rows(plant: Plant, days: int, seed: int, with_units: bool = False) -> Iterator[Row]:
    chance = random.Random(seed)
    low_m, high_m = plant.bands.range_m
    room_m = min(plant.nominal_head_m - low_m, high_m - plant.nominal_head_m)
    share, noise, sag = _NIGHT, 0.0, 0.0
    for day in range(days):
        schedule = _schedule(chance, (START + timedelta(day)).weekday() >= 5)
        for minute in range(_DAY_MINUTES):
            share += (schedule[minute // _SCHEDULE_MINUTES] - share) / 4
            noise = 0.8 * noise + chance.gauss(0, 0.6 * _REGULATION)
            load_mw = round(plant.rating_mw * min(max(share + noise, _LEAST), _MOST), 1)
            sag += (_SAG * (share - _NIGHT) - sag) / 120
            season = _SEASON * math.sin(math.tau * (day + minute / _DAY_MINUTES) / 365)
            head_m = plant.nominal_head_m + room_m * (season - sag + chance.gauss(0, _RIPPLE))
            yield Row(
                START + timedelta(days=day, minutes=minute),
                load_mw,
                min(max(round(head_m, 2), low_m), high_m) if plant.bands.head_matters else None,
                _equal_shares(plant, load_mw) if with_units else None,
            )


def _equal_shares(plant: Plant, load_mw: float) -> tuple[float, ...]:
    """A rule of thumb that ignores zones: as few units as keep a tenth spare, loaded alike."""
    ratings_mw: list[float] = []
    for unit in plant.units:
        ratings_mw.append(unit.rated.max_mw if 0.9 * sum(ratings_mw) < load_mw else 0.0)
    return tuple(round(load_mw * mw / (sum(ratings_mw) or 1), 2) for mw in ratings_mw)


def write_synthetic(file: TextIO, plant: Plant, days: int, seed: int, with_units: bool) -> None:
    file.write(f"# Synthetic log from advisor-sim generate (seed {seed}): not a real record.\n")
    header = ["time", "load_mw", *["head_m"] * plant.bands.head_matters]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*header, *plant.unit_ids * with_units])
    for row in synthetic_rows(plant, days, seed, with_units):
        values = (row.load_mw, row.head_m, *(row.outputs_mw or ()))
        cells = [value for value in values if value is not None]
        writer.writerow([f"{row.time:%Y-%m-%d %H:%M}", *cells])
