"""In the browser: from a discord or a motif to a pattern's file, and the ways back."""

import json
import shlex

import browser
import numpy as np
import pandas as pd
import pytest
from pages import ODD, assert_repeated, copied, marked

import msindex
from msindex.cli import main

pytestmark = pytest.mark.xdist_group("explorer")
LINK = "?series=east&start=300&length=100"


@pytest.fixture(scope="module")
def lasting_tab(served, context):
    return browser.Tab(context, f"{served[0]}&{LINK[1:]}")


@pytest.fixture
def tab(lasting_tab):
    tab = lasting_tab
    tab.page.bring_to_front()
    tab.page.set_viewport_size({"width": 1440, "height": 900})
    tab.wait("!!window.onpopstate")
    step = tab.value("(named('picture').active = 0) || named('state').data.step[0]")
    tab.go_to(LINK)
    tab.wait(f"named('state').data.step[0] > {step} && location.search.includes('mode=')")
    tab.wait_for_code("search_like('east', start=300, length=100")
    yield tab
    assert not tab.errors


def downloaded(tab, label, folder):
    with tab.page.expect_download() as download:
        tab.click(label)
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def load(tab, path):
    with tab.page.expect_file_chooser() as chooser:
        tab.click("Load")
    chooser.value.set_files(path)


def is_faulty(field):
    return field.evaluate("input => getComputedStyle(input).borderColor") == "rgb(179, 38, 30)"


def test_from_nothing_marked_to_a_discord_as_the_query(served, context, tmp_path):
    url, index = served
    tab = browser.Tab(context, url)
    tab.click("See what is unusual")
    tab.wait_for_code("index.discords(length=100")
    tab.enter("rows, or 3h", "1h")
    tab.click("This series")
    tab.wait_for_code("within=['east']")
    expected, variables = index.discords(60, within="east"), {}
    exec(copied(tab, "Copy Python"), variables)
    assert list(variables["discords"]) == list(expected)
    assert (
        pd.read_csv(downloaded(tab, "Download CSV", tmp_path))["start"].tolist()
        == expected.start.tolist()
    )
    tab.click_row(1)
    tab.wait("named('view').end - named('view').start <= 180 * 60000")
    tab.click_row(1)
    tab.wait_for_code("search_like")
    assert marked(tab) == ["east", expected.start[1], 60]
    assert not tab.errors


def test_repeats_at_the_marked_length(served, tab, capsys):
    tab.page.get_by_label(ODD).uncheck()
    tab.click("Repeats")
    tab.wait_for_code("index.motifs(length=100, channels=['flow']")
    expected = served[1].motifs(100, channels="flow")
    assert tab.value("named('matches').data.first") == [str(len(one)) for one in expected] != []
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(copied(tab, "Copy command"))[1:], "--format", "json"])
    assert len(json.loads(capsys.readouterr().out)) == sum(map(len, expected))
    tab.click_row(0)
    tab.click("Use as query")
    tab.wait_for_code("search_like")
    assert marked(tab) == [expected[0][0].series, expected[0][0].start, 100]


def test_a_long_discovery_shows_progress_and_stops(context, tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=1_000_000))
    with browser.explorer(tmp_path / "noise.npy") as url:
        tab = browser.Tab(context, url)
        tab.click("See what is unusual")
        tab.page.get_by_role("progressbar").wait_for()
        tab.click("Stop")
        tab.page.get_by_text("Stopped.").wait_for()
        tab.wait("!document.body.classList.contains('busy')")
        tab.click("Start")
        tab.page.get_by_role("progressbar").wait_for()


def test_a_pattern_is_made_saved_watched_and_loaded(
    served, context, tab, tmp_path, monkeypatch, capsys
):
    url, index = served
    monkeypatch.chdir(tmp_path)
    examples = [index.search(index.values("east", 300, 400), 1)[0]]
    examples.append(index.search_like("east", 300, 100)[2])
    tab.click_row(2)
    tab.click("Add as example")
    tab.enter("Name of the pattern", f"../{ODD}")
    tab.enter("Similarity at least", 0.6)
    tab.wait_for_code("min_similarity=0.6")
    expected = index.search(msindex.Pattern(examples, min_similarity=0.6), k=None)
    path = downloaded(tab, "Download", tmp_path)
    assert list(index.search(saved := msindex.Pattern.load(path), k=None)) == list(expected)
    assert saved.name == f"../{ODD}" and not tab.page.locator("img").count()
    assert_repeated(tab, expected, capsys)
    watch = shlex.split(copied(tab, "Copy command").splitlines()[-1])
    with pytest.raises(SystemExit, match="0"):
        main(watch[1:])
    alerts = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert {(one["series"], one["start"]) for one in alerts} == {
        (one.series, one.start) for one in expected
    }

    other = browser.Tab(context, url)
    load(other, path)
    other.wait_for_code("Pattern.load")
    assert_repeated(other, expected, capsys)
    reloaded = browser.Tab(context, other.page.url)
    reloaded.wait_for_code("Pattern.load")
    reloaded.page.get_by_title("Remove example 0").click()
    reloaded.page.get_by_text("1 example", exact=True).wait_for()
    (left,) = msindex.Pattern.load(downloaded(reloaded, "Download", tmp_path)).examples
    np.testing.assert_array_equal(left, examples[1].values)

    tab.page.get_by_title("Remove example 0").click()
    tab.wait_for_code(f"for rows in [{(examples[1].series, examples[1].start, examples[1].end)}]")


def test_a_loaded_pattern_keeps_options_that_the_form_lacks(served, tab, tmp_path):
    index = served[1]
    options = {"normalize": {0: "center"}, "weights": [2, 1], "warp": 3, "inverted": True}
    pattern = msindex.Pattern([index.values("=west", 10, 70)], **options)
    pattern.save(tmp_path / "own.json")
    load(tab, tmp_path / "own.json")
    tab.wait_for_code("Pattern.load")
    expected = index.search(pattern)
    assert tab.value("named('matches').data.first") == [f"{one:.3f}" for one in expected.similarity]
    assert list(index.search(msindex.Pattern.load(downloaded(tab, "Download", tmp_path)))) == list(
        expected
    )
    tab.click("Overlaid")
    tab.wait("named('overlay_lines').data.xs.length == 12")


def test_a_file_that_cannot_be_loaded_changes_nothing(tab, tmp_path):
    (tmp_path / "broken.json").write_text('{"msindex": "pattern", "format": 1')
    msindex.Pattern([{"heat": [1, 3, 2]}]).save(tmp_path / "heat.json")
    for name, message in (("broken", "broken.json is damaged"), ("heat", "Unknown channel 'heat'")):
        load(tab, tmp_path / f"{name}.json")
        tab.page.get_by_role("alert").get_by_text(message).wait_for()
    assert marked(tab) == ["east", 300, 100]


def test_only_some_series(served, tab, capsys):
    tab.click("By rank")
    tab.wait("named('counts').data.y.length == 3")
    names = [text.split(" in ", 1)[1] for text in tab.value("named('counts').data.text")]
    left, top, _, height = tab.frame("bars")
    chosen = []
    for name in ("=west", "east"):
        chosen.append(name)
        tab.page.mouse.click(left + 9, top + (names.index(name) + 0.6) * height / 10.2)
        tab.wait_for_code(f"within={chosen}")
    assert_repeated(tab, served[1].search_like("east", 300, 100, within=chosen), capsys)
    tab.click("All")
    tab.page.get_by_role("button", name="Only east").click()
    tab.wait_for_code("within=['east']")


def test_editing_the_dates_keeps_the_series_and_can_be_undone(served, tab):
    elsewhere = served[1].search_like("east", 300, 100).series.tolist().index("=west")
    tab.click_row(elsewhere)
    tab.wait("named('heading').text.includes('=west')")
    tab.enter("until, or 3h", "2h")
    tab.wait_for_code("search_like('east', start=300, length=120")
    tab.click("Values")
    tab.wait_for_code("normalize=False")
    tab.click("Undo")
    tab.wait_for_code("normalize=True")
    assert marked(tab) == ["east", 300, 120]
    tab.page.go_back()
    tab.wait_for_code("length=100")
    assert tab.page.get_by_placeholder("until, or 3h").input_value() == "2024-01-01 06:40"
    assert tab.page.get_by_role("button", name="Undo").is_disabled()
    tab.page.go_forward()
    tab.wait_for_code("length=120")


@pytest.mark.parametrize(
    ("field", "text"),
    [
        ("Similarity at least", 7),
        ("Only before", "soon"),
        ("until, or 3h", "x"),
        ("Query from", "1999"),
    ],
)
def test_an_error_stands_out_and_marks_its_field(tab, field, text):
    if tab.value("named('more').label").startswith("More"):
        tab.click("More options")
    tab.enter(field, text)
    tab.page.get_by_role("alert").wait_for()
    tab.page.locator(".faulty").wait_for()  # which fails if there are several
    assert is_faulty(
        tab.page.get_by_label(field, exact=True).or_(tab.page.get_by_placeholder(field))
    )


def test_zoom_has_a_limit(tab):
    left, top, width, _ = tab.frame()
    tab.page.mouse.move(left + width / 2, top + 20)
    for _ in range(25):
        tab.page.mouse.wheel(0, -500)
    tab.wait("named('view').end - named('view').start < 5 * 60000")
    assert tab.value("named('view').end - named('view').start") > 3.9 * 60_000


def test_a_small_screen_shows_several_cards_with_their_sizes(tab):
    tab.page.set_viewport_size({"width": 1024, "height": 768})
    tab.wait("named('cards').x_range.end < 500")
    words = tab.value("named('card_words').data.text")
    assert sum(word.startswith("similarity") for word in words) >= 2
    assert all("…" not in word for word in words if word.startswith("size"))
    assert tab.value("document.documentElement.scrollWidth") <= 1024
    tab.value(f"named('query_in').text = 'Query in {'W' * 30}'")
    tab.wait("view(named('query_in')).el.shadowRoot.textContent.includes('WWW')")
    last, above = (
        tab.page.get_by_role("button", name=name).bounding_box() for name in ("Pan", "Show all")
    )
    assert last["x"] + last["width"] <= above["x"] + above["width"] + 1
