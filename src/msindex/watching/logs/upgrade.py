"""The position of a state of format 1, as logs.

It has the header and the last lines of each file instead of a layout, so the layout is decided from
those. They also hold the rows that waited for later ones.
"""

from msindex.readers.options import Key, LogFacts
from msindex.readers.tables.schema import Schema
from msindex.support.aliases import JsonObject
from msindex.watching.logs import text
from msindex.watching.logs.cursor import Cursor
from msindex.watching.logs.layout import Layout
from msindex.watching.logs.log import Log
from msindex.watching.logs.reader import LogReader
from msindex.watching.logs.rotation import Generations, Look
from msindex.watching.logs.sniffing import LogSettings

_UNKNOWN_CHECKSUM = -1


def _reader(given: JsonObject, reading: LogSettings) -> LogReader:
    """The reader of a log in a state of format 1.

    Its layout is only a hint, since no digest vouches for it.
    """
    table = given["table"]
    data = table["text"].encode("latin-1")
    encoding = text.find_encoding(data, reading.source(given["path"]))
    facts = LogFacts(date_order=table["date_order"])
    schema = Schema([], None, None, [], [], [])
    hint = Layout(encoding, None, schema, facts, [], [], [])
    return LogReader(given["name"], hint, text.cleaned(data, encoding).decode(), is_head_due=True)


def log_of(given: JsonObject, reading: LogSettings) -> Log:
    path = given["path"]
    table = given["table"]
    version = given["version"]
    keys = tuple(Key(*key) for key in given["keys"])
    log = Log(path, Generations(path), LogReader(given["name"]), keys, given["is_part"])
    if table["taken"]:
        log.reader = _reader(given, reading)
    if table["taken"] and given["offset"]:
        lines = table["dropped_lines"] + table["text"].count("\n")
        cursor = Cursor(path, given["inode"], offset=given["offset"], lines=lines)
        cursor.ending = given["ending"]
        log.generations.cursors.append(cursor)
    elif len(version) == 2 and not given["offset"] and not given["is_open"]:
        log.whole = [*version, _UNKNOWN_CHECKSUM]
    log.generations.know_past(Look(), version[1] if len(version) == 2 else float("inf"))
    return log
