"""The web view in Chromium, on a real broker."""

import os
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, find_chromium
from tests.support.checker import wait_for_scores
from tests.support.commands import PATIENCE_SECONDS, wait_until
from tests.support.fleets import IN_CONTEXT, START_MS, send
from tests.support.monitoring import WARM_STEPS, readings
from tests.support.web import ANY_PORT, WebView

TOKEN = "a token of some length"
DEVICE, FIELD = '"><img src=x onerror=alert(1)>{{7*7}}&a=b#/../*', "<b>temp</b>"

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture
def page():
    """It fails the test on an error in a script, or on anything that the policy refuses."""
    if not find_chromium():
        unavailable = pytest.fail if os.environ.get("SDCOR_REQUIRE_BROWSER") else pytest.skip
        unavailable("BROWSER TESTS NOT RUN: chromium is not on the PATH.")
    errors = []
    with chromium() as browser:
        opened = browser.new_page(timezone_id="Asia/Tokyo", locale="en-GB")
        opened.set_default_timeout(1000 * PATIENCE_SECONDS)
        opened.on("pageerror", errors.append)
        opened.on("console", lambda line: "Policy" in line.text and errors.append(line.text))
        yield opened
    assert not errors


def send_marked_up(topic, *steps, hot=(), load=0):
    """One device and one field have names that a page or a link might take for its own."""
    frame = readings(*steps, hot=hot).replace({"device": {"d1": DEVICE}})
    frame.loc[frame.device == DEVICE, "load"] += load
    send(topic, frame.rename(columns={"temp": FIELD}))


def last_paged(hook, device):
    """The step of the device's latest page, or 0."""
    own = (each for each in hook.taken if each["group"] == {"device": device})
    return max(((each["pages"][-1]["time"] - START_MS) // 300_000 for each in own), default=0)


@pytest.mark.long
def test_from_a_fault_to_its_chart_to_a_mute_that_holds(topic, services, hook, page):
    send_marked_up(topic)
    flags = *IN_CONTEXT, *ANY_PORT, "--webhook", hook.url
    service = services.start(
        "monitor", *topic.flags, "--listen", "off", *flags, env={"SDCOR_WEB_TOKEN": TOKEN}
    )
    view = WebView.of(service, {"Authorization": f"Bearer {TOKEN}"})
    send_marked_up(topic, 20, WARM_STEPS, hot=["d1"])
    alert = wait_until(lambda: hook.taken, "a page")[0]

    page.goto(alert["url"])
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_contain_text(f"{FIELD} is too high")
    expect(page.locator("h1")).to_contain_text(f"on device={DEVICE}")
    # The fault began at 19:13 UTC.
    expect(page.locator("h1 time")).to_contain_text("04:13")
    assert page.locator("main img, main b").count() == 0
    chart = page.locator("figure").first
    expect(chart.locator(".page").first).to_contain_text("Page 1")
    chart.locator(".plot").press("End")
    expect(chart.locator("output")).to_contain_text(re.compile(r"· 1[45]\d\S* · expected"))
    chart.locator(".plot").press("Home")
    expect(chart.locator("output")).to_contain_text(re.compile(r"· (9|10)\d\S* · expected"))

    page.get_by_role("link", name=f"device={DEVICE}").click()
    expect(page.locator("h1")).to_have_text(f"device={DEVICE}")
    page.go_back()
    page.get_by_text("Mute for…").click()
    page.locator("[open]").get_by_label("Why").fill("a new bearing")
    page.get_by_role("button", name="Mute", exact=True).click()
    expect(page.locator("#controls")).to_contain_text("a new bearing")
    service.wait_for_log("Taking up mute")

    # A second field fails, and pages nobody. The overview refreshes, and the reader's focus stays.
    page.get_by_role("link", name="Overview").click()
    page.get_by_role("link", name="silent").focus()
    send_marked_up(topic, 20, WARM_STEPS + 20, hot=["d1", "d2"], load=1e6)
    wait_for_scores(topic, 4 * (WARM_STEPS + 40))
    expect(page.locator("#open")).to_contain_text("device=d2")
    expect(page.get_by_role("link", name="silent")).to_be_focused()
    wait_until(lambda: last_paged(hook, "d2"), "the other device's page")
    assert last_paged(hook, DEVICE) < WARM_STEPS + 20

    page.set_viewport_size({"width": 360, "height": 700})
    for path in ("/", "/groups", f"/incidents/{alert['id']}", "/controls"):
        page.goto(view.url + path)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("button", name="End the mute").click()
    expect(page.get_by_text("Nothing is muted")).to_be_visible()
    service.wait_for_log("Removed mute")
    send_marked_up(topic, 5, WARM_STEPS + 40, hot=["d1"], load=1e6)
    wait_until(lambda: last_paged(hook, DEVICE) >= WARM_STEPS + 40, "the page that was muted")
    service.stop()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
