"""Reading the explorer's page."""

import ast
import json
import shlex

import pytest

from msindex.cli import main

ODD = "<img src=x onerror=document.title=1>$$x$$"


def shown_table(tab, expected):
    """Wait until the table, as painted, has these series and distances."""
    from playwright.sync_api import expect

    for column, cells in ((1, expected.series), (4, [f"{d:.4g}" for d in expected.distance])):
        expect(tab.page.locator(f".slick-cell.l{column}")).to_have_text(list(cells))


def copied(tab, label):
    tab.value("navigator.clipboard.writeText('')")
    tab.click(label)
    while not (text := tab.value("navigator.clipboard.readText()")):
        tab.page.get_by_role("button", name="Copied").first.wait_for()
    return text


def assert_repeated(tab, expected, capsys):
    """By the copied Python, and by the copied command."""
    variables = {}
    exec(copied(tab, "Copy Python"), variables)
    assert list(variables["matches"]) == list(expected) != []
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(copied(tab, "Copy command").splitlines()[0])[1:], "--format", "json"])
    rows = json.loads(capsys.readouterr().out)
    assert [row["distance"] for row in rows] == expected.distance.tolist()


def marked(tab):
    """The series, start and length of the query."""
    call = ast.parse(tab.value("named('texts').data.python[0]")).body[-1].value
    return [
        ast.literal_eval(node) for node in (*call.args, *(word.value for word in call.keywords[:2]))
    ]
