"""The page in Chromium, as an operator meets it."""

import pytest
from selenium.webdriver.support.wait import WebDriverWait

from sdr_rbct import PhasedArray, load_profile
from support.browser import PAINTED
from support.scripted_monitor import ScriptedMonitor

LISTED = "return [...document.querySelectorAll('#links a')].map((tile) => tile.textContent)"
WATCH_STATUS = """
window.changes = window.refreshes = 0;
const all = { subtree: true, childList: true, characterData: true, attributes: true };
new MutationObserver(() => changes++).observe(document.querySelector("[role=status]"), all);
new MutationObserver(() => refreshes++).observe(document.getElementById("counters"), all);
"""
AXIS = """
const labels = [], original = label;
label = (pen, text) => pen.canvas.id == arguments[0] && Number.isFinite(text) && labels.push(text);
return ask("state").then(show).then(() => (label = original, labels));
"""


class Page:
    def __init__(self, browser):
        self.browser, self.run = browser, browser.execute_script

    def text(self, name):
        return self.browser.find_element("id", name).text

    def wait_until(self, condition):
        WebDriverWait(self.browser, 20, 0.02).until(lambda _: condition())

    def wait_for(self, **texts):
        self.wait_until(lambda: all(self.text(name) == text for name, text in texts.items()))


@pytest.fixture
def monitor(paper):
    monitor = ScriptedMonitor(paper)
    yield monitor
    monitor.stop()


@pytest.fixture
def page(browser, monitor):
    browser.get(monitor.url)
    yield Page(browser)
    assert [line for line in browser.get_log("browser") if line["source"] == "javascript"] == []


def test_the_worst_of_128_links_come_first_and_the_choice_lasts(page, browser, monitor):
    monitor.answer(90)
    monitor.now_s = 5
    troubled = {101: {"state": "coast", "snr_db": -30.0}, 77: {"snr_db": 3.0}}
    for link in set(range(128)) - {90}:
        monitor.answer(link, **troubled.get(link, {}))
    monitor.status(128)
    page.wait_for(tally="1 no pilots, 1 coasting, 126 locked")
    page.wait_until(lambda: page.run(LISTED)[0] == "90 NO PILOTS – 5.0 s")
    assert page.run(LISTED)[1:3] == ["101 COASTING no signal 0.0 s", "77 LOCKED 3.0 dB 0.0 s"]
    assert page.text("totals").startswith("Totals over all links")

    browser.find_element("css selector", "#links a:nth-child(3)").click()
    page.wait_for(snr="3.0 dB")
    assert browser.current_url.endswith("/?link=77")
    browser.refresh()
    page.wait_for(snr="3.0 dB")
    monitor.stop()
    page.wait_for(state="MONITOR OFFLINE")
    monitor.start()
    page.wait_for(state="WAITING")
    monitor.status(128)
    monitor.answer(77, snr_db=4.0)
    page.wait_for(snr="4.0 dB")
    assert browser.find_element("id", "link").get_property("value") == "77"
    monitor.status(8)
    monitor.now_s += 3
    monitor.status(8)
    page.wait_for(state="NO SUCH LINK")


def test_beams_are_drawn_only_on_the_receivers_own_array(page, browser, monitor):
    def shows(name):
        return browser.find_element("id", name).is_displayed()

    def restart(name, overrides=None, **keys):
        monitor.array = PhasedArray(load_profile(name, overrides))
        monitor.session += 1
        monitor.answer(**keys)
        monitor.status()

    restart("stingray-2d", elevation_deg=10.0)
    page.wait_until(lambda: shows("map"))
    restart("paper-32")
    page.wait_until(lambda: shows("beams") and page.run(PAINTED, "beams"))
    restart("paper-32", {"phase_shifter.sign": "-1"})
    page.wait_until(lambda: "paper-32 differs" in page.text("profile-warning"))
    assert min(page.run(PAINTED, "beams")) > 0.49  # the estimate's line, and no mirrored beam
    assert monitor.server.board.snapshot(0, 0)["beams"] is None
    monitor.status(fault="mismatches", fault_explanation="<b>odd")
    page.wait_until(lambda: "<b>odd" in page.text("fault"))


def test_a_slow_start_is_waiting_and_not_offline(page, monitor):
    page.wait_for(state="WAITING", meaning="No receiver has been heard yet")
    with monitor.server.lock:  # as while it compiles
        page.wait_for(state="WAITING", meaning="The monitor is starting, or is slow to answer")


def test_a_planned_gap_shows_the_age_and_no_live_line(page, monitor):
    monitor.answer(next_slot=9000)
    for monitor.now_s in range(1, 16):
        monitor.status(resting=[0])
    page.wait_for(state="PLANNED GAP", age="15 s, planned")
    assert page.run(PAINTED, "angles") == pytest.approx(
        [0.5] * len(page.run(PAINTED, "angles")), abs=0.04
    )
    assert page.run(PAINTED, "angles")
    monitor.answer(next_slot=18000)
    page.wait_for(state="LOCKED", age="0.0 s, planned")


def test_plots_hold_the_band_and_leave_out_the_floor(page, monitor):
    monitor.answer()
    monitor.now_s = 1
    monitor.answer(state="coast", std_deg=12.0, snr_db=-30.0)
    page.wait_for(snr="no signal")
    angles, snrs = page.run(AXIS, "angles"), page.run(AXIS, "snrs")
    assert min(angles) <= 6 < 54 <= max(angles)
    assert min(snrs) > 0
    assert "coasting" in page.browser.find_element("css selector", "#snrs + .legend").text


def test_the_banner_keeps_its_height_on_a_phone_and_speaks_only_of_changes(page, browser, monitor):
    monitor.status()
    monitor.answer()
    page.wait_for(state="LOCKED")
    page.run(WATCH_STATUS)
    page.wait_until(lambda: page.run("return refreshes") >= 3)
    assert page.run("return changes") == 0

    phone = {"width": 320, "height": 640, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    layouts = page.run("""return Object.keys(CONDITIONS).map((condition) => {
        show({ ...NOTHING, condition, profile: condition.repeat(4) });
        const overflows = (node) => node.scrollWidth > node.clientWidth;
        const isCut = element("meaning").scrollHeight > element("meaning").clientHeight;
        const isTooWide = [document.documentElement, element("state")].some(overflows);
        return [element("readings").offsetTop, isCut || isTooWide];
    })""")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert layouts == [[layouts[0][0], False]] * len(layouts)
