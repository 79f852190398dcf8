"""Giving a stored index of an earlier format today's summaries."""

from dataclasses import replace
from pathlib import Path

from msindex.segments.merging import rebuilt
from msindex.segments.segment import Segment
from msindex.segments.snapshot import Snapshot
from msindex.storage import folder
from msindex.support.parallel import thread_count
from msindex.support.progress import Report


def _is_outdated(segment: Segment) -> bool:
    return segment.samples.residuals.shape != segment.samples.means.shape


def _with_one_rebuilt(snapshot: Snapshot) -> Snapshot:
    segments = list(snapshot.segments)
    for at, segment in enumerate(segments):
        if _is_outdated(segment):
            segments[at : at + 1] = rebuilt(snapshot, at, at + 1, thread_count(None))
            break
    return replace(snapshot, segments=tuple(segments))


def upgrade(path: Path, progress: Report | None = None) -> int:
    """Rebuild the outdated segments, and return how many there were.

    Each is a change of its own. So it takes the memory and the disk of one segment, and what is
    done stays done if it is interrupted.
    """
    snapshot, home = folder.load(path)
    total = left = sum(map(_is_outdated, snapshot.segments))
    while left:
        snapshot = folder.change(home, snapshot, _with_one_rebuilt)
        left = sum(map(_is_outdated, snapshot.segments))
        if progress:
            progress(total - left, total)
    return total
