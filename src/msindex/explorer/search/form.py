"""The choices of a search: the common ones in view, the rest folded away."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bokeh import models
from bokeh.layouts import column, row
from bokeh.models import LayoutDOM, Widget

from msindex.explorer.shared import style
from msindex.explorer.shared.choices import FILE_MODE, MODES, Choices
from msindex.explorer.shared.wording import TITLES
from msindex.query.defaults import OVERLAP
from msindex.support.aliases import Keywords

MEANINGS = {
    "Shape": "The same shape, at any size",
    "Changes": "The same changes, at any level",
    "Percent": "The same changes in percent",
    "Values": "The same values",
}
_COMMON = ("mode", "balanced", "by_date", "k", "min_similarity", "within")
_WIDE: Keywords = {
    "sizing_mode": "stretch_width",
    "stylesheets": style.SHEETS,
    "margin": (3, 5),
}
_LISTED_CHANNELS = 200


def _number(title: str, placeholder: str, mode: str = "float") -> models.NumericInput:
    return models.NumericInput(
        title=title, placeholder=placeholder, mode=mode, styles=style.share(1), **_WIDE
    )


def _pair(*widgets: Widget) -> LayoutDOM:
    return row(*widgets, sizing_mode="stretch_width", styles={"flex": "none"})


def _property(widget: Widget) -> str:
    return (
        "active" if isinstance(widget, models.CheckboxGroup | models.RadioButtonGroup) else "value"
    )


class Form:
    def __init__(
        self, channels: list[str], choices: Choices, on_change: Callable[[], None]
    ) -> None:
        self._on_change = on_change
        self.choices = choices
        ranged = [
            ("", "any"),
            *((name, style.short(name, 40)) for name in channels[:_LISTED_CHANNELS]),
        ]
        self._widgets: dict[str, Widget] = {
            "mode": models.RadioButtonGroup(
                labels=list(MEANINGS),
                **_WIDE
                | {
                    "stylesheets": [
                        *style.SHEETS,
                        ".bk-btn { padding: 4px 2px; font-size: 11.5px; }",
                    ]
                },
            ),
            "balanced": models.CheckboxGroup(labels=["Channels count equally"], **_WIDE),
            "k": _number(TITLES["k"], "10", "int"),
            "min_similarity": _number(TITLES["min_similarity"], "0 to 1"),
            "one_per_series": models.CheckboxGroup(labels=["One match per series"], **_WIDE),
            "other_series": models.CheckboxGroup(labels=["Only other series"], **_WIDE),
            "by_date": models.CheckboxGroup(labels=["Sort by date"], **_WIDE),
            "after": models.TextInput(
                title=TITLES["after"], placeholder="the start", styles=style.share(1), **_WIDE
            ),
            "before": models.TextInput(
                title=TITLES["before"], placeholder="the end", styles=style.share(1), **_WIDE
            ),
            "amplitude": _number(TITLES["amplitude"], "such as 2"),
            "exclusion": _number(TITLES["exclusion"], "", "int"),
            "overlap": _number(TITLES["overlap"], str(OVERLAP)),
            "where": models.Select(title=TITLES["where"], options=ranged, **_WIDE),
            "low": _number("Lowest", ""),
            "high": _number("Highest", ""),
            "stretch": _number(TITLES["stretch"], "stretch"),
            "warp": _number(TITLES["warp"], "warp"),
            "ignore": models.TextInput(
                title=TITLES["ignore"], placeholder="such as 40:60,90:95", **_WIDE
            ),
        }
        self._meaning = style.label(size=12, margin=(0, 5, 3, 5), height=16)
        self._more = style.button("", sizing_mode="stretch_width", name="more")
        self._more.on_click(self._fold)
        self._folded = self._folded_part()
        self._folded.visible = False
        self.restore(choices)
        for widget in self._widgets.values():
            widget.on_change(_property(widget), lambda attr, old, new: self._changed())
        widgets = self._widgets
        self.parts = [
            *(
                style.label("<b>Compare by</b>", margin=(8, 5, 0, 5)),
                widgets["mode"],
                self._meaning,
            ),
            *(
                widgets["balanced"],
                _pair(widgets["k"], widgets["min_similarity"]),
                widgets["by_date"],
                self._more,
                self._folded,
            ),
        ]

    def _folded_part(self) -> LayoutDOM:
        widgets = self._widgets
        self._range = _pair(widgets["low"], widgets["high"])
        return column(
            *(
                widgets["one_per_series"],
                widgets["other_series"],
                _pair(widgets["after"], widgets["before"]),
            ),
            *(
                _pair(widgets["amplitude"], widgets["exclusion"]),
                _pair(widgets["stretch"], widgets["warp"]),
            ),
            *(_pair(widgets["overlap"]), widgets["where"], self._range, widgets["ignore"]),
            sizing_mode="stretch_width",
            styles={"flex": "none"},
        )

    def _read(self) -> Choices:
        values = {
            name: getattr(widget, _property(widget)) for name, widget in self._widgets.items()
        }
        values = {
            name: bool(value) if isinstance(value, list) else value
            for name, value in values.items()
        }
        values["mode"] = FILE_MODE if values["mode"] is None else list(MODES)[values["mode"]]
        return replace(self.choices, **values)

    def restore(self, choices: Choices) -> None:
        """All of them, with those in use in view."""
        if (where := choices.where) not in dict(self._widgets["where"].options):
            self._widgets["where"].options += [(where, style.short(where, 40))]
        self.set(**vars(choices))
        self._folded.visible |= bool(self._folded_in_use())
        self._describe()

    def flag(self, faulty: list[str]) -> None:
        """Mark the fields that cause an error."""
        for name, widget in self._widgets.items():
            style.flag(widget, name in faulty)
        self._folded.visible |= any(
            name in self._widgets and name not in _COMMON for name in faulty
        )
        self._describe()

    def set(self, **choices: Any) -> None:
        """Without starting a search."""
        self.choices = replace(self.choices, **choices)
        self._is_setting = True
        for name in choices.keys() & self._widgets.keys():
            value = choices[name]
            if name == "mode":
                value = None if value == FILE_MODE else list(MODES).index(value)
            value = [0] * value if isinstance(value, bool) else value
            setattr(self._widgets[name], _property(self._widgets[name]), value)
        self._is_setting = False
        self._describe()

    def _folded_in_use(self) -> int:
        usual = vars(Choices())
        choices = vars(self.choices)
        return sum(
            choices[name] not in (usual[name], None)
            for name in choices
            if name not in (*_COMMON, "low", "high")
        )

    def _describe(self) -> None:
        choices = self.choices
        count = self._folded_in_use()
        meanings = dict(zip(MODES, MEANINGS.values(), strict=True))
        self._meaning.text = style.muted(meanings.get(choices.mode, "As the pattern's file says"))
        self._widgets["k"].placeholder = "10" if choices.min_similarity is None else "all"
        self._range.visible = bool(choices.where)
        self._more.label = f"{'Fewer' if self._folded.visible else 'More'} options" + (
            f" ({count} in use)" if count else ""
        )

    def _fold(self) -> None:
        self._folded.visible = not self._folded.visible
        self._describe()

    def _changed(self) -> None:
        """Bokeh may call this well after `set`, so it goes by the values."""
        if not self._is_setting and self._read() != self.choices:
            before = self.choices
            self.choices = self._read()
            if None not in (self.choices.overlap, self.choices.exclusion):  # the newer one holds
                self.set(**{"exclusion" if before.overlap is None else "overlap": None})
            self._describe()
            self._on_change()
