"""Following any remedy of an error, a warning or a note makes that message go away."""

import pickle
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import msindex
from msindex.cli import main
from msindex.errors import BUILD_OPTIONS, Advice, advice_of
from msindex.explorer.shared.wording import in_page_words
from msindex.query.flags import flags, in_flags
from msindex.readers.options import OPTIONS

ROWS = 6000


def log(step="D", **changes):
    """Pulses on `a` every 200 rows, and noise on `b`."""
    rng = np.random.default_rng(0)
    pulses = np.resize(np.append(np.zeros(140), np.hanning(60)), ROWS)
    table = pd.DataFrame(
        {
            "time": pd.date_range("2000", periods=ROWS, freq=step),
            "a": 5 + pulses + rng.normal(0, 0.01, ROWS),
            "b": rng.normal(size=ROWS),
        }
    )
    for name, (rows, value) in changes.items():
        table.loc[rows, name] = value(table.loc[rows, name]) if callable(value) else value
    return table


def outage():
    return log("min", time=(slice(570, None), lambda times: times + pd.Timedelta(days=27)))


CASES = {  # a part of the message: the table, and the options besides the usual ones
    "is row 2008": (log, {"before": 2008}),
    "start is row": (log, {"start": 2005}),
    "'m' means minutes": (log, {"length": "3m"}),
    "a row every 1 d": (log, {"start": "2001-01-01T12:00", "length": "2h"}),
    "No window passes the filters on": (log, {"after": "2030-01-01", "within": ["log"]}),
    "No window passes the filters.": (log, {"where": {"b": (50.0, None)}, "amplitude": 2}),
    "overlaps the query or is skipped": (log, {"after": 120, "before": 230}),
    "place of exclusion": (log, {"exclusion": 3, "overlap": 0.5}),
    "max_results allows": (log, {"k": None, "min_similarity": 0.9, "max_results": 3}),
    "A similarity is above 0": (log, {"min_similarity": 90.0}),
    "stretch is too small": (log, {"stretch": 0.01, "length": 12}),
    "warp is less than one": (log, {"warp": 0.001}),
    "amplitude compares sizes": (log, {"normalize": "relative", "amplitude": 2}),
    "also on 'a'": (
        log,
        {"channels": ["a", "b"], "normalize": {"a": "relative"}, "amplitude": 2},
    ),
    "is not positive": (
        lambda: log(b=(slice(None), lambda b: b - 9)),
        {"channels": ["a", "b"], "normalize": "relative"},
    ),
    "others hardly count": (
        lambda: log(b=(slice(None), lambda b: 99 * b)),
        {"channels": ["a", "b"], "normalize": "center"},
    ),
    "query is constant": (lambda: log(b=(slice(300), 1.0)), {"channels": ["a", "b"]}),
    "or nearly so on 'b', which": (
        lambda: log(b=(slice(300), 1.0)),
        {"channels": ["a", "b"], "weights": "balanced", "normalize": "center"},
    ),
    "has no similarity": (lambda: log(a=(slice(300), 1.0)), {"min_similarity": 0.5}),
    "unlike the query": (lambda: log(a=(slice(900, None), 1.0)), {"k": 30}),
    "times smaller": (
        lambda: log(a=(slice(2000, None), lambda a: a / 5)),
        {"k": None, "min_similarity": 0.9},
    ),
    "falls in a pause": (outage, {"start": "2000-01-09"}),
    "longer than max_gap": (outage, {"start": 540, "length": None, "end": 620, "max_gap": "1h"}),
    "has a missing value": (lambda: log(a=([150, 151], np.nan)), {"fill": 0}),
    "in channel 'a', at sample": (
        lambda: log(a=([150], np.nan)),
        {"fill": 0, "warp": 2, "stretch": 0.1},
    ),
    "rule out": (lambda: log(a=(slice(300, None, 70), np.nan)), {"fill": 0}),
    "looks like a marker": (lambda: log(a=([7], 9999)), {}),
    "is repeated": (lambda: log(time=([1], pd.Timestamp("2000"))), {}),
    "sorted by time": (lambda: log().sample(frac=1, random_state=0), {}),
    "Mixed sampling": (lambda: log("h").drop(range(3001, ROWS, 2)), {}),
    "is not a number": (lambda: log().astype({"a": object}).replace(log()["a"][999], "E"), {}),
}
USUAL = {"start": 130, "length": 80, "channels": ["a"]}


def messages_of(path, options):
    """All that a search says."""
    fixed = [name for name in (*OPTIONS, *BUILD_OPTIONS) if name in options and name != "channels"]
    building = {name: options[name] for name in fixed}
    asking = {name: value for name, value in options.items() if name not in fixed}
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            said, failed = msindex.build(path, **building).search_like("log", **asking).notes, False
        except msindex.InputError as error:
            said, failed = [error], True
    return [advice_of(one) for one in (*said, *(one.message for one in caught))], failed


def command_line(path, options, capsys):
    with pytest.raises(SystemExit) as stop, warnings.catch_warnings(action="always"):
        main(["search", str(path), *flags(options)])
    return capsys.readouterr().err, stop.value.code


@pytest.mark.parametrize("part", CASES)
def test_each_remedy_works(part, tmp_path, capsys):
    (table, own), path = CASES[part], tmp_path / "log.csv"
    table().to_csv(path, index=False)
    options = USUAL | own
    (advice,) = [one for one in messages_of(path, options)[0] if part in one.cause]
    # The command reads only the channels of its query, so it has no others to offer.
    untried = Advice(advice.cause, *(r for r in advice.remedies if "channels" not in r.options))
    said = command_line(path, options, capsys)[0]
    assert advice.worded(in_flags) in said or untried.worded(in_flags) in said
    assert "--" not in advice and "=" not in in_page_words(advice).replace("--missing=", "")
    assert pickle.loads(pickle.dumps(advice)).options == advice.options
    definite = [one for one in advice.remedies if ... not in one.options.values()]
    assert definite
    for remedy in definite:
        if remedy.effect and "channels" in remedy.options:  # it is for reading, not for the query
            assert msindex.read(path, **remedy.options).channels == remedy.options["channels"]
            continue
        messages, failed = messages_of(path, options | remedy.options)
        assert not failed and not any(part in one for one in messages)
        assert shlex.join(flags(remedy.options)) in advice.worded(in_flags)
        said, status = command_line(path, options | remedy.options, capsys)
        assert status == 0 and part not in said


@pytest.mark.parametrize("option", ["within", "without"])
def test_a_range_beside_a_series_id(option, rng):
    index = msindex.build({"s": rng.normal(size=300), "t": rng.normal(size=300)})
    with pytest.raises(msindex.InputError, match="takes whole series") as refused:
        index.search(np.arange(9.0), **{option: {"s": (0, 100)}})
    assert advice_of(refused.value).remedies[0].options == {option: ["s"]}


def test_ignoring_while_warping(rng):
    index, options = msindex.build(rng.normal(size=300)), {"warp": 2, "ignore": np.arange(9) < 2}
    with pytest.raises(msindex.InputError) as caught:
        index.search_many([np.arange(9.0)], **options)
    remedies = advice_of(caught.value).remedies
    assert [len(index.search(np.arange(9.0), **options | one.options)) for one in remedies] == [
        10,
        10,
    ]
