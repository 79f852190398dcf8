"""What a watcher runs for each pattern or baseline."""

from collections.abc import Hashable
from typing import Any, Protocol

from msindex.compiled.arrays import Flags, Ints
from msindex.query.rows import Sampling
from msindex.segments.segment import Segment
from msindex.typing import Channel
from msindex.watching.alert import Alert
from msindex.watching.rule import AlertState
from msindex.watching.track import Track


class Alerter(Protocol):
    """A `Matcher` or a `Detector`. Each has its own types of hits and of windows."""

    name: str
    references: tuple[Channel, ...]
    channels: Ints  # their places among the watcher's
    digest: str
    digest_of_shape: str
    shortest: int  # window
    longest: int
    label: str  # such as "Pattern 'stall'"
    sampling: Sampling

    def can_use(self, is_present: Flags) -> bool: ...

    def hits(self, segment: Segment) -> dict[int, Any]: ...

    def follow(
        self, state: AlertState, hits: Any, rows: range, /
    ) -> tuple[AlertState, list[tuple[int, Any]]]:
        """The state, and the new alerts' windows, each with the rows that settled it."""

    def end(self, state: AlertState, rows: int, /) -> tuple[AlertState, list[tuple[int, Any]]]:
        """The same, for a series that ends after so many rows."""

    def alert(self, window: Any, series: Hashable, track: Track) -> Alert: ...
