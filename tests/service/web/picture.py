"""Draws the manual's pictures of the page: python -m tests.service.web.picture"""

import tempfile
from pathlib import Path

from simulators.virtual.loads import through
from tests.service.web.browser import chromium
from tests.service.web.simulated import SimulatedDaemon, slow_plant

DOCS = Path(__file__).parents[3] / "docs"
NOTE = "The unit curve is a reconstruction from Liu et al. 2012; start times and ramps are assumed."
# Minutes after midnight, and MW.
PLAN = [(0, 300), (20, 300), (35, 540), (60, 540), (75, 820), (95, 820), (110, 1080), (240, 1080)]


def photograph(browser, daemon, locale, name):
    options = {"viewport": {"width": 1920, "height": 1080}, "device_scale_factor": 0.75}
    with browser.new_context(locale=locale, timezone_id="UTC", **options) as context:
        page = context.new_page()
        page.goto(daemon.url)
        page.wait_for_selector("#trend svg")
        page.screenshot(path=DOCS / name)


def main():
    points = [{"ts": f"2001-01-01T{at // 60:02}:{at % 60:02}:00Z", "mw": mw} for at, mw in PLAN]
    load = through([(60 * at, mw) for at, mw in PLAN])
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        plant = slow_plant(Path(folder), plant={"name": "Geheyan (virtual plant)", "note": NOTE})
        with SimulatedDaemon(plant, load, sends_state=True) as daemon:
            daemon.live.receive("schedule", {"shape": "linear", "points": points}, daemon.now_s)
            daemon.run(3000)
            daemon.run(1800, until=lambda advice: advice.starts)
            daemon.run(16)
            photograph(browser, daemon, "en-GB", "operator-page.png")
            daemon.run(900)
            daemon.act("restrict", unit="u2", kind="derated", max_mw=260, reason="推力轴承温度高")
            daemon.run(120)
            daemon.station["u1"].trip()
            daemon.run(20)
            photograph(browser, daemon, "zh-CN", "operator-page-zh.png")


if __name__ == "__main__":
    main()
