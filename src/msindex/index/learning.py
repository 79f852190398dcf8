"""Asking an index with known events: for a pattern, and for how well one works."""

from functools import partial
from typing import TYPE_CHECKING, Unpack

from msindex.errors import InputError
from msindex.index.discovering import Discovering
from msindex.pattern import Pattern
from msindex.query.arguments import flag
from msindex.query.records import Question
from msindex.results.matches import Matches
from msindex.support.keywords import methods_check_keywords
from msindex.support.parallel import thread_count
from msindex.typing import EvaluateKeywords, Events, LearnKeywords, Progress

if TYPE_CHECKING:
    from msindex.learning.evaluation import Evaluation


@methods_check_keywords
class Learning(Discovering):
    """The methods of `Index` that take known events."""

    def learn(
        self,
        events: Events,
        *,
        complete: bool = False,
        unlike: Events = (),
        name: str = "pattern",
        threads: int | None = None,
        progress: Progress | None = None,
        **options: Unpack[LearnKeywords],
    ) -> Pattern:
        """Return a pattern with a limit, which finds events like some known ones.

        The same call gives the same pattern. Its `notes` say what was chosen, and why.

        Parameters
        ----------
        events : table, path, Matches or list of Match
            At least two. A table or a file has `start` and `end`, as rows or times, and `series` if
            there are several. The end is not included. Those that the filters leave out are left
            out.
        complete : bool, default False
            With False, there may be more events than these. The range of sizes and the limit are
            set from how they match each other. With True, these are all the events that the filters
            allow, so any other match is false. The mode, `stretch` and the examples are then chosen
            too, and the limit is set for the best F1.
        unlike : table, path, Matches or list of Match, default ()
            Windows that are known not to be events. They become counter-examples.
        name : str, default "pattern"
            Alerts carry it.
        threads, progress
            As for `search`.
        **options
            The filters of `search`, and the options of `Pattern`. What is given is kept.

        Returns
        -------
        Pattern
            An ordinary one, for `search`, `watch` and `evaluate`.

        Examples
        --------
        >>> flow = np.random.default_rng(0).normal(0, 0.05, 1000)
        >>> for start in (100, 350, 600, 850):
        ...     flow[start : start + 40] -= np.hanning(40)  # simulated stalls
        >>> index = msindex.build(flow)
        >>> stall = index.learn({"start": [100, 350], "end": [140, 390]}, name="stall")
        >>> len(index.search(stall))
        4
        """
        from msindex.learning.learner import learned

        snapshot = self._snapshot
        question = Question.of(options)
        kept = {"name": name, "inverted": options.get("inverted", False)}

        def search(pattern: Pattern, k: int | None) -> Matches:
            asked = Question(filters=question.filters._replace(where=None)).but(k=k)
            return self._search(snapshot, pattern, asked, 1)

        is_complete = flag("complete", complete)
        count = thread_count(threads)
        return learned(
            snapshot, events, unlike, question, is_complete, kept, search, count, progress
        )

    def evaluate(
        self,
        pattern: Pattern,
        events: Events,
        *,
        threads: int | None = None,
        progress: Progress | None = None,
        **options: Unpack[EvaluateKeywords],
    ) -> "Evaluation":
        """Return how well a pattern's matches agree with the known events.

        Figures on the events that it was learned from flatter it. Use `after` for a later period.

        Parameters
        ----------
        pattern : Pattern
            With a limit.
        events : table, path, Matches or list of Match
            As for `learn`: all the events that the filters allow.
        threads, progress
            As for `search`.
        **options
            The filters of `search`, and `min_similarity` for another limit than the pattern's.

        Returns
        -------
        Evaluation
            Printing it shows precision, recall, and the misses and false matches.

        Examples
        --------
        >>> index = msindex.build([9, 8, 0, 0, 8, 9, 9, 8, 0, 3, 8, 9])
        >>> dip = msindex.Pattern([[5, 1, 1, 5]], min_similarity=0.99)
        >>> result = index.evaluate(dip, {"start": [1, 7], "end": [5, 11]})
        >>> result.precision, result.recall
        (1.0, 0.5)
        """
        from msindex.learning.evaluation import Evaluation
        from msindex.learning.events import known_events

        if not isinstance(pattern, Pattern):
            raise InputError(f"evaluate takes a Pattern first, not a {type(pattern).__name__}.")
        snapshot = self._snapshot
        question = Question.of(options).but(k=None)
        known = known_events(events, "events", snapshot, question.filters, 1)
        matches = self._search(snapshot, pattern, question, threads, progress)
        unlimited = pattern._with({"min_similarity": None})

        def search(k: int) -> Matches:
            return self._search(
                snapshot, unlimited, Question(filters=question.filters).but(k=k), threads
            )

        gather = partial(self._gather, threads=threads)
        return Evaluation(known, pattern.examples, matches, search, gather)
