"""What a column's name suggests."""

import re

UNNAMED = "column "
_SMALLEST_CODE = 1000
TIME = re.compile(
    r"(unix|epoch|elapsed|utc|local)?(date|time|datetime|timestamp|epoch|datum|zeit|ts)"
    r"(utc|local|s|sec|secs|seconds|ms|us|µs|ns|min|h|d|step)?|seconds|elapsed|xvalue"
    r"|yyyymmdd(hh(mm(ss)?)?)?"
)
ID = re.compile(
    r"series|ticker|symbol|station|patient|subject|device|(|series|station|sensor|device|patient"
    r"|subject|unit|machine|flight|item|unique|case|run|trial|site|user|engine|asset)(id|no|nr|number)"
)
PLACE = re.compile(
    r"(host|instance|location|site|room|machine|asset|plant|line|well|city|meter|turbine|building)"
    r"(name|id)?"
)
ROW_NUMBER = re.compile(r"|index|idx|row|record|sample|step|n|t|unnamed0|indexlevel0")
CLOCK = re.compile(
    r".*(time|timestamp|elapsed|epoch|clock|millis|micros|nanos|ticks?)(s|ms|us|ns|sec|secs)?"
    r"|(time|elapsed|seconds|unix).*|t?(ms|us|ns|secs?)|t|ts|.*(seconds|minutes|hours)"
)
COUNTER = re.compile(
    r"(sample|frame|packet|scan|seq|sequence|row|record)s?"
    r"(no|nr|num|number|index|idx|counter|count|id)?|counter|cnt|index|idx|no|nr"
)
# In a long table, the likeliest first
TAGS = (
    *("field", "tag", "tagname", "tagid", "metric", "metricname", "entityid", "variable"),
    *("parameter", "param", "signal", "signalname", "quantity", "measurement", "measure"),
    *("measurename", "name", "channel", "channelname", "sensor", "sensorname", "sensortype"),
    *("point", "pointname", "element", "topic", "key", "attribute", "item", "indicator"),
    "varname",
)
VALUES = re.compile(
    r"(num|numeric|float|double|raw|data|sample|measured?|obs|tag|var)?(value|val|wert|valeur|valor)"
    r"(num|double)?|state|reading"
)
WHEN = re.compile(r"(work)?shift(name|label|type)?|schicht|timeofday|daypart|partofday|ampm")
UNIT_COLUMN = re.compile(r"units?|uom|unitofmeasure(ment)?|einheit")
# Words in the name of a column
_OF_TIME = re.compile(
    r".*(time|clock|elapsed|zeit|dauer).*|tiempo|temps|tempo|tijd|tid|czas|stamp|ticks?|days?"
    r"|hours?|minutes?|seconds?"
)
_OF_COUNT = re.compile(
    r"count|counter|cnt|index|idx|id|no|nr|num|number|seq|sequence|row|record|sample|frame|scan"
    r"|step|point|line"
)
_QUANTITY = re.compile(
    r"sp|set|setpoint|target|ramp|temp(erature)?|capacity|charge|energy|voltage|potential|current"
    r"|position|displacement|distance|depth|height|level|angle|strain|force|load|mass|weight"
    r"|volume|pressure|speed|flow|power|freq(uency)?|wavelength|dose"
)
_SAYS_NOTHING = re.compile(r"(col|column|pos|field|var|unnamed|[a-z]{0,2})\d*")
VOLUME = re.compile(r"vol|volume|shares|turnover|(market|mkt)cap")
DAY_OF_YEAR = re.compile(r"doy|dayofyear|yearday|yday|jday|julianday")
_TIME_UNITS = {
    "ns": r"ns|nsecs?|nanos(econds?)?",
    "us": r"[uµμ]s|[uµμ]secs?|micros(econds?)?",
    "ms": r"ms|msecs?|millis(econds?)?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
}
UNIT = re.compile(
    r"[(\[].*[)\]]|°.*|deg.*|.+/.+|%|[kmµunhMG]?(s|m|g|v|a|w|wh|pa|hz|n|bar|volts?|sec|l|j)"
    r"|yr|mo|dy|hr|mn|min|c|f|k|rpm|psi|ft|nmi|mi|kts?|mph|ppm|ppb|db|utc|seconds?|sequence",
    re.IGNORECASE,
)


def bare(name: str) -> str:
    """A name without its case, punctuation and bracketed unit."""
    name = re.sub(r"[(\[].*[)\]]", "", name.lower())
    return "" if name.startswith(UNNAMED) else re.sub(r"[\W_]", "", name)


def fits(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.fullmatch(bare(name)))


def time_unit_in(text: str) -> str | None:
    """The unit that ends a header such as Time (ms), time/min or TimeMs, or that stands alone."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower()
    if re.search(r"\w[:-][a-z]{1,3}\W*$|\d", text):  # a form, such as h:m:s, or a factor
        return None
    last = re.sub(r"^(time(stamp)?|elapsed)(?=..)", "", "".join(re.findall(r"[^\W_]+", text)[-1:]))
    return next((unit for unit, form in _TIME_UNITS.items() if re.fullmatch(form, last)), None)


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case, without a bracketed unit. A capital starts a word too."""
    name = re.sub(r"[(\[].*[)\]]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return re.findall(r"[^\W_]+", name.lower())


def is_quantity(name: str, unit: str = "") -> bool | None:
    """Whether a column is a measurement, by its name and the `unit` below that. False if they
    speak of time or of counting, or say nothing. None if they say something else."""
    words = words_of(name)
    written = re.search(r"[(\[](.*)[)\]]|/(.*)", name)
    unit = unit or (written and (written[1] or written[2])) or ""
    if not unit and len(words) > 1 and UNIT.fullmatch(words[-1]):
        unit = words[-1]
    if "/" not in unit and (time_unit_in(unit) or time_unit_in(name)):
        return False
    if re.search(r"[%°]", name) or re.search(r"[^\W\d]|[%°]", unit):
        return not fits(COUNTER, name) and unit.lower() not in ("sequence", "utc")
    if fits(CLOCK, name) or any(map(_OF_TIME.fullmatch, words)):
        return False
    if any(map(_QUANTITY.fullmatch, words)):
        return True
    is_count = fits(COUNTER, name) or any(map(_OF_COUNT.fullmatch, words))
    return False if is_count or fits(_SAYS_NOTHING, name) else None


def is_identifier(name: str, value: float) -> bool:
    """Whether a column that always has this value names something. A small code may be a state."""
    words = words_of(name)
    if not words or value % 1:
        return False
    is_long_code = words[-1] in ("code", "number", "no", "nr") and value >= _SMALLEST_CODE
    return is_long_code or words[-1] in ("id", "identifier", "uid", "sn") or "serial" in words


def is_label(name: str) -> bool:
    """Whether a column's name suggests times or ids, whose digits must not pass through floats."""
    return fits(TIME, name) or fits(ID, name) or bare(name) == "tagid"


def unique_names(labels: list[str]) -> list[str]:
    """Names for columns: one for each, with blanks and repeats numbered."""
    taken: dict[str, None] = {}
    for at, label in enumerate(labels, 1):
        name = label = " ".join(label.split()) or f"{UNNAMED}{at}"
        count = 1
        while name in taken:
            count += 1
            name = f"{label} ({count})"
        taken[name] = None
    return list(map(column_name, taken))


def _is_pattern(name: str) -> bool:
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def column_name(name: str) -> str:
    """A name that Polars takes literally. It would take * and ^...$ for patterns of names."""
    return f"{name} " if _is_pattern(name) else name


def channel_name(column: str) -> str:
    """The name as it was before `column_name`."""
    return column[:-1] if column.endswith(" ") and _is_pattern(column[:-1]) else column
