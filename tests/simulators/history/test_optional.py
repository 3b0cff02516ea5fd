"""Flows, spill, modes and levels: a row carries them where it can, and never depends on them."""

import pytest

from advisor import Advisor, load_plant

T0, T1, T2 = (f"2026-06-09 10:0{minute}" for minute in range(3))


@pytest.mark.parametrize(
    "header",
    [
        "time,u1,u2,flow_m3s,spill_m3s,u1_flow_m3s,u2_mode,forebay_m,tailwater_m",
        "Time,P1,P2,Q (m3/s),Spillway flow,Q1 (m3/s),Unit 2 status,Headwater,Tailrace",
        "t,HPP.G1.MW,HPP.G2.MW,Plant.Flow,Dam.Spill,HPP.G1.Flow,HPP.G2.State,Dam.HWL,Dam.TWL",
        "时间,1#机有功,2#机有功,发电流量,弃水流量,1号机组流量,2号机状态,上游水位,下游水位",
        "Date,Puissance G1,Puissance G2,Débit turbiné,Débit déversé,Débit G1,État G2,"
        "Niveau amont,Niveau aval",
        "Fecha,Potencia U1,Potencia U2,Caudal turbinado,Vertido,Caudal unidad 1,Estado U2,"
        "Nivel de embalse,Nivel aguas abajo",
        "Data,Potência UG1,Potência UG2,Vazao turbinada,Vazão vertida,Vazão UG1,Estado UG2,"
        "Nível de montante,Nível de jusante",
    ],
)
def test_optional_columns_are_matched_loosely(read, header):
    log = read(f"{header}\n{T0},250,0,251,30,249,Maintenance,190,80\n")
    (row,) = log
    assert (row.outputs_mw, row.head_m, row.forebay_m, row.tailwater_m) == ((250, 0), 110, 190, 80)
    assert (row.flow_m3s, row.spill_m3s, row.flows_m3s) == (251, 30, (249, None))
    assert row.modes == (None, "unavailable")
    assert {"spill_m3s", "u2_mode"} < log.optional


def test_bad_optional_cell_does_not_cost_the_row(read):
    log = read(
        "time,u1,u2,head,flow,u1 flow,u1 flow quality,u1_mode,forebay\n"
        f"{T0},250,0,110,251,250,Good,auto,190\n"
        f"{T1},250,0,110,I/O Timeout,250,Bad,Comm Fail,\n"
        f"{T2},250,0,110,-9999,1e9,Good,,1e6\n"
    )
    assert not log.skipped
    assert [(row.flow_m3s, row.flows_m3s, row.modes, row.forebay_m) for row in log] == [
        (251, (250, None), ("auto", None), 190),
        *[(None, (None, None), ("auto", None), None)] * 2,
    ]


def test_optional_tag_is_held_and_makes_no_row(read):
    log = read(
        f"time,tag,value\n{T0},load,5\n{T1},spill,40\n{T1},u1 status,检修\n{T2},load,6\n"
        "2026-06-12 10:00,load,7\n2026-06-12 11:00,load,8\n"
    )
    assert [row.spill_m3s for row in log] == [None, 40, None, None]
    assert [row.modes[0] for row in log] == [None, *["unavailable"] * 3]


@pytest.mark.parametrize(
    ("heading", "cell", "mode"),
    [
        ("u1 status", "Stand-by", "auto"),
        ("u1 status", "Stopped (forced outage)", "unavailable"),
        ("u1 status", "Not available", "unavailable"),
        ("u1 status", "LOCAL", "fixed"),
        ("u1 status", "Hors service", "unavailable"),
        ("u1 mode", "must-run", "must-run"),
        ("u1 available", "0", "unavailable"),
        ("u1 available", "TRUE", "auto"),
        ("u1 unavailable", "1", "unavailable"),
    ],
)
def test_status_in_the_plants_words(read, heading, cell, mode):
    (row,) = read(f"time,u1,u2,{heading}\n{T0},0,0,{cell}\n")
    assert row.modes == (mode, None)


def test_status_code_is_not_guessed(read):
    text = f"time,u1,u2,u1 state\n{T0},0,0,3\n"
    log = read(text)
    assert [row.modes for row in log] == [None]
    assert any("'3'" in note and "--status-word WORD=MODE" in note for note in log.notes)
    (row,) = read(text, options="--status-word 3=unavailable")
    assert row.modes == ("unavailable", None)


def test_outage_among_normal_rows_is_not_bad_quality(read):
    log = read(f"time,u1,u2,u2 status\n{T0},9,0,OK\n{T1},9,0,Overhaul\n{T2},9,0,Bad\n")
    assert [row.modes[1] for row in log] == [None, "unavailable"]


def test_doubt_about_an_optional_column_is_no_refusal(read):
    log = read(f"time,load,head,spill,Spillage,forebay,Headwater\n{T0},5,110,1,2,190,191\n")
    assert [(row.spill_m3s, row.forebay_m) for row in log] == [(None, None)]
    assert "Columns not used: 'spill', 'Spillage', 'forebay', 'Headwater'." in log.notes


def test_file_without_an_optional_column_continues_one_with_it(read):
    log = read(f"time,load,spill\n{T0},5,1\n", "time,load\n2026-06-10 10:00,6\n")
    assert [row.spill_m3s for row in log] == [1, None]


@pytest.mark.parametrize(
    ("cell", "mode"),
    [
        ("Não disponível", "unavailable"),
        ("Non disponible", "unavailable"),
        *((cell, None) for cell in ("Nicht bereit", "Keine Störung", "Sans défaut", "Sin falla")),
    ],
)
def test_negated_status_is_not_taken_for_its_opposite(read, cell, mode):
    (row,) = read(f"time,u1,u2,u1 status,u2 status\n{T0},0,0,{cell},auto\n")
    assert row.modes[0] == mode


@pytest.mark.parametrize(
    ("heading", "mode"),
    [
        *((name, "unavailable") for name in ("NotAvailable", "Un-available", "不可用")),
        ("u1_no_outage", "auto"),
    ],
)
def test_negated_heading_reverses_a_flag(read, heading, mode):
    (row,) = read(f"time,u1,u2,{heading}\n{T0},0,0,1\n", columns={"u1_mode": heading})
    assert row.modes == (mode, None)


@pytest.mark.parametrize(("m3s", "is_plausible"), [(200_000, True), (999_999, False)])
def test_log_and_daemon_take_the_same_spill(read, m3s, is_plausible):
    (row,) = read(f"time,load,spill\n{T0},5,{m3s}\n")
    rejections = Advisor(load_plant("example-waterways")).receive("spill", {"m3s": m3s}, 1e9)
    assert (row.spill_m3s == m3s, not rejections) == (is_plausible, is_plausible)
