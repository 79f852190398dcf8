"""Methods without an index: brute force, MASS, STUMPY and aeon."""

import numpy as np
import scipy.fft
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.baselines.corpus import Answer
from benchmarks.baselines.running import Running, part_statistics, running_sums
from msindex.engine.measures import normalised

_QUICK = {"reassoc", "contract"}


class Scan:
    """The series end to end, which is the fastest layout for every scan."""

    nbytes = 0

    def __init__(self, series: list[np.ndarray], window: int, normalize: bool) -> None:
        self.values = np.concatenate(series, axis=1)
        self.window = window
        self.normalize = normalize
        self._ends = np.cumsum([one.shape[1] for one in series])
        positions = np.arange(self.values.shape[1] - window + 1)
        self.straddles = (
            self._ends[np.searchsorted(self._ends, positions, "right")] < positions + window
        )

    def target(self, query: np.ndarray) -> np.ndarray:
        return normalised(query) if self.normalize else query

    def nearest(self, squares: np.ndarray, k: int) -> Answer:
        squares[self.straddles] = np.inf
        best = np.array([squares.argmin()]) if k == 1 else np.argpartition(squares, k - 1)[:k]
        best = best[squares[best].argsort()]
        series = np.searchsorted(self._ends, best, "right")
        return Answer(
            series, best - np.append(0, self._ends)[series], np.sqrt(np.maximum(squares[best], 0))
        )


@njit(cache=True, fastmath=_QUICK)
def _moments(window: np.ndarray) -> tuple[float, float]:
    """The mean less the first value, and one over the deviation (0 for a constant)."""
    total = squares = 0.0
    for at in range(len(window)):
        total += window[at] - window[0]
        squares += (window[at] - window[0]) ** 2
    variance = squares / len(window) - (total / len(window)) ** 2
    return total / len(window), variance**-0.5 if variance > 0 else 0.0


@njit(cache=True, fastmath=_QUICK)
def _add_exact(
    row: np.ndarray, target: np.ndarray, normalize: bool, starts: np.ndarray, squares: np.ndarray
) -> None:
    for start in starts:
        window = row[start : start + len(target)]
        level = 0.0
        scale = 1.0
        if normalize:
            level, scale = _moments(window)
            level += window[0]
        total = 0.0
        for at in range(len(target)):
            total += ((window[at] - level) * scale - target[at]) ** 2
        squares[start] += total


class BruteForce(Scan):
    def exact(self, query: np.ndarray, channels: list[int], starts: np.ndarray, k: int) -> Answer:
        squares = np.full(len(self.straddles), np.inf)
        squares[starts] = 0
        for channel, target in zip(channels, self.target(query), strict=True):
            _add_exact(self.values[channel], np.array(target), self.normalize, starts, squares)
        return self.nearest(squares, k)

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        return self.exact(query, channels, np.flatnonzero(~self.straddles), k)


@njit(cache=True)
def _tile_statistics(tiles: np.ndarray, window: int, normalize: bool) -> np.ndarray:
    """Per window of the centred tiles: its energy, or one over its deviation (NaN if unsure)."""
    found = np.empty((len(tiles), tiles.shape[1] - window + 1))
    for number, tile in enumerate(tiles):
        sums = np.append(0, tile.cumsum())
        squares = np.append(0, (tile * tile).cumsum())
        changes = np.append(0, (tile[1:] != tile[:-1]).cumsum())
        for at in range(found.shape[1]):
            found[number, at] = energy = squares[at + window] - squares[at]
            if normalize:
                energy -= (sums[at + window] - sums[at]) ** 2 / window
                found[number, at] = (
                    np.sqrt(window / energy) if energy > 1e-8 * squares[-1] else np.nan
                )
                if changes[at + window - 1] == changes[at]:
                    found[number, at] = 0.0
    return found


@njit(cache=True, fastmath=_QUICK)
def _add_profile(
    dots: np.ndarray,
    statistics: np.ndarray,
    constants: np.ndarray,
    window: int,
    normalize: bool,
    squares: np.ndarray,
) -> None:
    for tile in range(len(dots)):
        for at in range(squares.shape[1]):
            own = statistics[tile, at]
            if normalize:
                squares[tile, at] += (
                    constants[tile] + window * (own != 0) - 2 * dots[tile, at] * own
                )
            else:
                squares[tile, at] += constants[tile] + own - 2 * dots[tile, at]


class Mass(BruteForce):
    """Float64 overlap-save MASS with spectra and statistics cached. The best are then verified."""

    def __init__(self, series: list[np.ndarray], window: int, normalize: bool) -> None:
        super().__init__(series, window, normalize)
        self._size = 1 << (4 * window - 1).bit_length()
        self._spectra = []
        self._statistics = []
        self._energies = []
        for row in self.values:
            tiles = sliding_window_view(np.pad(row, (0, self._size), "edge"), self._size)
            tiles = tiles[: len(self.straddles) : self._size - window + 1]
            tiles = (
                tiles - np.median(tiles[:, ::16], axis=1, keepdims=True)
                if normalize
                else tiles.copy()
            )
            self._spectra.append(scipy.fft.rfft(tiles))
            self._statistics.append(_tile_statistics(tiles, window, normalize))
            self._energies.append(np.einsum("ij,ij->i", tiles, tiles))
        self.nbytes = sum(array.nbytes for array in (*self._spectra, *self._statistics))

    def inverse_transforms(self, query: np.ndarray, channels: list[int], shared: bool) -> None:
        """The FFT floor: the work that no float64 MASS can avoid. Raw channels can share it."""
        kernels = scipy.fft.rfft(query, self._size).conj()
        for at in range(0, len(self._spectra[0]), 16):
            total = 0
            for channel, kernel in zip(channels, kernels, strict=True):
                product = self._spectra[channel][at : at + 16] * kernel
                total = total + product if shared else scipy.fft.irfft(product)
            if shared:
                scipy.fft.irfft(total)

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        target = self.target(query)
        squares = np.zeros_like(self._statistics[0])
        kernels = scipy.fft.rfft(target, self._size).conj()
        energies = np.einsum("ij,ij->i", target, target)
        for at in range(0, len(squares), 16):
            some = slice(at, at + 16)
            for channel, kernel, energy in zip(channels, kernels, energies, strict=True):
                dots = scipy.fft.irfft(self._spectra[channel][some] * kernel)
                _add_profile(
                    dots,
                    self._statistics[channel][some],
                    np.full(16, energy),
                    self.window,
                    self.normalize,
                    squares[some],
                )
        errors = np.full((len(squares), 1), 1e-6 * self.window * len(channels))
        if not self.normalize:
            errors[:, 0] = 1e-12 * (
                sum(self._energies[channel] for channel in channels) + energies.sum()
            )
        highest = (squares + errors).ravel()[: len(self.straddles)]
        highest[self.straddles | np.isnan(highest)] = np.inf
        limit = highest.min() if k == 1 else np.partition(highest, k - 1)[k - 1]
        possible = ~(squares > limit + errors).ravel()[: len(self.straddles)] & ~self.straddles
        return self.exact(query, channels, np.flatnonzero(possible), k)


class Stumpy(Scan):
    """One call per channel over all the series, with everything that it accepts cached."""

    def __init__(self, series: list[np.ndarray], window: int, normalize: bool) -> None:
        import stumpy.core

        super().__init__(series, window, normalize)
        self._core = stumpy.core
        # STUMPY's own rolling deviation takes time in proportion to the window, so it gets ours.
        starts = np.arange(len(self.straddles))
        self._cached = []
        spans = np.stack([np.append(0, self._ends[:-1]), self._ends - window + 1], axis=1)
        for row in self.values:
            sums = Running(
                row, running_sums(row, spans[spans[:, 0] < spans[:, 1]], window), window, False
            )
            mean, deviation, _ = part_statistics(sums, starts, np.array([0, window]))[:, 0].T.copy()
            # Its raw distance profile is quadratic, so raw queries use its FFT dot product.
            self._cached.append(
                (mean, deviation, deviation == 0)
                if normalize
                else (window * (mean**2 + deviation**2),)
            )
        self.nbytes = sum(array.nbytes for cached in self._cached for array in cached)

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        squares = np.zeros(len(self.straddles))
        for channel, row in zip(channels, query, strict=True):
            values = self.values[channel]
            cached = self._cached[channel]
            if self.normalize:
                squares += (
                    self._core.mass(
                        row, values, cached[0], cached[1], T_subseq_isconstant=cached[2]
                    )
                    ** 2
                )
            else:
                squares += cached[0] - 2 * self._core.sliding_dot_product(row, values) + row @ row
        return self.nearest(squares, k)


class Aeon(Scan):
    """Its MASS. It needs equal lengths, so unequal series go in end to end as one."""

    def __init__(self, series: list[np.ndarray], window: int, normalize: bool) -> None:
        super().__init__(series, window, normalize)
        self._cube = (
            np.stack(series) if len({one.shape for one in series}) == 1 else self.values[None]
        )
        self._channels = list(range(len(self.values)))
        self._fit()

    def _fit(self) -> None:
        from aeon.similarity_search.subsequence import MASS

        self._mass = MASS(self.window, self.normalize).fit(self._cube[:, self._channels])

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        if channels != self._channels:  # it cannot choose channels at query time
            self._channels = channels
            self._fit()
        profiles = np.pad(
            self._mass.compute_distance_profile(query), ((0, 0), (0, self.window - 1))
        )
        return self.nearest(profiles.ravel()[: len(self.straddles)], k)
