"""The channels that a pattern or a baseline needs."""

from typing import NamedTuple

from msindex.typing import Channel


class Needs(NamedTuple):
    label: str  # such as "Pattern 'stall'"
    compared: tuple[Channel, ...]
    references: tuple[Channel, ...]  # those, and then the channels that only filter
    has_names: bool = True
