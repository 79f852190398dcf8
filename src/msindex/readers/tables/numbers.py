"""Numbers as people write them."""

import re
from dataclasses import replace

import polars as pl

from msindex.errors import Advice, Remedy
from msindex.readers import roles
from msindex.readers.options import Source

_SYMBOLS = r"^([+-]?)\s*[$€£¥]\s*|\s*(?:[%$€£¥]|°[CF]?)$"
_GROUPING = r"(\d)[ '’\u00a0\u202f\u2009](\d{3})"
_NEGATIVE = r"^\((.*)\)$|^([\d.,]+)-$"  # as accountants write it
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_WRITTEN = {
    ".": rf"^[+-]?(?:(?:[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}|\d+)(?:\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[+-]?(?:(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d+)(?:,\d*)?|,\d+){_EXPONENT}$",
}
_PLAIN = re.compile(r"-?[0-9]+(\.(?:[0-9]{1,2}|[0-9]{4,}))?")  # not 1.234, which may be a thousand
NUMBER_WORDS = {"true": "1", "false": "0", "inf": "inf", "+inf": "inf", "-inf": "-inf"}
NUMBER_WORDS |= {"infinity": "inf", "-infinity": "-inf", "∞": "inf", "+∞": "inf", "-∞": "-inf"}
# Two states as words: the one that is 1, and the one that is 0
_STATES = (
    ("on", "off"),
    ("open", "closed"),
    ("yes", "no"),
    ("running", "stopped"),
    ("active", "inactive"),
)
_POWERS = {"k": "e3", "K": "e3", "M": "e6", "B": "e9", "T": "e12"}
_ABBREVIATED = rf"^[+-]?[$€£¥]?\d[\d.,]*\s?([{''.join(_POWERS)}])$"
_SAMPLED_CELLS = 20_000
_STATE_CELLS = 50


def decimal_marks(cell: str) -> str:
    """The decimal marks under which a cell is a number: '', '.', ',' or both."""
    if plain := _PLAIN.fullmatch(cell):
        return "." if plain[1] else ".,"
    if ":" in cell:  # as in every time of day
        return ""
    cell = re.sub(_SYMBOLS, r"\1", cell.replace("−", "-"))
    cell = re.sub(_GROUPING, r"\1\2", re.sub(_GROUPING, r"\1\2", cell))
    cell = re.sub(_NEGATIVE, r"\1\2", cell)
    if cell.lower() in NUMBER_WORDS:
        return ".,"
    return "".join(mark for mark, form in _WRITTEN.items() if re.match(form, cell))


def present_text(column: pl.Series, source: Source) -> pl.Series:
    """Trimmed text, with null for every way of writing a missing value."""
    text = column.cast(pl.String).str.strip_chars()
    return text.set(
        text.str.to_lowercase().is_in(list(source.options.missing_words)).fill_null(True), None
    )


def _known_mark(column: str, source: Source) -> str | None:
    return source.options.decimal or (source.log.decimals.get(column) if source.log else None)


def _decimal_mark(text: pl.Series, fits: dict[str, pl.Series], source: Source) -> str:
    if known := _known_mark(text.name, source):
        return known
    votes = {mark: int((fits[mark] & ~fits[other]).sum()) for mark, other in (".,", ",.")}
    if any(votes.values()):
        mark = max(votes, key=votes.__getitem__)
        if source.log:
            source.log.decimals[text.name] = mark
        return mark
    is_doubtful = fits["."] & text.str.contains("[.,]")
    doubtful = text.filter(is_doubtful)
    if not len(doubtful):
        return source.decimal or "."
    # 955 beside 1,360 speaks for thousands, whatever the other columns say.
    if source.decimal and not (
        source.decimal in doubtful[0] and text.str.contains(r"^\d{3}$").any()
    ):
        return source.decimal
    value = doubtful[0]
    doubt = Advice(
        f"{value!r} in {source.place(text.name, value, text.index_of(value) or 0)} may have a "
        "decimal mark or a thousands separator.",
        Remedy("If the decimal mark is a point", decimal="."),
        Remedy("If it is a comma", decimal=","),
    )
    if source.log and source.log.is_sniffed:
        raise source.bad_rows(is_doubtful.arg_true(), doubt.cause, *doubt.remedies)
    raise source.error(doubt)


def holds_text(column: pl.Series) -> bool:
    return column.dtype in (pl.String, pl.Categorical, pl.Enum)


def with_states_as_numbers(column: pl.Series, source: Source, required: bool) -> pl.Series:
    """The column with on as 1, Off as 0, and so on, if it has both states of one pair and no other
    word.

    If it is `required` to hold numbers, one state will do, and other words stay.
    """
    present = column.drop_nulls()
    sample = present.gather_every(len(present) // _STATE_CELLS + 1)
    words = {cell.strip().lower() for cell in sample.unique() if cell}
    pair = max(_STATES, key=lambda pair: len(words.intersection(pair)))
    if words.isdisjoint(pair):
        return column
    text = present_text(column, source)
    lower = text.str.to_lowercase()
    if not required and set(lower.drop_nulls().unique()) != set(pair):
        return column
    source.note(f"In {column.name!r}, {pair[0]!r} is read as 1 and {pair[1]!r} as 0.")
    return lower.replace_strict(pair, ("1", "0"), default=text).alias(column.name)


def number_share(column: pl.Series, source: Source) -> float:
    """The share of numbers of a sample of the cells that are not missing."""
    if not holds_text(column):
        return float(column.dtype.is_numeric() or column.dtype == pl.Boolean)
    sample = with_states_as_numbers(column, replace(source, notes=[]), required=False).drop_nulls()
    sample = present_text(sample.gather_every(len(sample) // 200 + 1), source).drop_nulls()
    return sum(map(bool, map(decimal_marks, sample))) / len(sample) if len(sample) else 1.0


def is_mostly_numbers(column: pl.Series, source: Source) -> bool:
    return number_share(column, source) >= 0.5


def stray_word(column: pl.Series, source: Source) -> str | None:
    """The first cell that is no number, if some cells are numbers or begin with one."""
    if not holds_text(column):
        return None
    cells = present_text(column.gather_every(len(column) // _SAMPLED_CELLS + 1), source)
    cells = cells.drop_nulls().unique(maintain_order=True)
    if not cells.str.contains(r"^\W{0,2}\d[\d.,]*\s*[^\d\s]{0,5}$").any():
        return None
    return next((cell[:60] for cell in cells if not decimal_marks(cell)), None)


def _seems_abbreviated(column: pl.Series) -> bool:
    """Whether a column has numbers such as 47.6M.

    One letter throughout may be a unit or a label, unless the column is a volume.
    """
    sample = column.drop_nulls().head(1000).cast(pl.String).str.strip_chars()
    letters = sample.str.extract(_ABBREVIATED).drop_nulls()
    is_volume = roles.fits(roles.VOLUME, column.name)
    return not letters.is_empty() and (is_volume or {"M"} < set(letters.unique()))


def _unabbreviated(column: pl.Series, source: Source) -> pl.Series:
    """47.6M as 47.6e6."""
    is_known = source.log is not None and column.name in source.log.abbreviated
    if not is_known and not _seems_abbreviated(column):
        return column
    text = column.cast(pl.String).str.strip_chars()
    for letter, power in _POWERS.items():
        text = text.str.replace(rf"(\d)\s?{letter}$", f"${{1}}{power}")
    if is_known:
        return text
    if not is_mostly_numbers(text, source):
        return column
    source.note(f"In {column.name!r}, K, M and B are read as thousands, millions and billions.")
    if source.log:
        source.log.abbreviated.append(column.name)
    return text


def to_numbers(column: pl.Series, source: Source, required: bool) -> pl.Series | None:
    """A column as floats. None if it is mostly not numbers, unless it is `required`."""
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        return column.cast(pl.Float64)
    if not holds_text(column):
        if required:
            raise source.error(f"Column {column.name!r} holds {column.dtype}, not numbers.")
        return None
    column = _unabbreviated(with_states_as_numbers(column, source, required), source)
    if not required and not is_mostly_numbers(column, source):
        return None
    has_points = (_known_mark(column.name, source) or source.decimal) == "."
    if has_points and not source.options.missing:
        plain = column.cast(pl.String).cast(pl.Float64, strict=False)
        if plain.null_count() == column.null_count():
            return plain
    original = present_text(column, source)
    sample = original.drop_nulls()
    sample = sample.gather_every(len(sample) // 200 + 1)
    if not required and 2 * sum(map(bool, map(decimal_marks, sample))) < len(sample):
        return None
    if has_points:
        plain = original.cast(pl.Float64, strict=False)
        if plain.null_count() == original.null_count():
            return plain
    text = original.str.replace_all("−", "-").str.replace(_NEGATIVE, "-$1$2")
    text = text.str.replace_all(_SYMBOLS, "$1").str.replace_all(_GROUPING, "$1$2")
    text = text.str.replace_all(_GROUPING, "$1$2")
    fits = {mark: text.str.contains(form).fill_null(False) for mark, form in _WRITTEN.items()}
    mark = _decimal_mark(text, fits, source)
    if mark == "," and text.str.contains(",").any():
        source.note("Numbers have a decimal comma.")
    digits = text.str.replace_all("," if mark == "." else ".", "", literal=True).str.replace(
        ",", "."
    )
    words = text.str.to_lowercase().replace_strict(
        NUMBER_WORDS, default=None, return_dtype=pl.String
    )
    numbers = digits.zip_with(fits[mark], words).cast(pl.Float64, strict=False)
    if len(strays := (numbers.is_null() & original.is_not_null()).arg_true()):
        word = original[strays[0]]
        raise source.bad_rows(
            strays,
            f"{word[:60]!r} in {source.place(column.name, word, strays[0])} is not a number.",
            Remedy("If it marks a missing value", missing=word[:60]),
            Remedy("To read only other columns", channels=...),
        )
    return numbers
