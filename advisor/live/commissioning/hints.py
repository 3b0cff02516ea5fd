"""What looks wrong with the inputs. A hint is a guess for an engineer, and changes no advice."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

from advisor.dispatch.explain.sentences import listing
from advisor.live.readings import Setpoint
from advisor.live.scale_watch import KILO, is_within, rough_load_mw, running_span_mw, too_small
from advisor.plant import plausibility
from advisor.plant.curves import Span
from advisor.plant.model import Plant

# Power comes in MW, kW or W. A head may also come in dm or cm, and its narrow range shows which.
_POWER_FACTORS = (1, 1e-3, 1e-6)
_HEAD_FACTORS = (1, 0.1, 0.01, 1e-3, 10, 100, 1e3)
_HEAD_MARGIN = 1.5
_APART_SHARE = 0.05


class Code(StrEnum):
    SILENT = "silent"
    NO_BIRTH = "no-birth"
    TOO_SMALL = "too-small"
    TOO_LARGE = "too-large"
    REVERSED_SIGN = "reversed-sign"
    HEAD_OUTSIDE = "head-outside"
    LEVELS_SWAPPED = "levels-swapped"
    NOT_ADDING_UP = "not-adding-up"


_SENTENCES = {
    Code.SILENT: "No current message for {signals} has arrived on {topic}. Check the topic and "
    "the broker's access rules; advisor listen without a plant file shows what is sent.",
    Code.NO_BIRTH: "No birth with {signals} has arrived on {topic}. Check the topic; if it is "
    "right, the edge node must send a birth.",
    Code.TOO_SMALL: "{signals} reads {value:g}, which may be {times:,.0f} times too small. "
    "If it should read {likely:g}, map it with scale = {scale:g}.",
    Code.TOO_LARGE: "{signals} reads {value:g}, which may be {times:,.0f} times too large. "
    "If it should read {likely:g}, map it with scale = {scale:g}.",
    Code.REVERSED_SIGN: "{signals} reads {value:g}, so its sign may be inverted. "
    "If it should read {likely:g}, map it with scale = {scale:g}.",
    Code.HEAD_OUTSIDE: "The head of {value:g} m is outside the plant file's {low:g} to {high:g} m. "
    "Check the engineering unit of {signals}.",
    Code.LEVELS_SWAPPED: "The tailwater is {value:g} m above the forebay: they may be swapped.",
    Code.NOT_ADDING_UP: "The outputs add up to {value:g} MW, but the setpoint is {setpoint:g} MW. "
    "If the units are not moving, check each tag and its scale.",
}


@dataclass(frozen=True, slots=True)
class Hint:
    """`facts` fill the blanks of its sentence, in any language."""

    code: Code
    signals: tuple[str, ...]
    facts: Mapping[str, float | str]

    @property
    def sentence(self) -> str:
        return _SENTENCES[self.code].format(signals=listing(list(self.signals)), **self.facts)


def value_hints(plant: Plant, values: Mapping[str, float], is_flow: bool) -> list[Hint]:
    """`values` are the latest by signal, scaled, also those that were refused as implausible.

    `is_flow` says that the setpoint is a discharge.
    """
    outputs_mw = {u.id: values[name] for u in plant.units if (name := f"units/{u.id}") in values}
    load_mw = values.get("setpoint")
    if load_mw is not None and is_flow:
        load_mw = rough_load_mw(plant, Setpoint(m3s=load_mw))
    factors = dict(_power_factors(plant, values, outputs_mw, load_mw))
    hints = [_rescaled(plant, name, values[name], factor) for name, factor in factors.items()]
    if not (hints or is_flow) and load_mw is not None and len(outputs_mw) == len(plant.units):
        hints += _sum_hints(plant, outputs_mw, load_mw)
    return hints + _head_hints(plant, values)


def _power_factors(
    plant: Plant, values: Mapping[str, float], outputs_mw: dict[str, float], load_mw: float | None
) -> Iterator[tuple[str, float]]:
    """Each signal that looks wrong, with the factor that would put it right."""
    outputs_mw = dict(outputs_mw)
    if load_mw is not None and not is_within((0, 2 * plant.rating_mw), load_mw):
        factor = _factor(load_mw, running_span_mw(*plant.units), _POWER_FACTORS)
        load_mw = factor and load_mw * factor
        if factor:
            yield "setpoint", factor
    short_mw = (load_mw or 0.0) - sum(outputs_mw.values())
    for unit in plant.units:
        name, span, mw = f"units/{unit.id}", running_span_mw(unit), outputs_mw.get(unit.id, 0.0)
        # A small unit's output with its sign reversed may pass for what a condenser draws.
        is_odd = not is_within(plausibility.output_span_mw(unit), mw) or short_mw > -mw > 0
        if is_odd and (factor := _factor(mw, span, _POWER_FACTORS)):
            outputs_mw[unit.id] = mw * factor
            yield name, factor
        derating_mw = values.get(f"{name}/max_mw", 0.0)
        is_odd = not is_within((span[0], plausibility.output_span_mw(unit)[1]), derating_mw)
        if is_odd and (factor := _factor(derating_mw, span, (*_POWER_FACTORS, KILO))):
            yield f"{name}/max_mw", factor
    yield from ((name, KILO) for name in too_small(plant, outputs_mw, load_mw))


def _factor(value: float, span: Span, factors: tuple[float, ...]) -> float | None:
    """The first that brings the value into the span, with a minus sign if it needs one."""
    sign = -1 if value < 0 else 1
    return next((sign * one for one in factors if is_within(span, abs(value) * one)), None)


def _rescaled(plant: Plant, name: str, value: float, factor: float) -> Hint:
    code = Code.REVERSED_SIGN if factor < 0 else Code.TOO_SMALL if factor > 1 else Code.TOO_LARGE
    facts = {
        "value": value,
        "times": max(abs(factor), 1 / abs(factor)),
        "likely": value * factor,
        "scale": plant.file.inputs.scale_of(name) * factor,
    }
    return Hint(code, (name,), {key: float(f"{fact:.6g}") for key, fact in facts.items()})


def _sum_hints(plant: Plant, outputs_mw: Mapping[str, float], load_mw: float) -> list[Hint]:
    total_mw = sum(plant.unit(unit_id).output_mw(mw) for unit_id, mw in outputs_mw.items())
    noise_mw = sum(unit.noise_mw for unit in plant.units)
    if abs(total_mw - load_mw) <= max(
        plant.setpoint_tolerance_mw, noise_mw, _APART_SHARE * load_mw
    ):
        return []
    facts = {"value": round(total_mw, 3), "setpoint": round(load_mw, 3)}
    return [Hint(Code.NOT_ADDING_UP, ("setpoint",), facts)]


def _head_hints(plant: Plant, values: Mapping[str, float]) -> list[Hint]:
    names = plant.file.inputs.head_signals
    if not plant.bands.head_matters or not values.keys() >= set(names):
        return []
    head_m = values[names[0]] - sum(values[name] for name in names[1:])
    low_m, high_m = plant.bands.range_m
    factor = _factor(head_m, (low_m / _HEAD_MARGIN, high_m * _HEAD_MARGIN), _HEAD_FACTORS)
    # A net head is below the gross head to which the range applies.
    if plant.bands.knows(head_m) or (factor == 1 and plant.file.inputs.head_from == "net"):
        return []
    if factor == -1 and len(names) == 2:
        return [Hint(Code.LEVELS_SWAPPED, names, {"value": round(-head_m, 3)})]
    if factor not in (None, 1):
        return [_rescaled(plant, name, values[name], factor or 1) for name in names]
    facts = {"value": round(head_m, 3), "low": low_m, "high": high_m}
    return [Hint(Code.HEAD_OUTSIDE, names, facts)]
