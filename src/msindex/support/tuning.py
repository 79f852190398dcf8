"""Private switches, so that tests can force each path and benchmarks can measure each part."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Building
    coefficients: int | None = None  # per channel; by default 3, or 2 and the mean if raw
    run_length: int | None = None  # windows per leaf entry; by default from the window
    weighted_packing: bool = True
    segment_values: int = 1 << 28  # in a segment built in memory
    stored_values: int = 24_000_000  # in one that is streamed, merged or sent to a worker

    # Searching
    tree: bool = True
    blocks: bool = True
    mass: bool = True
    fft: bool = True  # off: dot products are always computed directly
    scout: bool = True
    rounds: bool | None = None  # for several lengths or examples; by default if matches are dense
    weigh_costs: bool = True  # off: every step runs, however little it can save
    tile_windows: int | None = None  # by default from the query's size
    shortlist_groups: int | None = None  # kept before they are verified; by default from the query
    shared_work: int = 1_000_000  # window-channels for which one more thread pays
    slice_cycles: int = 100_000_000  # work in one kernel call: Ctrl-C is seen between calls


DEFAULT = Tuning()
