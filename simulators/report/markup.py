"""Pieces of HTML. All text is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files


def document(title: str, sections: Iterable[str], extra_css: str = "") -> str:
    """One file that needs no network and runs no script. `sections` are HTML."""
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8") + extra_css
    body = "\n".join(sections)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{escape(title)}</title><style>{style}</style></head>\n"
        f"<body><main>{body}</main></body></html>\n"
    )


def tag(name: str, text: str, css: str = "") -> str:
    opening = f'{name} class="{css}"' if css else name
    return f"<{opening}>{escape(text)}</{name}>"


def bullets(items: Iterable[str], css: str = "") -> str:
    return f'<ul class="{css}">{"".join(tag("li", item) for item in items)}</ul>'


def table(lines: Sequence[Sequence[str]], css: str, marked: int | None = None) -> str:
    """The first line is the header, and the first cell of each other line is its name."""
    head = "".join(tag("th", cell) for cell in lines[0])
    rows = "".join(
        ('<tr class="chosen">' if number == marked else "<tr>")
        + "".join([tag("th", line[0]), *(tag("td", cell) for cell in line[1:])])
        + "</tr>"
        for number, line in enumerate(lines[1:])
    )
    whole = f'<table class="{css}"><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>'
    return f'<div class="wide" tabindex="0">{whole}</div>'


def figure(keys: Mapping[str, str], strips: Iterable[str], css: str = "") -> str:
    """`keys` has the legend's text for each CSS class."""
    legend = "".join(f'<span><i class="{key}"></i>{escape(t)}</span>' for key, t in keys.items())
    body = f'<div class="{css}">{"".join(strips)}</div>'
    return f"<figure><figcaption>{legend}</figcaption>{body}</figure>"


def chart(
    title: str,
    size: tuple[int, int],
    x_ticks: Sequence[tuple[float, str]],
    y_ticks: Sequence[tuple[float, str]],
    shapes: Iterable[str],
    behind: Iterable[str] = (),
    caption: str = "",
) -> str:
    """SVG `shapes` over a grid, with others `behind` it. A tick is a place in `size` and a label.

    The labels are HTML, so they keep their size on any screen.
    """
    width, height = size
    grid = "".join(f"M0 {y:.0f}H{width}" for y, _ in y_ticks)
    grid += "".join(f"M{x:.0f} 0V{height}" for x, _ in x_ticks)
    left = "".join(f'<span style="top:{y / height:.1%}">{escape(t)}</span>' for y, t in y_ticks)
    below = "".join(f'<span style="left:{x / width:.2%}">{escape(t)}</span>' for x, t in x_ticks)
    drawing = "".join([*behind, f'<path class="grid" d="{grid}"/>', *shapes])
    return (
        f'<div class="strip">{tag("h3", title)}<div class="plot">{left}'
        f'<svg viewBox="0 0 {width} {height}" preserveAspectRatio="none" role="img" '
        f'aria-label="{escape(title)}">{drawing}</svg></div>'
        f'<div class="axis">{below}</div>{caption and tag("small", caption)}</div>'
    )
