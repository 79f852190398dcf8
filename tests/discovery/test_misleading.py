"""Discords and motifs that are exact and mislead: each has a note, whose remedy works."""

import numpy as np
import pandas as pd
import pytest

import msindex

FAULTS = range(500, 9600, 1000)


@pytest.fixture
def plant(rng):
    """Three cycles, and ten faults of different sizes in the first."""
    rows = np.arange(10_000)
    waves = np.sin(rows / [[8], [5], [11]]) + rng.normal(0, 0.02, (3, len(rows)))
    for number, start in enumerate(FAULTS):
        waves[0, start : start + 25] += np.sin(np.arange(25) * (0.5 + number / 4)) * 0.5
    return pd.DataFrame(waves.T, columns=list("abc"))


def faults_in(found):
    return sum(any(one.start - 25 < start < one.end for one in found) for start in FAULTS)


def followed(table, words, length=50, **options):
    """The discords with and without the note's remedy, which must end it."""
    index = msindex.build(table)
    before = index.discords(length, **options)
    (note,) = [one for one in before.notes if words in one]
    after = index.discords(**{"length": length} | options | note.remedies[0].options)
    assert words not in "".join(after.notes)
    return before, after


def test_clean_data_has_no_note_and_its_table_names_the_channel(plant):
    index = msindex.build(plant)
    found = index.discords(50)
    assert found.notes == [] == index.discords(50, 5, after=5000, against={"before": 5000}).notes
    table = found.to_polars()
    assert faults_in(found) == 10 and set(table["channel"]) == {"a"}
    shares = [one.channel_distances["a"] ** 2 / one.distance**2 for one in found]
    np.testing.assert_allclose(table["share"], shares)


def test_a_channel_that_does_not_repeat(plant, rng):
    plant["c"] = rng.normal(size=len(plant))
    before, after = followed(plant, "'c' decides")
    assert faults_in(before) < 5 and faults_in(after) == 10


def test_an_idle_channel_with_a_tiny_step(plant):
    plant["c"] = 1e-9 * (plant.index > 7200)
    before, after = followed(plant, "constant nearly always")
    assert before[0].start < 7201 < before[0].end and faults_in(after) == 10


def test_a_marker_for_missing_values(plant):
    for start in (200, 3100, 8200):
        plant.loc[start : start + start // 1000, "a"] = -9999
    assert faults_in(msindex.build(plant).discords(50)) == 10


def test_weights_that_a_fault_has_changed(plant):
    plant.loc[6000:, "b"] = 0.3
    plant["b"] *= 1000
    _, after = followed(plant, "balanced weights come", after=6000, against={"before": 6000})
    assert after.weights["b"] == pytest.approx(after.weights["a"] / 1e6, rel=0.3)


def test_a_sensor_that_goes_flat(rng):
    walk = rng.normal(size=10_000).cumsum()
    walk[4000:4070] = walk[4000]
    _, after = followed(walk, "goes flat, first at row 4,000")
    assert any(3950 < start < 4070 for start in after.start)


def test_a_ramp():
    before, after = followed(np.arange(3000) / 10, "only rounding")
    assert before.distance.max() < 1e-9 < after.distance.min()


def test_a_spike_may_be_either(plant):
    plant.loc[3000, "b"] = 9
    assert "real incident, or a bad reading" in msindex.build(plant).discords(50).notes[0]


def test_motifs_of_a_machine_at_rest(rng):
    rows = np.arange(20_000)
    index = msindex.build((rows % 500 < 200) * (5 + np.sin(rows / 4) + rng.random(len(rows)) / 5))
    (note,) = index.motifs(70, 1)[0].notes
    (motif,) = index.motifs(70, 1, **note.remedies[0].options)
    assert "at rest" in note and motif.notes == [] and motif[0].values.all()


def test_motifs_leave_out_a_constant_channel(plant, run, tmp_path):
    plant["c"] = 4.0
    index = msindex.build(plant)
    with pytest.warns(UserWarning, match="constant on 'c', so that is left out"):
        assert (
            index.motifs(50)[0].start.tolist()
            == index.motifs(50, channels=["a", "b"])[0].start.tolist()
        )
    plant.to_csv(tmp_path / "plant.csv", index=False)
    told = run("motifs", str(tmp_path / "plant.csv"), "--length", "50", "--channels", "a,b,c").err
    assert "--channels a,b" in told and "similarity" not in told


def test_a_duration_with_rows_missing(rng):
    prices = pd.DataFrame(
        {"close": rng.normal(size=2000).cumsum()}, pd.bdate_range("2010", periods=2000)
    )
    index = msindex.build(prices)
    for found in (index.discords("30d"), index.search_like(0, 100, "30d")):
        assert found[0].end - found[0].start in (21, 22)


def test_small_matches_are_noted_at_the_default_k(rng):
    bumps = np.concatenate([np.pad(np.hanning(40), 20) * size for size in [1] * 7 + [0.05] * 4])
    index = msindex.build(bumps * (1 + rng.normal(size=len(bumps)) / 100))
    (note,) = index.search_like(0, 10, 60, overlap=0).notes
    assert "times smaller" in note
