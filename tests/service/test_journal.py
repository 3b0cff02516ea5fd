"""The journal: what it keeps, what survives, and `advisor journal`."""

import csv
import io
import json
import os
import resource
import shutil
import signal
import sqlite3
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from advisor import Advisor, Dispatcher, load_plant
from advisor.cli.journal_events import print_events
from advisor.cli.main import main
from advisor.dispatch.request import Request, checked_states
from advisor.service.journal.database import Document, Entry, Event, Journal, journal_path
from advisor.service.journal.recorder import Recorder
from advisor.service.journal.records import (
    decode_plant,
    decode_request,
    encode_plant,
    encode_request,
)
from advisor.service.journal.restart import Keeper
from advisor.service.journal.store import Store
from advisor.service.metrics import Metrics
from advisor.settings.parsing import bundled
from advisor.settings.service import JournalSettings
from tests.plants import geheyan, geheyan_file, outputs
from tests.servers import RunningDaemon, program, wait_for
from tests.service import rigged

RELEASED = Path(__file__).parents[1] / "release/e640ad0/journal-example.sqlite"
FAILING = "journal cannot be written"
WAITING = "advice waits until the journal is read"


def file_of(daemon):
    return daemon.state_dir / "journal-geheyan.sqlite"


def query(path, sql):
    with closing(sqlite3.connect(path, timeout=30)) as db, db:
        return db.execute(sql).fetchall()


def wait_until_written(daemon, seq):
    wait_for(lambda: daemon.metric("advisor_journal_healthy"))
    wait_for(lambda: query(file_of(daemon), f"SELECT * FROM decisions WHERE seq = {seq}"))


def entry(seq, time_s):
    return Entry(seq, time_s, "setpoint", "f", "0", None, json.dumps({"filler": "x" * 1500}))


def test_past_decisions_are_listed_exported_and_recomputed(tmp_path, mosquitto, plant, capsys):
    ids = ["u1", "u2", "u3", "=u4"]
    file = geheyan_file(tmp_path, {"ids": ids})
    with RunningDaemon(tmp_path, file, mosquitto.url) as daemon:
        plant.status("online")
        first = plant.ask(971, dict.fromkeys(ids, 250), head_m=109.37)
        geheyan_file(tmp_path, {"ids": ids, "max_mw": 240}, policy={"crossing_m3s": float("inf")})
        daemon.process.send_signal(signal.SIGHUP)
        second = plant.advice(status="unreachable")
        assert daemon.terminate() == 0
    geheyan_file(tmp_path, {"curve": "gone.csv"})

    def journal(*options, code=0):
        command = ["journal", str(file), "--state-dir", str(daemon.state_dir), *map(str, options)]
        assert main(command) == code
        return "".join(capsys.readouterr())

    records = json.loads(journal("--json", "--recompute"))
    assert [record["seq"] for record in records] == list(range(1, second["seq"] + 2))
    old, new, stopped = records[-3:]
    assert (old["advice"], new["advice"]) == (first, second)
    assert (old["request"]["head_m"], old["request"]["units"][0]["current_mw"]) == (109.37, 250)
    assert old["fingerprint"] == daemon.logged("started")["fingerprint"] != new["fingerprint"]
    assert [r["recomputed"] for r in (old, new, stopped)] == ["same", "same", "withdrawal"]

    assert first["summary"] in journal()
    assert journal("--limit", 1).splitlines()[1].endswith("the advisor has stopped")
    assert json.loads(journal("--json", "--until", "2020-01-01")) == []
    rows = list(csv.DictReader(io.StringIO(journal("--csv", "--since", second["ts"]))))
    assert [row["'=u4_target_mw"] for row in rows] == ["240.0", ""]
    assert "has no decision 99" in journal("--seq", 99, code=2)

    query(file_of(daemon), "UPDATE decisions SET advice = json_set(advice, '$.flow_m3s', 1)")
    assert "[DIFFERS in flow_m3s]" in journal("--seq", first["seq"], "--recompute", code=1)
    query(file_of(daemon), "PRAGMA user_version = 3")
    assert "has format 3" in journal(code=2)
    file_of(daemon).write_text("not a database, but long enough to be taken for one" * 9)
    assert "cannot be read as a journal" in journal(code=2)
    file_of(daemon).unlink()
    assert "no journal here" in journal(code=2)


def test_no_option_of_the_list_is_ignored(tmp_path, capsys):
    advice = {"ts": "", "status": "ok", "summary": "Hold", "setpoint_mw": 5, "setpoint_m3s": None}
    entries = [entry(seq, seq)._replace(advice=json.dumps(advice)) for seq in range(1, 31)]
    with closing(Journal(tmp_path / "journal-geheyan.sqlite", writable=True)) as journal:
        journal.write(entries, {}, {}, 30, is_final=True)
    command = ["journal", "geheyan", "--state-dir", str(tmp_path)]
    for options, count in (([], 20), (["--since", "1970-01-01"], 30)):
        assert main([*command, *options]) == 0
        assert capsys.readouterr().out.count("Hold") == count
    for options in (["--recompute"], ["--seq", "3"]):
        assert main([*command, "--events", *options]) == 2
        assert "not for --events" in capsys.readouterr().err


@pytest.mark.parametrize("path", sorted(bundled("").glob("*.toml")), ids=lambda path: path.stem)
def test_stored_plant_and_request_give_the_same_advice(path):
    plant = load_plant(path)
    head_m = plant.nominal_head_m * 1.003
    states = checked_states(plant, {unit.id: unit.rated.max_mw * 0.9 for unit in plant.units})
    request = Request(plant.rating_mw * 0.7, None, head_m, plant.bands.at(head_m), "priced", states)
    again = Dispatcher(decode_plant(encode_plant(plant), path))
    assert again.decide(decode_request(encode_request(request))) == Dispatcher(plant).decide(
        request
    )


def test_seq_and_timers_survive_a_restart_and_a_kill(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, {"min_stop_s": 3600})
    daemon, u4_stopped = RunningDaemon(tmp_path, file, mosquitto.url), outputs(250, 250, 250, 0)

    def restarted_advice():
        plant.status("online")
        plant.report(u4_stopped)
        plant.send("setpoint", {"mw": 1100})
        return plant.advice(reason_code="timers", total_mw=900)

    with daemon:
        plant.status("online")
        plant.ask(1000)
        restarted_advice()
        assert daemon.terminate() == 0
    stopped = plant.advice(reason_code="stopped")
    plant.status("offline")
    with daemon:
        assert plant.advice(reason_code="waiting-for-input")["seq"] == stopped["seq"] + 1
        written = restarted_advice()
        wait_until_written(daemon, written["seq"])
        for load_mw in range(800, 850):
            plant.send("setpoint", {"mw": load_mw})
        plant.advice(total_mw=849)
    plant.status("offline")
    last = plant.advice()
    assert query(file_of(daemon), "PRAGMA integrity_check") == [("ok",)]
    seqs = [seq for (seq,) in query(file_of(daemon), "SELECT seq FROM decisions")]
    assert seqs == list(range(1, max(seqs[-1], written["seq"]) + 1))
    with daemon:
        assert plant.advice(reason_code="waiting-for-input")["seq"] > last["seq"]
        restarted_advice()


def test_full_disk_raises_an_alert_and_loses_nothing(tmp_path, mosquitto, plant):
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:
        plant.status("online")
        wait_until_written(daemon, plant.ask(971)["seq"])
        # No file of the daemon's may grow past this, which its journal already has.
        most = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (20_000, most[1]))
        plant.ask(980)
        daemon.logged(FAILING)
        assert daemon.metric("advisor_journal_healthy") == 0
        last = plant.ask(990)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, most)
        wait_until_written(daemon, last["seq"])
    assert query(file_of(daemon), "SELECT count(*) FROM decisions") == [(last["seq"],)]


def test_read_only_directory_raises_an_alert_and_advice_goes_on(tmp_path, mosquitto, plant):
    daemon = RunningDaemon(tmp_path, "geheyan", mosquitto.url)
    with closing(Journal(file_of(daemon), writable=True)) as journal:
        journal.write([], {}, {}, 41, is_final=True)
    file_of(daemon).chmod(0o444)
    daemon.state_dir.chmod(0o555)
    # Root ignores permissions unless it gives up the right to.
    as_a_user = [program("setpriv", "util-linux"), "--bounding-set=-dac_override"]
    try:
        daemon.start(*(as_a_user if os.geteuid() == 0 else ()))
        plant.status("online")
        assert plant.ask(971)["seq"] > 41
        assert daemon.logged(FAILING)["level"] == "error"
        assert (daemon.metric("advisor_journal_healthy"), daemon.get("/readyz")[0]) == (0, 200)
        assert daemon.terminate() == 0
    finally:
        daemon.stop()
        daemon.state_dir.chmod(0o755)


def test_stalled_journal_delays_neither_advice_nor_the_end(tmp_path, mosquitto, plant):
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:
        plant.status("online")
        wait_until_written(daemon, plant.ask(971)["seq"])
        with closing(sqlite3.connect(file_of(daemon), timeout=30)) as other:
            other.execute("BEGIN EXCLUSIVE")
            for load_mw in range(980, 990):
                plant.ask(load_mw)
            assert daemon.terminate() == 0
    assert daemon.logged("decisions not written to the journal")["count"] == 11


def take_out_u1(daemon):
    restriction = {"unit": "u1", "kind": "unavailable", "reason": "seal", "since_s": time.time()}
    documents = {"restrictions": Document(1, json.dumps([restriction]))}
    with closing(Journal(file_of(daemon), writable=True)) as journal:
        journal.write([], {}, documents, 41, is_final=True)


@pytest.mark.parametrize("cause", ["slow", "locked"])
def test_unit_stays_out_however_late_the_journal_is_read(tmp_path, mosquitto, plant, cause):
    daemon = RunningDaemon(tmp_path, "geheyan", mosquitto.url, launcher=rigged.LAUNCHER)
    take_out_u1(daemon)
    with ExitStack() as stack:
        other = stack.enter_context(closing(sqlite3.connect(file_of(daemon))))
        if cause == "slow":
            (tmp_path / "slow-journal").touch()
        else:
            other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        daemon.launch()
        stack.callback(daemon.stop)
        daemon.logged(WAITING)
        assert plant.heard["advice"] == []
        other.close()
        (tmp_path / "go").touch()
        plant.status("online")
        advice = plant.ask(800)
    assert advice["seq"] > 41
    assert advice["units"][0]["target_mw"] == 0


def test_stop_before_the_journal_is_read_leaves_it_as_it_was(tmp_path, mosquitto):
    daemon = RunningDaemon(tmp_path, "geheyan", mosquitto.url, launcher=rigged.LAUNCHER)
    take_out_u1(daemon)
    before = query(file_of(daemon), "SELECT * FROM documents, progress")
    (tmp_path / "slow-journal").touch()
    daemon.launch()
    try:
        daemon.logged(WAITING)
        assert daemon.terminate() == 0
    finally:
        daemon.stop()
    assert query(file_of(daemon), "SELECT * FROM documents, progress") == before


def test_damaged_journal_says_that_restrictions_are_lost(tmp_path, mosquitto):
    daemon = RunningDaemon(tmp_path, "geheyan", mosquitto.url)
    daemon.state_dir.mkdir()
    file_of(daemon).write_bytes(b"damaged" * 1000)
    with daemon:
        event = daemon.logged("journal cannot be read; timers and restrictions are lost")
    assert "not a database" in event["cause"]


def test_retention_bounds_age_and_size(tmp_path):
    path, now_s = tmp_path / "journal.sqlite", time.time()
    with closing(Journal(path, writable=True)) as journal:
        entries = [entry(seq, now_s - 3000 + seq) for seq in range(3000)]
        journal.write(entries, {"f": "{}", "unused": "{}"}, {}, 3000, is_final=False)
        journal.prune(now_s - 2500, 1e9)
        assert [e.seq for e in journal.entries(None, None, None, None)] == list(range(500, 3000))
        assert (journal.plant("f"), journal.plant("unused")) == ("{}", None)
        journal.prune(0, 1e6)
        assert [e.seq for e in journal.entries(None, None, None, 2)] == [2998, 2999]
    assert 0.8e6 < path.stat().st_size <= 1e6


def test_released_journal_is_migrated_with_its_decisions_and_timers(tmp_path):
    path = Path(shutil.copy(RELEASED, tmp_path))
    query(path, "INSERT OR REPLACE INTO timers VALUES ('g1', 0, 1781000000), ('g2', 1, NULL)")
    found = []
    for writable, format_ in ((False, 1), (True, 2), (True, 2)):
        with closing(Journal(path, writable=writable)) as journal:
            store, saved = Store(), journal.saved()
            store.documents = saved.documents
            live = Advisor(load_plant(RELEASED.parent / "plants/example.toml"))
            Keeper(store).restore(live, 1781000100)
            timers = live.saved()["units"]
            assert timers["g1"] == {"running": False, "switched_s": 1781000000}
            assert timers["g2"] == {"running": True}
            assert live.gateway.saved()["setpoint"][2] > 1e9
            assert journal.events(None, None, None) == []
            found.append((saved.seq, list(journal.entries(None, None, None, None))))
        assert query(path, "PRAGMA user_version") == [(format_,)]
    assert found[0] == found[1] == found[2]
    assert found[0][1]


def test_failed_migration_leaves_the_released_journal_as_it_was(tmp_path):
    path = Path(shutil.copy(RELEASED, tmp_path))
    query(path, "CREATE TABLE events (in_the_way)")
    before = query(path, "SELECT * FROM sqlite_master")
    with pytest.raises(sqlite3.Error):
        Journal(path, writable=True)
    assert query(path, "SELECT * FROM sqlite_master") == before
    assert query(path, "PRAGMA user_version") == [(1,)]


def test_documents_and_events_outlast_the_recorder(tmp_path, capsys):
    recorder = Recorder(tmp_path / "journal.sqlite", JournalSettings(), Metrics())
    recorder.start()
    for number in (1, 2):
        recorder.store.put("page", 3, {"number": number})
        recorder.store.add_event("acknowledged", {"id": number, "note": "\x1b[2J"})
    recorder.close(5)
    with closing(Journal(recorder.path, writable=False)) as journal:
        store, events = Store(), journal.events(None, None, None)
        store.documents = journal.saved().documents
        assert journal.events(None, None, 1) == events[1:]
        assert journal.events(time.time(), None, None) == journal.events(None, 1, None) == []
    restored = []
    for version in (3, 4):
        store.restore("page", version, restored.append)
    assert restored == [{"number": 2}]
    print_events(events, as_json=True, as_csv=False)
    assert [event["details"]["id"] for event in json.loads(capsys.readouterr().out)] == [1, 2]
    print_events(events, as_json=False, as_csv=False)
    assert r"id=2 note='\x1b[2J'" in capsys.readouterr().out


def test_events_are_bounded_in_age_and_number(tmp_path):
    with closing(Journal(tmp_path / "journal.sqlite", writable=True)) as journal:
        journal.write([], {}, {}, 0, True, [Event(time_s, "k", "{}") for time_s in range(300)])
        for max_bytes, first_s in ((1e9, 50), (1e6, 200)):
            journal.prune(50, max_bytes)
            assert journal.events(None, None, None)[0].time_s == first_s


def test_state_directory_by_precedence(tmp_path, monkeypatch):
    def folder(option=None, **journal):
        plant = geheyan(tmp_path, journal=journal)
        return journal_path(plant.file, plant.path, option).parent

    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert folder() == tmp_path / ".local/state/hydro-advisor"
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "systemd"))
    assert folder() == tmp_path / "systemd"
    assert folder(state_dir="beside") == tmp_path / "beside"
    assert folder(str(tmp_path / "option"), state_dir="beside") == tmp_path / "option"
