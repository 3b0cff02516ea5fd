"""The numbers in the examples above the recurrences and the second passes."""

from types import SimpleNamespace

import numpy as np
import pytest

from advisor import Dispatcher, load_plant
from advisor.dispatch.search import general, nearby, sharing
from advisor.dispatch.search.many import net_costs, range_counts
from advisor.dispatch.tables import linear_pieces, recurrence, repeated_units
from advisor.dispatch.tables.screening import useful_cells
from tests.plants import write_plant

INF = np.inf
WATER = np.array([0.0, 4, 6, 7, 9])
ROW, PIECE = np.array([0.0, 1, 2, 3, 6, 9, 12]), np.array([INF, 2, 4, 6])


def line(module, title):
    """The numbers in a line of a module's example."""
    lines = (text.strip() for text in module.__doc__.splitlines() if text.startswith("    "))
    found = next(text for text in lines if text.startswith(title))
    return [float(number) for number in found.removeprefix(title).split()]


def three_units(folder, points, **plant):
    unit = {"ids": list("abc"), "points": [(100, *point) for point in points]}
    unit |= {"min_mw": points[0][0], "max_mw": points[-1][0]}
    return Dispatcher(load_plant(write_plant(folder, [unit], {"stopped_below_mw": 0.5, **plant})))


def test_plain_recurrence():
    one = recurrence.plain(recurrence.NO_UNITS, WATER)
    assert one[1:-1].tolist() == line(recurrence, "one unit")
    assert recurrence.plain(one, WATER)[1:-1].tolist() == line(recurrence, "two units")


def test_repeated_units():
    cost, every = np.append(INF, WATER[1:]), np.arange(1, 5)
    second = repeated_units.Repeated(cost, repeated_units.likeliest_first(cost, every))
    row = second.add_to(recurrence.build([SimpleNamespace(cost=cost, breakpoints=every)])[-1])
    assert row[3:-1].tolist() == line(repeated_units, "water")
    assert sorted(second.breakpoints) == [1, 3, 4]


def test_linear_pieces(monkeypatch):
    monkeypatch.setattr(linear_pieces, "_SHORT_PIECE", 0)
    assert ROW.tolist() == line(linear_pieces, "before[t]")
    assert (ROW - 2 * np.arange(7)).tolist() == line(linear_pieces, "less 2·t")
    assert linear_pieces.by_pieces(ROW, PIECE, [1, 3])[5 + 1] == 7


def test_screening():
    cost = np.full(41, INF)
    cost[10:21], cost[30:41] = np.arange(10, 21) + 1, np.arange(30, 41) + 5
    first, second = useful_cells(np.arange(100.0).reshape(10, 10), cost, [(10, 20), (30, 40)])
    assert (first[3], second[3], second[9]) == (True, False, True)


def test_general_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(sharing, "trade", lambda *_: None)
    labels, extended = [], general.Search._extended
    monkeypatch.setattr(
        general.Search, "_extended", lambda *given: labels.append(extended(*given)) or labels[-1]
    )
    dispatcher = three_units(tmp_path, list(enumerate(WATER.tolist()))[1:])
    advice = dispatcher.advise(10, 100, {"a": 3, "b": 1, "c": 4}, "water-first")
    found = [row for of in labels[:2] for row in zip(of.x, of.remaining, of.cost, strict=True)]
    shown = [
        text.split() for text in general.__doc__.splitlines() if text[:6] in ("    c ", "    b ")
    ]
    assert sorted(found) == sorted(tuple(map(int, row[1:4])) for row in shown)
    assert (advice.targets_mw, advice.flow_m3s) == ({"a": 3, "b": 3, "c": 4}, 23)
    assert advice.movement_mw == 2


def test_one_left_out(tmp_path):
    dispatcher = three_units(tmp_path, [(240, 250), (280, 290)])
    advice = dispatcher.advise(520, 100, {"a": 250, "b": 260}, modes={"c": "unavailable"})
    assert (advice.movement_mw, advice.units_moved) == (10, 1)


def test_nearby(tmp_path, monkeypatch):
    """Two units save 0.3 m³/s by going 3 MW apart, which costs just as much in movement."""
    windows = []
    monkeypatch.setattr(nearby, "bisect_left", lambda _, low: windows.append(low) or 0)
    monkeypatch.setattr(
        nearby, "bisect_right", lambda points, high: windows.append(high) or len(points)
    )
    units = [
        {"id": "a", "points": [(100, 240, 240), (100, 260, 258)], "min_mw": 240, "max_mw": 260},
        {"id": "b", "points": [(100, 247, 246.7), (100, 260, 259.7)], "min_mw": 247, "max_mw": 260},
    ]
    prices = {"move_m3s_per_mw": 0.05}
    plant = load_plant(write_plant(tmp_path, units, {"step_mw": 1}, policy=prices))
    Dispatcher(plant).advise(504, 100, {"a": 250, "b": 250}, "priced")
    assert windows == pytest.approx([250 - 3, 250 + 7] * 2, abs=1e-3)


def test_range_counts():
    values = np.array([[[0.0, 0], [3, -4]]] * 2)
    found = range_counts.by_bound([range(2)], [values], np.array([1.0, 9]))
    shown = [
        text.split()
        for text in range_counts.__doc__.splitlines()
        if text[4:5].isdigit() and text[:4].isspace()
    ]
    assert [(ranges.sum(), bound) for bound, ranges in found] == [
        (int(row[0]), int(row[-1])) for row in shown
    ]


def test_narrowing(tmp_path):
    dispatcher = three_units(tmp_path, list(enumerate(WATER.tolist()))[1:])
    dispatcher.advise(7, 100, modes={"a": "must-run", "b": "must-run", "c": "fixed"})
    found = dispatcher.workspace.sharing(dispatcher._last, "water-first")
    net = net_costs.NetCosts(
        [range(2)], found.members, dispatcher.workspace.pricings["water-first"]
    )
    assert net.best_slope(np.zeros(2, int), 7) == (2, 14 + 1 + 1, 0)
    assert net.excess(np.zeros(2, int), 2, 0).tolist() == [[INF, 1, 1, 0, 0]] * 2


def test_best_first(tmp_path, monkeypatch):
    monkeypatch.setattr("advisor.dispatch.search.layout.FEW_UNITS", 0)
    dispatcher = three_units(tmp_path, [(240, 250), (280, 290)])
    assert dispatcher.advise(790, 100, {"a": 250, "b": 260, "c": 270}).movement_mw == 10


@pytest.mark.parametrize(("capacity_mw", "rows"), [(0, [2, 3]), (150 + 80, [3])])
def test_counts(capacity_mw, rows, tmp_path):
    dispatcher = three_units(tmp_path, [(10, 20), (100, 110)])
    dispatcher.advise(150, 100)
    layout = dispatcher.workspace.layout(dispatcher._last, "water-first")
    assert list(layout.counts.costs(150, capacity_mw)) == rows
