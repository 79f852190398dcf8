"""Notes on a channel that decides the discords, or whose trouble they miss."""

from collections.abc import Iterator

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.discovery.asking import Compared, balanced
from msindex.discovery.results import Discords
from msindex.engine.measures import NORMALISED, transformed
from msindex.errors import Advice, Remedy
from msindex.query.comparing import modes_with
from msindex.series.pieces import START_BITS

_DECISIVE = 0.8  # of a squared score
_FEWEST_DECIDED = 3  # discords, and half of all
_IDLE = 0.95  # of the windows are constant
_RARELY_FLAT = 0.2  # of the windows, at most
_OTHER_WEIGHT = 2.0  # a factor


def _shares(found: Discords) -> Floats:
    """By discord and slot."""
    squares = np.square([list(one.channel_distances.values()) for one in found])
    return squares / squares.sum(axis=1, keepdims=True).clip(1e-300)


def _usual_shares(compared: Compared, pairs: list[tuple[int, int]]) -> Floats:
    """Each slot's median share in some ordinary windows' scores."""
    corpus = compared.corpus
    windows = corpus.windows
    shares = []
    for one, other in pairs:
        each = zip(corpus.rows_at(one), corpus.rows_at(other), windows.measures, strict=True)
        gaps = [transformed(a, measure) - transformed(b, measure) for a, b, measure in each]
        squares = np.square(gaps).sum(axis=1) * windows.weights
        shares.append(squares / max(squares.sum(), 1e-300))
    return np.median(shares, axis=0) if shares else np.zeros(len(windows.weights))


def _flat_shares(compared: Compared) -> Floats:
    """By slot: the share of the windows that are constant."""
    counts = compared.counts
    flats = [np.count_nonzero(counts & (norms == 0)) for norms in compared.corpus.windows.norms]
    return np.array(flats) / np.count_nonzero(counts)


def deciding(found: Discords, compared: Compared, pairs: list[tuple[int, int]]) -> Iterator[Advice]:
    """`pairs` are the positions of some ordinary windows, and of their neighbours."""
    channels = found._context.channels
    if len(channels) < 2:
        return
    is_decided = _shares(found) > _DECISIVE
    usual = _usual_shares(compared, pairs)
    flat = _flat_shares(compared)
    for slot, name in enumerate(channels):
        count = int(is_decided[:, slot].sum())
        if is_decided[0, slot] and flat[slot] >= _IDLE:
            cause = "It is constant nearly always, so even its smallest step looks large."
        elif count >= max(_FEWEST_DECIDED, len(found) / 2) and usual[slot] > _DECISIVE:
            cause = "It repeats far less closely than the others, in ordinary windows too."
        else:
            continue
        yield Advice(
            f"Channel {name!r} decides {count:,} of the discords. {cause}",
            Remedy("To see what it hides", channels=[one for one in channels if one != name]),
        )


def unseen_flats(found: Discords, compared: Compared) -> Iterator[Advice]:
    """A note on the first channel that goes flat unnoticed. A constant window is near every quiet
    one, unless windows are normalised."""
    corpus = compared.corpus
    windows = corpus.windows
    channels = found._context.channels
    starts = corpus.positions_of(found._picks["rank"])
    for slot, share in enumerate(_flat_shares(compared).tolist()):
        if windows.measures[slot] == NORMALISED or not 0 < share <= _RARELY_FLAT:
            continue
        flats = np.flatnonzero(compared.counts & (windows.norms[slot] == 0))
        reach = np.searchsorted(flats, starts[:, None] + [-corpus.length, corpus.length])
        if (reach[:, 0] == reach[:, 1]).all():
            key, row = divmod(int(corpus.ranks_at(flats[0])), 1 << START_BITS)
            modes = modes_with(windows.measures, channels, [channels[slot]], True)
            yield Advice(
                f"Channel {channels[slot]!r} goes flat, first at row {row:,} of series "
                f"{compared.snapshot.ids.item(key)!r}, and no discord is there.",
                Remedy("To find a sensor that goes flat", normalize=modes),
            )
            return


def other_weights(found: Discords, compared: Compared) -> Iterator[Advice]:
    """For balanced weights: a note if those of the reference differ."""
    if compared.matches is compared.counts or not compared.matches.any():
        return
    reference = balanced(compared.corpus, compared.matches)
    ratios = reference / compared.corpus.windows.weights
    if ratios.max() > _OTHER_WEIGHT * ratios.min():
        rounded = [float(f"{weight:.3g}") for weight in reference]
        channels = found._context.channels
        yield Advice(
            "The balanced weights come from the windows that are scored, so a fault changes its "
            f"own weight. That of {channels[int(ratios.argmax())]!r} is far lower, beside the "
            "others, than the reference would give it.",
            Remedy(
                "For the reference's weights", weights=dict(zip(channels, rounded, strict=True))
            ),
        )
