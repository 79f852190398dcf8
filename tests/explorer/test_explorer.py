"""The explorer, from the server to a real browser."""

import ast
import http.client
import json
import shlex
import socket
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import browser
import numpy as np
import pandas as pd
import pytest
from bokeh.document import Document

import msindex
from msindex.cli import main
from msindex.explorer.page import Page
from msindex.explorer.recipe import Mark, Origin
from msindex.explorer.server import listen
from msindex.explorer.traces import POINTS, Traces

pytestmark = pytest.mark.xdist_group("explorer")
ODD = "<img src=x onerror=document.title=1>$$x$$"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("explorer") / "my logs.parquet"
    table = pd.DataFrame({"series": np.repeat(["east", "=west", ODD], 1000)})
    table["time"] = np.tile(pd.date_range("2024-01-01", periods=1000, freq="min"), 3)
    table["flow"], table[ODD] = rng.normal(size=(2, 3000)).cumsum(axis=1)
    table.loc[900:910, "flow"] = np.nan
    table.to_parquet(path)
    index = msindex.build(path)
    index.search([1, 2], channels=0)
    with browser.explorer(path) as url:
        yield url, index


@pytest.fixture(scope="module")
def context():
    if browser.CHROMIUM is None:
        pytest.skip("the browser tests need Chromium on the PATH")
    with browser.chromium() as context:
        yield context


def shown_table(tab, expected):
    """Wait until the table, as painted, has these series and distances."""
    from playwright.sync_api import expect

    for column, cells in ((1, expected.series), (3, [f"{d:.4g}" for d in expected.distance])):
        expect(tab.page.locator(f".slick-cell.l{column}")).to_have_text(list(cells))


def copied(tab, label):
    tab.click(label)
    tab.page.get_by_role("button", name="Copied").wait_for()
    text = tab.value("navigator.clipboard.readText()")
    tab.page.get_by_role("button", name=label).wait_for()
    return text


def marked(tab):
    """The series, start and length of the query."""
    call = ast.parse(tab.value("named('texts').data.python[0]")).body[-1].value
    return [
        ast.literal_eval(node) for node in (*call.args, *(word.value for word in call.keywords[:2]))
    ]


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
    assert f"{squares[0] / squares.sum():.0%}" == tab.value("named('card_words').data.text[2]")

    with tab.page.expect_download() as download:
        tab.click("Download CSV")
    saved = pd.read_csv(download.value.path())
    assert saved["start"].tolist() == expected.start.tolist()
    assert saved["series"].tolist() == [name.replace("=west", "'=west") for name in expected.series]
    variables = {}
    exec(copied(tab, "Copy Python"), variables)
    assert list(variables["matches"]) == list(expected)
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(copied(tab, "Copy command"))[1:], "--format", "json"])
    assert [
        row["distance"] for row in json.loads(capsys.readouterr().out)
    ] == expected.distance.tolist()

    picked = expected.series.tolist().index(ODD)
    tab.page.locator(".slick-row").nth(picked).click()
    with tab.new_results():
        tab.click("Use as query")
    assert marked(tab) == [ODD, expected.start[picked], length]
    assert tab.value("named('view').end - named('view').start") <= 3 * length * 60_000
    with tab.new_results():
        tab.click("Raw values")
    with tab.new_results():
        tab.page.get_by_label("Matches (k)").fill("3")
        tab.page.keyboard.press("Tab")
    shown_table(tab, index.search_like(*marked(tab), k=3, normalize=False))
    assert tab.page.get_by_text(ODD).count() > 2 and not tab.page.locator("img").count()
    assert all(request.startswith((url, "blob:", "data:")) for request in tab.requests)
    assert not tab.errors


def test_plain_messages_and_separate_tabs(served, context):
    other, tab = (browser.Tab(context, served[0]) for _ in range(2))
    tab.drag(0.85, 0.95)
    tab.page.get_by_text("has missing values in flow").wait_for()
    with tab.new_results():
        tab.page.get_by_label("flow").uncheck()
    tab.page.get_by_label(ODD).uncheck()
    tab.page.get_by_text("Tick at least one channel").wait_for()
    assert other.page.get_by_label("flow").is_checked()
    assert other.page.get_by_text("Drag over a stretch").is_visible()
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
    tab.click("Drag pans")
    before = tab.value("named('view').start")
    tab.drag(0.5, 0.4)
    tab.wait(f"named('view').start > {before}")
    assert tab.value("named('texts').data.csv[0]") == ""


def test_other_origins_are_refused(served):
    def handshake(origin):
        connection = http.client.HTTPConnection(urlsplit(served[0]).netloc)
        upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
        connection.request(
            "GET",
            "/ws",
            headers={"Origin": origin, "Sec-WebSocket-Key": "a" * 22 + "==", **upgrade},
        )
        with closing(connection):
            return connection.getresponse().status

    assert served[0].startswith("http://127.0.0.1:")
    assert handshake("http://localhost:1") == 403
    assert handshake(served[0].rstrip("/")) == 101


def test_a_busy_port():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(msindex.InputError, match=r"busy.*--port"),
    ):
        listen("127.0.0.1", taken.getsockname()[1])


def opened(index):
    document, page = Document(), Page(index, Traces(index), Origin(["data"]))
    page.attach(document)
    return document, page


def test_no_match_is_a_message():
    document, page = opened(msindex.build(np.arange(50.0)))
    page._mark(Mark(0, 0, 40))
    assert "No match" in document.get_model_by_name("message").text


@pytest.mark.parametrize("shape", [(10_000, 1, 30), (1, 1000, 30)])
def test_the_page_does_not_grow_with_the_data(rng, shape):
    document, _ = opened(msindex.build(rng.normal(size=shape)))
    assert len(document.get_model_by_name("series").options) <= 100
    assert len(document.get_model_by_name("channels").labels) <= 100
    assert len(list(document.select({"name": "lane"}))) <= 6


def test_long_series_are_thinned_with_their_spikes(rng):
    values = rng.normal(size=3_000_000)
    values[[1_234_567, 2_100_001]] = 50, -60
    trace = Traces(msindex.build(values)).trace(0, "0", 1_000_000, 2_900_000)
    assert len(trace["x"]) < POINTS + 9
    assert trace["x"][[trace["y"].argmax(), trace["y"].argmin()]].tolist() == [1_234_567, 2_100_001]


def test_only_the_public_api_is_used():
    helpers = {"msindex", "msindex.series.names", "msindex.views.export", "msindex.views.thinning"}
    for source in (Path(msindex.__file__).parent / "explorer").glob("*.py"):
        for node in ast.walk(ast.parse(source.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("msindex"):
                assert node.module in helpers or node.module.startswith("msindex.explorer")
            if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                assert ast.unparse(node.value) == "self"
