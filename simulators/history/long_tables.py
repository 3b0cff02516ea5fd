"""Tables with a line for each sample. The column of tags is the one whose cells name signals."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import permutations

from advisor.errors import InputError, TooLargeError
from advisor.tabular.dates import shape
from advisor.tabular.engineering_units import Heading, engineering_unit_of, key_of
from advisor.tabular.headers import Table, listed
from advisor.tabular.numerals import is_number
from advisor.tabular.time_columns import names_time
from simulators.history import quality
from simulators.history.layout import Layout, Tagging, is_remark, tag_reader
from simulators.history.names import Names
from simulators.history.options import option
from simulators.history.vocabulary import FLOW_WORDS, POWER_WORDS, STATUS_WORDS, UNIT_WORDS

MAX_TAGS = 50_000
_MOST_TEXT_COLUMNS, _MOST_TAGS_TRIED = 8, 1000
# The likelier spellings come first.
_SPELLINGS = {
    "tag": "tag tagname tagpath varname valuename variable point pointname signal series metric "
    "field tagid item name id duid unit unitid 测点 测点名称 点名 标签 变量名 名称 机组 nom repère "
    "étiquette groupe nombre etiqueta señal punto unidad nome variável sinal ponto unidade",
    "value": "value varvalue val v reading scadavalue realvalue wert valor valeur mesure medida "
    "lectura leitura 值 数值 测值 测量值 采样值 "
    "power output activepower puissance potencia 有功 出力",
}
_TYPED_VALUES = ("floatvalue", "doublevalue", "intvalue", "stringvalue")
WORDS = " ".join(_SPELLINGS.values()).split()
_KEYS = {role: list(map(key_of, words.split())) for role, words in _SPELLINGS.items()}
_KEYS["value"] += _TYPED_VALUES


def role(name: str, headings: Sequence[Heading], names: Names) -> list[int]:
    """The columns whose headings suit the role of tag or of value, the likeliest first."""
    if (mapped := names.find_mapped(name, headings)) or names.is_insisted(name):
        return mapped
    keys = [
        each.key or ("power" if each.engineering_unit and each.may_be("power") else "")
        for each in headings
    ]
    return [i for word in _KEYS[name] for i, key in enumerate(keys) if key == word]


def long_layouts(table: Table, names: Names, time: tuple[int, ...]) -> list[Layout]:
    """Empty if the table is wide."""
    by_heading = names.candidates(table.headings)
    if any(signal < names.unit_count for signal in by_heading):
        return []
    columns = [i for i in range(len(table.headings)) if i not in time]
    units = [i for i in columns if _mostly(table, i, engineering_unit_of)]
    # InfluxDB's fields are often called `mw` or `kv`, and are still part of the tag.
    others = [i for i in columns if i not in units or table.headings[i].key == "field"]
    tag = _tag_columns(table, names, others)
    # A column that names a unit beside the plant's load, such as the lead unit, is no tag.
    if not tag or (names.load in by_heading and not role("tag", table.headings, names)):
        return []
    value = _value_columns(table, names, [i for i in columns if i not in tag])
    if not value:
        return []
    tags, headings = _all_tags(table, tag)
    tagging = Tagging(tag, value, units[0] if units else None, tags)
    found = names.match(headings, str(table.sheet))
    if not found and names.load in by_heading:
        return []
    layout = Layout(table, time, headings, found, tagging=tagging, on_change=True)
    return [layout, *_other_columns(layout, tagging, names)]


def _tag_columns(table: Table, names: Names, columns: list[int]) -> tuple[int, ...]:
    named = [i for i in role("tag", table.headings, names) if i in columns]
    if names.find_mapped("tag", table.headings) or names.is_insisted("tag"):
        return tuple(named[:1])
    # Where there is both an id and a name, the name.
    named.sort(key=lambda i: _mostly(table, i, is_number))
    texts = [
        i for i in columns if _mostly(table, i, lambda text: not (is_number(text) or shape(text)))
    ]
    texts = [i for i in texts if not quality.named(table.headings[i])]
    choices = list(dict.fromkeys([*named, *texts]))[:_MOST_TEXT_COLUMNS]

    if best := _best_tag(table, names, choices):
        return best
    if named and role("value", table.headings, names):
        return (named[0],)
    # The user has yet to name the tags, but a lone column of text can be nothing else.
    is_lone = len(texts) == 1 and not names.candidates(table.headings)
    return (texts[0],) if is_lone and len(_numeric(table, columns)) == 1 else ()


def _best_tag(table: Table, names: Names, choices: list[int]) -> tuple[int, ...]:
    """The column, or the two together, that name the most signals."""
    # An export is often grouped by tag, so its first lines do not show all the tags.
    kinds: dict[tuple[str, ...], list[str]] = {}
    with closing(table.rows()) as rows:
        for _, cells in rows if len(choices) > 1 else table.sample:
            kinds.setdefault(tuple(map(cells.__getitem__, choices)), cells)
            if len(kinds) == _MOST_TAGS_TRIED:
                break
    written = {
        tag: set(map(tag_reader(tag), kinds.values()))
        for tag in (*((i,) for i in choices), *permutations(choices, 2))
    }
    counts = {
        tag: len(names.candidates([_heading(table, tag, text) for text in texts]))
        for tag, texts in written.items()
        if len(tag) == 1 or len(texts) < _MOST_TAGS_TRIED
    }
    best = max(counts, key=counts.__getitem__, default=())
    if not counts.get(best):
        return ()
    # A column of units names them all, but a column of fields parts their power from the rest.
    finer = [
        tag
        for tag in counts
        if counts[tag] == counts[best]
        and {*best} < {*tag} <= {*best, *role("tag", table.headings, names)}
        and len(written[tag]) > len(written[best])
    ]
    return finer[0] if finer else best


def _value_columns(table: Table, names: Names, columns: list[int]) -> tuple[int, ...]:
    headings = table.headings
    if named := [i for i in role("value", headings, names) if i in columns]:
        typed = [i for i in named if headings[i].key in _TYPED_VALUES]
        return tuple(typed) if named[0] in typed else (named[0],)
    by_heading = names.candidates(headings)
    others = {i for signal, own in by_heading.items() if signal != names.load for i in own}
    numeric = [i for i in _numeric(table, columns) if i not in others]
    numeric = [i for i in numeric if i not in role("tag", headings, names)]
    if len(numeric) > 1:
        raise InputError(
            f"{table.sheet.place(table.line)}: {listed([headings[i].text for i in numeric])} could "
            f"each hold the values of the tags; choose with {option('columns', 'value=NAME')}"
        )
    return tuple(numeric)


def _numeric(table: Table, columns: list[int]) -> list[int]:
    return [
        i
        for i in columns
        if _mostly(table, i, is_number)
        and not (quality.named(table.headings[i]) or names_time(table.headings[i]))
    ]


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    texts = [cells[column] for _, cells in table.sample if cells[column].strip()]
    verdicts = {text: bool(test(text)) for text in set(texts)}
    return 2 * sum(map(verdicts.__getitem__, texts)) > len(texts)


def _heading(table: Table, tag: tuple[int, ...], text: str) -> Heading:
    """Under a heading such as `Unit`, a bare number is that of a unit."""
    heading = Heading.of(text)
    is_number_of_unit = heading.name[:1].isdigit() and UNIT_WORDS.are_in(
        table.headings[tag[0]].words
    )
    return replace(heading, name=f"#{heading.name}") if is_number_of_unit else heading


def _all_tags(table: Table, tag: tuple[int, ...]) -> tuple[dict[str, int], list[Heading]]:
    """Each tag as written with its index among the headings, which differ in more than padding."""
    written: dict[str, None] = {}
    tag_of = tag_reader(tag)
    for line, cells in table.rows():
        if (text := tag_of(cells)) not in written and not is_remark(cells):
            written[text] = None
        if len(written) > MAX_TAGS:
            raise TooLargeError(
                f"{table.sheet.place(line)}: more than the limit of {MAX_TAGS:,} different tags "
                f"in column {table.headings[tag[0]].text!r}"
            )
    written.pop(tag_of([heading.text for heading in table.headings]), None)
    distinct: dict[str, int] = {}
    spelled = {text: " ".join(text.replace("\0", " ").split()) for text in written}
    tags = {text: distinct.setdefault(spelled[text], len(distinct)) for text in written}
    return tags, [_heading(table, tag, text) for text in distinct]


def _other_columns(layout: Layout, tagging: Tagging, names: Names) -> list[Layout]:
    """A line for each unit may also give that unit's flow and status, and the plant's head."""
    table = layout.table
    headings = [
        Heading.of("") if i in layout.used_columns else h for i, h in enumerate(table.headings)
    ]
    units = {signal: i for signal, i in layout.found.items() if signal < names.unit_count}
    # Beside a tag such as `G1.MW`, a status is that of the sample and not of the unit.
    are_units = all(
        signal in units and not (tag.engineering_unit or POWER_WORDS.are_in(tag.words))
        for signal, tag in ((signal, layout.headings[i]) for signal, i in layout.found.items())
    )
    layouts = []
    for signals, words in ((names.unit_flows, FLOW_WORDS), (names.modes, STATUS_WORDS)):
        own = [
            i
            for i, each in enumerate(headings)
            if not words.removed_from(each.words)
            and (each.engineering_unit or each.key not in ("", "q"))
            and each.may_be(names.quantity(signals[0]))
        ]
        found = {signals[unit]: i for unit, i in units.items()}
        if own and found and are_units:
            headings[own[0]] = Heading.of("")
            values = replace(tagging, value=(own[0],), engineering_unit=None)
            layouts.append(replace(layout, found=found, tagging=values))
    found = names.match(headings, table.sheet.place(table.line))
    found = {signal: i for signal, i in found.items() if signal not in layout.found}
    if units and found:
        layouts.append(Layout(table, layout.time, headings, found, on_change=True, restated=True))
    return layouts
