"""Building a stored index from files, one segment in memory at a time."""

from dataclasses import replace
from pathlib import Path

from msindex.api import settings_for
from msindex.errors import Remedy
from msindex.readers import angles, counters
from msindex.readers.options import NoRows, ReadOptions, raise_warnings
from msindex.readers.review import reviewed
from msindex.readers.stream import portions, read_portion
from msindex.segments.growth import appended
from msindex.segments.segment import Segment
from msindex.segments.snapshot import Snapshot
from msindex.series.dataset import with_missing_channels
from msindex.storage import folder
from msindex.support import names
from msindex.support.aliases import Keywords
from msindex.support.parallel import thread_count
from msindex.support.progress import reporting
from msindex.support.tuning import DEFAULT, Tuning
from msindex.support.warning import warn
from msindex.typing import Data


def build_stored(
    paths: Data,
    output: Path,
    overwrite: bool,
    options: ReadOptions,
    building: Keywords,
    threads: int | None,
    tuning: Tuning = DEFAULT,
) -> None:
    """A series that goes on in a later portion is continued there, as by `Index.extend`."""
    planned = portions(paths, options, tuning.stored_values)
    count = thread_count(threads)
    tuning = replace(tuning, segment_values=tuning.stored_values * 3 // 2)
    snapshot = None
    told: set[str] = set()
    done = 0

    def keep(segment: Segment) -> Segment:
        return folder.store(segment, output, settings)

    with folder.creating(output, overwrite), reporting(True, "Indexing") as report:
        for portion in planned:
            try:
                draft = read_portion(portion, options)
            except NoRows:
                if snapshot is None and portion is planned[-1]:
                    raise
                continue
            draft = reviewed(draft, options, keeps_channels=len(planned) > 1)
            if snapshot is None:
                angles.check_found(draft, options)
                dropped = [] if options.channels else counters.found_in([draft], ())
            elif bent := [name for name in dropped if name in draft.bent]:
                warn(
                    f"{bent[0]!r} is left out as a counter, but does not rise evenly throughout.",
                    Remedy("To keep it", channels=...),
                )
            draft = counters.left_out(draft, dropped)
            raise_warnings([note for note in draft.notes if note not in told])
            told.update(draft.notes)
            if snapshot is None:
                settings = settings_for(draft, tuning=tuning, **building)
                snapshot = Snapshot(settings)
            if (whole := with_missing_channels(draft, settings.channels)) is not draft:
                absent = names.listing(whole.channels[len(draft.channels) :], 5)
                warn(f"{absent} is missing from {portion.files[0].path} on, which lacks it.")
            draft = whole
            snapshot = appended(snapshot, draft, True, count, keep=keep)
            del draft, whole
            done += portion.bytes
            if report:
                report(done, sum(one.bytes for one in planned))
        assert snapshot
        folder.publish(output, snapshot)
