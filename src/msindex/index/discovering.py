"""Asking an index without a query: what is unusual, and what repeats."""

from functools import partial

from msindex.discovery.results import Discords, Motif
from msindex.index.searching import Searching
from msindex.support.parallel import thread_count
from msindex.typing import (
    Against,
    ByChannel,
    Channels,
    Length,
    Limits,
    Normalize,
    Place,
    Progress,
    SeriesIds,
    Weights,
)


class Discovering(Searching):
    """The methods of `Index` that compare its windows with each other."""

    def discords(
        self,
        length: Length,
        k: int = 10,
        *,
        channels: Channels | None = None,
        normalize: Normalize | None = "center",
        weights: Weights | None = "balanced",
        neighbours: int = 1,
        against: Against | None = None,
        within: SeriesIds | None = None,
        without: SeriesIds | None = None,
        after: Place | None = None,
        before: Place | None = None,
        where: ByChannel[Limits] | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Discords:
        """Return the most unusual windows.

        A window's *score* is the distance to its nearest match that shares no row with it. The
        highest score comes first. Then comes the highest that shares no row with it, and so on.

        Parameters
        ----------
        length : int or duration
            Rows, or a duration such as "3h", which becomes rows at the usual time between two.
        k : int, default 10
            How many discords.
        normalize : bool, "center", "relative" or dict by channel, default "center"
            The mode, as for `search`. The default keeps each window's size. True would magnify
            quiet periods, whose noise then looks most unusual.
        weights : list, dict by channel or "balanced", default "balanced"
            "balanced" makes units not matter: a channel's weight is 1 divided by the mean
            variance of its windows.
        neighbours : int, default 1
            With 3, the score is the distance to the third match. Matches share no row with each
            other. So a fault that happened three times cannot hide behind its own repeats.
        against : "own", "others" or dict of filters, default None
            Where matches come from: the window's own series, the others, or the windows that
            some filters allow. `{"before": "2024-01-01"}` compares with a time known to be good,
            whatever the call's own filters are. None is every window that those allow.
        channels, within, without, after, before, where, threads, progress
            As for `search`.

        Returns
        -------
        Discords
            Highest score first.

        Examples
        --------
        >>> beats = np.sin(np.arange(2000) / 5) + np.random.default_rng(0).normal(0, 0.01, 2000)
        >>> beats[700:720] = 0  # a simulated fault
        >>> worst = msindex.build(beats).discords(40, k=1)[0]
        >>> worst.start < 710 < worst.end
        True
        """
        from msindex.discovery.discords import Filters, find_discords

        filters = Filters(within, without, after, before, where)
        asked = (length, k, channels, normalize, weights, neighbours, against)
        return find_discords(self._snapshot, *asked, filters, thread_count(threads), progress)

    def motifs(
        self,
        length: Length,
        k: int = 5,
        *,
        min_similarity: float = 0.9,
        channels: Channels | None = None,
        weights: Weights | None = None,
        within: SeriesIds | None = None,
        without: SeriesIds | None = None,
        after: Place | None = None,
        before: Place | None = None,
        where: ByChannel[Limits] | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> list[Motif]:
        """Return the shapes that repeat, each as its occurrences.

        A motif starts from the closest pair of z-normalised windows that earlier motifs have left.

        Parameters
        ----------
        length : int or duration
            As for `discords`.
        k : int, default 5
            How many motifs, at most.
        min_similarity : float, default 0.9
            A motif occurs wherever the data is at least this similar to it.
        channels, weights, within, without, after, before, where, threads, progress
            As for `search`.

        Returns
        -------
        list of Motif
            The one with the closest pair comes first. It need not be the most frequent.

        Examples
        --------
        >>> noise = np.random.default_rng(0).normal(size=1000)
        >>> noise[600:630] = noise[100:130]
        >>> [motif.start.tolist() for motif in msindex.build(noise).motifs(30)]
        [[100, 600]]
        """
        from msindex.discovery.motifs import Filters, find_motifs

        snapshot = self._snapshot
        filters = Filters(within, without, after, before, where)
        search = partial(self._search, snapshot, threads=threads)
        asked = (length, k, channels, weights, min_similarity)
        return find_motifs(snapshot, search, *asked, filters, thread_count(threads), progress)
