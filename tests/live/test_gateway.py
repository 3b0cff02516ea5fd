"""Payloads as gateways send them, with the clocks in the test's hands."""

import json
import random
from datetime import UTC, datetime

import pytest

from advisor import Dispatcher, InputError
from advisor.live.advisor import LiveAdvisor
from advisor.live.gateway import Gateway, topic_matches
from advisor.live.payloads import stamp_of
from advisor.live.readings import Setpoint
from tests.plants import geheyan

START_S = 1_781_000_000.0


class Site:
    """A one-unit plant whose setpoint is known, and whose head keeps coming."""

    def __init__(self, folder, *sources, ids=("u1",), **inputs):
        plant = geheyan(folder, {"ids": ids}, {"step_mw": 1}, inputs={"sources": sources, **inputs})
        self.live = LiveAdvisor(Dispatcher(plant))
        self.gateway = Gateway(plant, self.live.inputs, "")
        self.now_s, self.wall_s = 500.0, START_S
        self.send("setpoint", {"mw": 250})
        self.wait(0)

    def send(self, topic, payload, retained=False):
        """The faults for which it was rejected."""
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        heard = self.gateway.hear(topic, payload, retained, self.now_s, self.wall_s)
        return [rejection.fault for rejection in heard]

    def tell(self, mw, age_s=0.0, retained=False):
        return self.send("units/u1/telemetry", {"mw": mw, "ts": self.wall_s - age_s}, retained)

    def wait(self, seconds):
        self.now_s, self.wall_s = self.now_s + seconds, self.wall_s + seconds
        self.send("head", {"m": 110})

    @property
    def state(self):
        """The unit's output while advice can be given, and otherwise the reason."""
        doubt = self.live.inputs.doubt(self.now_s)
        return doubt[0] if doubt else self.live.inputs.units["u1"].output_mw

    def kepware(self, *rows, age_s=0.0):
        """Each row is a tag, a value, its quality and its age."""
        values = [
            {"id": tag, "v": v, "q": q, "t": int((self.wall_s - old_s) * 1000)}
            for tag, v, q, old_s in rows
        ]
        return self.send("gw", {"timestamp": int((self.wall_s - age_s) * 1000), "values": values})


def source(format_, signal, **keys):
    return {"topic": "gw", "format": format_, "signals": {'"units/u1"': signal}, **keys}


def opcua(**field):
    return {"MessageType": "ua-data", "Messages": [{"Payload": {"G1_MW": field}}]}


KEPWARE = source("kepware", "G1")
UA = source("opcua", "G1_MW")
UA_TIME = "2026-06-09T10:13:20.1200000Z"
METRIC = {"name": "g1", "tags": {"unit": "1"}, "fields": {"mw": 251.4}, "timestamp": 1781000000}
OTHER_METRIC = {**METRIC, "tags": {"unit": "2"}, "fields": {"mw": 70}}
NESTED = source("json", {"value": 'data[0]["G1.kW"]', "scale": 0.001}, quality="q", time="at")
TAGS = source("tags", "7", rows="$", tag_at="n", value="x", quality="s", good=["OK"])


@pytest.mark.parametrize(
    ("mapping", "payload"),
    [
        (source("number", {}), b"251.4\n"),
        (source("number", {"scale": -0.001, "offset": 1}, topic="+"), b"-250400"),
        (NESTED, {"data": [{"G1.kW": "251400"}], "q": 192, "at": "2026-06-09T18:13:20+08:00"}),
        (TAGS, [{"n": 6, "x": 1, "s": "OK"}, {"n": 7, "x": 251.4, "s": "ok"}]),
        (
            KEPWARE,
            b'{"timestamp":1781000000500,"values":[{"id":"G1","v":251.4,"q":true,"t":1781000000120}]}',
        ),
        (source("telegraf", "g1.mw"), METRIC),
        (
            source("telegraf", {"tag": "g1.mw", "where": {'"tags.unit"': 1}}),
            {"metrics": [METRIC, OTHER_METRIC]},
        ),
        (UA, opcua(Value=251.4, SourceTimestamp=UA_TIME)),
        (UA, opcua(Value={"Type": 11, "Body": 251.4}, Status={"Code": 0x00960000})),
        (UA, {"Payload": {"G1_MW": 251.4}}),
    ],
)
def test_each_shape_gives_the_reading(tmp_path, mapping, payload):
    site = Site(tmp_path, mapping)
    assert site.send("gw", payload) == []
    assert site.state == 251.4
    assert site.send("units/u1/telemetry", {"mw": 10}) == ["unknown-topic"]


@pytest.mark.parametrize(
    ("mapping", "payload"),
    [
        (KEPWARE, {"values": [{"id": "G1", "v": 246, "q": False}]}),
        (KEPWARE, {"values": [{"id": "G1", "v": 246}]}),
        (UA, opcua(Value=246, StatusCode=0x80000000)),
        (UA, opcua(StatusCode={"Code": 0x80310000, "Symbol": "BadNoCommunication"})),
        (UA, opcua(Value=246, Status={"Code": 0x40000000})),
        (UA, opcua(Value=246, StatusCode={"Symbol": "Uncertain"})),
        (UA, {"Messages": [{"Status": 0x80000000, "Payload": {"G1_MW": 246}}]}),
        (NESTED, {"data": [{"G1.kW": 246000}], "q": 0, "at": START_S}),
        (NESTED, {"data": [{"G1.kW": 246000}], "at": START_S}),
        (NESTED, {"q": "bad", "at": START_S}),
        (TAGS, [{"n": 7, "x": 246, "s": True}]),
    ],
)
def test_bad_quality_never_becomes_a_number(tmp_path, mapping, payload):
    site = Site(tmp_path, mapping)
    assert site.send("gw", payload) == ["bad-quality"]
    assert (site.state, site.live.inputs.units["u1"].output_mw) == ("bad-input", 0)


@pytest.mark.parametrize(("value", "quality"), [(246, False), ("I/O Timeout", True), (1e6, True)])
def test_tag_that_goes_bad_is_not_kept_alive_by_its_source(tmp_path, value, quality):
    site = Site(tmp_path, KEPWARE)
    site.kepware(("G1", 250, True, 0))
    site.wait(1)
    site.kepware(("G1", value, quality, 0))
    site.wait(1)
    site.kepware(("other", 1, True, 0))
    assert site.state == "bad-input"
    site.kepware(("G1", 251, True, 0))
    assert site.state == 251


def test_unit_of_bad_quality_is_held_if_the_plant_says_so(tmp_path):
    site = Site(tmp_path, KEPWARE, ids=("u1", "u2"), lost_unit="hold")
    site.send("units/u2/telemetry", {"mw": 50})
    site.kepware(("G1", 200, True, 0))
    site.wait(1)
    site.kepware(("G1", 0, False, 0))
    held = site.live.step(site.now_s).advice.units[0]
    assert (held.mode, held.target_mw) == ("fixed", 200)


def test_silent_tag_stays_fresh_while_its_source_is_heard(tmp_path):
    site = Site(tmp_path, UA)
    site.send("gw", opcua(Value=250))
    for _ in range(360):
        site.wait(20)
        assert site.send("gw", {"Messages": [{"MessageType": "ua-keepalive"}]}) == []
        assert site.state == 250
    site.wait(29)
    assert site.send("gw", {"nonsense": 1}) == ["malformed"]
    site.wait(2)
    assert site.state == "stale-input"


def test_silent_tag_of_a_polling_source_goes_stale(tmp_path):
    site = Site(tmp_path, source("telegraf", "g1.mw"))
    site.send("gw", METRIC)
    site.wait(31)
    site.send("gw", {**METRIC, "name": "g2", "timestamp": site.wall_s})
    assert site.state == "stale-input"


def test_backlog_counts_only_once_the_source_has_caught_up(tmp_path):
    site = Site(tmp_path, KEPWARE)
    for age_s in range(3600, 60, -60):
        site.wait(0.5)
        assert site.kepware(("G1", age_s / 60 + 200, True, age_s)) == ["too-old"]
        assert site.state == "waiting-for-input"
    site.wait(1)
    site.kepware(("other", 1, True, 0))
    assert site.state == 202


def test_old_samples_are_not_taken_for_a_slow_clock(tmp_path):
    site = Site(tmp_path, max_skew_s=1e6)
    for age_s in range(3600, 30, -10):
        site.wait(1)
        assert site.tell(100, age_s) == ["too-old"]
    assert site.tell(250, 20) == []
    site.wait(11)
    assert site.state == "stale-input"


def test_reordered_and_repeated_samples_change_nothing(tmp_path):
    site = Site(tmp_path)
    site.tell(250)
    assert site.tell(200, age_s=1) == ["out-of-order"]
    site.wait(25)
    assert site.tell(250, age_s=25) == []
    assert site.state == 250
    site.wait(6)
    assert site.state == "stale-input"


@pytest.mark.parametrize("skew_s", [-86_400, -3600, -5, 5, 45])
def test_skewed_clock_is_learned(tmp_path, skew_s):
    site = Site(tmp_path)
    for second in range(12):
        site.wait(1)
        site.tell(200 + second, skew_s)
    assert site.state == 211
    assert site.tell(100, skew_s + 3) == ["out-of-order"]
    site.wait(29)
    assert site.state == 211
    site.wait(2)
    assert site.state == "stale-input"


def test_lag_past_the_allowed_skew_stays_old(tmp_path):
    site = Site(tmp_path)
    for _ in range(100):
        site.wait(1)
        assert site.tell(250, age_s=600) == ["too-old"]


def test_one_wild_stamp_does_not_shut_out_the_rest(tmp_path):
    site = Site(tmp_path)
    site.tell(200, age_s=-3e7)
    site.wait(1)
    assert (site.tell(250, age_s=3), site.state) == ([], 250)


@pytest.mark.parametrize("step_s", [-3600, -20, 20, 3600])
@pytest.mark.parametrize("sender_steps_too", [False, True])
def test_step_of_the_system_clock_changes_nothing(tmp_path, step_s, sender_steps_too):
    site = Site(tmp_path)
    site.tell(200)
    site.wall_s += step_s
    for second in range(60):
        site.wait(1)
        assert site.tell(200 + second, 0 if sender_steps_too else step_s) == []
        assert site.state == 200 + second


def test_retained_telemetry_serves_only_if_its_age_is_known_and_small(tmp_path):
    site = Site(tmp_path)
    assert site.send("units/u1/telemetry", {"mw": 250}, retained=True) == ["unknown-age"]
    assert site.tell(250, -600, retained=True) == ["unknown-age"]
    assert site.tell(250, 31, retained=True) == ["too-old"]
    assert site.state == "waiting-for-input"
    assert (site.tell(250, 29, retained=True), site.state) == ([], 250)


@pytest.mark.parametrize(("trust", "state"), [(True, 250), (False, "waiting-for-input")])
def test_retained_change_may_be_trusted_once_the_source_is_heard(tmp_path, trust, state):
    site = Site(tmp_path, source("number", {"topic": "g1"}, on_change=True, trust_retained=trust))
    site.send("g1", b"250", retained=True)
    site.send("gw", b"alive", retained=True)
    assert site.state == "waiting-for-input"
    site.send("gw", b"alive")
    assert site.state == state


def test_setpoint_has_no_age_but_keeps_its_order(tmp_path):
    site = Site(tmp_path)
    site.gateway.forget()
    assert site.send("setpoint", {"mw": 260, "ts": START_S - 86_400}, retained=True) == []
    assert site.send("setpoint", {"mw": 270, "ts": START_S - 86_401}) == ["out-of-order"]
    site.send("setpoint", {"mw": 280}, retained=True)
    site.wait(36_000)
    site.tell(250)
    assert (site.state, site.live.inputs.setpoint) == (250, Setpoint(260))


def test_setpoint_long_out_of_order_is_a_doubt_until_the_next(tmp_path):
    site = Site(tmp_path)
    site.send("setpoint", {"mw": 260, "ts": site.wall_s})
    site.wait(100)
    site.tell(250)
    site.send("setpoint", {"mw": 270, "ts": site.wall_s - 3600})
    assert site.state == "bad-input"
    site.send("setpoint", {"mw": 280, "ts": site.wall_s - 3599})
    assert (site.state, site.live.inputs.setpoint) == (250, Setpoint(280))


def test_mapped_mode_is_awaited_and_translated(tmp_path):
    modes = {"tag": "Remote", "modes": {"true": "auto", "false": "fixed"}}
    site = Site(tmp_path, {**KEPWARE, "signals": {'"units/u1/mode"': modes}})
    site.send("units/u1/telemetry", {"mw": 200, "mode": "must-run"})
    assert site.live.inputs.doubt(site.now_s)[1] == "waiting for u1/mode"
    site.kepware(("Remote", False, True, 9000))
    site.send("units/u1/telemetry", {"mw": 200, "mode": "must-run"})
    assert site.live.step(site.now_s).advice.units[0].mode == "fixed"
    assert site.kepware(("Remote", 7, True, 0)) == ["implausible"]
    assert site.state == "bad-input"


def test_reload_keeps_what_still_means_the_same(tmp_path):
    old = Site(tmp_path, source("number", {}))
    old.send("gw", b"250")
    for mapping, state in (({}, 250), ({"scale": 0.001}, "waiting-for-input")):
        new = Site(tmp_path, source("number", mapping), stale_after_s=60)
        new.gateway.forget()
        new.gateway.take_over(old.gateway)
        assert (new.state, new.live.inputs.setpoint) == (state, Setpoint(250))


def test_mangled_payloads_never_raise_or_give_an_implausible_reading(tmp_path):
    junk = [
        None,
        True,
        "",
        "x",
        "\ud800",
        "²",
        -1,
        1e308,
        10**400,
        float("nan"),
        [],
        {},
        [[1]],
        [{}],
    ]
    rng = random.Random(5)

    def mangled(value):
        if rng.random() < 0.15:
            return rng.choice(junk)
        if isinstance(value, dict):
            return {key: mangled(item) for key, item in value.items() if rng.random() > 0.05}
        return [mangled(item) for item in value] if isinstance(value, list) else value

    row = {"id": "G1", "v": 250, "q": True, "t": START_S}
    for mapping, topic, good in [
        ((), "units/u1/telemetry", {"mw": 250, "mode": "auto", "max_mw": 280, "ts": UA_TIME}),
        ((KEPWARE,), "gw", {"timestamp": START_S, "values": [row]}),
        ((UA,), "gw", opcua(Value={"Body": 250}, Status={"Code": 0}, SourceTimestamp=UA_TIME)),
        ((source("telegraf", "g1.mw"),), "gw", {"metrics": [{**METRIC, "fields": {"mw": 250}}]}),
        ((NESTED,), "gw", {"data": [{"G1.kW": 250000}], "q": True, "at": UA_TIME}),
        ((TAGS,), "gw", [{"n": 7, "x": 250, "s": "OK"}]),
    ]:
        site, seen = Site(tmp_path, *mapping), set()
        for _ in range(1000):
            site.send(topic, mangled(good))
            seen.add(site.live.inputs.units["u1"].output_mw)
        assert seen - {0} == {250}


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
def test_epoch_time_is_read_in_any_unit(scale):
    moment_s = datetime(2026, 6, 9, 10, 13, 20, tzinfo=UTC).timestamp()
    assert stamp_of(1_781_000_000 * scale) == stamp_of(str(1_781_000_000 * scale)) == moment_s


def test_wildcards_match_as_the_broker_does():
    assert all(topic_matches(pattern, "a/b") for pattern in ("#", "a/#", "a/b/#", "+/b", "+/+"))
    assert not any(topic_matches(pattern, "a/b") for pattern in ("+", "a/b/+", "b/#", "a/b/c/#"))


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        ([{**KEPWARE, "signals": {'"units/u2"': "G"}}], "did you mean 'units/u1'"),
        ([KEPWARE, UA], "units/u1 is mapped twice"),
        ([{**KEPWARE, "signals": {"forebay": "F"}}], 'not used with head_from = "head"'),
        ([source("kepware", {})], 'format "kepware" needs a tag'),
        ([source("kepware", "G", time="t")], 'time does not apply to format "kepware"'),
        ([source("json", {})], "needs value"),
        ([source("json", {"value": "a..b"})], "is not a path"),
        ([source("tags", "G", value="v")], "needs rows and tag_at"),
        ([source("number", {}, topic="a/#/b")], "is not an MQTT topic"),
        ([source("number", {"scael": 1})], "did you mean 'scale'"),
        ([source("number", {"scale": 0})], "scale must not be 0"),
        ([source("number", {}, trust_retained=True)], "goes with on_change"),
    ],
)
def test_wrong_mapping_is_refused_with_its_place(tmp_path, sources, words):
    with pytest.raises(InputError, match=r"plant\.toml: inputs\.sources") as refusal:
        Site(tmp_path, *sources)
    assert words in str(refusal.value)
