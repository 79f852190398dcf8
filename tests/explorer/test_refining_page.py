"""In the browser: judging matches, baselines, dates, and data that needs reading options."""

import json
import shlex

import browser
import numpy as np
import pytest
from pages import assert_repeated, copied
from test_whole_job import LINK, downloaded, lasting_tab, load, tab  # noqa: F401

import msindex
from msindex.cli import main

pytestmark = pytest.mark.xdist_group("explorer")


def starts(tab):  # noqa: F811
    return tab.value("named('matches').data.when")


def test_accepting_and_rejecting_matches(served, context, tab, tmp_path, capsys):  # noqa: F811
    index = served[1]
    first = index.search_like("east", 300, 100)
    tab.page.get_by_title("Reject match 1", exact=True).click()
    tab.wait_for_code("unlike=unlike")
    second = index.search(first.to_pattern().refined(unlike=[first[0]]), 11)
    assert tab.value("named('matches').data.first") == [f"{one:.3f}" for one in second.similarity]
    with tab.new_results():
        tab.page.get_by_title("Accept match 3", exact=True).click()
    expected = index.search(index.learn([second[0], second[2]], unlike=[first[0]]))
    assert f"{len(expected)} matches" in tab.value("named('status').text")
    path = downloaded(tab, "Download", tmp_path)
    assert list(index.search(msindex.Pattern.load(path), k=None)) == list(expected)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        assert_repeated(tab, expected, capsys)
    for other in (browser.Tab(context, tab.page.url), browser.Tab(context, served[0])):
        if "unlike" not in other.page.url:
            load(other, path)
        other.settle()
        other.page.get_by_text("2 examples, 1 rejected").wait_for()
        assert starts(other) == starts(tab)


def test_matches_by_date(tab):  # noqa: F811
    ranked = starts(tab)
    with tab.new_results():
        tab.page.get_by_label("Sort by date").check()
    assert starts(tab) == sorted(ranked) != ranked
    tab.click("By date")
    tab.wait("named('calendar_bars').data.period[0] == '2024-01-01'")
    assert tab.value("[...named('calendar_bars').data.count]") == [10]


def test_the_address_holds_the_list_and_a_query_keeps_its_mode(served, context, tab):  # noqa: F811
    tab.click("Unusual")
    tab.enter("rows, or 3h", "40")
    tab.wait_for_code("index.discords(length=40")
    assert "neighbour" in tab.value("named('legend').text")
    other = browser.Tab(context, tab.page.url)
    other.wait_for_code("index.discords(length=40")
    assert starts(other) == starts(tab) and "%" in other.value("named('matches').data.second[0]")
    other.click_row(0)
    other.click("Use as query")
    other.wait_for_code("normalize='center', weights='balanced'")
    other.click("Undo")
    other.wait_for_code("index.discords(length=40")


def test_a_motif_as_the_query_lists_its_occurrences(served, tab):  # noqa: F811
    tab.go_to("?channel=flow&list=motifs&list_length=100")
    tab.wait_for_code("index.motifs(length=100, channels=['flow']")
    occurs = int(tab.value("named('matches').data.first[0]"))
    tab.click_row(0)
    tab.click("Use as query")
    tab.wait_for_code("search_like")
    assert len(starts(tab)) == occurs - 1


def test_from_a_good_period_to_a_baseline_that_is_watched(context, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = np.sin(np.arange(6000) / [[8], [5]]) + np.random.default_rng(0).normal(
        0, 0.02, (2, 6000)
    )
    rows[1, 4500:4530] = 0.2
    np.savetxt("pump.csv", rows.T, "%.5f", ",", header="flow,heat", comments="")
    with browser.explorer("pump.csv") as url:
        tab = browser.Tab(context, url)
        tab.click("Baseline")
        tab.page.get_by_text("all was well").wait_for()
        tab.drag(0.05, 0.5)
        tab.wait_for_code("index.baseline(length=32")
        assert tab.value("named('matches').data.first") == [
            "heat",
            "heat",
        ]  # its shape, and its level
        assert tab.value("named('scores').visible && named('scores').y_range.end > 2")
        assert tab.value("all('cursor').length") == 1
        reloaded = browser.Tab(context, tab.page.url)
        reloaded.wait_for_code("index.baseline(length=32")
        assert starts(reloaded) == starts(tab)
        tab.page.bring_to_front()
        saved = downloaded(tab, "Download baseline", tmp_path).read_text()
        for line in copied(tab, "Copy command").splitlines():
            capsys.readouterr()
            with pytest.raises(SystemExit, match="0"):
                main(shlex.split(line)[1:])
        alerts = map(json.loads, capsys.readouterr().out.splitlines())
        assert [str(one["start"]) for one in alerts] == starts(tab)
        assert (tmp_path / "normal.baseline").read_text() == saved
        tab.page.get_by_title("Fine: alert 1").click()
        tab.wait_for_code("baseline.refined(fine)")
        refined = msindex.Baseline.load(downloaded(tab, "Download baseline", tmp_path))
        assert not starts(tab) and not msindex.watch([refined]).feed("pump.csv") and not tab.errors


def test_two_reading_options_need_no_restart(context, tmp_path):
    days = [f"0{day}/0{day + 1}/2024 {hour:02}:00" for day in range(1, 4) for hour in range(24)]
    lines = [f"{day},{at % 7}" for at, day in enumerate(days)]
    lines[30] = "the logger was restarted"
    (tmp_path / "log.csv").write_text("\n".join(["time,flow", *lines]))
    with browser.explorer(tmp_path / "log.csv") as url:
        page = context.new_page()
        page.goto(url)
        for words in ("--bad-rows skip", "--date-order dmy"):
            page.get_by_role("button", name=words).click()
        page.get_by_text("71 rows").wait_for()
