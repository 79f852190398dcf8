"""Private switches, so that tests can force each path and benchmarks can measure each part."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Building
    coverage: float = 0.9  # share of the sampled distance that the kept coefficients explain
    max_coefficients: int | None = None  # per channel; by default what the size budget allows
    choose_coefficients: bool = True  # off: the lowest frequencies
    pivots: int | None = None  # per channel; by default one, if the size budget has room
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
    weigh_costs: bool = True  # off: every step runs, however few windows are left
    tile_windows: int | None = None  # by default from the query's size
    shared_work: int = 1_000_000  # window-channels for which one more thread pays
    slice_cycles: int = 100_000_000  # work in one kernel call: Ctrl-C is seen between calls


DEFAULT = Tuning()
