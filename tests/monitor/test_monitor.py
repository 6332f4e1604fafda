import http.client
import math

import numpy as np
import pytest
from msgspec.structs import replace
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from sdr_rbct.monitor.board import Board
from sdr_rbct.wire.messages import MSGPACK, Command, Status
from support.browser import PAINTED
from support.plane import PLANAR, Plane, direction
from support.processes import PATIENCE_S
from support.profiles import make_array, write_profile

STATUS = Status(1, "status", 1, "paper-32", 1.0, 5.0, {"track": 1}, {"frames": 9, "reports": 7})


def command(array, number, link=0):
    beams = array.steer([0.45, 0.55]).tobytes(), array.steer(0.5).tobytes()
    return MSGPACK.encode(
        Command(1, "command", 1, link, number, "track", *beams, 1, 30.0, 0.1, 20.0)
    )


def test_it_tells_a_dead_receiver_from_a_dead_front_end(paper):
    board = Board(MSGPACK, None)
    assert board.snapshot(0, 0)["state"] == "no receiver"
    for frame in (MSGPACK.encode(STATUS), command(paper, 1), command(paper, 2)):
        board.take(frame, 0)
    live = board.snapshot(0, 1)
    assert (live["state"], live["counters"]["rejected"]) == ("track", 2)
    assert live["beams"][0][480] == 0 == max(live["beams"][0])  # at 30°
    board.take(command(paper, 2), 3)
    assert [board.snapshot(0, 3)[key] for key in ("state", "angle_deg")] == ["no pilots", None]
    board.take(b"junk", 6)
    assert board.snapshot(0, 6)["state"] == "no receiver"
    assert "4 bytes" in board.snapshot(0, 6)["problem"]


def test_a_fast_stream_is_thinned_and_bounded(paper):
    board = Board(MSGPACK, paper)
    for number in range(10_000):
        board.take(command(paper, number), number / 200)
    times = [sample[0] for sample in board.snapshot(0, 50)["history"]]
    assert len(times) == 750
    assert math.isclose(times[0], -32, abs_tol=2.5)


def test_the_map_shows_where_the_probes_point(tmp_path, paper):
    array, probes_deg = make_array(tmp_path, array=PLANAR), [(35, 10), (-20, -50), (0, 22)]
    probes = array.steer(*np.transpose([direction(*one) for one in probes_deg]))
    beams = probes.tobytes(), probes[0].tobytes()
    boards = Board(MSGPACK, array), Board(MSGPACK, None)
    for number in (1, 2):
        sent = Command(1, "command", 1, 0, number, "track", *beams, 1, 30.0, elevation_deg=12.0)
        for board in boards:
            board.take(MSGPACK.encode(replace(STATUS, profile="array")), 0)
            board.take(MSGPACK.encode(sent), 0)
    known, unknown = (board.snapshot(0, 1) for board in boards)
    assert np.array(known["map"]["probes_deg"]) == pytest.approx(np.array(probes_deg), abs=1.5)
    assert (unknown["elevation_deg"], unknown["map"]["probes_deg"]) == (12, None)
    assert Board(MSGPACK, paper).snapshot(0, 0)["map"] is None


def test_requests_are_checked(start, addresses, page_at):
    monitor = start("sdr-rbct", "monitor", "--commands", addresses[1], "--listen", page_at)
    monitor.wait_for_log("monitor at")
    for path, headers, status in (
        ("/state", {}, 200),
        ("/state?link=x", {}, 400),
        ("/board.py", {}, 404),
        ("/state", {"Host": "elsewhere.invalid"}, 403),
    ):
        connection = http.client.HTTPConnection(page_at)
        connection.request("GET", path, headers=headers)
        assert connection.getresponse().status == status
    second = start("sdr-rbct", "monitor", "--commands", addresses[1], "--listen", page_at)
    second.finish(status=1)
    assert "already in use" in second.log
    monitor.stop()


def test_the_page_in_a_browser(browser, start, tmp_path, addresses, endpoints, page_at):

    def wait_until(condition):
        WebDriverWait(browser, PATIENCE_S, 0.05).until(lambda _: condition())

    def text(name):
        return browser.find_element("id", name).text

    profile = write_profile(tmp_path, name="<b>odd.yaml")
    flags = "--profile", profile, "--links", 2, *endpoints
    monitor = start("sdr-rbct", "monitor", *flags[:2], *endpoints[2:], "--listen", page_at)
    monitor.wait_for_log("monitor at")
    browser.get(f"http://{page_at}/")
    wait_until(lambda: text("meaning") == "No receiver has been heard yet")
    start("sdr-rbct", "run", *flags)
    wait_until(lambda: text("state") == "WAITING" and text("profile") == "<b>odd")
    wrong = "--scenario", "paper-static", "--profile", "phaser", *endpoints
    other_front_end = start("sdr-rbct-emulator", "serve", *wrong)
    wait_until(lambda: text("state") == "WRONG PROFILE" and "'phaser'" in text("fault"))
    other_front_end.kill()
    where = "--scenario", "paper-static", "--set", "paths.0.motion.limits_deg=[30, 60]"
    start("sdr-rbct-emulator", "serve", *flags, *where, "--slots", 10**6, "--slot-rate", 200)
    wait_until(lambda: text("state") == "LOCKED" and browser.execute_script(PAINTED, "angles"))
    wait_until(lambda: max(browser.execute_script(PAINTED, "beams"), default=0) > 0.68)
    assert text("profile-warning") == ""
    first_deg = float(text("angle").partition("°")[0])
    assert 30 < first_deg < 60
    Select(browser.find_element("id", "link")).select_by_index(1)
    wait_until(lambda: abs(float(text("angle").partition("°")[0]) - first_deg) > 1)
    assert [line for line in browser.get_log("browser") if line["level"] == "SEVERE"] == []
    monitor.stop()
    wait_until(lambda: text("state") == "MONITOR OFFLINE")


def test_the_map_in_a_browser(browser, start, tmp_path, peer, endpoints, page_at):
    flags = "--profile", write_profile(tmp_path, PLANAR)
    start("sdr-rbct", "run", *flags, "--tracker", "rbct", *endpoints)
    monitor = start("sdr-rbct", "monitor", *flags, *endpoints[2:], "--listen", page_at)
    plane, source = Plane(snr_db=30), direction(45, 20.5)
    commands = [peer.track(plane, source, 5)]

    def shows_the_source(_):
        commands.append(peer.track(plane, source, 5, commands[-1]))
        has_view = browser.find_element("id", "has-view").is_displayed()  # from the first status on
        return has_view and browser.find_element("id", "elevation").text.startswith("20.")

    monitor.wait_for_log("monitor at")
    browser.get(f"http://{page_at}/")
    WebDriverWait(browser, PATIENCE_S, 0.05).until(shows_the_source)
    assert np.mean(browser.execute_script(PAINTED, "map")) == pytest.approx(0.75, abs=0.03)
    assert not browser.find_element("id", "beams").is_displayed()
    assert browser.find_element("id", "has-view").text.endswith("field of view")
    browser.execute_script("document.querySelector('dt').append(' that wraps'.repeat(9))")
    assert len({browser.find_element("id", name).rect["y"] for name in ("angle", "snr")}) == 1
    assert [line for line in browser.get_log("browser") if line["level"] == "SEVERE"] == []


def test_the_departure_has_its_own_numbers_history_and_beams(paper):
    board = Board(MSGPACK, None)
    board.take(MSGPACK.encode(replace(STATUS, profile="paper-32-pair")), 0)
    far = {"transmit_probes": paper.steer([-0.45, -0.55]).tobytes(), "transmit_angle_deg": -30.0}
    far["transmit_data"] = paper.steer(-0.5).tobytes()
    for number in (1, 2):
        board.take(MSGPACK.encode(replace(MSGPACK.read_command(command(paper, number)), **far)), 0)
    shown = board.snapshot(0, 1)["transmitter"]
    assert shown["angle_deg"] == shown["history"][0][2] == -30
    assert shown["beams"][0][240] == 0 == max(shown["beams"][0])
    assert board.snapshot(0, 9)["transmitter"]["angle_deg"] is None
    board.take(command(paper, 3), 9)
    assert board.snapshot(0, 9)["transmitter"] is None
