"""Chromium, and the operator's page open in it."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.servers import PATIENCE_S, program

WALL = {"width": 1920, "height": 1080}
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    path = program("chromium", "chromium")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def viewing(browser, station, script="", outage=False, locale="en-GB"):
    """The live page. A console error, policy violation or foreign request fails the test."""
    faults = []
    with browser.new_context(viewport=WALL, locale=locale, timezone_id="UTC") as context:
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith(station.url) or faults.append(sent.url))
        page.add_init_script(script)
        policy = page.goto(station.url).headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        expect_live(page)
        yield page
    # Chromium itself logs each request that finds no daemon, or is refused.
    assert [fault for fault in faults if not (outage and "Failed to load" in fault)] == []


def expect_live(page):
    expect(page.locator("#status")).to_contain_text(re.compile("Live|实时"))
    expect(page.locator("#cover")).to_have_css("opacity", "0")
