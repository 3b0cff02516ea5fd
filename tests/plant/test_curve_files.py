"""All curves here are synthetic."""

import pytest

from advisor import Dispatcher, load_plant
from advisor.cli.main import main
from advisor.errors import InputError
from advisor.plant.curve_files.reading import read_curve_file
from advisor.service.journal.records import decode_plant, encode_plant
from advisor.settings.parsing import bundled
from advisor.settings.plant_file import UnitSection
from tests.plants import write_plant
from tests.sheets import write_text, write_workbook

POINTS = {100: [(50, 60.5), (100, 112.5)], 110: [(50, 55.5), (100, 102.5)]}
LIST = [["head_m", "power_mw", "flow_m3s"]]
LIST += [[head, *point] for head, points in POINTS.items() for point in points]
BY_POWER = {"hill_chart": "c", "hill_chart_rows": "power_mw"}
BY_FLOW = {"hill_chart": "c", "hill_chart_rows": "flow_m3s"}


def read(path, **keys):
    source = {} if "hill_chart" in keys else {"curve": "c"}
    return read_curve_file(path, UnitSection(id="u", min_mw=1, max_mw=500, **source, **keys))


def points(file):
    return {
        each.head_m: list(zip(each.power_mw.tolist(), each.flow_m3s.round(3).tolist(), strict=True))
        for each in file.points
    }


def hill(heads=range(90, 112, 2), powers=range(100, 310, 15)):
    def efficiency(power, head):
        return round(0.94 - 0.3 * (power / 300 - 0.8) ** 2 - 0.8 * (head / 100 - 1) ** 2, 3)

    return [[0, *heads]] + [[p, *(efficiency(p, h) for h in heads)] for p in powers]


@pytest.fixture
def csv(tmp_path):
    return lambda rows, **options: write_text(tmp_path / "c.csv", rows, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Unit 1\n\nFlow;Net head (m);P (kW);note\n60,5;100;50000;a\n112,5;100;100000\n"
        "102,5;110;100000\n55,5;110;50000\n55,5;110;50000\nFrom the model test\n",
        "Head,Output,Discharge\nm,MW,m³/s\n100,50,60.5\n,100,112.5\n110,50,55.5\n,100,102.5\n",
        "水头(m),出力(万kW),流量(m3/s)\n100,5,60.5\n100,10,112.5\n110,5,55.5\n110,10,102.5\n",
        "Rated head,105\nPower (MW),H=110 m,H=100 m\n50,55.5,60.5\n100,102.5,112.5\n",
    ],
    ids=["german", "merged heads", "chinese", "grid"],
)
def test_power_flow_table_reads_as_delivered(csv, text):
    assert points(read(csv(text, encoding="gb18030" if "水" in text else "utf-8"))) == POINTS


def test_list_may_give_efficiency_for_flow(csv):
    file = read(csv("head,power,efficiency\n100,88.29,90\n100,156.96,80\n"))
    assert points(file) == {100: [(88.29, 100), (156.96, 200)]}


@pytest.mark.parametrize("cells", [("0.9", "0.8"), ("90", "80"), ("90 %", "80 %")])
@pytest.mark.parametrize("outside", ["", "0", "-"])
def test_hill_chart_gives_flow_by_the_power_equation(csv, cells, outside):
    for keys, steps in ((BY_POWER, (88.29, 156.96)), (BY_FLOW, (100, 200))):
        rows = [["", 100], *zip(steps, cells, strict=True), [400, outside]]
        (only,) = read(csv(rows), **keys).points
        assert only.power_mw == pytest.approx([88.29, 156.96])
        assert only.flow_m3s == pytest.approx([100, 200])


def test_chart_in_a_workbook_is_found_among_notes_and_margins(tmp_path, csv):
    shifted = [["Model test"], [], [None, None, "Net head (m)"], *([None, *row] for row in hill())]
    book = write_workbook(tmp_path / "c.xlsx", notes=[["Read me"]], chart=shifted)
    assert points(read(book, **BY_POWER)) == points(read(csv(hill()), **BY_POWER))


def test_sheet_is_not_guessed_among_several_curves(tmp_path):
    book = write_workbook(tmp_path / "c.xlsx", old=LIST[:3], new=LIST)
    with pytest.raises(InputError, match=r"'old', 'new'.*`sheet`"):
        read(book)
    with pytest.raises(InputError, match="no sheet 'nev': did you mean 'new'"):
        read(book, sheet="nev")
    assert points(read(book, sheet="New")) == POINTS


def test_hole_is_refused_unless_a_zone_covers_it(csv):
    rows = hill()
    rows[4][3] = ""
    with pytest.raises(InputError, match=r"line 5, column 4: a hole .* 94 m, between 130 and 160"):
        read(csv(rows), **BY_POWER)
    (remark,) = read(csv(rows), zones_mw=((130, 160),), **BY_POWER).warnings
    assert "line 5, column 4: a hole" in remark


def test_hole_is_judged_by_the_zones_that_apply_at_its_head(csv):
    rows, covering, other = hill(), ((130, 160),), ((200, 220),)
    rows[4][3] = ""

    def at_head(zones_mw, low_m=90):
        return [{"head_m": head_m, "zones_mw": zones_mw} for head_m in (110, low_m)]

    with pytest.raises(InputError, match="cover it with zones_mw"):
        read(csv(rows), zones_mw=covering, at_head=at_head(other, 94), **BY_POWER)
    (remark,) = read(csv(rows), zones_mw=other, at_head=at_head(covering), **BY_POWER).warnings
    assert "lies in a zone" in remark


@pytest.mark.parametrize("heads_m", [(90, 110), (90, 92), (96, 110)])
def test_own_zone_still_covers_a_hole_where_at_head_replaces_it(tmp_path, csv, heads_m):
    """The first release opened such a file, and advised 145 MW."""
    rows = hill()
    rows[4][3] = ""
    unit = {"id": "u", "min_mw": 100, "max_mw": 295, "zones_mw": [[130, 160]], **BY_POWER}
    path = write_plant(tmp_path, [unit | {"hill_chart": str(csv(rows))}])
    row = "[[units.at_head]]\nhead_m = {}\nmax_mw = 280\nzones_mw = [[200, 220]]\n"
    path.write_text(path.read_text() + "".join(map(row.format, heads_m)))
    plant = load_plant(path)
    assert "own zone from 130 to 160 MW is kept" in plant.warnings[0]
    for each in (plant, decode_plant(encode_plant(plant), path)):
        advise = Dispatcher(each).advise
        for head_m in (93, 94, 95):
            low_mw, middle_mw, high_mw = (advise(mw, head_m).total_mw for mw in (145, 210, 290))
            assert (low_mw in (130, 160), middle_mw in (200, 220), high_mw) == (True, True, 280)


@pytest.mark.parametrize(("count", "end"), [(21, "to 215 MW"), (22, "; and 1 more")])
def test_long_list_of_suspects_is_cut(csv, count, end):
    falls = [[mw + more, mw - more] for mw in range(10, 10 * count + 1, 10) for more in (0, 5)]
    assert read(csv([["power_mw", "flow_m3s"], *falls])).warnings[-1].endswith(end)


def test_empty_column_is_dropped_at_the_edge_and_refused_inside(csv):
    def without(column):
        return csv([hill()[0]] + [[*r[:column], 0, *r[column + 1 :]] for r in hill()[1:]])

    assert read(without(1), **BY_POWER).points[0].head_m == 92
    with pytest.raises(InputError, match="column of 92 m"):
        read(without(2), **BY_POWER)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("head_m,power_mw,flow_m3s\n0,50,60\n0,60,70", {}, "line 2, column 1: the head is '0'"),
        ("head_m,power_mw,flow_m3s\n9,50,0\n9,60,70", {}, "line 2, column 3: the flow is '0'"),
        ("head_m,power_mw,flow_m3s\n9,-5,1\n9,60,70", {}, "the power is '-5'"),
        ("head_m,power_mw,flow_m3s\n9,5,\n9,60,70", {}, "the flow is blank"),
        ("head_m,power_mw,flow_m3s\n9,5,nan\n9,60,70", {}, "the flow is 'nan'"),
        ("head_m,power_mw,flow_m3s\n9,5,60,5\n9,6,70", {}, "line 2: more cells than the header"),
        ("head_m,power_mw,flow_m3s\n9,5,60\n9,5,70", {}, "line 3: .* given twice"),
        ("head_m,power_mw,flow_m3s\n9,5,60\n9,6,70\n8,5,60", {}, "line 4: the only point at 8 m"),
        ("head_m,power_mw,flow_m3s\n", {}, "holds no points"),
        ("head_m,power_mw,water\n9,5,60", {}, "no column flow_m3s; columns found: .*'water'"),
        ("head,flow,power,Flow\n9,5,60,6\n", {}, "columns 2 and 4"),
        ("0,90,100\n50,0.9,0.9\n60,0.9,0.9", {}, "use hill_chart"),
        ("0,0,100\n50,0.9,0.9\n60,0.9,0.9", BY_POWER, "line 1, column 2: the head is '0'"),
        ("0,90,90\n50,0.9,0.9\n60,0.9,0.9", BY_POWER, "each head once"),
        ("0,90,100\n50,0.9,0.9\n600,0.9,0.9\n70,.9,.9\n80,.9,.9", BY_POWER, "70 follows 600"),
        ("0,90,100\n50,0.9,O.9\n60,0.9,0.9", BY_POWER, "line 2, column 3: the efficiency is"),
        ("0,90,100\n50,0.9,0.9,0.9\n60,0.9,0.9", BY_POWER, "column 4: .* head is blank"),
        ("40,0.8,0.9\n50,0.9,0.9\n60,0.9,0.9", BY_POWER, "expected the heads"),
        ("Q (m3/s),90,100\n50,0.9,0.9\n60,0.9,0.9", BY_POWER, "labelled .* but hill_chart_rows"),
        ("a,b\nc,d", BY_POWER, "no hill chart found"),
    ],
)
def test_impossible_curve_is_refused_by_place(csv, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(csv(text), **keys)


@pytest.mark.parametrize("steps", [(2, 15), (5, 50), (10, 100)])
def test_smooth_chart_has_no_suspects_however_coarse(csv, steps):
    rows = hill(range(90, 112, steps[0]), range(100, 310, steps[1]))
    assert read(csv(rows), **BY_POWER).warnings == ()


@pytest.mark.parametrize("keys", [BY_POWER, BY_FLOW])
@pytest.mark.parametrize("error", [-0.03, 0.03, -0.4, 0.3])
@pytest.mark.parametrize(("row", "column"), [(2, 2), (7, 6), (10, 1), (14, 5), (1, 1), (14, 11)])
def test_mistyped_cell_is_named_and_its_neighbours_are_not(csv, keys, error, row, column):
    rows = hill()
    rows[row][column] = round(rows[row][column] + error, 3)
    (suspect,) = read(csv(rows), **keys).warnings
    assert f"line {row + 1}, column {column + 1}:" in suspect
    assert ("over 100 %" if error == 0.3 else "out of line") in suspect


def test_flow_that_falls_as_power_rises_is_named(csv):
    (suspect,) = read(csv([LIST[0], [100, 50, 70], [100, 55, 69]])).warnings
    assert suspect.endswith(
        "line 3: at 100 m, flow falls from 70 to 69 m³/s as power rises from 50 to 55 MW"
    )


def test_wrong_engineering_unit_is_one_remark(csv):
    rows = [LIST[0], *([100, power, power / 900] for power in range(1000, 9000, 1000))]
    (suspect,) = read(csv(rows)).warnings
    assert "as are 7 more" in suspect
    (suspect,) = read(csv([LIST[0], [100, 50, 2100], [100, 100, 4000]])).warnings
    assert "2.5 % (100 MW from 4000 m³/s) is the curve's best" in suspect


def test_check_names_the_cell_of_a_workbook(tmp_path, capsys):
    rows = hill()
    rows[3][2] = 1.02
    write_workbook(tmp_path / "c", chart=rows)
    plant = write_plant(tmp_path, [{"id": "u", "min_mw": 100, "max_mw": 290, **BY_POWER}])
    assert main(["check", str(plant)]) == 0
    assert "sheet 'chart', cell C4: at 92 m, the efficiency of 102.0 %" in capsys.readouterr().out


def test_bundled_curves_have_no_suspects():
    assert read(bundled("curve-110m.csv")).warnings == ()
    assert load_plant("example").warnings == ()


def test_example_advises_within_its_limits_and_says_that_it_is_synthetic():
    advice = Dispatcher(load_plant("example")).advise(setpoint_mw=150, head_m=99)
    assert advice.status == "ok"
    assert sum(advice.targets_mw.values()) == 150
    assert not any(45 < advice.targets_mw[unit] < 78 for unit in ("g1", "g2"))
    assert "synthetic" in advice.notes[0]
