"""The charts of a replay: values over time, bars by output, and the saving's waterfall."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from html import escape

import numpy as np

from advisor.arrays import Floats
from advisor.plant.curves import Span
from simulators.replay.saving.statement import Step
from simulators.report.markup import chart
from simulators.report.ticks import round_times, round_values
from simulators.report.trace import Series

_WIDTH, _HEIGHT = 3000, 300

# A CSS class, and a value for each stretch or bin.
Line = tuple[str, Floats]


class _Plot:
    """A frame whose height covers some values, and the marks along its width."""

    def __init__(self, values: Iterable[float], ticks: Sequence[tuple[float, str]]) -> None:
        ordered = sorted(values)
        low, high = ordered[0], ordered[-1]
        margin = (high - low) * 0.06 if high - low > 1e-6 else 1.0
        self._low, self._high, self._ticks = low - margin, high + margin, ticks

    def y(self, values: Floats | Sequence[float]) -> Floats:
        shares = (self._high - np.asarray(values)) / (self._high - self._low)
        places: Floats = np.rint(shares * _HEIGHT)
        return places

    def html(self, title: str, behind: Iterable[str], shapes: Iterable[str]) -> str:
        levels = round_values(self._low, self._high)
        x_ticks = [(share * _WIDTH, text) for share, text in self._ticks]
        y_ticks = list(zip(self.y(levels), map(_short, levels), strict=True))
        return chart(title, (_WIDTH, _HEIGHT), x_ticks, y_ticks, shapes, behind)


def _short(value: float) -> str:
    return f"{value / 1e6:,g} M" if abs(value) >= 1e6 else f"{value:,g}"


class TimeChart:
    """Strips on a shared time axis. `began` is the moment at 0 s."""

    def __init__(self, series: Series, began: datetime) -> None:
        # The last row of a log holds for no time, and would not be seen.
        spans_s = series.to_s - series.from_s
        self._from_s = float(series.from_s[0])
        self._span_s = float(series.to_s[-1] - self._from_s) or 1.0
        self._span_s *= 1.02 if spans_s[-1] == 0 and len(spans_s) < 200 else 1
        self._left, self._right = self._x(series.from_s), self._x(series.to_s)
        self._right[-1] = _WIDTH
        breaks = np.flatnonzero(self._left[1:] > self._right[:-1] + 1) + 1
        self._pieces = np.split(np.arange(len(spans_s)), breaks)
        self._ticks = list(round_times(began + timedelta(seconds=self._from_s), self._span_s))

    def _x(self, at_s: Floats) -> Floats:
        places: Floats = np.rint((at_s - self._from_s) / self._span_s * _WIDTH)
        return places

    def strip(
        self,
        title: str,
        lines: Sequence[Line],
        scale: Sequence[float] = (),
        zones: Sequence[Span] = (),
        band: tuple[Floats, Floats] | None = None,
    ) -> str:
        """`scale` has values that the height must cover. `band` has the least and greatest."""
        drawn = [*(values for _, values in lines), *(band or ())]
        plot = _Plot([*scale, *np.concatenate(drawn).tolist()], self._ticks)
        behind = [
            f'<rect class="zone" width="{_WIDTH}" y="{top:g}" height="{bottom - top:g}"/>'
            for bottom, top in map(plot.y, zones)
        ]
        if band:
            behind.append(f'<path class="band" d="{self._steps(*map(plot.y, band))}"/>')
        paths = (f'<path class="line {css}" d="{self._steps(plot.y(v))}"/>' for css, v in lines)
        return plot.html(title, behind, [*self._gaps(), *paths])

    @property
    def has_gaps(self) -> bool:
        return len(self._pieces) > 1

    def _gaps(self) -> Iterator[str]:
        for piece in self._pieces[1:]:
            left, right = self._right[piece[0] - 1], self._left[piece[0]]
            yield f'<rect class="gap" x="{left:g}" width="{right - left:g}" height="{_HEIGHT}"/>'

    def _steps(self, forth: Floats, back: Floats | None = None) -> str:
        parts = []
        for piece in self._pieces:
            parts.append(f"M{self._left[piece[0]]:g} {forth[piece[0]]:g}")
            parts += [f"V{forth[i]:g}H{self._right[i]:g}" for i in piece]
            if back is not None:
                parts += [*(f"V{back[i]:g}H{self._left[i]:g}" for i in piece[::-1]), "Z"]
        return "".join(parts)


def by_output(title: str, top_mw: float, bars: Sequence[Line], zones: Sequence[Span] = ()) -> str:
    """Bars side by side in equal bins of output from 0 to `top_mw`. NaN draws none."""
    heights = np.nan_to_num([values for _, values in bars])
    ticks = [(mw / top_mw, f"{mw:g}") for mw in round_values(0, top_mw)]
    plot = _Plot([0.0, *heights.ravel().tolist()], ticks)
    per_mw, slot = _WIDTH / top_mw, _WIDTH / heights.shape[1]
    width = 0.84 * slot / len(bars)
    behind = (
        f'<rect class="zone" x="{low * per_mw:.0f}" width="{(high - low) * per_mw:.0f}" '
        f'height="{_HEIGHT}"/>'
        for low, high in zones
    )
    shapes = []
    for number, ((css, _), values) in enumerate(zip(bars, heights, strict=True)):
        for place in np.flatnonzero(values).tolist():
            top, bottom = sorted(plot.y([0.0, values[place]]))
            shapes.append(
                f'<rect class="bar {css}" x="{(place + 0.08) * slot + number * width:.0f}" '
                f'width="{width:.0f}" y="{top:g}" height="{bottom - top:g}"/>'
            )
    return plot.html(title, behind, shapes)


def waterfall(steps: Sequence[Step]) -> str:
    ends = [0.0, *(step.end for step in steps)]
    low, span = min(ends), (max(ends) - min(ends)) or 1.0
    rows = []
    for step in steps:
        change = step.end - step.start
        css = ("total" if change > 0 else "total loss") if step.is_total else "change"
        left = (min(step.start, step.end) - low) / span
        bar = f'<i class="{css}" style="left:{left:.2%};width:{abs(change) / span:.2%}"></i>'
        rows.append(
            f'<tr class="{"sum" * step.is_total}"><th>{escape(step.name)}</th>'
            f"<td>{step.figure}</td>"
            f'<td><div>{bar}<u style="left:{-low / span:.2%}"></u></div></td></tr>'
        )
    return f'<table class="waterfall"><tbody>{"".join(rows)}</tbody></table>'
