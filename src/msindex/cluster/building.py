"""Building on the workers."""

import uuid
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from msindex.cluster import worker
from msindex.cluster.connection import Cluster
from msindex.cluster.remote import ClusterIndex, RemoteSegment
from msindex.readers import angles, counters
from msindex.readers.options import ReadOptions, raise_warnings
from msindex.segments.growth import check_follows, conformed, id_after, new_pieces
from msindex.segments.layout import batches, halo_rows
from msindex.segments.snapshot import Snapshot
from msindex.series.dataset import Dataset, Series, concatenated, with_missing_channels
from msindex.series.settings import Settings
from msindex.series.times import common_times
from msindex.support.tuning import Tuning
from msindex.support.warning import warn
from msindex.typing import Data


def _assembled(cluster: Cluster, empty: Snapshot) -> ClusterIndex:
    tokens = list(cluster.recipes)
    described = cluster.each(tokens, lambda token: (worker.describe, token))
    segments: Any = tuple(
        RemoteSegment(cluster, t, **one) for t, one in zip(tokens, described, strict=True)
    )
    return ClusterIndex(replace(empty, segments=segments), cluster)


def from_memory(cluster: Cluster, dataset: Dataset, settings: Settings) -> ClusterIndex:
    """The client keeps a copy of the values, to send again if a worker is lost."""
    pieces, empty, _ = new_pieces(Snapshot(settings), dataset.members, extend=False)
    share = sum(piece.values.size for piece in pieces) // (4 * len(cluster.workers())) + 1
    for batch in batches(pieces, settings, min(share, settings.tuning.stored_values)):
        copies = [
            replace(p, values=np.array(p.values), times=None if p.times is None else p.times.copy())
            for p in batch
        ]
        cluster.recipes[uuid.uuid4().hex] = worker.FromPieces(copies, settings)
    return _assembled(cluster, empty)


def _place_parts(
    key: int,
    name: Hashable,
    lengths: list[int],
    ends: list[tuple[Series, Series]],
    settings: Settings,
) -> list[worker.Placement]:
    """Placements for a series' parts, given the first and the last rows of each."""
    placements = []
    reach = settings.fill + 1
    before: Series | None = None
    for at, (head, tail) in enumerate(ends):
        if before and before.times is not None and head.times is not None:
            check_follows(name, before.times, head.times, settings.zone)
        later = [first for first, _ in ends[at + 1 : at + 1 + reach]]
        after = worker.rows_of(concatenated(later), slice(reach)) if later else None
        placements.append(worker.Placement(key, name, sum(lengths[:at]), before, after))
        so_far = concatenated([before, tail] if before else [tail])
        before = worker.rows_of(so_far, slice(-halo_rows(settings) - reach, None))
    return placements


def from_files(
    cluster: Cluster,
    paths: Data,
    options: ReadOptions,
    tuning: Tuning,
    settings_of: Callable[[Dataset], Settings],
) -> ClusterIndex:
    """An index of some files.

    Workers read the files. Only the rows at the cuts in a series pass through the client.
    """
    from msindex.readers.stream import portions

    planned = portions(paths, options, tuning.stored_values, at_least=2 * len(cluster.workers()))
    by_token = {
        uuid.uuid4().hex: replace(
            one, files=[f._replace(path=f.path.absolute()) for f in one.files]
        )
        for one in planned
    }
    surveys = dict(
        zip(
            by_token,
            cluster.each(list(by_token), lambda t: (worker.survey, t, by_token[t], options)),
            strict=True,
        )
    )
    outlines = [outline for outline, _, _ in surveys.values()]
    angles.check_found(outlines[0], options)
    dropped = [] if options.channels else counters.found_in(outlines, options._needed)
    surveys = {t: (counters.left_out(one, dropped), *rest) for t, (one, *rest) in surveys.items()}
    raise_warnings(
        dict.fromkeys(note for outline, _, _ in surveys.values() for note in outline.notes)
    )
    every = list(
        dict.fromkeys(name for outline, _, _ in surveys.values() for name in outline.channels)
    )
    if any(with_missing_channels(one, every) is not one for one, _, _ in surveys.values()):
        warn("Some files lack channels that others have. Those are missing there.")
    surveys = {t: (with_missing_channels(one, every), *rest) for t, (one, *rest) in surveys.items()}
    settings = settings_of(next(iter(surveys.values()))[0])
    parts: dict[Hashable, list[tuple[str, int]]] = {}
    for token, (outline, _, _) in surveys.items():
        settings = conformed(outline, settings)[1]
        for at, name in enumerate(outline.series):
            parts.setdefault(name, []).append((token, at))
    common_times([one.times for outline, _, _ in surveys.values() for one in outline.members])
    cut: dict[str, list[int]] = {}
    for token, at in (part for several in parts.values() if len(several) > 1 for part in several):
        cut.setdefault(token, []).append(at)
    fetched = cluster.each(
        list(cut), lambda t: (worker.edges, t, by_token[t], options, settings, cut[t])
    )
    ends = {
        (t, at): pair
        for t, pairs in zip(cut, fetched, strict=True)
        for at, pair in zip(cut[t], pairs, strict=True)
    }
    placed: dict[tuple[str, int], worker.Placement] = {}
    for key, (name, several) in enumerate(parts.items()):
        if len(several) == 1:
            placed[several[0]] = worker.Placement(key, name, 0, None, None)
            continue
        if settings.time_dtype:
            several.sort(key=lambda part: ends[part][0].times[0])
        lengths = [surveys[token][1][at] for token, at in several]
        placed |= zip(
            several,
            _place_parts(key, name, lengths, [ends[p] for p in several], settings),
            strict=True,
        )
    for token, (outline, _, checksum) in surveys.items():
        placements = [placed[token, at] for at in range(len(outline))]
        cluster.recipes[token] = worker.FromFiles(
            by_token[token], options, checksum, placements, settings
        )
    return _assembled(cluster, Snapshot(settings, (), len(parts), id_after(parts, 0)))
