"""Cross-checks with other libraries, when the `peers` extra is installed."""

import numpy as np
import oracle
import pytest
import signals

import msindex


@pytest.mark.parametrize("normalize", [False, True])
def test_one_channel_agrees_with_stumpy(rng, normalize):
    stumpy = pytest.importorskip("stumpy")
    series, query = signals.walk(rng, 5000), signals.walk(rng, 101)
    theirs = stumpy.match(query, series, max_distance=np.inf, max_matches=10, normalize=normalize)
    ours = msindex.build(series, 101, normalize=normalize).search(query, exclusion=26)
    np.testing.assert_array_equal(ours.start, theirs[:, 1].astype(int))
    np.testing.assert_allclose(ours.distance, theirs[:, 0].astype(float), 1e-7)


@pytest.mark.parametrize("normalize", [False, True])
def test_the_matrix_profile_agrees_with_stumpy(rng, normalize):
    stumpy = pytest.importorskip("stumpy")
    series = signals.holed(rng, 3000)
    theirs = stumpy.stump(series, 50, normalize=normalize)
    index, options = msindex.build(series), {"normalize": normalize, "exclusion": 13}
    ours = index.matrix_profile(50, **options)
    np.testing.assert_array_equal(ours.start, np.flatnonzero(np.isfinite(theirs.P_)))
    np.testing.assert_allclose(ours.distance, theirs.P_[ours.start], 1e-7)
    np.testing.assert_array_equal(ours.neighbour_start, theirs.I_[ours.start])
    past = index.matrix_profile(50, against="past", **options)
    np.testing.assert_array_equal(past.neighbour_start, theirs.left_I_[ours.start])


@pytest.mark.parametrize("normalize", [False, True])
def test_several_channels_agree_with_aeon(rng, normalize):
    subsequence = pytest.importorskip("aeon.similarity_search.subsequence")
    data = np.stack(signals.fleet(rng, [signals.walk] * 3, [800] * 4))
    query = signals.fleet(rng, [signals.walk] * 3, [50])[0]
    peer = subsequence.MASS(length=50, normalize=normalize).fit(data)
    places, squares = peer.predict(query, k=5, allow_trivial_matches=True)
    ours = msindex.build(data, 50, normalize=normalize).search(query, 5, exclusion=0)
    np.testing.assert_array_equal(np.stack([ours.series, ours.start], axis=1), places)
    np.testing.assert_allclose(ours.distance**2, squares, 1e-7)


@pytest.mark.parametrize("warp", [0.02, 0.05, 0.1])
def test_one_warped_channel_agrees_with_the_ucr_suite(rng, warp):
    ucr = pytest.importorskip("_ucrdtw")
    series, query = signals.walk(rng, 50_000), signals.walk(rng, 128)
    start, distance = ucr.ucrdtw(series, query, warp, False)
    (match,) = msindex.search(series, query, 1, warp=warp)
    assert (match.start, match.distance) == (start, pytest.approx(distance, 1e-6))


@pytest.mark.parametrize("normalize", [False, True])
def test_several_warped_channels_agree_with_dtaidistance(rng, normalize):
    dtw = pytest.importorskip("dtaidistance.dtw_ndim")
    data, query = signals.fleet(rng, [signals.walk] * 3, [800, 50])
    rows = [query, *(data[:, start : start + 50] for start in range(751))]
    own, *windows = (oracle.transform(one, normalize).T.copy() for one in rows)
    theirs = np.array([dtw.distance_fast(own, one, window=5 + 1) for one in windows])
    ours = msindex.search(data, query, 20, warp=5, exclusion=0, normalize=normalize)
    np.testing.assert_array_equal(ours.start, theirs.argsort()[:20])
    np.testing.assert_allclose(ours.distance, theirs[ours.start], 1e-9)
