"""The matrix profile is that of its definition, in both precisions and with every option."""

import pickle
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
import signals
from all_pairs import AllPairs
from test_against_all_pairs import MODES, UNTIED, random_data, random_filters

import msindex
from msindex.cli import main
from msindex.discovery import all_pairs, joiner
from msindex.discovery.kernels import contenders


@pytest.fixture(params=["float32", "float64", "as needed"])
def precision(request, monkeypatch):
    """Short runs make several groups, and narrow blocks several of those."""
    if request.param != "as needed":
        monkeypatch.setattr(all_pairs, "_USUAL_RUN", 16)
        monkeypatch.setattr(all_pairs, "_RUN_LENGTHS", 0)
        monkeypatch.setattr(joiner, "_CACHED_BYTES", 0)
        monkeypatch.setattr(joiner, "_FEWEST_COLUMNS", 7)
        monkeypatch.setattr(joiner, "_USUAL_CYCLES", np.inf)
        monkeypatch.setattr(joiner, "_SLICE_CYCLES", 1e4)
        monkeypatch.setattr(all_pairs.Group, "__setattr__", forced(request.param == "float64"))


def forced(needs_doubles):
    def set_field(group, name, value):
        vars(group)[name] = needs_doubles if name == "needs_doubles" else value

    return set_field


def check(profile, every, weights, exclusion=None, against=None, **filters):
    expected = every.nearest(weights, exclusion, against, **filters)
    numbers = every.numbers_of(profile)
    assert numbers == np.flatnonzero(~np.isnan(expected)).tolist()
    matches = every.counting(**(against if isinstance(against, dict) else filters))
    rounding = 2e-12 * np.sqrt(weights @ (every.windows**2).sum(axis=2))
    places = zip(profile.neighbour_series, profile.neighbour_start.tolist(), strict=True)
    for number, distance, place in zip(numbers, profile.distance, places, strict=True):
        if expected[number] == np.inf:
            assert (distance, place) == (np.inf, (None, -1))
            continue
        other = every.numbers[place]
        gaps = every.windows[:, number] - every.windows[:, other]
        for true in (expected[number], np.sqrt(weights @ (gaps**2).sum(axis=1))):
            assert abs(distance - true) <= 2e-9 * true + rounding[number]
        assert every.open_to(number, matches, exclusion, against)[other]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("level", "noise"), [(2, 1e-7), (2, 1e-11), (1e5, 1e-9)])
def test_near_copies_are_told_apart(rng, mode, level, noise, precision):
    data = [level + np.sin(np.arange(600) * np.pi / 10) + noise * rng.normal(size=(1, 600))]
    index = msindex.build(data)
    profile = index.matrix_profile(37, normalize=mode, exclusion=0)
    for start in range(0, 560, 13):
        nearest = index.search(data[0][:, start : start + 37], 2, normalize=mode, exclusion=0)
        assert profile.distance[start] == pytest.approx(nearest.distance[1], 1e-8, 1e-300)


@pytest.mark.parametrize("seed", range(40))
def test_with_every_option(seed, precision):
    rng = np.random.default_rng(seed)
    data, length = [one + 90 for one in random_data(rng, UNTIED)], int(rng.choice([2, 9, 37]))
    data = [np.vstack([one, one[:1, ::-1]]) for one in data] if seed % 5 == 0 else data
    modes = {channel: MODES[rng.integers(4)] for channel in range(len(data[0]))}
    options = random_filters(rng, data) | {"exclusion": [None, 0, 3, 100][rng.integers(4)]}
    options["against"] = [None, "past", "own", "others", random_filters(rng, data)][seed % 5]
    weights = (0.5 + rng.random(len(modes))) * (np.arange(len(modes)) < 2 + seed % 2)
    index = msindex.build(data)
    profile = index.matrix_profile(length, normalize=modes, weights=weights, **options)
    check(profile, AllPairs(data, length, modes), weights, **options)


@pytest.mark.parametrize("mode", [True, False, "center"])
@pytest.mark.parametrize("kind", signals.KINDS, ids=lambda kind: kind.__name__)
def test_on_hard_signals(rng, kind, mode, precision):
    data, length = signals.fleet(rng, [kind], [420, 130]), int(rng.choice([5, 24, 85]))
    profile = msindex.build(data).matrix_profile(length, normalize=mode)
    check(profile, AllPairs(data, length, mode), np.ones(1))


@pytest.mark.parametrize("size", [1e-310, 1e-200, 1e-30, 1e30, 1e140])
def test_shapes_of_any_size(rng, size, precision):
    data = signals.fleet(rng, [signals.walk], [200, 200])
    data[1] *= size
    check(msindex.build(data).matrix_profile(12), AllPairs(data, 12, True), np.ones(1))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kinds", [["smooth"], ["two_scales"], ["noise", "spiked"], ["meter"]])
def test_long_runs_give_a_search_s_distances_to_the_bit(rng, kinds, mode):
    data = signals.fleet(rng, [getattr(signals, kind) for kind in kinds], [12_000, 5000])
    index = msindex.build([np.abs(one) + 1 for one in data])
    profile = index.matrix_profile(130, normalize=mode, threads=1)
    assert profile.to_polars().equals(
        index.matrix_profile(130, normalize=mode, threads=3).to_polars()
    )
    for at in rng.choice(len(profile), 40):
        nearest = index.search_like(profile.series[at], profile.start[at], 130, k=1, normalize=mode)
        assert nearest.distance[0] == profile.distance[at]


@pytest.mark.parametrize("mode", [True, False, "center"])
def test_ties_go_to_the_earliest_and_few_are_verified(rng, mode, monkeypatch):
    cycles, join = [], joiner.Joiner.join

    def counted(self, *arguments):
        is_finished = join(self, *arguments)
        cycles.append(self._scratch.states[0]["contender_cycles"])
        return is_finished

    monkeypatch.setattr(joiner.Joiner, "join", counted)
    idle = np.concatenate([rng.normal(size=3000), np.zeros(20_000)])
    profile = msindex.build(idle).matrix_profile(200, normalize=mode)
    assert set(profile.neighbour_start[3200:]) == {3000} and not profile.distance[3000:].any()
    assert sum(cycles) < 10 * len(idle) ** 2  # verifying every tie costs over 100 for each


@pytest.mark.parametrize("distance", [1.0, 2.0, 0.3, 1e-200, 7e150, np.nextafter(2, 0)])
def test_all_distances_in_a_range_of_ties_have_that_range(distance):
    low, high = contenders.tie_range(distance, 0.0)
    assert distance * (1 - 1e-9) < low <= distance <= high < distance * (1 + 1e-9)
    assert contenders.tie_range(low, 0.0) == contenders.tie_range(high, 0.0) == (low, high)
    assert contenders.tie_range(np.nextafter(high, np.inf), 0.0)[0] > high


def test_a_stored_and_grown_index(rng, tmp_path):
    (whole,) = signals.fleet(rng, [signals.gappy, signals.waves], [900])
    msindex.build({"a": whole[:, :500], "gone": whole}).save(tmp_path / "index")
    index = msindex.open(tmp_path / "index")
    index.extend("a", whole[:, 500:])
    index.remove("gone")
    fresh = msindex.build({"a": whole})
    assert index.matrix_profile(20).to_polars().equals(fresh.matrix_profile(20).to_polars())


@pytest.mark.parametrize("ids", [["a", "b"], [7, 9], ["a", 9]])
def test_tables_pickles_and_plots_of_windows_without_a_match(rng, ids, tmp_path):
    index = msindex.build({name: rng.normal(size=40) for name in ids})
    profile = index.matrix_profile(10, against="past")
    table = profile.to_polars()
    assert table["neighbour_series"].null_count() == 20 == table["distance"].is_infinite().sum()
    assert table.drop_nulls().select((pl.col("series") == pl.col("neighbour_series")).all()).item()
    assert profile.to_pandas()["neighbour_series"].isna().sum() == 20
    assert pickle.loads(pickle.dumps(profile)).to_polars().equals(table)
    assert "... and 32 more" in repr(profile) and profile._records()[0]["distance"] is None
    figure = profile.plot(tmp_path / "profile.png", series=ids[1])
    drawn = figure.axes[-1].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn[10:31], profile.distance[41:])


def test_progress_rises_to_its_total(rng):
    seen = []
    msindex.build(rng.normal(size=30_000)).matrix_profile(
        20, progress=lambda *now: seen.append(now)
    )
    done = [one for one, _ in seen]
    assert done == sorted(done) and len(set(done)) > 5 and seen[-1][0] == seen[-1][1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"exclusion": -1}, "exclusion"), ({"against": "future"}, "'past'"), ({"after": 99}, "fits")],
)
def test_refusals(options, cause):
    with pytest.raises(msindex.InputError, match=cause):
        msindex.build(np.arange(100.0)).matrix_profile(10, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the address space in use")
def test_what_the_address_space_cannot_hold_is_refused():
    code = """
import msindex, numpy, resource
index = msindex.build(numpy.zeros(3_000_000))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000, resource.RLIM_INFINITY))
index.matrix_profile(10)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError: Comparing the windows in 3,000,000 rows takes" in done.stderr


def test_the_command(rng, tmp_path, capsys):
    table = pl.DataFrame({"flow": rng.normal(size=90), "heat": rng.normal(size=90)})
    table.write_csv(tmp_path / "pump.csv")
    flags = "--length 12 --channels heat --center --against past --exclusion 3 --format csv"
    flags += f" --plot {tmp_path}/a.png"
    with pytest.raises(SystemExit, match="0"):
        main(["matrix-profile", str(tmp_path / "pump.csv"), *flags.split()])
    printed = pl.read_csv(capsys.readouterr().out.encode())
    options = {"channels": "heat", "normalize": "center", "against": "past", "exclusion": 3}
    expected = msindex.build({"pump": table}).matrix_profile(12, **options).to_polars()
    assert printed.equals(expected.with_columns(pl.col("distance").replace(np.inf, None)))
    assert (tmp_path / "a.png").stat().st_size > 10_000
