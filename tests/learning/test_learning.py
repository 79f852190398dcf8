"""Learning from simulated events, and evaluating by the definition."""

import json

import numpy as np
import oracle
import pandas as pd
import pytest

import msindex
from msindex import InputError, Pattern

pytestmark = pytest.mark.usefixtures("folder")
STALL = -np.hanning(60) * np.linspace(1, 2, 60)
STARTS = list(range(300, 12_000, 600))
TIMES = pd.date_range("2024-03-13", periods=12_000, freq="min", tz="Europe/Paris")


@pytest.fixture(scope="module")
def pump():
    """Stalls, and look-alikes that are far smaller."""
    rng = np.random.default_rng(0)
    flow = rng.normal(50, 0.05, len(TIMES))
    for start in STARTS:
        flow[start : start + 60] += rng.uniform(8, 12) * STALL + rng.normal(0, 0.7, 60)
        flow[start + 200 : start + 260] += STALL
    flow[5000:5020] = np.nan
    return pd.DataFrame({"time": TIMES, "flow": flow})


@pytest.fixture(scope="module")
def index(pump):
    return msindex.build(pump)


def events(starts=STARTS):
    return pd.DataFrame({"start": starts, "end": np.add(starts, 60)})


@pytest.mark.parametrize("complete", [False, True])
def test_later_events_are_found(index, complete, recwarn):
    options = {"complete": complete, "before": 6000, "name": "stall"}
    known = events() if complete else events(STARTS[:5])
    seen = []
    pattern = index.learn(known, progress=lambda *step: seen.append(step), **options)
    assert pattern._content() == index.learn(known, threads=1, **options)._content()
    result = index.evaluate(pattern, events(), after=6000)
    assert (result.precision, result.recall, len(result.found)) == (1, 1, 10)
    assert seen[-1][0] == seen[-1][1] and not recwarn.list
    pattern.save("stall.json")
    assert Pattern.load("stall.json").notes == pattern.notes != [] == Pattern([STALL]).notes


def test_what_is_given_is_kept(index):
    given = {"normalize": "center", "stretch": 0.1, "amplitude": 3, "min_similarity": 0.8}
    pattern = index.learn(events(), complete=True, unlike=events([500]), before=3000, **given)
    assert given.items() <= pattern._question.given.items() and len(pattern.unlike) == 1


def test_matches_are_events(index):
    found = index.search_like(0, 300, 60, k=4, normalize="center")
    assert index.learn(found)._content() == index.learn(list(found))._content()
    assert index.learn(found)._question.comparison.normalize == "center"


def test_events_that_are_not_alike(rng):
    index = msindex.build(np.convolve(rng.normal(size=20_000), np.ones(8)))
    with pytest.warns(UserWarning, match="not alike"):
        assert "not alike" in index.learn(events([900, 4000, 7000, 9500, 15_000])).notes[0]


def local(row, form):
    return TIMES[row].strftime(form)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("start,end", lambda row: f"{row},{row + 60}"),
        ("Stall log\n\nNote;END;Start", lambda row: f"x; {row + 60}; {row}\n"),
        (
            "Start time\tEnd time",
            lambda row: "\t".join(local(at, "%d/%m/%Y %H:%M") for at in (row, row + 60)),
        ),
        (
            "From,To",
            lambda row: ",".join(TIMES[at].tz_convert("UTC").isoformat() for at in (row, row + 60)),
        ),
        (
            "date,start,end",
            lambda row: f"{local(row, '%d.%m.%y,%H:%M')},{local(row + 60, '%H:%M')}",
        ),
        ("begin,duration", lambda row: f"{local(row, '%b %d %Y %I:%M %p')},1h"),
    ],
)
def test_a_file_as_people_keep_it(index, header, line, tmp_path):
    rows = [300, 1400, 2100]
    (tmp_path / "stalls.csv").write_text("\n".join([header, *map(line, rows)]), "utf-8-sig")
    found = index.evaluate(Pattern([STALL], min_similarity=1), tmp_path / "stalls.csv").missed
    assert found.select("start", "end").rows() == [(row, row + 60) for row in rows]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2031-01-01 10:00,2031-01-01 11:00", "outside"),
        ("11990,12050", "outside"),
        ("960,900", "reversed"),
        ("900,901", "too short"),
        ("900,", "empty"),
        ("soon,960", "'soon' is not"),
    ],
)
def test_a_bad_event_is_named_by_its_line(index, line, cause, tmp_path):
    (tmp_path / "stalls.csv").write_text(f"start,end\n300,360\n\n{line}\n1500,1560\n")
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        index.learn(tmp_path / "stalls.csv")


def test_an_event_with_missing_values_is_left_out(index):
    events([300, 4990, 900, 1500]).to_csv("stalls.csv", index=False)
    with pytest.warns(UserWarning, match="missing values: stalls.csv, line 3"):
        assert len(index.learn("stalls.csv").examples) == 3
    with pytest.raises(InputError, match="at least two"):
        index.learn("stalls.csv", before=400)


@pytest.mark.parametrize("seed", range(12))
def test_an_evaluation_follows_the_definition(seed):
    rng = np.random.default_rng(seed)
    data = [rng.normal(size=(1, 600)).cumsum(axis=1) for _ in range(2)]
    starts = rng.choice(550, 14, replace=False).tolist()
    known = sorted((at % 2, one, one + int(rng.integers(12, 40))) for at, one in enumerate(starts))
    examples = [data[series][:, start:end] for series, start, end in known[:2]]
    options = {"min_similarity": 0.85, "stretch": 0.1 * (seed % 2)}
    result = msindex.build(data).evaluate(Pattern(examples, **options), known)
    found, false = [], [0, 0]
    for series, start, end, example, _ in oracle.events(data, examples, **options):
        holding = [
            one for one in known if one[0] == series and one[1] <= (start + end) // 2 < one[2]
        ]
        new = [one for one in holding if one not in found][:1]
        found += new
        false[example] += not new
    right = len(set(found) - set(known[:2]))
    assert (result.recall, result.f1) == pytest.approx(
        (right / 12, 2 * right / (right + sum(false) + 12))
    )
    assert result.by_example["false"].to_list() == false and len(result.found) == right
    windows = oracle.pattern_windows(data, examples, stretch=options["stretch"])
    for series, start, end, similarity in result.missed.rows():
        scores = [w[0] for w in windows if w[1] == series and start <= (w[2] + w[4]) // 2 < end]
        assert similarity >= 1 - min(scores) - 1e-9
        assert seed % 2 or similarity == pytest.approx(max(1 - min(scores), 0))
    assert result.missed.drop("similarity").rows() == [one for one in known[2:] if one not in found]


def test_from_a_file_to_alerts_and_figures(pump, run, tmp_path):
    pump.to_csv("pump.csv", index=False)
    events(STARTS[:5]).to_csv("five.csv", index=False)
    events().to_csv("all.csv", index=False)
    run("build", "pump.csv", "-o", "stored")
    assert "flatter" in run("learn", "stall.json", "stored", "--events", "five.csv").out
    alerts = map(json.loads, run("watch", "stall.json", "--data", "pump.csv").out.splitlines())
    np.testing.assert_allclose([one["start"] for one in alerts], STARTS, atol=3)
    evaluating = ("evaluate", "stall.json", "pump.csv", "--events", "all.csv")
    assert "15 of 15 events" in run(*evaluating, "--plot", "limits.png").out
    assert json.loads(run(*evaluating, "--format", "json").out)["f1"] == 1
    assert (tmp_path / "limits.png").exists()


def test_quiet_data_does_not_make_the_limit_accept_anything():
    flow = 9 + np.arange(2000) ** 2 % 5 / 100
    flow[300:360] -= 8 * np.hanning(60)
    flow[900:960] -= 8 * np.hanning(60) ** 1.2
    pattern = msindex.build(flow).learn(events([300, 900]))
    flow[1500:1560] += 4 * np.sin(np.arange(60) / 4)
    assert sorted(msindex.search(flow, pattern).start) == [300, 900]
