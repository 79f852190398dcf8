"""The query's start and end, to read and to type. They say which series they are about."""

from collections.abc import Callable, Hashable

from msindex import InputError
from msindex.explorer.shared import style
from msindex.explorer.shared.marks import Mark
from msindex.explorer.shared.traces import Traces
from msindex.explorer.shared.wording import in_page_words


class QueryBar:
    def __init__(
        self, traces: Traces, on_mark: Callable[[Mark], None], on_error: Callable[[str], None]
    ) -> None:
        self._traces = traces
        self._on_mark = on_mark
        self._on_error = on_error
        self._series: Hashable = traces.index.series[0]
        self._written = ("", "")  # what the fields held when they were last read or written
        self._query: Mark | None = None
        self._is_faulty = False
        self._name = "Query"
        self._title = style.line(name="query_in", margin=(5, 2, 5, 5))
        self._title.styles |= {"flex": "0 1 auto", "max-width": "max-content"}
        self._start, self._end = (
            style.field(text, 172, self._typed, name=name)
            for text, name in (("Query from", "from"), ("until, or 3h", "until"))
        )
        self.parts = [self._title, self._start, self._end]

    def name(self, name: str) -> None:
        """What is marked: the query, or a good period."""
        self._name = name
        self._start.placeholder = f"{name} from"
        self.aim(self._series)

    def aim(self, series: Hashable) -> None:
        """What is typed from now on is a query in this series."""
        self._series = series
        is_only = len(self._traces.index.series) == 1
        is_new = self._query is not None and self._query.series != series
        place = "" if is_only else f" in {style.short(series, 30)}"
        self._title.text = style.muted(("New" if is_new else self._name) + place)

    def follow(self, query: Mark | None) -> None:
        """Write a query that was marked in another way. What is being typed stays otherwise."""
        if query != self._query:
            self.write(query)

    def write(self, query: Mark | None) -> None:
        if query != self._query or self._is_faulty:
            self._query = query
            texts = ["", ""]
            if query:
                texts = [
                    self._traces.text_at(query.series, row) for row in (query.start, query.end)
                ]
            self._written = (texts[0], texts[1])
            self._start.value, self._end.value = self._written
            self._flag(None)
        self.aim(query.series if query else self._series)

    def _flag(self, faulty: object) -> None:
        self._is_faulty = faulty is not None
        for field in (self._start, self._end):
            style.flag(field, field is faulty)

    def _typed(self) -> None:
        typed = (self._start.value, self._end.value)
        if typed == self._written or not all(map(str.strip, typed)):
            return
        self._written = typed
        faulty = self._start
        try:
            start = self._traces.row_at(
                self._series, typed[0], self._query.start if self._query else 0
            )
            faulty = self._end
            self._query = self._traces.typed_mark(self._series, start, typed[1])
        except InputError as error:
            self._flag(faulty)
            return self._on_error(
                in_page_words(error, self._traces.index, Mark(self._series, 0, 0))
            )
        self._flag(None)
        self._on_mark(self._query)
