"""What is on a broker, and that the block drafted from it loads and reads the same messages."""

import json
import random
import tracemalloc

import pytest

from advisor import load_plant
from advisor.live.commissioning.census import MOST_TAGS, MOST_TOPICS, Census
from advisor.live.commissioning.draft import draft
from advisor.live.commissioning.mapping import fresh_inputs
from advisor.live.commissioning.table import inputs_table
from tests.live.inputs.edge_node import DOUBLE, EdgeNode, metric
from tests.plants import geheyan_file

NOW_S = 1_781_000_000
MS = NOW_S * 1000


def encoded(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


def census_of(*messages):
    census = Census()
    for topic, payload in messages:
        census.receive(topic, encoded(payload), False, NOW_S, NOW_S)
    return census


def loaded(folder, block):
    path = geheyan_file(folder)
    path.write_text(path.read_text() + block, encoding="utf-8")
    return load_plant(path)


def telegraf(unit, mw):
    return {"name": "gen", "tags": {"unit": unit}, "fields": {"mw": mw}, "timestamp": NOW_S}


NODE = EdgeNode()
SENT = {
    "number": [("plc/g1/mvar", 30), ("plc/g2/kW", 251_400)],
    "json": [("plc", {"ts": MS, "quality": "good", "G2.x": {"max_mw": 300, "power": [251.4]}})],
    "tags": [("gw", {"rows": [{"name": "2号机有功", "value": 251.4, "time": MS}]})],
    "kepware": [("gw", {"values": [{"id": "Plant.G2.MW", "v": 251.4, "q": True, "t": MS}]})],
    "telegraf": [("gw", {"metrics": [telegraf("1", 0), telegraf("2", 251.4)]})],
    "neuron": [("gw", {"node": "n", "group": "g", "values": {"Unit02_P": 251.4}, "errors": {}})],
    "opcua": [("gw", {"Messages": [{"Payload": {"Gen2ActivePower": {"Value": 251.4}}}]})],
    "sparkplug": [
        NODE.birth(),
        NODE.message("DBIRTH", metric("MW", 1.0, alias=7, datatype=DOUBLE), device="G2"),
        NODE.message("DDATA", metric(None, 251.4, alias=7), device="G2"),
    ],
}


@pytest.mark.parametrize("format_", SENT)
def test_each_format_is_recognised_and_its_draft_reads_the_output(tmp_path, format_):
    entries = census_of(*SENT[format_]).entries
    assert {entry.kind.format for entry in entries} == {format_}
    plant = loaded(tmp_path, draft(entries))
    inputs, gateway = fresh_inputs(plant)
    for topic, payload in SENT[format_]:
        gateway.receive(topic, encoded(payload), False, NOW_S, NOW_S)
    rows = {row["name"]: row for row in inputs_table(plant, inputs, NOW_S)["signals"]}
    assert (rows["units/u2"]["value"], rows["units/u2"]["state"]) == (251.4, "valid")


def test_a_plant_lends_its_unit_ids_and_each_signal_is_mapped_once():
    census = census_of(("a/g1/mw", 1), ("b/g1/mw", 2), ("a/g7/mw", 3), ("a/g1/setpoint", 4))
    census.receive("power/g2", b'{"current": 5}', False, NOW_S, NOW_S)
    block = draft(census.entries, load_plant("example"))
    assert [line for line in block.splitlines() if line.startswith('"')] == ['"units/g1" = {}']


def test_the_advisors_own_topics_need_no_source():
    entries = census_of(("hydro/x/units/u1/telemetry", {"mw": 1})).entries
    assert (entries[0].kind.format, draft(entries)) == ("own", "")


@pytest.mark.parametrize(("quality", "is_good"), [("OK (0x0)", True), ("Bad (0x80000000)", False)])
def test_quality_is_judged_as_a_source_would(quality, is_good):
    (entry,) = census_of(("plc", {"mw": 250, "quality": quality})).entries
    assert [tag["good"] for tag in entry.document(NOW_S)["tags"]] == [is_good]


def test_rates_and_clock_offsets_are_kept_for_each_tag():
    census = Census()
    census.receive("gw", b'{"values": [{"id": "old", "v": 1, "q": false}]}', True, 0, NOW_S)
    for step in range(9):
        tags = ("fast", "slow") if step % 4 == 0 else ("fast",)
        rows = [{"id": tag, "v": step, "q": True, "t": MS + step * 500 - 42_000} for tag in tags]
        census.receive("gw", encoded({"values": rows}), False, step / 2, NOW_S + step / 2)
    (entry,) = census.entries
    keys = ("tag", "value", "good", "rate_per_s", "clock_offset_s")
    assert [tuple(tag[key] for key in keys) for tag in entry.document(4)["tags"]] == [
        ("old", 1, False, None, None),
        ("fast", 8, True, 2, -42),
        ("slow", 8, True, 0.5, -42),
    ]


def test_a_sparkplug_node_that_was_born_earlier_shows_what_its_data_holds():
    node = EdgeNode()
    census = census_of(node.data(metric("Head", 110.0), metric(None, 5.0, alias=7)))
    (entry,) = census.entries
    assert [name for name, _ in entry.tags] == ["Head", "alias 7"]
    assert "birth" in entry.note
    assert "alias" not in draft([entry])
    census.receive(*node.birth(metric("MW", 5.0, alias=7)), False, NOW_S, NOW_S)
    assert ([name for name, _ in entry.tags], entry.note) == (["Head", "bdSeq", "MW"], None)


def test_100_000_topics_take_bounded_memory_and_hide_no_live_one():
    census = Census()
    wide = encoded({f"tag{number}": number for number in range(30)})
    for number in range(100_000):
        if number == 2 * MOST_TOPICS:
            tracemalloc.start()
        if number == 10 * MOST_TOPICS:
            grown_bytes = tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
        census.receive(f"meter/{number}", wide, True, 0, NOW_S)
    census.receive("plc/g1/mw", b"250", False, 0, NOW_S)
    entries = census.entries
    assert grown_bytes < 10_000
    assert len(entries) == MOST_TOPICS
    assert sum(len(entry.tags) for entry in entries) <= MOST_TAGS
    assert census.topics_left_out == pytest.approx(100_001 - MOST_TOPICS, rel=0.01)
    assert (entries[0].kind.topic, len(entries[0].tags)) == ("plc/g1/mw", 1)


def test_whatever_is_sent_the_report_is_json_and_the_draft_loads(tmp_path):
    chance = random.Random(18)
    words = "values errors tags fields metrics name id v q t ts value node group quality Payload"
    keys = [*words.split(), "Messages", "NodeId", "g1_mw", "head", "", "$", "a.b", 'a"b', "a\\"]
    keys += ["\x1b[2J", "a\nb", "\ud800", "\U0001f600", "x" * 600]
    scalars = [1, 2.5, MS, 10**400, float("nan"), True, None, "7", *keys]

    def anything(depth):
        if not depth or (kind := chance.random()) < 0.3:
            return chance.choice(scalars)
        items = [anything(depth - 1) for _ in range(chance.randrange(5))]
        return items if kind < 0.5 else {chance.choice(keys): item for item in items}

    topics = ["a", "g1/mw", 'q"\\', "a\u202eb", "spBv1.0/g/NDATA/n", "hydro/x/head", "t" * 600]
    for _ in range(15):
        sent = [(f"{chance.choice(topics)}{n or ''}", anything(4)) for n in range(60)]
        entries = census_of(*sent, ("b", b"\xff"), ("c", b"[" * 9999), ("d", b"")).entries
        json.dumps([entry.document(NOW_S) for entry in entries], allow_nan=False)
        block = draft(entries)
        assert block.replace("\n", "").isprintable()
        assert loaded(tmp_path, block).file.inputs.sources
