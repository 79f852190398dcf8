"""Discords and motifs by their definitions, from all pairs. It imports nothing from msindex."""

import numpy as np
import oracle
from numpy.lib.stride_tricks import sliding_window_view


class AllPairs:
    """Windows are numbered by series and start. `data` is a list of (channels, rows) arrays."""

    def __init__(self, data, length, normalize, channels=None):
        self.data, self.length = data, length
        self.channels = list(range(len(data[0]))) if channels is None else channels
        self.modes = [
            normalize[c] if isinstance(normalize, dict) else normalize for c in self.channels
        ]
        places = [(s, at) for s, own in enumerate(data) for at in range(own.shape[1] - length + 1)]
        self.series, self.start = np.array(places).T
        self.numbers = {place: number for number, place in enumerate(places)}
        with np.errstate(all="ignore"):
            self.windows = np.array(
                [
                    oracle.transform(self.rows(c), m)
                    for c, m in zip(self.channels, self.modes, strict=True)
                ]
            )
        self.is_whole = np.isfinite(self.windows).all(axis=(0, 2))

    def rows(self, channel):
        long = [own[channel] for own in self.data if own.shape[1] >= self.length]
        return np.concatenate([sliding_window_view(own, self.length) for own in long])

    def counting(self, within=None, without=(), after=0, before=np.inf, where=None):
        counts = self.is_whole & (self.start >= after) & (self.start + self.length <= before)
        counts &= np.isin(self.series, self.series if within is None else within)
        for channel, (low, high) in (where or {}).items():
            counts &= ((self.rows(channel) >= low) & (self.rows(channel) <= high)).all(axis=1)
        return counts & ~np.isin(self.series, without)

    def flickers(self, channel):
        """By window: whether it has at most 4 close values, on a channel that has over 16."""
        rows = np.sort(self.rows(channel), axis=1)
        values = np.unique(rows[np.isfinite(rows)])
        if self.length <= 4 or len(values) <= 16:
            return np.zeros(len(rows), bool)
        changes = (rows[:, 1:] != rows[:, :-1]).sum(axis=1)
        return (changes < 4) & (rows[:, -1] - rows[:, 0] <= 0.1 * np.ptp(values))

    def balanced(self, counts):
        variances = (oracle.deviation(self.windows[:, counts]) ** 2).mean(axis=1)
        return 1 / np.where(variances > 0, variances.clip(1e-300), 1)

    def distances(self, number, weights):
        with np.errstate(all="ignore"):
            return np.sqrt(weights @ ((self.windows - self.windows[:, [number]]) ** 2).sum(axis=2))

    def sharing_rows(self, number):
        is_near = abs(self.start - self.start[number]) < self.length
        return is_near & (self.series == self.series[number])

    def greedy(self, keys, count):
        """The lowest finite keys that share no row."""
        keys, picks = keys.copy(), []
        while len(picks) < count and keys.min() < np.inf:
            picks.append(int(keys.argmin()))
            keys[self.sharing_rows(picks[-1])] = np.inf
        return picks

    def scores(self, weights, neighbours=1, against=None, **filters):
        """Minus infinity for a window without one."""
        counts, found = self.counting(**filters), np.full(len(self.start), -np.inf)
        matches = self.counting(**against) if isinstance(against, dict) else counts
        for number in np.flatnonzero(counts):
            is_open = matches & ~self.sharing_rows(number)
            if against in ("own", "others"):
                is_open &= (self.series == self.series[number]) == (against == "own")
            distances = np.where(is_open, self.distances(number, weights), np.inf)
            if len(picks := self.greedy(distances, neighbours)) == neighbours:
                found[number] = distances[picks[-1]]
        return found

    def open_to(self, number, matches, exclusion=None, against=None):
        """The windows that can be a window's nearest match."""
        is_own, ahead = self.series == self.series[number], self.start - self.start[number]
        is_near = abs(ahead) <= (self.length - 1 if exclusion is None else exclusion)
        sources = {"own": is_own, "others": ~is_own, "past": is_own & (ahead < 0)}
        return matches & ~(is_own & is_near) & sources.get(str(against), True)

    def nearest(self, weights, exclusion=None, against=None, **filters):
        """The matrix profile, with NaN for a window that does not count."""
        counts, found = self.counting(**filters), np.full(len(self.start), np.nan)
        matches = self.counting(**against) if isinstance(against, dict) else counts
        for number in np.flatnonzero(counts):
            is_open = self.open_to(number, matches, exclusion, against)
            found[number] = self.distances(number, weights)[is_open].min(initial=np.inf)
        return found

    def free(self, **filters):
        return self.counting(**filters) & (self.windows != 0).any(axis=2).all(axis=0)

    def nearest_later(self, is_free, weights):
        """For each free window, the distance to the nearest later one."""
        found = np.full(len(is_free), np.inf)
        for number in np.flatnonzero(is_free):
            is_open = is_free & ~self.sharing_rows(number) & (np.arange(len(found)) > number)
            found[number] = self.distances(number, weights)[is_open].min(initial=np.inf)
        return found

    def numbers_of(self, found):
        return [self.numbers[place] for place in zip(found.series, found.start, strict=True)]
