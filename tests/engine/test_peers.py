"""Cross-checks with STUMPY and aeon, when the `peers` extra is installed."""

import numpy as np
import pytest
import signals

import msindex


@pytest.mark.parametrize("normalize", [False, True])
def test_one_channel_agrees_with_stumpy(rng, normalize):
    stumpy = pytest.importorskip("stumpy")
    series, query = signals.walk(rng, 5000), signals.walk(rng, 101)
    theirs = stumpy.match(query, series, max_distance=np.inf, max_matches=10, normalize=normalize)
    ours = msindex.build(series, 101, normalize=normalize).search(query)
    np.testing.assert_array_equal(ours.start, theirs[:, 1].astype(int))
    np.testing.assert_allclose(ours.distance, theirs[:, 0].astype(float), 1e-7)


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
