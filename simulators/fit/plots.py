"""Scatter plots in SVG."""

from collections.abc import Sequence

import numpy as np

from advisor.arrays import Floats
from advisor.plant.curves import Span
from simulators.report.markup import chart
from simulators.report.ticks import round_values

_SIZE = 1000


def span_around(*values: Floats | Sequence[float]) -> Span:
    joined = np.concatenate(values)
    low, high = float(joined.min()), float(joined.max())
    margin = max((high - low) * 0.05, abs(high) * 1e-3, 1e-6)
    return low - margin, high + margin


class Plot:
    """Shapes are drawn in the order in which they are added. `css` is a shape's class."""

    def __init__(self, title: str, x_span: Span, y_span: Span) -> None:
        self._title, self._x_span, self._y_span = title, x_span, y_span
        self._shapes: list[str] = []

    def _x(self, values: Floats | Sequence[float]) -> Floats:
        return np.rint(np.interp(values, self._x_span, (0, _SIZE)))

    def _y(self, values: Floats | Sequence[float]) -> Floats:
        return np.rint(np.interp(values, self._y_span, (_SIZE, 0)))

    def _places(self, x: Floats, y: Floats) -> list[str]:
        return [f"{a:g} {b:g}" for a, b in zip(self._x(x), self._y(y), strict=True)]

    def dots(self, css: str, x: Floats, y: Floats, most: int) -> None:
        """A random `most` of the points. Those outside the plot are drawn on its edge."""
        shown = np.random.default_rng(0).permutation(len(x))[:most]
        path = "".join(f"M{place}h.1" for place in self._places(x[shown], y[shown]))
        self._shapes.append(f'<path class="dots {css}" d="{path}"/>')

    def line(self, css: str, x: Floats, y: Floats) -> None:
        self._shapes.append(f'<path class="line {css}" d="M{"L".join(self._places(x, y))}"/>')

    def area(self, css: str, x: Floats, y: Floats) -> None:
        self._shapes.append(f'<path class="area {css}" d="M{"L".join(self._places(x, y))}Z"/>')

    def column(self, css: str, x_span: Span) -> None:
        self.area(css, np.repeat(x_span, 2), np.array([*self._y_span, *self._y_span[::-1]]))

    def html(self, x_label: str, ticks: Sequence[tuple[float, str]] = ()) -> str:
        """`ticks` are places on the x axis with their texts. The default is round numbers."""
        ticks = ticks or [(value, f"{value:,g}") for value in round_values(*self._x_span)]
        levels = round_values(*self._y_span)
        places, labels = zip(*ticks, strict=True)
        x_ticks = list(zip(self._x(places), labels, strict=True))
        y_ticks = [(y, f"{level:,g}") for y, level in zip(self._y(levels), levels, strict=True)]
        return chart(self._title, (_SIZE, _SIZE), x_ticks, y_ticks, self._shapes, caption=x_label)
