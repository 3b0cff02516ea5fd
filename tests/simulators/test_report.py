"""The report, as Chromium shows it."""

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from simulators.report import trace
from tests.plants import geheyan_file
from tests.servers import program
from tests.simulators.replays import REAL_LOG, replay_steps, sim_json, write_log


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium", "chromium"))


@pytest.fixture
def show(browser, tmp_path):
    """Opens a replay's report, and holds that it loads nothing else and logs no error."""
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    path = tmp_path / "report.html"

    def open_report(*arguments):
        result = sim_json("replay", *arguments, "--report", path)
        page.goto(path.as_uri())
        return page, result

    yield open_report
    page.close()
    assert (requests, complaints) == ([path.as_uri()], [])


def test_verdict_comes_first_then_units_against_their_zones(show):
    page, result = show("geheyan", REAL_LOG)
    assert page.inner_text("h1").split() == result["verdict"][0].split()
    assert "not from meters" in page.inner_text(".caveat")
    assert page.locator(".figures tbody tr").count() == 6
    strip = page.locator(".strip", has_text="u2, MW")
    zone, recorded, advised = (
        strip.locator(css).evaluate(
            "shape => shape.getBBox().y + shape.getBBox().height * "
            + ("1" if css == ".zone" else "0")
        )
        for css in (".zone", ".recorded", ".advised")
    )
    # Downward from the top: 81.9 MW recorded, then the zone's lower edge and the advice at 80.
    assert recorded < zone == advised
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_skipped_rows_and_gaps_are_shown_and_text_stays_text(show, tmp_path):
    name = "=<script>alert(1)</script> & 隔河岩"
    plant = geheyan_file(tmp_path, plant={"name": name, "note": name})
    log = write_log(
        tmp_path,
        "load_mw",
        [500, 510, "I/O Timeout", 520, 530, 540, 550, 560],
        [0, 1, 2, 3, 4, 900, 901, 902],
    )
    page, _ = show(plant, log)
    assert page.inner_text(".scope").startswith(name)
    assert page.locator("script").count() == 0
    assert "log.csv:4" in page.inner_text(".skipped")
    assert page.locator(".strip", has_text="Plant load").locator(".gap").count() >= 1
    assert replay_steps(tmp_path, plant, log, "--head", 110)[1][0]["notes"].endswith(name)


def test_single_row_makes_a_report(show, tmp_path):
    page, _ = show("geheyan", write_log(tmp_path, "load_mw", [0]))
    assert page.locator(".strip").count() == 5


def test_long_log_keeps_its_spikes(show, tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "MOST_COLUMNS", 20)
    loads_mw = np.where(np.arange(400) == 333, 1200, 300).tolist()
    page, _ = show("geheyan", write_log(tmp_path, "load_mw", loads_mw), "--no-compare")
    whole, close_up = page.locator(".strip", has_text="u4, MW").locator(".advised").all()
    for line in (whole, close_up):
        assert line.evaluate("shape => shape.getBBox().height") > 250
    assert whole.get_attribute("d").count("H") == 2 * 20


def test_band_is_not_drawn_across_a_gap(show, tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "MOST_COLUMNS", 4)
    minutes = [*range(15), *range(1000, 1025)]
    page, _ = show("geheyan", write_log(tmp_path, "load_mw", [300] * 40, minutes), "--no-compare")
    gap = page.locator(".strip", has_text="Plant load").locator(".gap")
    assert float(gap.get_attribute("width")) == pytest.approx(3000 * 986 / 1024, abs=2)
