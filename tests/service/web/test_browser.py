"""The page in Chromium: what it tells an operator, in either language and on any screen."""

import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.plants import geheyan, outputs
from tests.servers import wait_for
from tests.service.web.browser import WALL, viewing
from tests.service.web.simulated import PASSWORD, SimulatedDaemon, slow_plant
from tests.service.web.station import Station

SMALLER = [
    {"width": 360, "height": 740},
    {"width": 1024, "height": 768},
    {"width": 768, "height": 1024},
]
ALARM_COLOURS = {"rgb(255, 182, 30)", "rgb(179, 21, 27)"}


def backgrounds(page):
    seen = "[...document.querySelectorAll('header *, main *')]"
    return set(page.evaluate(f"{seen}.map((node) => getComputedStyle(node).backgroundColor)"))


def confirm(page, reason, password=PASSWORD):
    page.fill("[name=reason]", reason)
    page.fill("[name=password]", password)
    page.click("[name=confirm]")


def test_load_change_ramp_and_trip(browser, tmp_path, mosquitto):
    with (
        Station(tmp_path, mosquitto, "geheyan", 500, outputs(250, 250, 0, 0)) as station,
        viewing(browser, station) as page,
    ):
        sentence, third = page.locator("#sentence"), page.locator(".unit").nth(2)
        expect(sentence).to_have_text("No action is needed")
        expect(page.locator("#flow-now")).to_contain_text("518.0")
        expect(page.locator("#reach-words")).to_contain_text("360–600 MW")
        expect(page.locator("#notes")).to_contain_text("reconstruction")
        assert page.locator("main button[data-about]").count() == 0

        station.report({"u4": 0}, mode="unavailable")
        station.ask(mw=900)
        expect(sentence).to_contain_text("Start u3 and load it to 300 MW")
        expect(page.locator("#gap")).to_contain_text("−400.0 MW")
        expect(page.locator(".target-mw")).to_have_text(["300.0", "300.0", "300.0", "0.0"])
        expect(page.locator(".mode")).to_have_text(["unavailable"])
        expect(third.locator(".action")).to_have_text("► Startcross the zone")
        track, zone = (third.locator(part).bounding_box() for part in (".track", ".zone"))
        assert (zone["x"] - track["x"]) / track["width"] == pytest.approx(80 / 300, abs=0.01)
        assert zone["width"] / track["width"] == pytest.approx(100 / 300, abs=0.01)

        station.report(outputs(300, 300, 150))
        expect(sentence).to_have_text("Raise u3 to 300 MW")
        expect(third).to_contain_text("in the zone")
        station.report({"u3": 300})
        expect(sentence).to_have_text("No action is needed")
        expect(page.locator("#reach-words")).to_contain_text("540–900 MW")

        station.ask(mw=1000)
        expect(sentence).to_have_text("The setpoint is out of reach: stay at 900 MW")
        expect(page.locator("#history li").first).to_contain_text("1000 MW is more than")
        expect(page.locator("#trend .made")).to_have_attribute("d", re.compile("L"))

        station.ask(mw=720)
        station.report({"u3": 120}, mode="fixed")
        expect(sentence).to_have_text("u3 is staying in a vibration zone")
        assert backgrounds(page) & ALARM_COLOURS

        station.report({"u3": 0}, mode="unavailable")
        station.ask(m3s=518)
        expect(page.locator("#setpoint")).to_contain_text("518.0 m³/s")
        expect(page.locator("#flow-advised")).to_contain_text("518.0at 500.0 MW")


COUNT_TONES = """window.tones = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) { window.tones += 1; start.call(this, at); };"""
WORDS = {
    "en-GB": [
        "No action is needed",
        "Start u3 and load it to 250 MW",
        "starting 1:",
        "u1 has tripped",
        "The password is wrong.",
        "u4 is derated to 200 MW",
        "would stay 250 MW below the setpoint",
        "leaves the plant 250 MW below the setpoint",
    ],
    "zh-CN": [
        "无需操作",
        "u3 开机并带至 250 MW",
        "开机中 1:",
        "u1 事故跳闸",
        "密码错误。",
        "u4 限出力 200 MW",
        "全厂出力将比设定值低 250 MW",
        "全厂出力将比设定值低 250 MW",
    ],
}


@pytest.mark.parametrize("locale", WORDS)
def test_a_shift_on_the_slow_plant(browser, tmp_path, locale):
    calm, start, starting, trip, wrong, derated, cost_before, cost_after = WORDS[locale]
    options = {"start_mw": [255, 255, 0, 0], "wander_mw": 0, "sends_state": True}
    with (
        SimulatedDaemon(slow_plant(tmp_path), 510, **options) as daemon,
        viewing(browser, daemon, COUNT_TONES, outage=True, locale=locale) as page,
    ):
        sentence, notices = page.locator("#sentence"), page.locator("#notices")
        expect(sentence).to_have_text(calm)
        page.click("#sound")
        wait_for(lambda: page.evaluate("tones") == 2, "the sound to be switched on")

        daemon.ask(760)
        daemon.run(4)
        expect(sentence).to_contain_text(start)
        expect(page.locator(".target-mw").nth(2)).to_have_text("250.0")
        daemon.run(100)
        expect(page.locator(".unit").nth(2)).to_contain_text(starting)
        assert page.evaluate("tones") == 4
        assert not backgrounds(page) & ALARM_COLOURS

        daemon.run(900, until=lambda advice: not advice.instruction)
        daemon.ignore_advice()
        daemon.ask(850)
        daemon.station["u1"].trip()
        daemon.run(12)
        expect(notices).to_contain_text(trip)
        assert backgrounds(page) & ALARM_COLOURS
        expect(page.locator("#accounts .starts td")).to_have_text(["1", "–", "1"])

        page.locator(".name").nth(3).click()
        page.select_option("[name=kind]", "derated")
        page.fill("[name=max_mw]", "２００")  # noqa: RUF001
        confirm(page, "<b>轴承</b>", "a guess")
        expect(page.locator("#action-refusal")).to_have_text(wrong)
        confirm(page, "<b>轴承</b>")
        expect(notices).to_contain_text(f"{derated} “<b>轴承</b>”")
        expect(page.locator(".target-mw").nth(3)).to_have_text("200.0")
        assert page.input_value("[name=password]") == ""

        page.click("#decline button")
        expect(page.locator("#action-about")).to_contain_text(cost_before)
        confirm(page, "检修")
        expect(notices).to_contain_text(cost_after)
        if locale == "zh-CN":
            assert set(re.findall("[A-Za-z]{3,}", page.inner_text("body"))) <= {
                "geheyan",
                "English",
                "JavaScript",
            }
        page.locator(".restriction button").last.click()
        confirm(page, "完成")
        expect(page.locator(".restriction")).to_have_count(1)
        page.locator(".unit.tripped .action button").click()
        confirm(page, "已复归")
        expect(page.locator("#action-refusal")).not_to_be_empty()


def test_several_crossings_are_given_an_order(browser, tmp_path):
    with (
        SimulatedDaemon(
            geheyan(tmp_path), 1000, start_mw=[250, 250, 60, 70], wander_mw=0
        ) as daemon,
        viewing(browser, daemon) as page,
    ):
        expect(page.locator(".in-turn")).to_have_text(re.compile("at a time: (u3 → u4|u4 → u3)"))


def test_the_language_is_the_switchs_then_the_browsers_then_the_plants(browser, tmp_path):
    with SimulatedDaemon(slow_plant(tmp_path, language="zh-CN"), 500) as daemon:
        with viewing(browser, daemon, locale="fr-FR") as page:
            expect(page.locator("html")).to_have_attribute("lang", "zh-CN")
        with viewing(browser, daemon, outage=True, locale="en-US") as page:
            expect(page.locator("#units-panel h2")).to_contain_text("vibration zone")
            page.select_option("#language", "zh-CN")
            expect(page.locator("#units-panel h2")).to_contain_text("振动区")
            page.click("nav a")
            expect(page.locator("body")).to_contain_text("原始值")
            page.goto(daemon.url)
            daemon.now_s += 60
            expect(page.locator("#sentence")).to_contain_text("30 秒未更新：水头、u1、u2、u3、u4")  # noqa: RUF001


@contextmanager
def following_plan(plant, *points):
    """A daemon at 500 MW, with a linear day plan of times of day and loads."""
    stamped = [{"ts": f"2001-01-01T{at}:00Z", "mw": mw} for at, mw in points]
    with SimulatedDaemon(plant, 500, wander_mw=0) as daemon:
        plan = {"shape": "linear", "points": stamped}
        assert daemon.live.receive("schedule", plan, daemon.now_s) == []
        yield daemon


RISE = [("00:00", 500), ("00:30", 500), ("00:45", 850), ("03:00", 850)]


def test_what_is_coming_is_listed_and_the_plan_is_drawn(browser, tmp_path):
    with following_plan(slow_plant(tmp_path), *RISE) as daemon:
        coming = daemon.run(120, until=lambda it: it.plan and it.plan.coming).plan.coming[0]
        with viewing(browser, daemon) as page:
            expect(page.locator("#coming li").first).to_contain_text(
                f"Start u3 at {coming.at[11:16]}, for the rise to"
            )
            expect(page.locator("#trend .plan")).to_have_attribute("d", re.compile("L100.00"))


@pytest.mark.parametrize(
    ("locale", "words"),
    [("en-GB", "day plan. For now this takes 37 m³/s more"), ("zh-CN", "比最优分配多耗 37 m³/s")],
)
def test_a_planned_start_is_explained_and_no_saving_is_offered(browser, tmp_path, locale, words):
    with following_plan(slow_plant(tmp_path), *RISE) as daemon:
        assert daemon.run(1800, until=lambda advice: advice.starts).alternative
        with viewing(browser, daemon, locale=locale) as page:
            expect(page.locator("#water")).to_contain_text(words)
            assert page.locator(".alternative").count() == 0
        # The optimum's saving is offered again once the setpoint has left the plan.
        daemon.ask(250)
        daemon.run(300, until=lambda advice: advice.plan.status == "off-plan")
        assert not daemon.state()["advice"]["is_for_plan"]


def test_a_plan_that_has_not_begun_says_so(browser, tmp_path):
    with following_plan(slow_plant(tmp_path), ("06:00", 500), ("07:00", 850)) as daemon:
        daemon.run(4)
        with viewing(browser, daemon) as page:
            expect(page.locator("#coming")).to_contain_text("has not begun")


def test_a_planned_stop_names_the_plants_own_cost(browser, tmp_path):
    plant = slow_plant(tmp_path, plant={"cost_name": "fuel"})
    with following_plan(plant, *RISE) as daemon:
        daemon.run(120, until=lambda advice: advice.plan and advice.plan.coming)
        state = daemon.state()
        state["advice"]["plan"]["coming"][0] |= {"action": "stop", "cause": "water"}
        with viewing(browser, daemon) as page:
            page.route("**/state.json", lambda route: route.fulfill(json=state))
            expect(page.locator("#coming li").first).to_contain_text("to save fuel")


OVERFLOWING = """() => [...document.querySelectorAll(
    "html, section, .unit, .name, .action, #figures > div, .changes, #order, #notices li")]
    .filter((node) => node.scrollWidth > node.clientWidth + 1
        || (node.matches("section, .changes") && node.scrollHeight > node.clientHeight + 1))
    .map((node) => node.textContent)"""


@pytest.mark.parametrize(("count", "locale"), [(4, "en-GB"), (16, "zh-CN"), (32, "en-GB")])
def test_it_fits_wall_tablet_and_phone(browser, tmp_path, count, locale):
    ids = [f"Left bank {number}" for number in range(count)]
    (tmp_path / "password").write_text(PASSWORD, encoding="utf-8")
    plant = geheyan(tmp_path, {"ids": ids}, {"step_mw": 5}, http={"password_file": "password"})
    options = {"start_mw": [250, 60, 70, 0] * (count // 4), "wander_mw": 0}
    with SimulatedDaemon(plant, 100 * count, **options) as daemon:
        daemon.act("restrict", unit=ids[3], kind="unavailable", reason="x" * 200)
        with viewing(browser, daemon, locale=locale) as page:
            expect(page.locator(".name")).to_have_text(ids)
            expect(page.locator(".changes li")).not_to_have_count(0)
            assert page.evaluate("document.documentElement.scrollHeight") <= WALL["height"]
            for size in (WALL, *SMALLER):
                page.set_viewport_size(size)
                assert page.evaluate(OVERFLOWING) == [], size
