"""The closest pair of windows so far."""

from msindex.compiled.arrays import Floats, Record
from msindex.compiled.jit import helper
from msindex.discovery.kernels.windows import Windows, distance_to


class Pair(Record):
    distance: float
    first: int  # positions
    second: int


@helper
def is_settled_before(best: Pair, start: int) -> bool:
    """Whether no pair of windows from this position on can win: ties go to the earlier."""
    return best.distance == 0.0 and best.first < start


@helper
def try_pair(windows: Windows, target: Floats, own: int, other: int, best: Pair) -> None:
    """`target` is the window at `own`. The distance is the same either way round."""
    distance = distance_to(windows, target, other, best.distance)
    first, second = min(own, other), max(own, other)
    is_earlier = first < best.first or (first == best.first and second < best.second)
    if distance < best.distance or (distance == best.distance and is_earlier):
        best.distance, best.first, best.second = distance, first, second
