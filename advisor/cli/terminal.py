"""Puts text from outside on a terminal so that it stays text, and keeps a view up to date."""

import shutil
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

# A longer cell pushes the rest of its own row aside, and leaves the other rows alone.
_WIDEST_COLUMN = 48
# The alternate screen, with no cursor and no wrapping of lines; and back.
_ENTER, _LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"
_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[K", "\x1b[J"


def harmless(text: str) -> str:
    """Control characters, and those that reorder or hide text, become escapes such as `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(one if one.isprintable() else ascii(one)[1:-1] for one in text)


def width(text: str) -> int:
    """In the terminal's columns, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(one) in "WF" for one in text)
    return len(text) + wide - sum(unicodedata.combining(one) > 0 for one in text)


def table(rows: Sequence[Sequence[str]], align: str, widest: int = _WIDEST_COLUMN) -> list[str]:
    """`align` has a `<` or `>` for each column. A row of one cell is a remark across them all."""
    safe = [[harmless(cell) for cell in row] for row in rows]
    columns = zip(*(row for row in safe if len(row) == len(align)), strict=True)
    widths = [min(max(map(width, column)), widest) for column in columns]
    return ["  ".join(map(_padded, row, align, widths)).rstrip() for row in safe]


def _padded(cell: str, side: str, columns: int) -> str:
    padding = " " * (columns - width(cell))
    return cell + padding if side == "<" else padding + cell


@contextmanager
def live_view() -> Iterator[Callable[[Sequence[str]], None]]:
    """Yields a function that draws as many lines as fit. The screen is restored afterward."""

    def draw(lines: Sequence[str]) -> None:
        columns, height = shutil.get_terminal_size()
        if len(lines) > height:
            more = f"... {len(lines) - height + 1:,} more lines, which Ctrl-C prints"
            lines = [*lines[: height - 1], more]
        text = "\n".join(_CLEAR_LINE + _cut(harmless(line), columns - 1) for line in lines)
        print(_HOME + text + _CLEAR_BELOW, end="", flush=True)

    sys.stdout.write(_ENTER)
    try:
        yield draw
    finally:
        print(_LEAVE, end="", flush=True)


def _cut(line: str, columns: int) -> str:
    line = line[:columns]
    while line and width(line) > columns:
        line = line[:-1]
    return line
