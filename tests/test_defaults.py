"""With no options, the answer is right, or the first remedy of a refusal makes it so."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from stored import upgrades
from stored.upgrades import BUMP, bumps, starts, table

import msindex
from msindex import InputError, Pattern
from msindex.errors import advice_of

EVENTS = [60, 160, 260]


def first_remedy(call):
    with pytest.raises(InputError) as refused:
        call()
    return advice_of(refused.value).remedies[0].options


@pytest.mark.parametrize("call", upgrades.STEPS, ids=lambda call: call.__name__)
def test_each_upgrade_step_gives_the_released_result(call):
    released = json.loads(upgrades.RESULTS.read_text())[call.__name__]
    assert call(**upgrades.STEPS[call]) == released
    try:
        assert call() != released
    except InputError as error:
        assert upgrades.STEPS[call].keys() <= advice_of(error).options


@pytest.mark.parametrize(
    ("call", "right"),
    [
        (upgrades.limit_without_k, 25),
        (upgrades.least_size, [60, 260]),
        (upgrades.empty_cell, EVENTS),
        (upgrades.outage, [60, 260]),
        (upgrades.marker, [[[5.5, 7]]]),
    ],
)
def test_the_right_answer(call, right):
    assert call() == right


@pytest.mark.parametrize("cut", [1, 7, 300])
def test_a_watcher_fills_and_pauses_as_a_search_does(cut):
    values = bumps((30, 20, 25, 28))
    values[[180, 181]], values[75] = np.nan, -9999
    data = table(values, np.arange(400) + 43_200 * (np.arange(400) >= 280))
    pattern = Pattern([table(30 * BUMP)], min_similarity=0.99)
    watcher = msindex.watch([pattern])
    alerts = [one for at in range(0, 400, cut) for one in watcher.feed(data[at : at + cut])]
    found = [one.start for one in alerts + watcher.flush()]
    assert found == starts(msindex.search(data, pattern)) == [60, 160, 360]


def test_right_data_stays_right_and_silent(rng):
    days = pd.bdate_range("2010", periods=400)
    minutes = pd.DatetimeIndex(
        np.add.outer(days[:20].values, np.arange(30).astype("m8[m]")).ravel()
    )
    for times in (days, minutes):
        data = pd.DataFrame({"a": rng.normal(size=len(times)), "pressure": 999.0}, times)
        with warnings.catch_warnings(action="error"):
            found = msindex.search(data, rng.normal(size=70), 999, channels="a", exclusion=0)
        assert len(found) == len(times) - 69
    assert not len(msindex.search([0, 1, np.nan, 3, 4], [0, 1, 2]))


@pytest.mark.parametrize("is_of_changes", [False, True])
def test_the_first_remedy_for_uneven_steps_finds_the_events(rng, is_of_changes):
    values = bumps((30, 20, 25), 600).round()
    minutes = np.cumsum(rng.uniform(0.2, 3, 1100))
    if is_of_changes:
        rows = np.flatnonzero(np.diff(values, prepend=-1))
        minutes = np.sort(np.append(rows, rows[::2] + rng.uniform(0.1, 0.6, len(rows[::2]))))
    data = table(np.interp(minutes, np.arange(len(values)), values), minutes)
    remedy = first_remedy(lambda: msindex.build(data))
    assert ("hold" in remedy) == is_of_changes
    found = msindex.build(data, **remedy).search_like(0, "2031-01-01 10:00", "38min", k=1)
    assert found[0].similarity > 0.95


def test_a_query_and_new_rows_at_another_step():
    index = msindex.build(table(bumps((30, 20, 25))))
    corners = table([0, 4, 26, 30, 26, 4, 0.0], [0, 5, 15, 19.5, 24, 34, 39])
    fine = table(np.repeat(BUMP, 6), np.arange(240) / 6)
    for query in (corners, fine):
        remedy = first_remedy(lambda query=query: index.search(query))
        assert starts(index.search(query, 3, **remedy)) == EVENTS
    index.add({"fine": fine}, **first_remedy(lambda: index.add({"fine": fine})))
    assert index.rows("fine") == msindex.build(msindex.read(fine), resample="1min").rows(0) == 40


def test_times_that_jitter_get_a_step_each(rng):
    data = table(rng.normal(size=200), 2 * np.arange(200) + rng.uniform(-5e-4, 5e-4, 200))
    np.testing.assert_allclose(msindex.read(data, resample="2min")[0][0], data["a"])


@pytest.mark.parametrize("options", [{}, {"resample": "1min"}, {"repeated": "mean"}])
def test_markers_go_before_anything_is_averaged(options):
    data = table([5, -200, 6, -9999, 7, 8.0], [0, 0, 1, 1, 2, 2] if options else None)
    with pytest.warns(UserWarning, match="read as a marker"):
        values = msindex.read(data, **options)[0][0]
    assert values[np.isfinite(values)].tolist() == ([5, 6, 7.5] if options else [5, 6, 7, 8])


def test_sheets_of_the_same_columns_can_be_joined():
    assert upgrades.sheets(**first_remedy(upgrades.sheets)) == [[[1, 5, 2, 7, 3]]]


def test_flicker_is_no_motif(rng):
    ticks = np.tile(np.append(np.zeros(37), [0.1] * 13), 10)
    events = bumps((30, 20, 25), 0) + rng.normal(0, 0.3, 120)
    motifs = msindex.build(20 + np.append(ticks, events)).motifs(30)
    assert motifs and all(one.start > 470 for motif in motifs for one in motif)


def test_what_is_fine_alerts_no_more(rng):
    wave = np.sin(np.arange(4000) / 8) + rng.normal(0, 0.02, 4000)
    baseline, new = msindex.build(wave[:3000]).baseline(32), wave[3000:].copy()
    new[500:504] += 3
    assert msindex.watch([baseline]).feed(new)
    refined = baseline.refined(new[440:560])
    assert refined.limits == baseline.limits and not msindex.watch([refined]).feed(new)
