"""The values that a plant can report. The daemon and the log reader refuse the same ones.

Past these limits a value is a fault of the sender, such as kW for MW or a status code.
"""

from advisor.plant.curves import Span
from advisor.plant.model import Plant
from advisor.plant.units import Unit

MAX_OVERLOAD = 1.5
HEAD_M: Span = (0.0, 10_000.0)
LEVEL_M: Span = (-500.0, 10_000.0)
SPILL_M3S: Span = (0.0, 200_000.0)
# A setpoint above the rating is an ordinary request that cannot be met.
_MAX_SETPOINT_RATINGS = 10
# Stopped and condensing units draw power.
_MOST_DRAWN_SHARE = 0.05
# A small unit may draw this much, up to a quarter of its rating.
_FEW_MW = 5.0


def output_span_mw(unit: Unit) -> Span:
    rating_mw = unit.rated.max_mw
    drawn_mw = max(_MOST_DRAWN_SHARE * rating_mw, min(_FEW_MW, rating_mw / 4))
    return -drawn_mw, rating_mw * MAX_OVERLOAD


def setpoint_span_mw(plant: Plant) -> Span:
    return 0.0, plant.rating_mw * _MAX_SETPOINT_RATINGS


def load_span_mw(plant: Plant) -> Span:
    """A logged load is a setpoint or the measured total, which may be a little below zero."""
    return -_MOST_DRAWN_SHARE * plant.rating_mw, setpoint_span_mw(plant)[1]


def setpoint_span_m3s(plant: Plant) -> Span:
    return 0.0, sum(unit.curve.max_flow_m3s for unit in plant.units) * _MAX_SETPOINT_RATINGS
