"""The explorer, from the server to a real browser."""

import http.client
import re
import socket
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import urlencode, urlsplit

import browser
import numpy as np
import pandas as pd
import pytest
from bokeh.document import Document
from numba.core import event
from pages import ODD, assert_repeated, marked, shown_table

import msindex
from msindex.explorer.keep.recipe import Origin
from msindex.explorer.page import Page
from msindex.explorer.search.answer import Answer
from msindex.explorer.search.stated import Search
from msindex.explorer.server import listen
from msindex.explorer.shared import compiling
from msindex.explorer.shared.choices import Choices
from msindex.explorer.shared.marks import Mark
from msindex.explorer.shared.traces import POINTS, Traces

pytestmark = pytest.mark.xdist_group("explorer")


def test_drag_click_download_and_copy(served, context, capsys):
    url, index = served
    tab = browser.Tab(context, url)
    for share in (0.5, 0.2):
        with tab.new_results():
            tab.drag(share, share + 0.1)
        series, start, length = marked(tab)
        assert series == "east" and abs(start - 1000 * share) < 4 and abs(length - 100) < 4
        expected = index.search_like(series, start, length)
        shown_table(tab, expected)
    squares = np.square(list(expected[0].channel_distances.values()))
    words = tab.value("named('card_words').data.text")
    assert f"{squares[0] / squares.sum():.0%}" in [word.removesuffix(" of error") for word in words]
    assert str(expected[0].start_time)[:-3] in words
    assert tab.value("named('timeline').data.x.length") == 11

    with tab.page.expect_download() as download:
        tab.click("Download CSV")
    saved = pd.read_csv(download.value.path())
    assert saved["start"].tolist() == expected.start.tolist()
    assert saved["series"].tolist() == [name.replace("=west", "'=west") for name in expected.series]
    assert_repeated(tab, expected, capsys)

    picked = expected.series.tolist().index(ODD)
    tab.page.locator(".slick-row").nth(picked).click()
    with tab.new_results():
        tab.click("Use as query")
    assert marked(tab) == [ODD, expected.start[picked], length]
    assert tab.value("named('view').end - named('view').start") <= 3 * length * 60_000
    with tab.new_results():
        tab.click("Values")
    with tab.new_results():
        tab.page.get_by_label("Matches (k)").fill("3")
        tab.page.keyboard.press("Tab")
    shown_table(tab, index.search_like(*marked(tab), k=3, normalize=False))
    assert tab.page.get_by_text(ODD).count() > 2 and not tab.page.locator("img").count()
    assert all(
        request.startswith((url.partition("?")[0], "blob:", "data:")) for request in tab.requests
    )
    assert not tab.errors


def test_plain_messages_and_separate_tabs(served, context):
    other, tab = (browser.Tab(context, served[0]) for _ in range(2))
    tab.drag(0.85, 0.95)
    tab.page.get_by_text("has missing values, which do not count").wait_for()
    with tab.new_results():
        tab.page.get_by_label("flow").uncheck()
    tab.page.get_by_label(ODD).uncheck()
    tab.page.get_by_text("Tick at least one channel").wait_for()
    assert other.page.get_by_label("flow").is_checked()
    assert other.page.get_by_text("Drag over an event").is_visible()
    tab.page.get_by_placeholder("Search series").fill("WES")
    tab.wait("named('series').options.length == 1")
    tab.page.get_by_role("option", name="=west").click()
    tab.wait("named('heading').text.includes('=west')")


def test_zoom_and_pan(served, context):
    tab = browser.Tab(context, served[0])
    left, top, width, _ = tab.frame()
    tab.page.mouse.move(left + width / 2, top + 20)
    for _ in range(3):
        tab.page.mouse.wheel(0, -200)
    tab.wait("named('view').end - named('view').start < 900 * 60000")
    tab.click("Pan")
    before = tab.value("named('view').start")
    tab.drag(0.5, 0.4)
    tab.wait(f"named('view').start > {before}")
    assert tab.value("named('texts').data.python[0]") == ""


def test_typed_choices_are_in_the_address_and_in_the_copies(served, context, capsys):
    url, index = served
    tab = browser.Tab(context, url)
    tab.enter("Query from", "2024-01-01 03:00")
    tab.enter("until, or 3h", "1h")
    tab.click("Changes"), tab.click("More options")
    for label in ("Channels count equally", "One match per series", "Only other series"):
        tab.page.get_by_label(label).check()
    tab.page.get_by_label("A channel that stays in a range").select_option("flow")
    typed = {"Only from": "2024", "Only before": "2024-01-01 14:00", "Size within a factor": 3}
    typed |= {"Highest": 99.5, "Slower or faster, %": 10, "Uneven pace, %": 5, "Rows apart": 7}
    for field, text in typed.items():
        tab.enter(field, text)
    options = {"normalize": "center", "weights": "balanced", "one_per_series": True, "amplitude": 3}
    options |= {"without": "east", "before": 840, "where": {"flow": (None, 99.5)}}
    expected = index.search_like("east", 180, 60, stretch=0.1, warp=0.05, **options)
    tab.wait("named('texts').data.python[0].includes('exclusion=7')")
    again = browser.Tab(context, tab.page.url)
    shown_table(again, expected)
    assert_repeated(again, expected, capsys)
    assert again.page.get_by_label("Uneven pace, %").input_value() == "5"
    assert again.page.get_by_placeholder("until, or 3h").input_value() == "2024-01-01 04:00"
    assert not tab.errors and not again.errors


def test_a_part_left_out_a_threshold_and_the_overlay(served, context, capsys):
    url, index = served
    tab = browser.Tab(context, url + "&series=east&start=300&length=100")
    tab.settle()
    tab.click("Leave part out")
    with tab.new_results():
        tab.drag(0.45, 0.5)
    first, stop = map(int, tab.page.get_by_label("Query rows that do not").input_value().split(":"))
    options = {"ignore": [first <= row < stop for row in range(100)]}
    assert abs(first - 35) < 3 and abs(stop - 50) < 3
    tab.click("Overlaid")
    tab.wait("named('overlay_lines').data.xs.length == 12")
    np.testing.assert_array_equal(
        tab.value("[...named('overlay_lines').data.ys.at(-1)]"), index.values("east", 300, 500)[0]
    )
    tab.click("By rank")
    tab.wait("named('rank_points').data.rank.length > 10")
    left, top, width, height = tab.frame("ranks")
    with tab.new_results():
        tab.page.mouse.click(left + width / 2, top + height / 2)
    threshold = float(tab.page.get_by_label("Similarity at least").input_value())
    expected = index.search_like("east", 300, 100, k=None, min_similarity=threshold, **options)
    assert_repeated(tab, expected, capsys)
    assert sum(tab.value("named('counts').data.count")) == len(expected) and not tab.errors


def test_go_to_hover_and_a_year_on_the_axis(served, context):
    tab = browser.Tab(context, served[0])
    tab.enter("Go to a date", "soon")
    tab.page.get_by_text("Cannot read 'soon' as a time").wait_for()
    axis = "view(named('axis').below[0])"
    labels = f"{axis}.compute_labels({axis}.tick_coords.major[0])"
    assert tab.value(f"{labels}.items[0].text").startswith("2024-01-01")
    left, top, width, height = tab.frame()
    tab.page.mouse.move(left + width / 2, top + 20)
    tab.page.get_by_text(re.compile(r"-?[0-9.]+ at 2024-01-01 08:[12]")).wait_for()
    assert height > 120


def test_a_slow_search_shows_and_gives_way_to_the_next(context, tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=400_000))
    with browser.explorer(tmp_path / "noise.npy", "--allow-origin", "LabPC:9000") as url:
        assert handshake(url, "http://LabPC:9000") == 101
        tab = browser.Tab(context, url + "&series=noise&start=0&length=5000&warp=50")
        tab.wait("document.body.classList.contains('busy')")
        with tab.page.expect_download() as download:
            tab.enter("Matches (k)", 3)
            tab.enter("Uneven pace, %", 0)
            tab.settle()
            tab.enter("Matches (k)", 4)
            tab.click("Download CSV")
        assert len(pd.read_csv(download.value.path())) == 4
        tab.wait("!document.body.classList.contains('busy')")


BAD_ADDRESSES = {
    "There is no series": {"series": ODD + "x", "start": 0, "length": 9},
    "has no rows": {"series": "east", "start": -5, "length": 10**12},
    "k must be a whole number": {"series": "east", "start": 0, "length": 9, "k": "1e999"},
    "Cannot read": {"series": "east", "start": 0, "length": 9, "after": ODD},
    "Unknown mode": {"mode": ODD},
    "There is no series 'x": {"example": f"0:9:x{ODD}"},
    "Load that again": {"example": "file:0123:0"},
    "There is no series 'y": {"within": f"y{ODD}"},
}


def test_an_address_is_not_trusted(served, context):
    (first, address), *others = BAD_ADDRESSES.items()
    tab = browser.Tab(context, f"{served[0]}&{urlencode(address)}")
    tab.page.get_by_text(first).wait_for()
    tab.drag(0.2, 0.3)
    tab.settle()
    for message, address in others:
        tab.go_to(f"?{urlencode(address)}")
        tab.page.get_by_text(message).wait_for()
        assert not tab.page.locator("img").count() and tab.page.title() == "msindex explorer"
    assert not tab.errors


def answer_to(url, path=None, **headers):
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.netloc)) as connection:
        connection.request("GET", path or f"/?{parts.query}", headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.getheader("Set-Cookie", ""), answer.read()


def handshake(url, origin, **headers):
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    headers = {"Cookie": answer_to(url)[1].split(";")[0], "Origin": origin, **upgrade} | headers
    return answer_to(url, "/ws", **{"Sec-WebSocket-Key": "a" * 22 + "=="} | headers)[0]


def test_only_the_token_and_a_known_host_open_the_door(served):
    url, own = served[0], f"http://{urlsplit(served[0]).netloc}"
    status, cookie, page = answer_to(url)
    token = url.rpartition("=")[2]
    assert url.startswith("http://127.0.0.1:") and status == 200 and "HttpOnly" in cookie
    assert token.encode() not in page
    for path in ("/", "/?token=", "/?token=%ff", "/autoload.js", "/static/js/bokeh.min.js"):
        assert answer_to(url, path)[:2] == (403, "")
        assert answer_to(url, path, Cookie=cookie.split(";")[0])[0] != 403
    assert answer_to(url, Host="localhost:9000")[0] == 200
    assert answer_to(url, Host="rebound.example:5006")[:2] == (403, "")
    assert handshake(url, own) == 101
    assert handshake(url, own, Cookie="") == handshake(url, "http://localhost:1") == 403
    assert handshake(url, "http://rebound.example", Host="rebound.example") == 403


def test_a_busy_port():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(msindex.InputError, match=r"busy.*--port"),
    ):
        listen("127.0.0.1", taken.getsockname()[1])


def opened(index):
    page = Page(Traces(index), Origin(["data"]), document := Document())
    return document, page


def test_no_match_is_a_message():
    document, page = opened(index := msindex.build(np.arange(50.0)))
    search = Search(Mark(0, 0, 40), ["0"], Choices())
    page._lists._finish(search, Answer(index, search))
    assert "No match" in document.get_model_by_name("message").text


def test_every_ticked_channel_can_be_seen(rng):
    _, page = opened(index := msindex.build(rng.normal(size=(20, 30))))
    seen = []
    page._viewer.set_channels(index.channels)
    for _ in range(3):
        seen += page._viewer._shown
        page._viewer._turn_page()
    assert seen == index.channels


@pytest.mark.parametrize("shape", [(10_000, 1, 30), (2, 1000, 30)])
def test_the_page_does_not_grow_with_the_data(rng, shape):
    document, _ = opened(msindex.build(rng.normal(size=shape)))
    assert len(document.get_model_by_name("series").options) <= 100
    assert len(document.get_model_by_name("channels").labels) <= 100
    assert len(list(document.select({"name": "lane"}))) <= 8


def test_long_series_are_thinned_with_their_spikes(rng):
    values = rng.normal(size=3_000_000)
    values[[1_234_567, 2_100_001]] = 50, -60
    trace = Traces(msindex.build(values)).trace(0, "0", 1_000_000, 2_900_000)
    assert len(trace["x"]) < POINTS + 9
    assert trace["x"][[trace["y"].argmax(), trace["y"].argmin()]].tolist() == [1_234_567, 2_100_001]


@pytest.mark.parametrize("rows", [200, 1_200_000])
def test_a_line_breaks_at_a_gap(rng, rows):
    times = np.arange(rows) + 5000 * (np.arange(rows) > rows // 2)
    trace = Traces(msindex.build(pd.DataFrame({"time": times, "a": rng.normal(size=rows)}))).trace(
        0, "a", 0, rows
    )
    (gap,) = np.flatnonzero(np.isnan(trace["y"]))
    assert trace["x"][gap - 1] <= rows // 2 < rows // 2 + 5000 < trace["x"][gap + 1]


def test_the_heading_says_when_channels_are_left_out(rng):
    document, _ = opened(msindex.build(rng.normal(size=(8, 30))))
    assert "6 of 8 channels shown" in document.get_model_by_name("heading").text


def test_the_clock_stands_still_while_compiling(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(compiling, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    before = compiling.working_clock()
    with event.trigger_event("numba:compiler_lock"), event.trigger_event("numba:compile"):
        now[0] += 30
        assert compiling.is_compiling()
    now[0] += 2
    assert not compiling.is_compiling()
    assert compiling.working_clock() - before == pytest.approx(2)
