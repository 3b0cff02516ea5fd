"""The rows that `one_left_out` reads: those of the first units, with and without one more."""

from collections.abc import Sequence
from typing import NamedTuple

from advisor.arrays import Floats
from advisor.dispatch.costs.options import Options
from advisor.dispatch.tables.recurrence import Tables

Row = Sequence[float]


class Kind(NamedTuple):
    """Units with the same costs. `others` is the row of all the units less one of these."""

    places: list[int]
    options: Options
    others: Floats


class Subsets:
    """Some of a layout's units, by their `places` in it.

    `first[j]` is the row of the first j of them, and `with_first[k][j]` of those and unit k ≥ j.
    """

    def __init__(self, options: Sequence[Options], places: list[int], store: Tables) -> None:
        units = [options[place] for place in places]
        first = store.rows(units)
        self.places = places
        self.first: list[Row] = [row.data for row in first]
        self.kinds: list[Kind] = []
        self.with_first: list[list[Row]] = []
        for k, unit in enumerate(units):
            if k == 0 or unit.digest != units[k - 1].digest:
                is_last = unit.digest == units[-1].digest
                others = first[-2] if is_last else store.rows(units[:k] + units[k + 1 :])[-1]
                self.kinds.append(Kind([], unit, others))
                rows: list[Row] = [store.rows([*units[:j], unit])[-1].data for j in range(k)]
                rows += self.first[k + 1 :]
            self.kinds[-1].places.append(places[k])
            self.with_first.append(rows)
