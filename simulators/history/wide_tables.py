"""Tables with a column for each signal, under one time column or each beside its own."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

from advisor.tabular.dates import shape
from advisor.tabular.engineering_units import Heading
from advisor.tabular.headers import Table
from advisor.tabular.time_columns import ends_in_time, find_time_columns, is_time_number, names_time
from simulators.history.layout import Layout
from simulators.history.long_tables import role
from simulators.history.names import Names
from simulators.history.options import option
from simulators.history.vocabulary import POWER_WORDS


def wide_layout(table: Table, names: Names, time: tuple[int, ...]) -> Layout:
    headings = list(table.headings)
    values = role("value", headings, names)
    if len(values) == 1 and not names.candidates(headings):
        headings[values[0]] = _lone_value(table, headings[values[0]], names)
    return Layout(table, time, headings, names.match(headings, table.sheet.place(table.line)))


def _lone_value(table: Table, heading: Heading, names: Names) -> Heading:
    """A file for each tag is named after it. Failing that, a lone power is the plant's."""
    stem = re.sub(r"(?i)(\.(csv|txt|tsv|gz))+$", "", table.sheet.path.name)
    name = Heading.of(table.sheet.title or stem)
    if names.candidates([name]):
        return _renamed(heading, name)
    return heading if POWER_WORDS.removed_from(heading.words) else replace(heading, name="load")


def _renamed(heading: Heading, name: Heading) -> Heading:
    """A column of values under a name from elsewhere. Its own engineering unit comes first."""
    return replace(name, engineering_unit=heading.engineering_unit or name.engineering_unit)


def paired_layouts(table: Table, names: Names) -> list[Layout]:
    """A layout for each time column, if signals lie beside more than one. Otherwise none."""
    width = len(table.headings)
    runs = [
        list(columns)
        for is_time, columns in groupby(range(width), lambda i: _holds_times(table, i))
        if is_time
    ]
    if len(runs) < 2:
        return []
    headings = list(table.headings)
    for first, *_, after in ([*run, run[-1] + 1] for run in runs if run[-1] + 1 < width):
        # The tag's name may be over its times, with its values under no name of their own.
        if not headings[after].key or role("value", [headings[after]], names):
            name = headings[first]
            if not names_time(name) and not names.candidates([headings[after]]):
                headings[after] = _renamed(headings[after], name)
    for column in (column for run in runs for column in run):
        headings[column] = Heading.of("")
    found = names.match(headings, table.sheet.place(table.line))
    # A time comes before its values, unless the table ends with one.
    if runs[-1][-1] == width - 1 and runs[0][0] > 0:
        spans = pairwise([0, *(run[-1] + 1 for run in runs)])
    else:
        spans = pairwise([0, *(run[0] for run in runs[1:]), width])
    remedy = f"Name one with {option('columns', 'time=NAME')}"
    layouts = []
    for run, (start, stop) in zip(runs, spans, strict=True):
        if own := {signal: i for signal, i in found.items() if start <= i < stop}:
            layouts.append((run, own))
    if len(layouts) < 2:
        return []
    return [
        Layout(table, find_time_columns(table, remedy, among=run), headings, own, on_change=True)
        for run, own in layouts
    ]


def _holds_times(table: Table, column: int) -> bool:
    heading = table.headings[column]
    texts = [cells[column] for _, cells in table.sample[:50] if cells[column].strip()]
    is_named = ends_in_time(heading)
    count = sum(bool(shape(text)) or (is_named and is_time_number(text)) for text in texts)
    if 2 * count <= len(texts):
        return not texts and names_time(heading)
    # A time that seldom changes, such as that of the last start, is a value.
    return names_time(heading) or 2 * len(set(texts)) > len(texts)
