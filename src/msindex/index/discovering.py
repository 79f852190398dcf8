"""Asking an index without a query: what is unusual, what repeats, and what is normal."""

from functools import partial
from typing import TYPE_CHECKING, Literal

from msindex.discovery.results import Discords, Motif
from msindex.index.searching import Searching
from msindex.query.arguments import flag
from msindex.query.records import Question
from msindex.support.keywords import methods_check_keywords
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

if TYPE_CHECKING:
    from msindex.baseline import Baseline
    from msindex.discovery.all_pairs import AllPairs
    from msindex.discovery.kernels.contenders import Nearest
    from msindex.discovery.profile import MatrixProfile


@methods_check_keywords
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
            Rows, or a duration such as "3h", which becomes the rows that it usually holds.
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
        from msindex.discovery.asking import SOURCES, AllWindows
        from msindex.discovery.discords import find_discords

        windows = AllWindows(self._snapshot, length, Question.of(locals()), against, SOURCES)
        return find_discords(windows, k, neighbours, against, thread_count(threads), progress)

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
        from msindex.discovery.motifs import find_motifs

        question = Question.of(locals())
        snapshot = self._snapshot
        search = partial(self._search, snapshot, threads=threads)
        return find_motifs(snapshot, search, length, question, thread_count(threads), progress)

    def matrix_profile(
        self,
        length: Length,
        *,
        channels: Channels | None = None,
        normalize: Normalize | None = True,
        weights: Weights | None = None,
        exclusion: int | None = None,
        against: Against | Literal["past"] | None = None,
        within: SeriesIds | None = None,
        without: SeriesIds | None = None,
        after: Place | None = None,
        before: Place | None = None,
        where: ByChannel[Limits] | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> "MatrixProfile":
        """Return every window's nearest match.

        It compares all pairs, so twice the rows take four times as long. On an index with a
        `client`, the workers share that.

        Parameters
        ----------
        length : int or duration
            As for `discords`.
        normalize : bool, "center", "relative" or dict by channel, default True
            The mode, as for `search`.
        weights : list, dict by channel or "balanced", default None
            As for `discords`. None is 1 for each channel.
        exclusion : int, default None
            A match starts more than this many rows from the window. None is `length - 1`, so they
            share no row. A quarter of the length, rounded up, gives STUMPY's numbers.
        against : "own", "others", "past" or dict of filters, default None
            As for `discords`. "past" is the earlier windows of the same series.
        channels, within, without, after, before, where, threads, progress
            As for `search`.

        Returns
        -------
        MatrixProfile
            In order of series and start, without the windows that a search would skip.

        Examples
        --------
        >>> noise = np.random.default_rng(0).normal(size=1000)
        >>> noise[600:630] = noise[100:130]
        >>> profile = msindex.build(noise).matrix_profile(30)
        >>> int(profile.distance.argmin()), int(profile.neighbour_start[100])
        (100, 600)
        """
        from msindex.discovery.asking import SOURCES_WITH_PAST, AllWindows
        from msindex.discovery.profile import find_profile

        question = Question.of(locals())
        windows = AllWindows(self._snapshot, length, question, against, SOURCES_WITH_PAST)
        solve = partial(self._solve, threads=threads)
        return find_profile(windows, solve, thread_count(threads), progress)

    def baseline(
        self,
        length: Length,
        *,
        channels: Channels | None = None,
        normalize: Normalize | None = "center",
        margin: float | ByChannel[float] = 2,
        level: bool = True,
        name: str = "baseline",
        within: SeriesIds | None = None,
        without: SeriesIds | None = None,
        after: Place | None = None,
        before: Place | None = None,
        where: ByChannel[Limits] | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> "Baseline":
        """Return what is normal, so that a watcher can raise an alert on anything else.

        Each channel is judged alone, so a noisy or a dead sensor hides no other. Its *good windows*
        are those that the filters allow. Its *limit* is `margin` times the score of its first
        discord among them.

        Parameters
        ----------
        length : int or duration
            As for `discords`. Short windows, of 16 to 32 rows, tend to do best.
        normalize : bool, "center", "relative" or dict by channel, default "center"
            The mode in which shapes are compared, as for `search`.
        margin : float or dict by channel, default 2
            A higher one gives fewer alerts. A channel that a dict leaves out has 2.
        level : bool, default True
            Also judge each window's mean. That score is how far it lies outside the range of the
            good windows' means, over `margin` times half that range.
        name : str, default "baseline"
            Alerts carry it.
        channels, within, without, after, before, where, threads, progress
            As for `search`.

        Returns
        -------
        Baseline
            Its `notes` warn of what may make it useless.

        Examples
        --------
        >>> beats = np.sin(np.arange(3000) / 5) + np.random.default_rng(0).normal(0, 0.01, 3000)
        >>> beats[2700:2720] = 0  # a simulated fault
        >>> normal = msindex.build(beats).baseline(32, before=2000)
        >>> msindex.watch([normal]).feed(beats)[0].end
        2701
        """
        from msindex.baseline import Baseline
        from msindex.baseline.learning import learn

        question = Question.of(locals())
        count = thread_count(threads)
        return Baseline(
            learn(
                self._snapshot,
                length,
                question,
                margin,
                flag("level", level),
                name,
                count,
                progress,
            )
        )

    def _solve(self, work: "AllPairs", threads: int | None) -> "Nearest":
        return work.solve(thread_count(threads))
