"""The live page, in a real browser."""

import re
import socket
from dataclasses import replace
from datetime import UTC, datetime
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from cellward.live.web import PageServer
from cellward.remote.fault_words import trouble_of
from cellward.remote.history import Entry, History
from cellward.remote.snapshot import Cell, Limit, Switch

expect.set_options(timeout=20_000)
MARKUP = "<img src=x onerror=alert(1)></div>&amp;"


@pytest.fixture
def page(browser):
    """Afterwards, no script may have failed, and nothing have been asked of another server."""
    page, errors, hosts = browser.new_page(), [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "ERR_" in line.text or errors.append(line.text))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    yield page
    page.close()
    assert not errors
    assert len(hosts) == 1


@pytest.fixture
def served(sighting):
    """A server whose `watch.latest` the test sets."""
    watch = SimpleNamespace(latest=sighting())
    with PageServer(watch, 60, 0) as server:
        server.watch = watch
        yield server


def test_the_page_follows_a_board_through_a_fault_a_pulled_cable_and_a_new_monitor(
    start, monitor, page
):
    board = start(
        chemistry="nmc",
        speed=4,
        weather={"ambient_c": 5},
        sensors={"current_offset_a": 0, "current_gain_error": 0, "current_noise_a": 0},
    )
    board.set_current(-20)
    running = monitor(board, "--web-port 0 --interval-s 0.2")
    url = running.says("live page").split()[-1]
    page.goto(url)
    headline, body = page.locator("#headline"), page.locator("body")
    expect(headline).to_have_text("Discharging. No faults.")
    expect(page.locator("#figures .value").first).to_have_text(re.compile(r"-(19\.9|20\.0)\d A"))
    shown_v = [float(text.split()[0]) for text in page.locator(".volts").all_inner_texts()]
    assert shown_v == pytest.approx(board.truth().cell_v, abs=0.015)
    expect(page.locator("#soc .bound")).to_have_text(re.compile(r"± \d|\d+ to \d+ %"))
    expect(page.locator(".current_a .trace")).to_have_attribute("d", re.compile("^M[^M]+$"))

    board.inject("sensor_reads", sensor="cell", number=3, voltage_v=4.3)
    fault = page.locator(".fault").first
    expect(fault).to_contain_text("Cell overvoltage (cell 3): stops charging.")
    expect(fault).to_contain_text("Lower the charger's voltage")
    expect(page.locator(".cell.bad .number")).to_contain_text("3")
    expect(page.locator(".limit").first).to_contain_text("Stopped by a fault: Cell overvoltage")
    expect(page.locator("#events")).to_contain_text("Cell overvoltage (cell 3)")

    board.unplug()
    expect(headline).to_have_text("No live data: the board is gone.")
    expect(page.locator("#pack")).to_have_css("filter", "grayscale(1)")
    assert page.title().startswith("No live data")
    board.mend()
    board.wait(2)
    board.plug_in()
    expect(body).not_to_have_class("stale")
    expect(page.locator("#events")).to_contain_text("Cell overvoltage ended.")
    expect(page.locator(".current_a .trace")).to_have_attribute("d", re.compile("^M[^M]+M"))
    expect(page.locator(".cell_v .heading")).to_contain_text("to 4.300 V")

    running.terminate()
    assert running.wait() == 0
    expect(headline).to_contain_text("the monitor has ended")
    expect(body).to_have_class("stale")
    monitor(board, f"--web-port {urlsplit(url).port}")
    expect(headline).to_contain_text("No faults.")
    expect(body).not_to_have_class("stale")


def test_old_figures_never_pass_for_live_ones(served, sighting, page):
    page.goto(served.url)
    expect(page.locator("#pulse")).to_contain_text("live, ")
    served.watch.latest = replace(sighting(), seen_s=sighting().seen_s - 7200)
    expect(page.locator("#headline")).to_have_text("No live data: the board is slow to answer.")
    expect(page.locator("#detail")).to_contain_text("Everything below is 2 h")
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    expect(page.locator("#headline")).to_be_in_viewport()
    served.watch.latest = replace(sighting(), problem="It could not start.", remedy="Deploy.")
    expect(page.locator("#verdict")).to_contain_text("It could not start. Deploy.")


def test_a_longer_span_shows_an_older_peak(served, sighting, page):
    for ago_s in range(300_000, -1, -500):
        look = sighting(current_a=-250.0 if ago_s == 200_000 else 5.0)
        served.traces.add(replace(look, seen_s=-ago_s, seen_at_s=look.seen_at_s - ago_s))
    page.goto(served.url)
    figures = page.locator(".current_a .heading .small")
    expect(figures).to_have_text("5.00 A")
    page.get_by_role("button", name="7 d").click()
    expect(figures).to_have_text("-250.00 to 5.00 A")
    page.locator(".chart.current_a").hover()
    expect(figures).to_have_text(re.compile(r"\d\d:\d\d: 5\.00 A$"))


def test_every_cell_is_legible_on_a_phone_and_on_a_desk(served, sighting, page):
    served.watch.latest = sighting(cells=(Cell(1, 3.2, 0.5, ""),))
    page.goto(served.url)
    expect(page.locator("#title")).to_have_text("1 cell of 100 Ah")
    overflowing = """[document.documentElement, ...document.querySelectorAll('.cell, .sensor')]
        .filter((one) => one.scrollWidth > one.clientWidth).length"""
    for count in (4, 13, 32, 192):
        cells = tuple(
            Cell(n, None if n == 2 else 3.3 + n / 1000, 0.5, {1: "taking", 4: "giving"}.get(n, ""))
            for n in range(1, count + 1)
        )
        served.watch.latest = sighting(cells=cells, temperatures_c=(-12.5,) * (count // 3))
        expect(page.locator(".cell")).to_have_count(count)
        expect(page.locator(".volts").last).to_contain_text(f"3.{300 + count}")
        assert page.locator(".balancing .number").all_inner_texts() == ["1 ▲", "4 ▼"]
        assert page.locator(".cell.bad .volts").all_inner_texts() == ["none"]
        for width in (320, 700, 1000):
            page.set_viewport_size({"width": width, "height": 600})
            assert page.evaluate(overflowing) == 0, (count, width)


def test_the_boards_text_stays_text_and_what_is_missing_stays_missing(served, sighting, page):
    latest = sighting(
        state=MARKUP,
        chip_trouble=MARKUP,
        faults=(trouble_of(MARKUP, {}),),
        charge=Limit(True, 1, 14, MARKUP),
        switches=(Switch(MARKUP, True, False),),
        cells=tuple(Cell(n, None, None, "") for n in (1, 2)),
        temperatures_c=(None,),
        **dict.fromkeys(("soc", "soc_bound", "current_a", "pack_v", "available_wh")),
    )
    event = Entry(1, "", "note", MARKUP, "", datetime.now(UTC), False, 1, 1, None, *[0] * 8, ())
    identity = replace(latest.identity, board=MARKUP)
    served.watch.latest = replace(latest, identity=identity, history=History((event,), 0))
    served.traces.add(served.watch.latest)
    page.goto(served.url)
    for place in ("#source", "#headline", "#faults", "#limits", "#switches", "#events"):
        expect(page.locator(place)).to_contain_text(MARKUP, ignore_case=True)
    assert page.locator("img").count() == 0
    expect(page.locator("#soc")).to_contain_text("not yet known")
    expect(page.locator(".chart .heading .small")).to_have_text(["no reading"] * 4)
    assert page.locator("#figures .value").all_inner_texts()[:3] == ["no reading"] * 3
    assert not re.search("NaN|null|undefined|Infinity", page.content())


def test_the_server_only_reads_and_only_under_its_own_name(served):
    place = urlsplit(served.url)

    def status(path="/now", method="GET", host=place.netloc):
        connection = HTTPConnection(place.hostname, place.port)
        connection.request(method, path, headers={"Host": host})
        with connection.getresponse() as reply:
            return reply.status

    assert place.hostname == "127.0.0.1"
    assert [status(), status("/", "HEAD"), status(host="LOCALHOST:9000")] == [200] * 3
    others = ("pack.example", "localhost.example", "127.0.0.1.example:80", "")
    assert {status(host=host) for host in others} == {403}
    assert {status(method=method) for method in ("POST", "PUT", "DELETE")} == {501}
    assert {status(path) for path in ("/../web.py", "/traces/5", "/page.js")} == {404}


def test_a_port_that_cannot_be_had_is_named_with_the_way_out(start, cellward, tmp_path):
    board = start()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = cellward(board, f"monitor --web --web-port {port} --record log.csv", 2)
    assert f"Port {port} is in use" in message
    assert "--web-port" in message
    assert not (tmp_path / "log.csv").exists()
    assert "no port 70000" in cellward(board, "monitor --web-port 70000", 2)
