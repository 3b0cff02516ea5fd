"""The inputs view in Chromium, against the running daemon and Mosquitto."""

import re

import pytest
from playwright.sync_api import expect

from advisor.live.commissioning.hints import Code
from advisor.live.inputs.signal import State
from advisor.service.web.languages import catalogues
from tests.plants import geheyan_file
from tests.servers import PlantClient, RunningDaemon

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.mark.parametrize("language", catalogues())
def test_every_hint_and_state_has_a_message(language):
    keys = {f"inputs.hint.{code}" for code in Code} | {f"inputs.state.{state}" for state in State}
    assert keys <= catalogues()[language].keys()


def test_an_engineer_finds_mw_scaled_as_kw_in_either_language(browser, tmp_path, mosquitto):
    signals = {f'"units/u{n}"': {"value": f"g{n}", "scale": 0.001} for n in (1, 2)}
    sources = [{"format": "json", "topic": "plc", "signals": signals}]
    plant = geheyan_file(
        tmp_path, {"ids": ["u1", "u2"]}, inputs={"sources": sources, "stale_after_s": 600}
    )
    with (
        RunningDaemon(tmp_path, plant, mosquitto.url) as daemon,
        PlantClient(mosquitto.port) as plc,
    ):
        page, faults = browser.new_page(locale="en-GB"), []
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(f"http://127.0.0.1:{daemon.port}/")
        page.get_by_role("link", name="Inputs").click()
        hints, u2 = page.locator("#hints"), page.locator("#signals tr").nth(3)
        expect(hints).to_contain_text("No current message for u1 and u2 has arrived on plc")

        plc.send("setpoint", {"mw": 450})
        plc.send("head", {"m": 110})
        plc.publish("plc", {"g1": 250, "g2": MARKUP})
        expect(u2).to_contain_text(re.compile(f"{re.escape(MARKUP)}.*bad.*is not a number"))
        assert page.locator("img").count() == 0

        plc.publish("plc", {"g1": 250, "g2": 200})
        expect(u2).to_contain_text(re.compile(r"plc.*200.*0\.2 MW.*valid"))
        expect(hints).to_contain_text("u2 reads 0.2, which may be 1000 times too small")
        expect(hints).to_contain_text("the scale of u1 and u2 is in doubt")
        assert {advice["status"] for advice in plc.heard["advice"]} == {"suspended"}

        page.select_option("#language", "zh-CN")
        expect(hints).to_contain_text("u2 的读数为 0.2")
        expect(u2).to_contain_text("有效")
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert faults == []

        daemon.stop()
        expect(page.locator("#status")).to_have_text("通信中断")
        assert page.locator("#signals tr").count() == 0
