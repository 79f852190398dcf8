"""DFT features of every single window, from the product's sliding DFT."""

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.baselines.box_tree import Probe
from benchmarks.baselines.corpus import Corpus
from msindex.engine.pattern import Pattern
from msindex.segments.segment import run_boxes
from msindex.summaries import basis as bases
from msindex.summaries.runs import FIRST, cut_runs
from msindex.tree.browse import new_queue
from msindex.tree.point import Point, place_channel

MOST_COEFFICIENTS = 8  # per channel; a noisy channel would otherwise ask for hundreds


@njit(cache=True)
def _place(point: Point, basis: bases.Basis, slots: np.ndarray, pattern: Pattern) -> int:
    used = 0
    for slot in range(len(slots)):
        origin, mean, spread, _ = pattern.shape[slot]
        target = pattern.target[slot]
        used = place_channel(
            point, used, basis, slots[slot], target, origin, mean, spread, pattern.normalize, 1.0
        )
    return used


class Features:
    def __init__(
        self, corpus: Corpus, channels: slice, coverage: float, pivots: int, by_contribution: bool
    ) -> None:
        window, normalize = corpus.window, corpus.normalize
        values, frames = corpus.values[channels], corpus.samples.frames[channels]
        self._samples = corpus.samples._replace(values=values, frames=frames)
        self._runs, self._normalize = cut_runs(corpus.samples.pieces, window, 1), normalize
        self.positions = self._runs[:, FIRST]
        starts = np.random.default_rng(0).choice(self.positions, bases.SAMPLE_SIZE)
        scales, chosen = bases.feature_scales(frames, window, normalize), []
        for row, scale in zip(values, scales, strict=True):
            sample = sliding_window_view(row, window)[starts]
            spectra = np.fft.rfft(
                bases.normalized(sample) if normalize else (sample - scale[0]) / scale[1]
            )
            shares = bases.distance_contributions(spectra[:, : (window + 1) // 2])
            order = 1 + (
                np.argsort(-shares[1:], kind="stable")
                if by_contribution
                else np.arange(len(shares) - 1)
            )
            needed = np.searchsorted(np.cumsum(shares[[0, *order]]), coverage)
            kept = order[: min(max(needed, normalize), MOST_COEFFICIENTS)]
            chosen.append((kept, bases.remainder_pivots(spectra, kept, pivots, window)))
        self.basis = bases.assemble_basis(chosen, scales, window, normalize)
        for array in self.basis:
            array.flags.writeable = False
        widths = np.diff(self.basis.first_dimension)
        self.units = np.repeat(scales[:, 1], widths) * (np.sqrt(window) if normalize else 1)
        # The published bound counts a coefficient once, and so leaves out its conjugate.
        shares = [
            [1.0] * (not normalize) + [0.5] * 2 * len(kept) + [1.0] * pivots for kept, _ in chosen
        ]
        self._weights = np.concatenate(shares) * self.units**2

    def boxes(self) -> np.ndarray:
        """A tiny box, as wide as the rounding error, for each of `positions`."""
        return run_boxes(self._samples, self._runs, self.basis, self._normalize, 1, lambda _: None)

    def probe(self, pattern: Pattern, channels: list[int]) -> Probe:
        point = new_queue(self.basis).point
        used = _place(point, self.basis, np.array(channels), pattern)
        dimensions, (low, high, _) = (
            point.dimensions[:used],
            np.ascontiguousarray(point.sides[:used].T, float),
        )
        return Probe(dimensions, low, high, self._weights[dimensions])
