"""One figure for a load: its regions above, the units' curves and efficiency below."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations
from pathlib import Path
from typing import Protocol

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from advisor.arrays import Floats
from advisor.dispatch.explain.sentences import figure
from advisor.errors import InputError
from advisor.optima.results import Region
from advisor.plant.curve_files.cells import MW_PER_M3S_M
from advisor.plant.curves import Span
from advisor.plant.model import Plant

MAX_DRAWN_REGIONS = 10
_MOST_NAMED_CURVES = 6
_ZONE = "#f3d9d6"
_COLOURS = "0072b2 e69f00 009e73 cc79a7 d55e00 56b4e9 6a3d9a 8c6d31 999933 555555"
_GREYS = ("#222222", "#777777")
_DASHES = ("-", "--", ":")
_STYLE = {
    # Names are the user's text: a dollar sign in one is not mathematics.
    "text.parse_math": False,
    "font.size": 9.5,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


@dataclass(frozen=True)
class _Curve:
    """Units that would be drawn alike. Flow is NaN where they may not run."""

    places: list[int]
    power_mw: Floats
    flow: Floats
    zones_mw: tuple[Span, ...]


class Drawable(Protocol):
    """The optima of one load."""

    plant: Plant
    head_m: float | None
    band_head_m: float | None
    load_mw: float
    flow_m3s: float

    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def identical(self) -> tuple[tuple[str, ...], ...]: ...
    @property
    def count(self) -> int: ...
    @property
    def count_complete(self) -> bool: ...
    @property
    def regions(self) -> tuple[Region, ...]: ...
    @property
    def regions_complete(self) -> bool: ...


def save_plot(optima: Drawable, path: Path, file_format: str) -> None:
    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _draw(optima).savefig(image, format=file_format, dpi=130)
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _draw(optima: Drawable) -> Figure:
    plant, curves = optima.plant, _curves(optima)
    regions = optima.regions[:MAX_DRAWN_REGIONS]
    sheet = Figure(figsize=(12, 8.5), layout="constrained")
    has_plane = len(regions) > 1 or any(region.dimension for region in regions)
    panels = sheet.subplot_mosaic("RP;FE" if has_plane else "RR;FE")
    flow, efficiency = panels["F"], panels["E"]
    _draw_ranges(panels["R"], optima, regions, curves)
    if has_plane:
        _draw_plane(panels["P"], optima, regions)
    _draw_curves(flow, optima, regions, curves, per_flow=False)
    flow.set(title="Unit curves", ylabel=f"{plant.cost_name.capitalize()} ({plant.cost_unit})")
    if optima.band_head_m and plant.cost_unit == "m³/s":
        scale = 100 / (MW_PER_M3S_M * optima.band_head_m)
        _draw_curves(efficiency, optima, regions, curves, per_flow=True, scale=scale)
        efficiency.set(title="Efficiency", ylabel="Output over the water's power (%)")
    else:
        _draw_curves(efficiency, optima, regions, curves, per_flow=True)
        efficiency.set(title="Efficiency", ylabel=f"MW per {plant.cost_unit}")
    _add_captions(sheet, optima, regions, curves)
    return sheet


def _add_captions(
    sheet: Figure, optima: Drawable, regions: Sequence[Region], curves: Sequence[_Curve]
) -> None:
    handles = [
        Patch(color=_colour(n), label=f"{n + 1}: {region.shape}")
        for n, region in enumerate(regions)
    ]
    if any(curve.zones_mw for curve in curves):
        handles.append(Patch(color=_ZONE, label="vibration zone"))
    title = "Regions"
    if len(regions) < len(optima.regions):
        title = f"{len(regions)} of {len(optima.regions):,}{'+' * (not optima.regions_complete)}"
        title += " regions"
    sheet.legend(handles=handles, loc="outside right center", title=title)
    sheet.suptitle(_title(optima), fontsize=13)
    notes = ["Identical units may swap places."] * bool(optima.identical) + list(optima.notes)
    sheet.supxlabel(textwrap.fill(" ".join(notes), 170), fontsize=8.5, color="#555555")


def _title(optima: Drawable) -> str:
    head = "" if optima.head_m is None else f" at {optima.head_m:g} m"
    count = f"{optima.count:,}" if optima.count < 10**12 else f"{Decimal(optima.count):.2e}"
    return (
        f"{textwrap.shorten(optima.plant.name, 40)}: {figure(optima.load_mw)} MW{head} takes "
        f"{figure(optima.flow_m3s)} {optima.plant.cost_unit}; "
        f"{'at least ' * (not optima.count_complete)}{count} "
        f"optim{'um' if optima.count == 1 else 'a'} in steps of {optima.plant.step_mw:g} MW"
    )


def _colour(number: int) -> str:
    return f"#{_COLOURS.split()[number]}"


def _curves(optima: Drawable) -> list[_Curve]:
    band = optima.plant.bands.at(optima.head_m or 0.0)
    curves: dict[object, _Curve] = {}
    for place, unit in enumerate(optima.plant.units):
        limits = unit.limits_in(band)
        even_mw = np.linspace(limits.min_mw, limits.max_mw, 600)
        power_mw = np.unique(
            np.concatenate(
                [even_mw, unit.curve.breakpoints_mw(band.head_m), np.ravel(limits.zones_mw)]
            )
        )
        allowed = [mw > 0 and limits.allows(mw) for mw in power_mw.tolist()]
        flow = np.where(allowed, unit.flow_m3s(power_mw, band.head_m), np.nan)
        curve = _Curve([], power_mw, flow, limits.zones_mw)
        curves.setdefault((limits, flow.tobytes()), curve).places.append(place)
    return list(curves.values())


def _draw_ranges(
    axes: Axes, optima: Drawable, regions: Sequence[Region], curves: Sequence[_Curve]
) -> None:
    ids = optima.plant.unit_ids
    for curve in curves:
        for low_mw, high_mw in curve.zones_mw:
            axes.bar(curve.places, high_mw - low_mw, 0.9, low_mw, color=_ZONE)
    width = min(0.8 / max(len(regions), 1), 0.2)
    size = float(np.clip(300 * width / len(ids), 2, 6))
    for number, region in enumerate(regions):
        x = np.arange(len(ids)) + (number - (len(regions) - 1) / 2) * width
        low_mw, high_mw = np.array(region.ranges_mw).T
        free, colour = low_mw < high_mw, _colour(number)
        height_mw = (high_mw - low_mw)[free]
        axes.bar(x[free], height_mw, width * 0.75, low_mw[free], color=colour, edgecolor=colour)
        axes.plot(x[~free], low_mw[~free], "o", color=colour, markersize=size)
    every = -(-len(ids) // 32)
    labels = [name[:16] for name in ids[::every]]
    turned = sum(map(len, labels)) > 40
    axes.set_xticks(range(0, len(ids), every), labels, rotation=90 * turned)
    axes.use_sticky_edges = False
    axes.update_datalim([(0, 0)])
    axes.set(title="Each unit's range in each region", ylabel="Output (MW)")
    axes.set_xlim(-0.6, len(ids) - 0.4)
    axes.grid(visible=False, axis="x")


def _draw_plane(axes: Axes, optima: Drawable, regions: Sequence[Region]) -> None:
    """The regions as seen by the two units that show the most of their shape."""
    ids = optima.plant.unit_ids

    def detail(pair: tuple[int, int]) -> tuple[int, int, int]:
        views = [tuple(region.ranges_mw[place] for place in pair) for region in regions]
        varied = sum(len(set(spans)) for spans in zip(*views, strict=True))
        return sum(low < high for view in views for low, high in view), len(set(views)), varied

    a, b = max(combinations(range(len(ids)), 2), key=detail)
    for number, region in enumerate(regions):
        x, y = np.array(list(_outline(region, a, b))).T
        colour = _colour(number)
        if np.ptp(x) or np.ptp(y):
            axes.fill(x, y, facecolor=(colour, 0.3), edgecolor=colour, linewidth=2)
        else:
            # Points can coincide from this side: the later ones are drawn smaller, on top.
            under = sum(
                (other.ranges_mw[a], other.ranges_mw[b]) == ((x[0], x[0]), (y[0], y[0]))
                for other in regions[number + 1 :]
            )
            axes.plot(x[0], y[0], "o", color=colour, markersize=7 + 4 * under)
    axes.margins(0.12)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.set(xlabel=f"{ids[a]} (MW)", ylabel=f"{ids[b]} (MW)")
    axes.set_title("The regions for two units" + "; the others make up the load" * (len(ids) > 2))


def _outline(region: Region, a: int, b: int) -> Iterator[Span]:
    """The corners of two units' box, less what the other units cannot make up for."""
    (left, right), (bottom, top) = region.ranges_mw[a], region.ranges_mw[b]
    least = region.load_mw - sum(high for _, high in region.ranges_mw) + right + top
    most = region.load_mw - sum(low for low, _ in region.ranges_mw) + left + bottom
    corners = (
        (left, max(bottom, least - left)),
        (max(left, least - bottom), bottom),
        (right, bottom),
        (right, min(top, most - right)),
        (min(right, most - top), top),
        (left, top),
    )
    for x, y in corners:
        yield round(x, 6), round(y, 6)


def _draw_curves(
    axes: Axes,
    optima: Drawable,
    regions: Sequence[Region],
    curves: Sequence[_Curve],
    *,
    per_flow: bool,
    scale: float = 1.0,
) -> None:
    """Flow against output or, if `per_flow`, output per flow times `scale`."""
    named, handles = len(curves) <= _MOST_NAMED_CURVES, []
    shared = len({curve.zones_mw for curve in curves} - {()}) == 1
    for number, curve in enumerate(curves):
        flow = np.where(curve.flow > 0, curve.flow, np.nan)
        y = curve.power_mw / flow * scale if per_flow else curve.flow
        known = np.isfinite(y)
        if not known.any():
            continue
        grey, dash = (_GREYS[number // 3], _DASHES[number % 3]) if named else ("#999999", "-")
        ids = [optima.plant.unit_ids[place][:16] for place in curve.places]
        label = ", ".join(ids) if len(ids) <= 4 else f"{ids[0]} and {len(ids) - 1} more"
        width = 1.1 if named else 0.6
        handles += axes.plot(curve.power_mw, y, dash, color=grey, linewidth=width, label=label)
        for zone in curve.zones_mw:
            if shared:
                axes.axvspan(*zone, color=_ZONE, linewidth=0, zorder=0)
            else:
                ends = np.interp(zone, curve.power_mw[known], y[known])
                axes.plot(zone, ends, color=_ZONE, linewidth=3, zorder=1)
        for n, region in reversed(list(enumerate(regions))):
            for low_mw, high_mw in {region.ranges_mw[place] for place in curve.places} - {(0, 0)}:
                x = np.linspace(low_mw, high_mw, 40 if low_mw < high_mw else 1)
                along = np.interp(x, curve.power_mw[known], y[known])
                style = "-" if low_mw < high_mw else "o"
                axes.plot(x, along, style, color=_colour(n), lw=4.5, ms=5, solid_capstyle="round")
    if named and not per_flow:
        axes.legend(handles, [str(line.get_label()) for line in handles], loc="lower right")
    axes.set(xlabel="Unit output (MW)")
