"""The paper's features of every single window: chosen DFT coefficients, and pivot distances.

The coefficients come from the product's sliding DFT.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.baselines import pivots as remainders
from benchmarks.baselines.box_tree import Probe
from benchmarks.baselines.corpus import Corpus
from benchmarks.baselines.running import part_statistics, running
from msindex.engine.measures import normalised
from msindex.engine.prepared import Prepared
from msindex.segments.tree import basis as bases
from msindex.segments.tree.growing import run_boxes
from msindex.segments.tree.runs import FIRST, cut_runs

MOST_COEFFICIENTS = 8  # per channel; a noisy channel would otherwise ask for hundreds
_SAMPLE_SIZE = 100
_QUERY_ERROR = 1e-7  # of a feature of the query, relative to its norm


def _contributions(spectra: np.ndarray) -> np.ndarray:
    """Each coefficient's average share of the squared distance between sampled windows."""
    shares = np.zeros(spectra.shape[1])
    for step in (1, 2):
        energy = np.abs(spectra - np.roll(spectra, step, axis=0)) ** 2
        shares += (energy / np.maximum(energy.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    return shares / max(shares.sum(), 1e-300)


class Features:
    """The dimensions are those of the product's basis, and then each channel's pivots."""

    def __init__(
        self, corpus: Corpus, channels: slice, coverage: float, pivots: int, by_contribution: bool
    ) -> None:
        window = corpus.window
        normalize = corpus.normalize
        values = corpus.values[channels]
        frames = corpus.samples.frames[channels]
        self._corpus = corpus
        self._channels = range(len(corpus.values))[channels]
        self._samples = corpus.samples._replace(values=values, frames=frames)
        self._runs = cut_runs(corpus.samples.pieces, window, 1)
        self.positions = self._runs[:, FIRST]
        starts = np.random.default_rng(0).choice(self.positions, _SAMPLE_SIZE)
        scales = bases.feature_scales(values, frames, starts, window, normalize)
        self._kept = []
        self._pivots = []
        for row, scale in zip(values, scales, strict=True):
            spectra = np.fft.rfft(self._scaled(sliding_window_view(row, window)[starts], scale))
            shares = _contributions(spectra[:, : (window + 1) // 2])
            order = np.arange(1, len(shares))
            if by_contribution:
                order = order[np.argsort(-shares[1:], kind="stable")]
            needed = np.searchsorted(np.cumsum(shares[[0, *order]]), coverage)
            self._kept.append(order[: min(max(needed, normalize), MOST_COEFFICIENTS)])
            self._pivots.append(remainders.choose(spectra, self._kept[-1], pivots, window))
        self.basis = bases.assemble_basis(self._kept, scales, window, normalize)
        for array in self.basis:
            array.flags.writeable = False
        units = scales[:, bases.UNIT] * (np.sqrt(window) if normalize else 1)
        widths = np.diff(self.basis.first_dimension)
        self.units = np.append(np.repeat(units, widths), np.repeat(units, pivots))
        # The published bound counts a coefficient once, and so leaves out its conjugate.
        shares = [[1.0] * (not normalize) + [0.5] * 2 * len(kept) for kept in self._kept]
        self._weights = np.concatenate([*shares, np.ones(pivots * len(units))]) * self.units**2

    def _scaled(self, windows: np.ndarray, scale: np.ndarray) -> np.ndarray:
        if self._corpus.normalize:
            return normalised(windows) / np.sqrt(self._corpus.window)
        return (windows - scale[bases.CENTRE]) / scale[bases.UNIT]

    def boxes(self) -> np.ndarray:
        """A tiny box, as wide as the rounding error, for each of `positions`."""
        corpus = self._corpus
        first = self.basis.first_dimension
        parts = [
            run_boxes(self._samples, self._runs, self.basis, corpus.normalize, 1, lambda _: None)
        ]
        for at, pivots in enumerate(self._pivots):
            if len(pivots):
                data = running(corpus, self._channels[at])
                whole = np.array([0, corpus.window])
                moments = part_statistics(data._replace(normalize=False), self.positions, whole)
                waves = parts[0][:, first[at] + (not corpus.normalize) : first[at + 1]]
                unit = None if corpus.normalize else self.basis.scales[at, bases.UNIT]
                parts.append(
                    remainders.boxes(data.row, self.positions, moments[:, 0], waves, pivots, unit)
                )
        return np.concatenate(parts, axis=1)

    def probe(self, prepared: Prepared, channels: list[int]) -> Probe:
        """On each channel the query uses its nearest pivot."""
        window = self._corpus.window
        is_raw = not self._corpus.normalize
        first = self.basis.first_dimension
        channels = np.array(channels)
        scales = self.basis.scales[channels].T[:, :, None]
        target = prepared.target[:, :window]
        queries = self._scaled(target, scales)
        spectra = np.fft.rfft(queries) * np.sqrt(2 / window)
        frequencies = self.basis.frequencies[channels]
        waves = np.ascontiguousarray(np.take_along_axis(spectra, frequencies, axis=1))
        waves = np.where(frequencies > 0, waves, 0).view(float)
        features = np.hstack([spectra[:, : int(is_raw)].real / np.sqrt(2), waves])
        dimensions = first[channels, None] + np.arange(features.shape[1])
        used = dimensions < first[channels + 1, None]
        if count := len(self._pivots[0]):
            pivots = np.stack([self._pivots[channel] for channel in channels])
            distances = remainders.query_distances(queries, waves, pivots)
            nearest = distances.argmin(axis=1)
            features = np.column_stack([features, distances.min(axis=1)])
            dimensions = np.column_stack([dimensions, first[-1] + count * channels + nearest])
            used = np.column_stack([used, np.ones(len(used), bool)])
        sizes = np.linalg.norm(queries, axis=1, keepdims=True) + np.abs(features)
        slack = (_QUERY_ERROR * sizes)[used]
        own = dimensions[used]
        return Probe(own, features[used] - slack, features[used] + slack, self._weights[own])
