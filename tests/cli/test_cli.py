"""The command line and the pictures."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import oracle
import pandas as pd
import pytest

import msindex
from msindex.results.plots.thinning import keep_extremes


@pytest.fixture
def logs(tmp_path, monkeypatch, rng):
    """Two files of hourly rows, and their values."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logs").mkdir()
    data = {name: rng.normal(size=(2, 300)).cumsum(axis=1) for name in ("east", "west")}
    for name, (flow, heat) in data.items():
        times = pd.date_range("2024-01-01", periods=300, freq="h")
        pd.DataFrame({"time": times, "flow rate": flow, "heat": heat}).to_csv(
            f"logs/{name}.csv", index=False
        )
    return data


def test_search_with_a_query_file(run, logs):
    heat, flow = logs["west"][::-1, 40:70] + 0.5
    dates = [f"{1 + n // 24:02}/02/2024 {n % 24}:00" for n in range(30)]
    pd.DataFrame({"t": dates, "HEAT": heat, "Flow_Rate": flow}).to_csv(
        "q.csv", sep=";", decimal=",", index=False
    )
    out = run(
        "search",
        "logs",
        "--query",
        "q.csv",
        "--raw",
        "--weights",
        "1,3",
        "-k",
        4,
        "--format",
        "json",
    ).out
    found = pd.DataFrame(json.loads(out))
    oracle.check(found, logs, [heat, flow], 4, normalize=False, channels=[1, 0], weights=[1, 3])
    assert found.loc[0, ["end", "start_time"]].tolist() == [70, "2024-01-02T16:00:00"]


def test_build_add_check_and_search_a_stored_index(run, logs):
    assert "277 windows" in run("build", "logs/east.csv", "--window", 24, "-o", "ix").out
    run("add", "ix", "logs/west.csv")
    assert "'east', 'west'" in run("info", "ix").out and "whole" in run("check", "ix").out
    like = ("--like", "west", "--start", "2024-01-03", "--channels", "heat", "--format", "csv")
    stored = run("search", "ix", *like).out
    assert stored == run("search", "logs", *like, "--length", 24).out
    query = logs["west"][1, 48:72]
    oracle.check(
        pd.read_csv(io.StringIO(stored)), logs, query, channels=[1], left_out=[("west", 25, 71)]
    )
    assert "--overwrite" in run("build", "logs", "-o", "ix", status=2).err
    assert "--extend" in run("add", "ix", "logs/west.csv", status=2).err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--center --weights balanced", {"normalize": "center", "weights": "balanced"}),
        ("--raw --mode heat=center", {"normalize": {0: False, 1: "center"}}),
        ("--ignore 2:5,20,22:", {"ignore": np.isin(np.arange(24), [2, 3, 4, 20, 22, 23])}),
        ("--after 2024-01-05 --before 250", {"after": "2024-01-05", "before": 250}),
        ("--without east --weights heat=3", {"without": "east", "weights": [1, 3]}),
        ("--starts west=3,2024-01-09 --starts east=9", {"starts": {"west": [3, 192], "east": 9}}),
        ("--where heat=-5: --where flow_rate=:9", {"where": {1: (-5, None), 0: (None, 9)}}),
        ("--amplitude heat=0.5:1.5", {"amplitude": {"heat": (0.5, 1.5)}}),
        ("--amplitude 2 --min-similarity 0.3", {"amplitude": 2, "min_similarity": 0.3, "k": None}),
    ],
)
def test_each_search_option_means_what_it_does_in_python(run, logs, flags, options):
    marked = "search logs --like east --start 2024-01-03 --length 1d --format json"
    output = run(*marked.split(), *flags.split())
    expected = msindex.build("logs").search_like("east", 48, 24, **options)
    assert len(expected) > 1
    assert [(one["series"], one["start"], one["similarity"]) for one in json.loads(output.out)] == [
        (one.series, one.start, one.similarity) for one in expected
    ]
    assert "rows 48 to 71 of east, 2024-01-03 00:00:00 to 2024-01-03 23:00:00" in output.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--raw --center", "one of"),
        ("--mode heat=shape", "Unknown mode 'shape'"),
        ("--ignore 5:2", "empty"),
        ("--ignore 20:99", "past the query"),
        ("--where heat", "Write --where like"),
        ("--where heat=3", "needs a range"),
        ("--amplitude big", "needs a number"),
        ("--end 90", "not both"),
    ],
)
def test_badly_spelled_options(run, logs, flags, message):
    marked = "search logs --like east --start 48 --length 24"
    assert message in run(*marked.split(), *flags.split(), status=2).err


def test_notes_go_to_standard_error_and_help_is_grouped(run, logs):
    marked = "search logs --like east --start 48 --end 72 --where heat=900: --format json"
    output = run(*marked.split())
    assert json.loads(output.out) == [] and "note: No window passes" in output.err
    titles = [line for line in run("search", "--help").out.splitlines() if line[:1].isalpha()]
    assert titles[2:6] == [
        "The query:",
        "Options:",
        "How windows are compared:",
        "Which windows count:",
    ]


def test_like_may_be_left_out_for_one_series(run, logs):
    rows = run("search", "logs/east.csv", "--start", 5, "--length", 20, "-k", 3).out.splitlines()
    assert [row.split()[:2] for row in rows[1:]] == [["1", "east"], ["2", "east"], ["3", "east"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("search logs --start 5 --length 9", "--like"),
        ("search logs --like wset --start 5 --length 9", "Did you mean 'west'"),
        ("search logs --like west --start 5", "--length"),
        ("search logs --like west --start 5 --length 9 --channels haet", "Did you mean 'heat'"),
        ("search logs --like west --start 5 --length 9 --weights a", "--weights"),
        ("search logs --like west --start 5 --length 9 --plot x.gif", ".png"),
        ("search logs --like west --start 5 --length 9 --format xml", "--format"),
        ("search logs", "--query"),
        ("search nowhere --start 1", "No such file"),
        ("info logs --date-order x", "date_order"),
        ("check logs", "not a stored index"),
        ("build logs -o logs", "not an index"),
    ],
)
def test_bad_input_exits_with_2(run, logs, arguments, message):
    output = run(*arguments.split(), status=2)
    assert message in output.err and not output.out and "Traceback" not in output.err


def test_many_missing_windows_mention_fill(run, tmp_path):
    rows = [f"{n},{'NA' if n % 10 == 9 and n > 20 else np.sin(n)}" for n in range(1000, 0, -1)][
        ::-1
    ]
    (tmp_path / "gaps.csv").write_text("\n".join(["time,a", *rows]))
    search = ("search", tmp_path / "gaps.csv", "--start", 0, "--length", 15)
    assert "--fill" in run(*search, "--fill", 0).err
    assert "--fill" not in run(*search).err


def test_names_stay_text(run, tmp_path, rng):
    name = "=1+1;[red]\x1b[2J $\\frac$"
    path, picture = tmp_path / "odd.parquet", tmp_path / "odd.svg"
    pd.DataFrame({"series": name, "_$x^$": rng.normal(size=99)}).to_parquet(path)
    search = ("search", path, "--start", 0, "--length", 9)
    table = run(*search, "--plot", picture).out + run("info", path).out
    assert "[red]\\x1b[2J" in table and "\x1b" not in table
    assert "_$x^$" in picture.read_text()
    assert list(csv.reader(io.StringIO(run(*search, "--format", "csv").out)))[1][0].startswith(
        "'=1+1"
    )
    assert json.loads(run(*search, "--format", "json").out)[0]["series"] == name


@pytest.mark.parametrize(
    ("ending", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plot(logs, tmp_path, ending, magic):
    matches = msindex.search("logs", logs["west"][1, 40:70] * 3 + 7, k=3, channels="heat")
    figure = matches.plot(tmp_path / f"p.{ending}")
    assert (tmp_path / f"p.{ending}").read_bytes().startswith(magic)
    queried, other = figure.axes[0], figure.axes[3]
    assert (queried.get_ylabel(), other.get_ylabel(), len(other.lines)) == ("heat", "flow rate", 1)
    np.testing.assert_allclose(queried.lines[-1].get_ydata(), logs["west"][1, 40:70])


def test_thinning_keeps_spikes_and_gaps(rng):
    values = rng.normal(size=100_003)
    values[[7, 50_001, 100_001]] = 99, -99, 98
    values[8], values[70_000:71_000] = np.nan, np.nan
    kept = keep_extremes(values, 1000)
    assert len(kept) < 1010 and {7, 50_001, 100_001} <= set(kept) and np.isnan(values[kept]).any()


def test_demo_finds_the_other_go_arounds(run):
    out = run("demo").out
    assert "Discords 1, 2, 3, 4, 5, 6 are 6 of the 6 go-arounds" in out
    assert "Matches 1, 2, 3, 4, 5 are 5 of the 5 other go-arounds" in out
    assert "3 of 3 events" in out and out.count("'go-around' matched") == 3


def test_demo_numbers_no_lone_step(run, tmp_path):
    assert "\nSearch. Query" in run("demo", "--save", tmp_path / "flights.parquet").out


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("from msindex.cli import main; main(['search', '--help'])", {"numpy", "numba", "polars"}),
        (
            "import msindex; msindex.search([1, 2, 4], [1, 2])",
            {"polars", "matplotlib", "pandas", "typer"},
        ),
    ],
)
def test_imports_are_lazy(code, heavy):
    report = f"import atexit, sys; atexit.register(lambda: print('loaded', *sys.modules)); {code}"
    done = subprocess.run(
        [sys.executable, "-c", report], capture_output=True, text=True, check=True
    )
    assert not heavy & set(done.stdout.splitlines()[-1].split())
