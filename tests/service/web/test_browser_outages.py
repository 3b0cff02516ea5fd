"""The page in Chromium when the daemon, an input, the network or the viewer's device fails."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.plants import geheyan_file, outputs, write_plant
from tests.servers import Mosquitto
from tests.service.web.browser import expect_live, viewing
from tests.service.web.station import Station

STEADY_MW = outputs(250, 250, 0, 0)


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    """A plant that no test changes."""
    folder = tmp_path_factory.mktemp("steady")
    with Mosquitto(folder) as broker, Station(folder, broker, "geheyan", 550, STEADY_MW) as station:
        yield station


def expect_no_advice(page, reason):
    expect(page.locator("#sentence")).to_contain_text(reason)
    assert reason in page.inner_text("#order")
    assert page.locator(".track .target").count() == 0
    assert set(page.locator(".target-mw").all_inner_texts()) == {""}
    assert not re.search(r"\b(raise|lower|hold|live(?! advice))\b", page.inner_text("body"), re.I)


def try_load(page, load, policy="no-crossing"):
    page.get_by_label("Trial load", exact=True).fill(load)
    page.get_by_label("Trial policy").select_option(policy)
    page.get_by_role("button", name="Try").click()


def test_stale_input_then_a_frozen_daemon(browser, tmp_path, mosquitto):
    file = geheyan_file(tmp_path, inputs={"stale_after_s": 2}, mqtt={"valid_for_s": 30})
    with (
        Station(tmp_path, mosquitto, file, 550, STEADY_MW) as station,
        viewing(browser, station, outage=True) as page,
    ):
        del station.signals["units/u2/telemetry"]
        expect_no_advice(page, "nothing from u2 for 2 s")
        expect(page.locator(".unit").nth(1)).to_contain_text("No data")
        station.report({"u2": 250})
        expect_live(page)
        station.daemon.process.send_signal(signal.SIGSTOP)
        expect_no_advice(page, "lost contact")
        station.daemon.process.send_signal(signal.SIGCONT)
        expect_live(page)


def test_killed_and_restarted_with_another_plant_named_in_markup(browser, tmp_path, mosquitto):
    markup = "<img src=x onerror=alert(1)><b>\"G'1&amp;"
    with (
        Station(tmp_path, mosquitto, geheyan_file(tmp_path), 550, STEADY_MW) as station,
        viewing(browser, station, outage=True) as page,
    ):
        station.daemon.stop()
        expect_no_advice(page, "lost contact")
        assert set(page.locator(".output-mw").all_inner_texts()) == {"–"}

        unit = {"id": "<i>", "name": markup, "polynomial": [5, 1], "min_mw": 10, "max_mw": 900}
        texts = dict.fromkeys(["name", "note", "cost_name", "cost_unit"], markup)
        write_plant(tmp_path, [unit], {"id": "geheyan", **texts})
        station.signals.clear()
        station.report({"<i>": 500})
        station.ask(mw=550)
        station.daemon.start()
        expect(page.locator("#sentence")).to_contain_text(f"Raise {markup} to 550 MW")
        expect(page.locator(".name")).to_have_text([markup])
        try_load(page, "0")
        for part in ("#plant", "#notes", "#cost-name", "#trial .would"):
            expect(page.locator(part)).to_contain_text(markup)
        assert page.locator("img, #head").count() == 0


def test_a_trial_stays_in_its_box(browser, steady):
    with viewing(browser, steady, outage=True) as page:
        live = page.inner_text("#sentence"), page.inner_text("#units")
        for load, refusal in (("much", "type a number"), ("1,000", "thousands mark")):
            try_load(page, load)
            expect(page.locator("#trial")).to_contain_text(refusal)
        try_load(page, "971,0", "water-first")
        expect(page.locator("#trial")).to_contain_text("Trial of 971 MW, water-first")
        expect(page.locator("#trial")).to_contain_text("1011.0 m³/s")
        expect(page.locator("#trial-panel")).to_contain_text("not advice")
        assert (page.inner_text("#sentence"), page.inner_text("#units")) == live
        page.context.set_offline(True)
        expect(page.locator("#trial")).to_contain_text("The trial was cleared")


SLEEP = """hidden => {
    if (hidden) Object.defineProperty(document, "hidden", {value: true, configurable: true});
    else window.skewMs += 60000;
    document.dispatchEvent(new Event("visibilitychange"));
    delete document.hidden;
    return document.querySelectorAll(".track .target").length;
}"""


@pytest.mark.parametrize("skew_ms", [-86_400_000, 86_400_000])
def test_a_tablet_with_a_wrong_clock_wakes_without_old_advice(browser, steady, skew_ms):
    clock = f"window.skewMs = {skew_ms}; const now = Date.now; Date.now = () => now() + skewMs;"
    with viewing(browser, steady, clock) as page:
        for hidden in (True, False):
            assert page.evaluate(SLEEP, hidden) == 0
            expect_live(page)


def test_advice_expires_between_two_replies(browser, steady):
    state = steady.state()
    state["advice"]["valid_for_s"] = 0.001
    with viewing(browser, steady) as page:
        page.route("**/state.json", lambda route: route.fulfill(json=state))
        expect_no_advice(page, "expired")


def test_an_upgrade_reloads_the_page(browser, steady):
    state = {**steady.state(), "page_version": "newer"}
    with viewing(browser, steady) as page:
        with page.expect_event("load"):
            page.route("**/state.json", lambda route: route.fulfill(json=state), times=1)
        expect_live(page)


def test_a_page_whose_script_has_stopped_is_covered(browser, steady):
    with viewing(browser, steady) as page:
        page.evaluate("Animation.prototype.__defineSetter__('currentTime', () => {})")
        expect(page.locator("#cover")).to_have_css("opacity", "1")
