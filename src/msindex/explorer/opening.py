"""The page while the data cannot be read: the cause, and a button for each remedy."""

from collections.abc import Callable
from dataclasses import replace

from bokeh import models
from bokeh.document import Document
from bokeh.layouts import column
from bokeh.models import LayoutDOM

from msindex import Index, InputError
from msindex.errors import Remedy, advice_of
from msindex.explorer.keep.recipe import Origin
from msindex.explorer.search.rereading import reading_remedies
from msindex.explorer.shared import style
from msindex.explorer.shared.runner import Runner
from msindex.explorer.shared.traces import Traces
from msindex.query.flags import flags, in_flags
from msindex.readers.options import as_list
from msindex.support.aliases import Keywords
from msindex.support.platforms import shell_line
from msindex.support.warning import caught_warnings

Opener = Callable[[Keywords], tuple[Index, Origin]]  # with more options
Speller = Callable[[str, str], object]  # an option's value, from its name and what was typed


class Source:
    """The data of all tabs. It is open, or else there is an `error` that has a remedy."""

    def __init__(self, opener: Opener, speller: Speller, missing: object = None) -> None:
        """`missing` are the markers that the opener has already. Further ones add to those."""
        self._missing = as_list(missing)
        self._opener = opener
        self.speller = speller
        self.options: Keywords = {}  # that were added in the page
        self.opened: tuple[Traces, Origin] | None = None
        self.error: InputError | None = None
        self.try_with({})

    def try_with(self, options: Keywords) -> None:
        """An error is raised, and the options are not kept, if it has no remedy or the data is
        open already."""
        if options.get("missing") and self._missing:
            options = options | {"missing": [*self._missing, *as_list(options["missing"])]}
        try:
            with caught_warnings() as caught:
                index, origin = self._opener(self.options | options)
        except InputError as error:
            if self.opened or not reading_remedies(error):
                raise
            self.error = error
        else:
            if not index.series:
                raise InputError("The index has no series. Add some with `msindex add`.")
            origin = replace(origin, warnings=tuple(dict.fromkeys(caught)))
            self.opened = (Traces(index, origin.reading), origin)
        self.options |= options
        self._missing = as_list(options.get("missing", self._missing))


class Opening:
    def __init__(self, source: Source, document: Document) -> None:
        self._source = source
        self._runner = Runner(document)
        self._message = style.label(size=15, name="message")
        self._trouble = style.label(size=13)
        self._remedies = column(models.Spacer())
        self._message.js_on_change("visible", models.CustomJS(code="location.reload()"))
        self._show()
        title = style.label("<b>msindex</b> cannot read the data yet", 17)
        look = style.PANEL | {"max-width": "760px", "margin": "60px auto", "padding": "16px 22px"}
        document.title = "msindex explorer"
        document.template = style.TEMPLATE
        document.add_root(column(title, self._message, self._remedies, self._trouble, styles=look))

    def _show(self) -> None:
        source = self._source
        assert source.error
        so_far = f"Read with {shell_line(flags(source.options))}." if source.options else ""
        self._message.text = style.error(advice_of(source.error).cause)
        self._trouble.text = style.muted(so_far)
        self._remedies.children = list(map(self._row, reading_remedies(source.error)))

    def _row(self, remedy: Remedy) -> LayoutDOM:
        """With a field for each value that only the user knows."""
        fields = {
            name: style.field(name, 150, lambda: None)
            for name, value in remedy.options.items()
            if value is ...
        }
        button = style.button(f"Read with {shell_line(flags(remedy.options))}")
        button.on_click(lambda: self._try(remedy, fields))
        effect = remedy.effect and f" (it {remedy.effect})"
        purpose = style.label(style.muted(remedy.purpose + effect), 13, width=320, align="center")
        return style.bar(purpose, *fields.values(), button)

    def _try(self, remedy: Remedy, fields: dict[str, models.TextInput]) -> None:
        source = self._source
        texts = {name: field.value_input.strip() for name, field in fields.items()}

        def read() -> None:
            if not all(texts.values()):
                raise InputError("Fill in the field beside that button first.")
            typed = {name: source.speller(name, text) for name, text in texts.items()}
            source.try_with(remedy.options | typed)

        self._trouble.text = style.muted("Reading…")
        self._runner.start(read, self._finish)

    def _finish(self, failure: Exception | None) -> None:
        if failure:
            self._trouble.text = style.error(advice_of(failure).worded(in_flags))
        elif self._source.opened:
            self._message.visible = False  # which reloads the page
        else:
            self._show()
