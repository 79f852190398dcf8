"""What makes a baseline useless, each with its remedy."""

from collections.abc import Iterator

import numpy as np

from msindex.baseline.normal import Normal
from msindex.compiled.arrays import Floats
from msindex.discovery.asking import Compared
from msindex.discovery.discords import Unusual
from msindex.engine.measures import RAW
from msindex.errors import Advice, Remedy
from msindex.query.comparing import modes_with
from msindex.series.pieces import START_BITS
from msindex.series.times import show_time
from msindex.support.names import listing

DISCORDS = 5  # of each channel, which tell whether the first stands alone
_ENOUGH_LENGTHS = 30  # of good rows
_SHORTEST_ADVISED = 4  # rows
_LONE_LEAD = 2.5  # times the score of the highest discord elsewhere
_FEWEST_CHANGES = 20
_ONE_WAY = 0.9  # of a meter's movement
_PARTS = 5  # of the rows, whose levels show a drift


def _they(channels: list[str], one: str, several: str) -> str:
    """The channels as the subject of a verb."""
    is_one = len(channels) == 1
    return f"{'Channel' if is_one else 'Channels'} {listing(channels)} {one if is_one else several}"


def _without(channels: list[str], normals: list[Normal]) -> list[Remedy]:
    others = [one.channel for one in normals if one.channel not in channels]
    return [Remedy("To watch only the others", channels=others)] if others else []


def on_one_place(compared: Compared, unusual: Unusual, channel: str) -> Iterator[Advice]:
    """A note if the first discord, with those that adjoin it, is far above the rest."""
    length = compared.corpus.length
    ranks = compared.corpus.ranks_at(unusual.positions).tolist()
    scores = unusual.neighbours["distance"].tolist()
    first = last = ranks[0]
    for rank in sorted(ranks, key=lambda rank: abs(rank - ranks[0])):
        if first - 2 * length < rank < last + 2 * length:
            first, last = min(first, rank), max(last, rank)
    others = [one for rank, one in zip(ranks, scores, strict=True) if not first <= rank <= last]
    if not others or scores[0] <= _LONE_LEAD * others[0]:
        return
    snapshot = compared.snapshot
    key, row = divmod(ranks[0], 1 << START_BITS)
    place = f"rows {row:,} to {row + length - 1:,} of series {snapshot.ids.item(key)!r}"
    if (times := snapshot.times(key, row, row + 1)) is not None:
        place += f", from {show_time(times[0], snapshot.settings.zone)}"
    start, end = row + first - ranks[0], row + last - ranks[0] + length
    if len(snapshot.keys) > 1:
        remedy = Remedy("To leave out that series", without=[snapshot.ids.item(key)])
    elif start > snapshot.lengths[key] - end:
        remedy = Remedy("To learn from the rows before it", before=start)
    else:
        remedy = Remedy("To learn from the rows after it", after=end)
    yield Advice(
        f"One place sets the limit of channel {channel!r}: {place}. If that is a spike or a fault, "
        "all smaller ones will be missed.",
        remedy,
    )


def _too_few(normals: list[Normal]) -> Iterator[Advice]:
    length = normals[0].length
    counts = {one.channel: int(np.isfinite(one.rows).sum()) for one in normals}
    if few := [name for name, count in counts.items() if count < _ENOUGH_LENGTHS * length]:
        rows = min(counts.values())
        shorter = rows // _ENOUGH_LENGTHS
        subject = "There are" if len(few) == len(normals) else _they(few, "has", "have")
        yield Advice(
            f"{subject} only {rows:,} good rows, too few for windows of {length:,}. Much that is "
            f"normal will look new. Learn from at least {_ENOUGH_LENGTHS * length:,} rows.",
            *(
                [Remedy("Or for shorter windows", length=shorter)]
                if shorter >= _SHORTEST_ADVISED
                else []
            ),
        )


def _changes(rows: Floats) -> Floats:
    steps = np.diff(rows)
    return steps[np.abs(steps) > 0]


def _hardly_switching(normals: list[Normal]) -> Iterator[Advice]:
    def is_rare(rows: Floats) -> bool:
        return len(_changes(rows)) < min(_FEWEST_CHANGES, len(rows) / _FEWEST_CHANGES)

    if rare := [one.channel for one in normals if is_rare(one.rows)]:
        yield Advice(
            f"{_they(rare, 'changes', 'change')} hardly ever in the good rows, or never. So an "
            "ordinary switch may raise an alert. Learn from a time with more of them.",
            *_without(rare, normals),
        )


def _is_a_meter(rows: Floats) -> bool:
    changes = _changes(rows)
    is_one_way = abs(changes.sum()) > _ONE_WAY * np.abs(changes).sum()
    return len(changes) >= _FEWEST_CHANGES and bool(is_one_way)


def _drifts(rows: Floats) -> bool:
    """Whether the level moves one way throughout, and by more than the values' spread."""
    parts = np.array_split(rows[np.isfinite(rows)], _PARTS)
    if len(parts[-1]) < _FEWEST_CHANGES:
        return False
    moves = np.diff([np.median(part) for part in parts])
    spread = np.median([np.subtract(*np.quantile(part, [0.9, 0.1])) for part in parts])
    return bool(((moves > 0).all() or (moves < 0).all()) and abs(moves.sum()) > 2 * spread)


def _drifting(normals: list[Normal]) -> Iterator[Advice]:
    meters = [one.channel for one in normals if _is_a_meter(one.rows)]
    if meters:
        yield Advice(
            f"{_they(meters, 'drifts', 'drift')} one way, like a meter. A fault shows better in "
            "the change from row to row, so learn from that and watch that.",
            *_without(meters, normals),
        )
    at_a_level = [one for one in normals if one.measure == RAW or one.levels]
    if drifting := [
        one.channel for one in at_a_level if one.channel not in meters and _drifts(one.rows)
    ]:
        measures = np.array([one.measure for one in normals])
        modes = modes_with(measures, [one.channel for one in normals], drifting, "center")
        yield Advice(
            f"{_they(drifting, 'drifts', 'drift')}, and will soon be at a level that is new.",
            Remedy("To compare changes at any level", normalize=modes, level=False),
        )


def on_the_rows(normals: list[Normal]) -> list[Advice]:
    return [*_too_few(normals), *_hardly_switching(normals), *_drifting(normals)]
