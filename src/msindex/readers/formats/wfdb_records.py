"""WFDB records, in physical units."""

from contextlib import suppress
from pathlib import Path

from msindex.readers.draft import Draft
from msindex.readers.formats.signals import by_library, collect
from msindex.readers.options import NoRows, Source
from msindex.support.extras import require


def _lines(header: Path) -> list[list[str]]:
    with suppress(OSError):
        lines = map(str.split, header.read_text("latin-1").splitlines())
        return [words for words in lines if words and not words[0].startswith("#")]
    return []


def parts_of(header: Path) -> set[Path]:
    """The signal files that a header names, or the headers of its segments."""
    record, *lines = _lines(header) or [[""]]
    return {header.parent / (words[0] + (".hea" if "/" in record[0] else "")) for words in lines}


def read(path: Path, name: str, source: Source) -> Draft:
    wfdb = require("wfdb", "wfdb", "Reading WFDB")
    record, *lines = _lines(path) or [[""]]
    is_layout = lines and all(words[0] == "~" for words in lines)
    if record[1:2] == ["0"] or is_layout:
        raise source.error("It holds no signals.", kind=NoRows)
    with by_library("WFDB", source):
        found = wfdb.rdrecord(str(path.absolute().with_suffix("")), smooth_frames=False)
        signals = zip(found.sig_name or (), found.samps_per_frame, found.e_p_signal, strict=True)
        return collect(
            [(label or "", found.fs * n, values.view) for label, n, values in signals], name, source
        )
