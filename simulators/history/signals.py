"""Decides, over all of a log's files, which signals are read."""

from collections.abc import Sequence
from contextlib import closing
from itertools import islice

import numpy as np

from advisor.arrays import Flags
from advisor.errors import InputError
from advisor.tabular.engineering_units import plain
from advisor.tabular.headers import listed
from advisor.tabular.sheets import SAMPLE_ROWS
from simulators.history.layout import Layout, by_table
from simulators.history.names import Names
from simulators.history.options import option
from simulators.history.samples import Account
from simulators.history.vocabulary import FOREBAY, HEAD, LOAD, TAILWATER

_MOST_LISTED = 1000


def choose_signals(
    layouts: Sequence[Layout], names: Names, account: Account
) -> tuple[Flags, Flags]:
    """The signals that every row needs, and those that it may lack. Layouts keep only these."""
    found = {names.signals[signal] for layout in layouts for signal in layout.found}
    _check_complete(layouts, names, found)
    levels = {FOREBAY, TAILWATER}
    prefers_levels = HEAD not in found or (FOREBAY in names.mapped and HEAD not in names.mapped)
    by_levels = levels <= found and prefers_levels
    found -= {HEAD} if by_levels else set()
    read = np.array([key in found for key in names.signals])
    needed = read & (np.arange(len(read)) <= (names.tailwater if by_levels else names.head))
    chosen = set(np.flatnonzero(read).tolist())
    for layout in layouts:
        layout.found = {signal: i for signal, i in layout.found.items() if signal in chosen}
    for own in by_table(layouts):
        _describe(own, names, account)
    _check_alike([layout for layout in layouts if not layout.on_change], names, needed)
    for kind, unused in (("Columns", unused_columns(layouts)), ("Tags", unused_tags(layouts))):
        if unused:
            account.note(f"{kind} not used: {listed(unused, _MOST_LISTED)}.")
    if by_levels:
        account.note("The head is forebay less tailwater.")
    units = names.signals[: names.unit_count]
    if absent := [key for key in units if key not in found and found & set(units)]:
        account.note(f"Not in the log, and taken as stopped: {', '.join(absent)}.")
    return needed, read & ~needed


def _check_complete(layouts: Sequence[Layout], names: Names, found: set[str]) -> None:
    def refuse(layout: Layout, cause: str, example: str) -> InputError:
        sheet = layout.table.sheet
        return InputError(
            f"{sheet.place(layout.table.line)}: {cause}; {layout.listing()}. "
            f"Map them with {option('columns', f'{example}=NAME')}"
        )

    units = names.signals[: names.unit_count]
    for key in names.signals:
        if names.mapped.get(key) and key not in found and names.is_insisted(key):
            raise refuse(layouts[0], f"nothing is named {names.mapped[key]!r}, for {key}", key)
    missing = [key for key in units if key not in found and names.mapped.get(key) != ""]
    if missing and found & set(units):
        raise refuse(layouts[0], f"nothing matches unit {', '.join(missing)}", missing[0])
    for layout in layouts:
        if not layout.found or not found & {LOAD, *units}:
            cause = f"nothing matches {LOAD} or the units {', '.join(units)}"
            raise refuse(layout, cause, units[0])


def _check_alike(wide: Sequence[Layout], names: Names, needed: Flags) -> None:
    """Files either continue each other, with the same signals, or give different ones."""
    first: dict[int, Layout] = {}
    for layout in wide:
        for signal in filter(needed.__getitem__, layout.found):
            other = first.setdefault(signal, layout)
            if differing := {s for s in layout.found.keys() ^ other.found.keys() if needed[s]}:
                key = names.signals[min(differing)]
                has, lacks = (layout, other) if min(differing) in layout.found else (other, layout)
                raise InputError(
                    f"{lacks.table.sheet}: no column for {key}, though {has.table.sheet} has one; "
                    f"{lacks.listing()}. Map it or leave it out with {option('columns', f'{key}=')}"
                )


def unused_columns(layouts: Sequence[Layout]) -> list[str]:
    """The headings of the columns that no layout reads."""
    unused: dict[str, None] = {}
    for own in by_table(layouts):
        used = {column for layout in own for column in layout.used_columns}
        for column, heading in enumerate(own[0].table.headings):
            if column not in used and (heading.text or _is_filled(own[0], column)):
                unused[heading.text or f"column {column + 1}"] = None
    return list(unused)


def unused_tags(layouts: Sequence[Layout]) -> list[str]:
    long = [layout for layout in layouts if layout.tagging]
    used = {layout.headings[i].text for layout in long for i in layout.found.values()}
    texts = dict.fromkeys(heading.text for layout in long for heading in layout.headings)
    return [text for text in texts if text and text not in used and not text.startswith("$")]


def _is_filled(layout: Layout, column: int) -> bool:
    with closing(layout.table.rows()) as rows:
        return any(cells[column].strip() for _, cells in islice(rows, SAMPLE_ROWS))


def _describe(layouts: Sequence[Layout], names: Names, account: Account) -> None:
    """Notes on one table."""
    table = layouts[0].table
    comments = table.sheet.comments
    if table.headings[0].text.startswith("#") and not table.headings[0].text[1:2].isdigit():
        comments = comments[:-1]
    for comment in comments[:10]:
        if not comment.startswith(("group,", "datatype,", "default,")):
            account.note(comment[:500])
    if table.sheet.inferred_encoding:
        account.note(f"Text that is not Unicode was read as {table.sheet.inferred_encoding}.")
    if len({layout.time for layout in layouts}) > 1:
        account.note("Each signal was read with the column of times beside it.")
    pairs = [
        (names.signals[signal], layout.headings[i].text)
        for layout in layouts
        for signal, i in layout.found.items()
    ]
    if renamed := [f"{key} from {text!r}" for key, text in pairs if plain(key) != plain(text)]:
        account.note(f"Read {', '.join(renamed)}.")
