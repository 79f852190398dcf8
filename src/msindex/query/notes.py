"""Plain sentences about what may mislead in an answer, each with its remedy."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.measures import keeps_units
from msindex.errors import StorageError
from msindex.query.context import Context
from msindex.segments.segment import SPREAD
from msindex.series import names
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK
from msindex.series.times import JUMP_STEPS, show_duration, show_time, steps_between, usual_step

_EXAMINED = 100  # matches
_SAMPLED_ROWS = 1000  # for the usual step
_DOMINANT = 0.98  # of the squared distances
_MANY_MISSING = 0.25  # of the windows
# A channel is nearly constant if its deviation is below this share of its usual spread in the data
# and of its own size; or below a larger share while it flickers between a few values.
_FAINT, _FLICKER, _FLICKER_VALUES = 0.002, 0.02, 4


def _numbered(numbers: list[int]) -> str:
    return f"Match{'es' * (len(numbers) > 1)} {names.listing(numbers, 5)}"


def _nothing_found(context: Context) -> Iterator[str]:
    request = context.request
    if context.allowed is not EVERY_RANK and not context.stats["windows"]:
        yield (
            "No window passes the filters on series and time. Widen after and before, which must "
            "have room for the whole query, or allow more series or starts."
        )
    elif len(request.ranges) or request.amplitudes is not None:
        limit = " within the limit on the distance" * (request.max_distance < math.inf)
        yield f"No window{limit} passes the filters. Widen where or amplitude."
    elif context.allowed is not EVERY_RANK and request.max_distance == math.inf:
        yield "Each window that the filters leave overlaps the query or is skipped. Widen them."


def _cut_off(context: Context, count: int) -> Iterator[str]:
    if context.count_matches and count == context.request.k:
        with suppress(StorageError):  # the cluster has gone, and a note is not worth an error
            if context.count_matches(count + 1) > count:
                yield (
                    f"More than these {count:,} matches lie within the limit. For all of them, "
                    "give k=None (leave out -k)."
                )


def _many_missing(context: Context) -> Iterator[str]:
    skipped, windows = (context.stats[name] for name in ("skipped_missing", "windows"))
    if skipped > _MANY_MISSING * windows:
        yield (
            f"Missing values rule out {skipped / windows:.0%} of the windows. Interpolate short "
            "gaps with fill= (--fill N), or query fewer channels."
        )


def _dominant_channel(context: Context, windows: list[Floats]) -> Iterator[str]:
    if context.has_weights or len(context.channels) < 2 or not windows:
        return
    if not keeps_units(context.prepared.slots["measure"].min()):
        return
    squares = np.sum([context.channel_squares(window) for window in windows], axis=0)
    slots, top = context.prepared.slots, int(squares.argmax())
    others = np.delete(slots["spread"], top).any()  # constant ones that match exactly are no loss
    if keeps_units(slots[top].measure) and others and squares[top] > _DOMINANT * squares.sum():
        yield (
            f"Channel {context.channels[top]!r} makes up {squares[top] / squares.sum():.0%} of the "
            "distances, so the others hardly count. Give weights='balanced' (--weights balanced)."
        )


def _is_faint(values: Floats, spread: float) -> bool:
    """Whether a channel is constant or nearly so. `spread` is its usual one in the data."""
    if not len(values):
        return False
    deviation = (values - values[0]).std()
    if deviation <= _FAINT * min(spread, np.abs(values).max()):
        return True
    return deviation <= _FLICKER * spread and len(np.unique(values)) <= min(
        _FLICKER_VALUES, len(values) // 4
    )


def _constant_channels(context: Context, query: Floats, windows: list[Floats]) -> Iterator[str]:
    in_query, in_matches, numbers = [], [], set()
    for slot, (channel, name) in enumerate(
        zip(context.request.channels, context.channels, strict=True)
    ):
        counted = context.counted(slot, context.length)
        spread = context.snapshot.profile[channel, SPREAD]
        if counted.sum() < 2 or not context.prepared.slots[slot].weight:
            continue
        if _is_faint(query[slot, counted], spread):
            in_query.append(name)
        elif own := [
            n
            for n, one in enumerate(windows, 1)
            if _is_faint(one[slot, context.counted(slot, one.shape[1])], spread)
        ]:
            in_matches.append(name)
            numbers.update(own)
    if in_query:
        yield (
            f"The query is constant or nearly so on {names.listing(in_query)}, which has no shape "
            "to match. Leave it out of channels, or compare values with normalize=False (--raw)."
        )
    if in_matches:
        yield (
            f"{_numbered(sorted(numbers))} {'are' if len(numbers) > 1 else 'is'} constant or "
            f"nearly so on {names.listing(in_matches)}, unlike the query. Ask for a similar size "
            "with amplitude=3 (--amplitude 3)."
        )


def _largest_jump(context: Context, key: int, row: int, length: int) -> float:
    """In a window; 0 if it is not far longer than the usual step."""
    times = context.snapshot.times(key, row, row + length)
    if times is None or len(times) < 2:
        return 0.0
    largest = float(steps_between(times).max())
    usual = usual_step([times]) if len(times) > 3 else context.snapshot.usual_step
    return largest if largest > JUMP_STEPS * usual > 0 else 0.0


def _jumps(context: Context, places: list[tuple[int, int]]) -> Iterator[str]:
    snapshot, marked, dtype = context.snapshot, context.marked, context.snapshot.settings.time_dtype
    if dtype is None:
        return
    dates = np.dtype(dtype).kind == "M"
    if marked and marked.moment is not None:
        following = snapshot.times(marked.key, marked.row, marked.row + _SAMPLED_ROWS)
        assert following is not None
        first, usual = following[0], usual_step([following]) or snapshot.usual_step
        late = steps_between(np.array([marked.moment, first]))[0]
        if marked.row and late > JUMP_STEPS * usual > 0:
            yield (
                f"start falls in a gap, so the query begins {show_duration(late, dates)} later, at "
                f"{show_time(first, snapshot.settings.zone)}. Choose a start that has data."
            )
    if marked and (jump := _largest_jump(context, marked.key, marked.row, marked.length)):
        yield (
            f"The query spans a jump in time of {show_duration(jump, dates)}, and its rows count "
            "as consecutive. Choose a stretch on one side of the jump."
        )
    jumps = {
        n: _largest_jump(context, *divmod(rank, 1 << START_BITS), length)
        for n, (rank, length) in enumerate(places, 1)
    }
    if numbers := [number for number, jump in jumps.items() if jump]:
        yield (
            f"{_numbered(numbers)} span{'s' * (len(numbers) == 1)} a jump in time of up to "
            f"{show_duration(max(jumps.values()), dates)}. To leave such windows out, build with "
            "max_gap= (--max-gap)."
        )


def notes_on(context: Context) -> list[str]:
    """They are worked out once, when they are first read."""
    if context.notes is None:
        assert context.picks is not None
        places = [(rank, length) for _, rank, length in context.picks[:_EXAMINED].tolist()]
        windows = [context.window(*place) for place in places]
        notes = [
            *(() if places else _nothing_found(context)),
            *_cut_off(context, len(context.picks)),
            *_dominant_channel(context, windows),
            *_constant_channels(context, context.request.query, windows),
            *_jumps(context, places),
            *_many_missing(context),
        ]
        context.notes = [names.printable(note) for note in notes]
    return context.notes
