"""The definition of an answer, as naively as possible. It imports nothing from msindex."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def z_normalize(windows):
    centred = windows - windows[..., :1]
    peak = np.abs(centred).max(axis=-1, keepdims=True)
    centred = centred / np.where(peak == 0, 1, peak)
    centred -= centred.mean(axis=-1, keepdims=True)
    deviation = np.sqrt((centred**2).mean(axis=-1, keepdims=True))
    centred /= np.where(deviation == 0, 1, deviation)
    return centred


def transform(windows, mode):
    """Along the last axis. NaN where a relative window's mean is not positive."""
    if isinstance(mode, str):
        offsets = windows - windows[..., :1]
        shift = offsets.mean(axis=-1, keepdims=True)
        mean = windows[..., :1] + shift
        return (offsets - shift) / (1 if mode == "center" else np.where(mean > 0, mean, np.nan))
    return z_normalize(windows) if mode else windows


def deviation(windows):
    return (windows - windows[..., :1]).std(axis=-1)


def squared_profile(row, query, normalize, ignore=None, amplitude=None, given=None):
    """One channel's squared distance at every start; infinity where the window is skipped."""
    row, query = np.asarray(row, float), np.asarray(query, float)
    if len(row) < len(query):
        return np.empty(0)
    windows = sliding_window_view(row, len(query))
    if ignore is not None:
        windows, query = windows[:, ~ignore], query[~ignore]
    given = query if given is None or ignore is not None else given
    if not len(query):
        return np.zeros(len(windows))
    with np.errstate(invalid="ignore", over="ignore"):
        squares = ((transform(windows, normalize) - transform(query, normalize)) ** 2).sum(axis=1)
        counts = np.isfinite(windows).all(axis=1) & ~np.isnan(squares)
        if amplitude is not None and deviation(given):
            ratio = deviation(windows) / deviation(given)
            counts &= (amplitude[0] * (1 - 1e-13) <= ratio) & (ratio <= amplitude[1] * (1 + 1e-13))
        return np.where(counts, squares, np.inf)


def cheapest_paths(query, windows, weights, band):
    """The cost for each window, by the recurrence. Both are (channels, ..., length)."""
    length, before = query.shape[-1], {-1: 0.0}
    rows = np.moveaxis(windows, -1, 1).copy()  # each row of all windows lies together
    for i in range(length):
        row = {}
        for j in range(max(i - band, 0), min(i + band + 1, length)):
            ways = [before.get(j - 1, np.inf), before.get(j, np.inf), row.get(j - 1, np.inf)]
            cost = sum(w * (x[j] - q[i]) ** 2 for q, x, w in zip(query, rows, weights, strict=True))
            row[j] = cost + np.minimum(np.minimum(ways[0], ways[1]), ways[2])
        before = row
    return before[length - 1]


def band_of(warp, length):
    return math.floor(warp * length) if isinstance(warp, float) else warp or 0


def stretched(query, stretch):
    """The query at each length."""
    length = query.shape[1]
    factors = [1.02**j for j in range(-99, 100) if 1.02 ** abs(j) <= 1 + (stretch or 0)]
    lengths = sorted({math.floor(length * factor + 0.5) for factor in factors})
    rows = np.arange(length)
    return {
        n: np.array([np.interp(np.linspace(0, length - 1, n), rows, own) for own in query])
        if n != length
        else query
        for n in lengths
        if n >= min(length, 2)
    }


def profiles(
    data,
    query,
    normalize=True,
    channels=None,
    weights=None,
    ignore=None,
    amplitude=None,
    where=None,
    after=0,
    before=math.inf,
    warp=None,
    given=None,
):
    """The distance at every start of every series. Dicts are by channel position.

    `given` is the query before it was stretched.
    """
    query = np.atleast_2d(query)
    given = query if given is None else given
    channels, length = range(len(query)) if channels is None else channels, query.shape[1]
    weights = np.ones(len(query)) if weights is None else weights
    masks = [None] * len(query) if ignore is None else np.broadcast_to(ignore, query.shape)

    def own(option, channel):
        return option.get(channel) if isinstance(option, dict) else option

    found = []
    for series in map(np.atleast_2d, data):
        with np.errstate(invalid="ignore"):
            total = sum(
                weights[at]
                * squared_profile(
                    series[c], query[at], own(normalize, c), masks[at], own(amplitude, c), given[at]
                )
                for at, c in enumerate(channels)
            )
            if len(total) and band_of(warp, length):
                modes = [own(normalize, c) for c in channels]
                windows = sliding_window_view(series[list(channels)], length, axis=1)
                both = (np.array(list(map(transform, rows, modes))) for rows in (query, windows))
                warped = cheapest_paths(*both, weights, band_of(warp, length))
                total = np.where(np.isfinite(total), warped, np.inf)
            total = total * (given.shape[1] / length)
        starts = np.arange(len(total))
        counts = ~np.isnan(total) & (starts >= after) & (starts + length - 1 < before)
        for channel, (low, high) in (where or {}).items() if len(total) else ():
            windows = sliding_window_view(series[channel], length)
            counts &= (np.isfinite(windows) & (windows >= low) & (windows <= high)).all(axis=1)
        found.append(np.sqrt(np.where(counts, total, np.inf)))
    return found


def profiles_by_length(data, query, stretch=None, **options):
    """For each series, (lengths, starts): infinity where a length does not fit. And the lengths."""
    query = np.atleast_2d(query)
    queries = stretched(query, stretch)
    each = [profiles(data, own, given=query, **options) for own in queries.values()]
    tables = [np.full((len(queries), len(longest)), np.inf) for longest in each[0]]
    for at, own in enumerate(each):
        for table, profile in zip(tables, own, strict=True):
            table[at, : len(profile)] = profile
    return tables, list(queries)


def energy(query, normalize=True, channels=None, weights=None, **_):
    """The weighted squared deviations of the transformed query. Missing values do not count."""
    total = 0.0
    for at, row in enumerate(np.atleast_2d(query)):
        mode = normalize[channels[at]] if isinstance(normalize, dict) else normalize
        own = transform(row[np.isfinite(row)], mode)
        total += (1 if weights is None else weights[at]) * deviation(own) ** 2 * len(own)
    return total


def overlap_of(start, end, other_start, other_end):
    shared = len(range(max(start, other_start), min(end, other_end)))
    return shared / min(end - start, other_end - other_start)


def with_least_size(options, channels):
    """Without `amplitude`, a pattern's shapes are at least a tenth of their example's size."""
    if options.get("amplitude") is not None:
        return options
    modes = options.get("normalize", True)
    shapes = [c for c in channels if (modes[c] if isinstance(modes, dict) else modes) is True]
    return options | {"amplitude": dict.fromkeys(shapes, (0.1, math.inf))}


def pattern_windows(data, examples, every_length=False, min_similarity=None, **options):
    """Each as (score, series, start, example, end, distance), best first."""
    if options.pop("is_pattern", True):
        every = range(len(np.atleast_2d(examples[0])))
        options = with_least_size(options, options.get("channels") or every)
    found = []
    for number, example in enumerate(map(np.atleast_2d, examples)):
        ignore = np.isnan(example) if np.isnan(example).any() else None
        tables, lengths = profiles_by_length(data, example, ignore=ignore, **options)
        scale = 2 * energy(example, **options)
        limit = math.inf if min_similarity is None else math.sqrt(scale * (1 - min_similarity))
        for series, table in enumerate(tables):
            is_kept = np.isfinite(table) & (table <= limit)
            if not every_length:
                is_kept &= np.arange(len(table))[:, None] == table.argmin(axis=0)
            for at, start in np.argwhere(is_kept).tolist():
                own = table[at, start]
                found.append((own**2 / scale, series, start, number, start + lengths[at], own))
    return sorted(found)


def events(data, examples, k=None, overlap=0.5, one_per_series=False, **options):
    """The matches of a pattern, as (series, start, end, example, distance)."""
    picks, taken = [], {}
    for _, series, start, example, end, distance in pattern_windows(data, examples, **options):
        others = taken.setdefault(series, [])
        if len(picks) == k or (one_per_series and others):
            continue
        if all(overlap_of(start, end, *other) <= overlap for other in others):
            picks.append((series, start, end, example, distance))
            others.append((start, end))
    return picks


def events_unlike(data, examples, unlike, k=None, one_per_series=False, **options):
    """`events`, with counter-examples."""
    picks = [one for one in events(data, [*examples, *unlike], **options) if one[3] < len(examples)]
    firsts = {one[0]: one for one in reversed(picks)}
    return [one for one in picks if not one_per_series or one is firsts[one[0]]][:k]


def alerts(series, examples, wait, overlap=0.5, breaks=(), **options):
    """Those of one whole series, as (start, end, example, distance) by their starts.

    `wait` rows after its end, a window is an alert if a search of the rows so far would pick it
    after the earlier alerts. No window spans one of the `breaks`, the rows after pauses.
    """
    windows = [
        (start, end, example, distance)
        for _, _, start, example, end, distance in pattern_windows(
            [series], examples, True, **options
        )
        if not any(start < row < end for row in breaks)
    ]
    last = np.shape(series)[-1]
    found, done = [], set()
    for rows in sorted({min(one[1] + wait, last) for one in windows}):
        picks, seen = list(found), set()
        for one in windows:
            if one[1] <= rows and (one[0], one[2]) not in seen:
                seen.add((one[0], one[2]))
                if one not in done and all(overlap_of(*one[:2], *p[:2]) <= overlap for p in picks):
                    picks.append(one)
        due = {one for one in windows if min(one[1] + wait, last) == rows}
        found += [one for one in picks[len(found) :] if one in due]
        done |= due
    return sorted(found)


def query_norm(query, normalize, channels, weights, ignore):
    """What rounding is relative to, on the channels that are transformed. 1 if normalised."""
    if isinstance(normalize, bool | np.bool_):
        return float(normalize)
    query, total = np.atleast_2d(query), 0.0
    masks = np.broadcast_to(False if ignore is None else ignore, query.shape)
    for at, (row, mask) in enumerate(zip(query, masks, strict=True)):
        mode = normalize[channels[at]] if isinstance(normalize, dict) else normalize
        if mode is not False and not mask.all():
            total += (1 if weights is None else weights[at]) * (
                transform(row[~mask], mode) ** 2
            ).sum()
    return math.sqrt(total)


def check(
    matches,
    data,
    query,
    k=10,
    *,
    normalize=True,
    channels=None,
    weights=None,
    exclusion=None,
    max_distance=None,
    one_per_series=False,
    within=None,
    left_out=(),
    without=(),
    starts=None,
    **filters,
):
    """Replay `matches`: each must be a best window still allowed, and none may be lacking.

    `data` is a list or a dict of series. `left_out` lists (series, first start, last start).
    """
    data = data if isinstance(data, dict) else dict(enumerate(data))
    every, lengths = profiles_by_length(
        data.values(), query, normalize=normalize, channels=channels, weights=weights, **filters
    )
    tables = dict(zip(data, every, strict=True))
    for name, first, last in left_out:  # a longer window reaches the same rows from earlier
        for row, length in zip(tables[name], lengths, strict=True):
            row[max(first + np.shape(query)[-1] - length, 0) : last + 1] = np.inf
    open_ = {
        name: table.min(axis=0)
        for name, table in tables.items()
        if (within is None or name in within) and name not in without
    }
    for name, profile in open_.items() if starts is not None else ():
        profile[~np.isin(np.arange(len(profile)), starts.get(name, []))] = np.inf
    allowed = {name: profile.copy() for name, profile in open_.items()}
    reach = 10**9 if one_per_series else exclusion
    radius = math.inf if max_distance is None else max_distance
    slack = 1e-9 * query_norm(query, normalize, channels, weights, filters.get("ignore"))

    def best():
        return min((profile.min(initial=np.inf) for profile in open_.values()), default=np.inf)

    ends = getattr(matches, "end", np.add(matches.start, lengths[0]))
    picked = []
    for name, start, end, distance in zip(
        matches.series, matches.start, ends, matches.distance, strict=True
    ):
        own = tables[name][lengths.index(end - start), start]
        np.testing.assert_allclose([allowed[name][start], own], distance, 1e-9, slack)
        assert math.isfinite(distance) and distance <= min(radius, best() * (1 + 1e-9) + slack)
        others = [rows for series, *rows in picked if series == name]
        picked.append((name, start, end))
        if reach is not None:
            assert all(abs(start - first) > reach for first, _ in others)
            open_[name][max(start - reach, 0) : start + reach + 1] = np.inf
            continue
        assert all(overlap_of(start, end, *rows) <= 0.5 for rows in others)
        firsts = np.arange(len(open_[name]))
        for table, size in zip(tables[name], lengths, strict=True):
            # Where lengths tie, rounding says which of them a start has.
            may_be_best = table <= allowed[name] * (1 + 1e-9) + slack
            shared = np.minimum(firsts + size, end) - np.maximum(firsts, start)
            open_[name][may_be_best & (shared / min(size, end - start) > 0.5)] = np.inf
    assert k is None or len(matches.start) <= k
    if len(matches.start) != k:
        assert best() >= radius * (1 - 1e-9) - slack, f"a match at {best()} is missing"
