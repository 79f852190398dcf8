"""The monitor's part of a state of format 1 or 2, as records.

Format 1 has the header and the last lines of each file instead of a layout, so the layout is
decided from those. They also hold the rows that waited for later ones.
"""

from msindex.monitor.logs import text
from msindex.monitor.logs.cursor import Cursor
from msindex.monitor.logs.layout import Layout
from msindex.monitor.logs.log import Log
from msindex.monitor.logs.reader import LogReader
from msindex.monitor.logs.rotation import Generations, Look
from msindex.monitor.logs.settings import LogSettings
from msindex.readers.options import Key, LogFacts
from msindex.readers.tables.schema import Schema
from msindex.storage.records import RecordFile
from msindex.support.aliases import JsonObject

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


def _log_of_format_1(given: JsonObject, reading: LogSettings) -> Log:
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


def _reader_of_format_2(given: JsonObject) -> JsonObject:
    """A layout of JSON lines lacks the paths to its fields, so it has to be decided again."""
    is_json = given["layout"] and not given["layout"]["dialect"]
    return given | {"digest": ""} if is_json else given


def split_source(file: RecordFile, reading: LogSettings) -> None:
    """Take apart the record that holds all of it, if there is one."""
    source = file.get("source")
    file.put("source", None, None)
    if isinstance(source, list):
        for log in source:
            _log_of_format_1(log, reading).save_to(file)
    elif source:
        for log in source["logs"]:
            Log.from_json(log, _reader_of_format_2(log["reader"])).save_to(file)
        for path, reader in source["streams"].items():
            file.put("stream", path, _reader_of_format_2(reader))
        for series, *heard in source["heard"]:
            file.put("heard", series, heard)
        file.put("alerts", None, source["alerts"])
        file.put("troubles", None, source["troubles"])
