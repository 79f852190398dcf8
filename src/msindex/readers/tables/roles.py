"""What a column's name suggests."""

import re

UNNAMED = "column "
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
    r".*(time|timestamp|elapsed|epoch|clock|millis|micros|ticks?)(s|ms|us|ns|sec|secs)?"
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
    return list(taken)
