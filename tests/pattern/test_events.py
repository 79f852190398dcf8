"""`overlap` and patterns give the oracle's answer, on every plan and every kind of index."""

import numpy as np
import oracle
import pytest
import signals
from test_exactness import PLANS

import msindex

KINDS = [signals.walk, signals.waves, signals.noise, signals.holed]  # they have no near ties


def random_case(rng, rows=700):
    """Data, examples, and the options of a pattern."""
    kinds = list(rng.choice(KINDS, rng.integers(1, 3)))
    data = [one + 90 for one in signals.fleet(rng, kinds, [rows, *rng.integers(1, rows, 2)])]
    channels, examples = list(range(len(kinds))), []
    for length in rng.choice([6, 20, 21, 45, 110], rng.integers(1, 4)):
        start = rng.integers(rows - length)
        own = np.nan_to_num(data[0][:, start : start + length], nan=90, posinf=90, neginf=90)
        examples.append(own + rng.normal(size=own.shape) * 0.2)
    options = {"channels": channels, "overlap": float(rng.choice([0, 0.1, 0.3, 0.5, 0.9]))}
    options["normalize"] = [True, False, "center", "relative"][rng.integers(4)]
    options |= [{}, {"stretch": 0.15}, {"warp": 2}, {"stretch": 0.04, "warp": 0.1}][rng.integers(4)]
    if len(options) == 3 and rng.random() < 0.5:
        examples[0][0, 2:4] = np.nan
    extras = [
        {},
        {"amplitude": (0.4, 3)},
        {"where": {0: (80, 120)}},
        {"weights": 1 + rng.random(len(kinds))},
    ]
    return data, examples, options | extras[rng.integers(4)]


def assert_same(matches, expected):
    found = zip(matches.series, matches.start, matches.end, matches.example, strict=True)
    assert list(found) == [one[:4] for one in expected]
    np.testing.assert_allclose(matches.distance, [one[4] for one in expected], 1e-8)


def check_events(index, data, examples, options, rng, **running):
    asked = [{"k": 1}, {"k": 7}, {"k": 150}, {"k": None, "min_similarity": 0.5}][rng.integers(4)]
    asked["one_per_series"] = rng.random() < 0.15
    found = index.search(msindex.Pattern(examples, **options), **asked, **running)
    assert_same(found, oracle.events(data, examples, **options, **asked))
    found = index.search(examples[-1], ignore="missing", **options, **asked, **running)
    assert_same(found, oracle.events(data, examples[-1:], is_pattern=False, **options, **asked))


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("seed", range(10))
def test_events_match_the_oracle(plan, seed):
    rng, (method, tuning) = np.random.default_rng([seed, list(PLANS).index(plan)]), PLANS[plan]
    data, examples, options = random_case(rng)
    index = msindex.build(data, examples[0].shape[1], normalize=bool(seed % 2), _tuning=tuning)
    check_events(index, data, examples, options, rng, method=method, threads=1 + seed % 2)


@pytest.mark.parametrize("seed", range(12))
def test_events_in_a_stored_and_grown_index(seed, tmp_path):
    rng = np.random.default_rng(seed)
    data, examples, options = random_case(rng, 1500)
    msindex.build([data[0][:, :300], *data[1:]], 20).save(tmp_path)
    index = msindex.open(tmp_path)
    for part in np.split(data[0][:, 300:], [700, 1190], axis=1):
        index.extend(0, part)
    check_events(index, data, examples, options, rng)


@pytest.mark.parametrize("length", range(2, 40))
def test_overlap_at_its_limit(length):
    for shared in range(length):
        found = msindex.search(np.ones(99), np.ones(length), 2, overlap=shared / length)
        assert found.start.tolist() == [0, length - shared]


def test_ties_go_by_series_start_and_example():
    pulse = np.array([0.0, 0, 1, 2, 1, 0, 0, 0])
    index = msindex.build([np.tile(pulse, 2)] * 2)
    found = index.search(msindex.Pattern([pulse, pulse[:7], pulse], min_similarity=0.99), None)
    assert_same(found, [(series, at, at + 8, 0, 0) for series in (0, 1) for at in (0, 8)])


def test_each_event_counts_once(rng):
    bumps = [np.append(np.hanning(n), np.zeros(90)) for n in rng.integers(50, 70, 10)]
    index = msindex.build(np.concatenate([np.zeros(90), *bumps]))
    options = {"warp": 0.25, "stretch": 0.3, "min_similarity": 0.9}
    query = np.pad(np.hanning(60), 10)
    once = index.search(query, **options)
    assert len(once) == 10 and not once.notes


def test_later_examples_start_from_the_threshold_of_earlier_ones(rng):
    series = signals.walk(rng, 100_000)
    index, near, far = msindex.build(series), series[500:600], rng.normal(size=100)
    alone = index.search(msindex.Pattern([near]), 1).stats["verified"]
    assert index.search(msindex.Pattern([near, far]), 1).stats["verified"] == alone
