"""In the browser, on simulated logs with gaps, markers, a daily cycle and an autumn night."""

import json
import shlex

import browser
import numpy as np
import pandas as pd
import pytest
from pages import copied, marked
from test_whole_job import downloaded

from msindex.cli import main

pytestmark = pytest.mark.xdist_group("explorer")
LINK = "?series=north&start=100&length=36&channel=heat&channel=flow"


@pytest.fixture(scope="module")
def site(tmp_path_factory, context):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("site")
    times = pd.date_range("2024-10-20", periods=2000, freq="10min", tz="Europe/Paris")
    for name in ("north", "south"):
        cycle = np.sin(np.arange(2000) * np.pi / [[72], [36]]) + rng.normal(0, 0.1, (2, 2000))
        table = pd.DataFrame({"time": times.strftime("%d.%m.%Y %H:%M"), "heat": 20 + 5 * cycle[0]})
        table["flow"] = 50 + 9 * cycle[1]
        table[[f"spare{n}" for n in range(8)]] = rng.normal(size=(2000, 8))
        table.loc[[300, 301, 700], "heat"] = -9999
        table.loc[1500:1505, "flow"] += 30
        table.drop(range(1200, 1300)).round(2).to_csv(folder / f"{name}.csv", index=False)
    with browser.explorer(folder, "--timezone", "Europe/Paris", "--fill", 1) as url:
        yield browser.Tab(context, f"{url}&{LINK[1:]}")


@pytest.fixture
def tab(site):
    site.wait("!!window.onpopstate")
    step = site.value("named('state').data.step[0]")
    site.go_to(LINK)
    site.wait(f"named('state').data.step[0] > {step} && location.search.includes('mode=')")
    site.wait_for_code("search_like('north', start=100, length=36")
    yield site
    assert not site.errors


def watched(tab, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(shlex.split(copied(tab, "Copy command").splitlines()[-1])[1:])
    return sorted(
        (one["series"], one["start"])
        for one in map(json.loads, capsys.readouterr().out.splitlines())
    )


def listed(tab, folder):
    table = pd.read_csv(downloaded(tab, "Download CSV", folder))
    return sorted(zip(table["series"], table["start"], strict=True))


@pytest.mark.parametrize("way", ["name", "other list", "unusual"])
def test_the_file_and_the_line_give_the_list(tab, way, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if way == "name":
        tab.page.get_by_placeholder("Name of the pattern").fill("morning")
    else:
        tab.click("Unusual")
        tab.wait_for_code("index.discords(")
    if way == "unusual":
        tab.click_row(0)
        tab.click("Use as query")
        tab.wait_for_code("weights='balanced'")
        tab.page.get_by_title("Reject match 3", exact=True).dblclick()
        tab.wait_for_code("unlike=unlike")
        tab.page.get_by_text("1 example, 1 rejected").wait_for()
    downloaded(tab, "Download", tmp_path)
    tab.wait_for_code("msindex.Pattern(")
    assert watched(tab, capsys) == listed(tab, tmp_path) != []


def test_a_baselines_list_is_that_of_its_line(tab, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tab.go_to("?channel=flow&list=baseline&good=0:1000:north")
    tab.wait_for_code("index.baseline(")
    downloaded(tab, "Download baseline", tmp_path)
    alerts = watched(tab, capsys)
    assert alerts == listed(tab, tmp_path) and {name for name, _ in alerts} == {"north", "south"}


def test_a_careful_drag_after_a_repeating_shape(tab):
    tab.click("Repeats")
    tab.wait_for_code("index.motifs(")
    tab.click_row(0)
    tab.click("Use as query")
    tab.wait_for_code("min_similarity=0.9, overlap=0")
    left, top, width, height = tab.frame()
    with tab.new_results():
        tab.page.mouse.move(left + 0.1 * width, top + height / 2)
        tab.page.mouse.down()
        tab.page.wait_for_timeout(500)
        tab.page.mouse.move(left + 0.3 * width, top + height / 2, steps=4)
        tab.page.mouse.up()
    assert "min_similarity" not in tab.value("named('texts').data.python[0]")


def test_typed_places_and_numbers(tab):
    tab.enter("Go to a date", "2031-01-01")
    tab.page.get_by_role("alert").get_by_text("outside series").wait_for()
    for text in ("25.10.2024 8:00", "9:00", "9:00"):
        tab.value("named('view').start -= 6e6")
        before = tab.value("named('view').start")
        tab.enter("Go to a date", text)
        tab.wait(f"named('view').start != {before} && !named('go').value")
    assert not tab.page.get_by_role("alert").count()
    tab.enter("Similarity at least", "0,8")
    tab.wait_for_code("min_similarity=0.8")
    second_pass = 7 * 144 + 20
    tab.go_to(f"?series=north&start={second_pass}&length=36&channel=heat")
    tab.wait_for_code(f"start={second_pass}")
    tab.enter("until, or 3h", "3h")
    tab.wait_for_code("length=18")
    assert marked(tab) == ["north", second_pass, 18]
    tab.click("Tick all")
    tab.wait_for_code("'spare7'")


def test_a_list_stays_with_its_series_on_a_reload(tab, context):
    tab.click("Unusual")
    tab.click("This series")
    tab.page.get_by_role("option", name="south").click()
    tab.wait_for_code("within=['south']")
    browser.Tab(context, tab.page.url).wait_for_code("within=['south']")


def test_reading_options_add_up_and_can_be_taken_back(context, tmp_path):
    times = pd.date_range("2024-01-01", periods=1400, freq="min")
    words = np.where(np.arange(1400) % 3, "OFF", np.cos(np.arange(1400)).round(3).astype(str))
    table = pd.DataFrame({"time": times, "a": np.sin(np.arange(1400) / 5), "b": words})
    table.loc[7, "a"] = -9999
    table.to_csv(tmp_path / "log.csv", index=False)
    with browser.explorer(tmp_path / "log.csv", "--missing", "ERR", "--resample", "2min") as url:
        page = browser.Tab(context, f"{url}&series=log&start=50&length=20&channel=a").page
        page.get_by_text("is read as a marker").wait_for()
        for words in ("Read again with --missing OFF", "--resample 2min ✕"):
            with page.expect_navigation(url=lambda _: True, wait_until="load"):
                page.get_by_role("button", name=words).click()
            page.get_by_role("button", name="--missing ERR --missing OFF").wait_for()
        page.wait_for_url("**start=100&length=39*")
