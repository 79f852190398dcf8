"""Which reader takes which file, and which formats are refused by name."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from msindex.readers.draft import Draft
from msindex.readers.formats import (
    arff,
    arrow,
    edf,
    json_lines,
    matlab,
    monash,
    netcdf,
    numpy_files,
    parquet,
    sheets,
    text,
    uea,
    wav,
    wfdb_records,
)
from msindex.readers.formats.decoding import NOT_TEXT
from msindex.readers.formats.packing import bare_path, is_packed
from msindex.readers.options import DUCKDB_TABLE, SQLITE_TABLE, Source


class Format(NamedTuple):
    read: Callable[[Path, str, Source], Draft]  # given the id for a file of one series
    endings: tuple[str, ...]
    is_text: bool = False  # its reader unpacks it
    is_table: bool = False  # its reader applies `missing`
    is_side_file: bool = False  # often lies beside the data, so a folder's other files go first


TEXT = Format(text.read, (".csv", ".tsv", ".txt", ".dat", ".tab"), is_text=True, is_table=True)
PARQUET = Format(parquet.read, (".parquet", ".pq"), is_table=True)
ARROW = Format(
    arrow.read, (".arrow", ".arrows", ".feather", ".ipc"), is_table=True, is_side_file=True
)
FORMATS = (
    TEXT,
    PARQUET,
    ARROW,
    Format(sheets.read, (".xlsx", ".xlsm"), is_table=True),
    Format(numpy_files.read, (".npy", ".npz")),
    Format(uea.read, (".ts",), is_text=True),
    Format(arff.read, (".arff",), is_text=True),
    Format(wfdb_records.read, (".hea",)),
    Format(edf.read, (".edf",)),
    Format(text.read, (".lvm",), is_text=True, is_table=True, is_side_file=True),
    Format(json_lines.read, (".jsonl", ".ndjson"), is_text=True, is_table=True, is_side_file=True),
    Format(monash.read, (".tsf",), is_text=True, is_side_file=True),
    Format(wav.read, (".wav",), is_side_file=True),
    Format(matlab.read, (".mat",), is_side_file=True),
    Format(netcdf.read, (".nc", ".nc4", ".cdf"), is_side_file=True),
)
BY_ENDING = {ending: one for one in FORMATS for ending in one.endings}
ZIP = ".zip"  # is read as a folder


class Refused(NamedTuple):
    name: str
    way_out: str
    endings: tuple[str, ...]
    mark: bytes | tuple[bytes, ...] = ()  # with which such a file begins
    mark_offset: int = 0

    def is_marked(self, head: bytes) -> bool:
        """A mark within a file follows a checksum, which is no text."""
        is_text = self.mark_offset > 0 and b"\0" not in head
        return head.startswith(self.mark, self.mark_offset) and not is_text


_LFS_POINTER = b"version https://git-lfs"
_EDF_HEADER_BYTES = 256  # which have no line ends
_PASS = "Load it with {}, and pass the table or the arrays."
REFUSED = (
    Refused(
        "HDF5",
        _PASS.format("h5py or pandas.read_hdf"),
        (".h5", ".hdf5", ".hdf", ".he5"),
        b"\x89HDF",
    ),
    Refused("TDMS", _PASS.format("npTDMS"), (".tdms",), b"TDSm"),
    Refused("MDF", _PASS.format("asammdf"), (".mf4", ".mdf"), (b"MDF     ", b"UnFinMF ")),
    Refused(
        "SQLite",
        SQLITE_TABLE.format("sqlite3.connect(path)"),
        (".sqlite", ".sqlite3"),
        b"SQLite format 3",
    ),
    Refused("DuckDB", DUCKDB_TABLE.format("duckdb.connect(path)"), (".duckdb", ".ddb"), b"DUCK", 8),
    Refused("Avro", _PASS.format("polars.read_avro"), (".avro",), b"Obj\x01"),
    Refused("ORC", _PASS.format("pandas.read_orc"), (".orc",)),
    Refused("BDF", _PASS.format("edfio or MNE"), (".bdf",), b"\xffBIOSEMI"),
    Refused(
        "compressed audio", "Convert it to WAV.", (".flac", ".mp3", ".ogg"), (b"fLaC", b"OggS")
    ),
    Refused(
        "a pickle", "It could run code. Load it yourself if you trust it.", (".pkl", ".pickle")
    ),
    Refused(
        "an older or an OpenDocument workbook",
        "Save it as .xlsx or CSV.",
        (".xls", ".ods"),
        b"\xd0\xcf\x11\xe0",
    ),
    Refused(
        "an archive other than zip",
        "Unpack it first.",
        (".tar", ".tgz", ".7z", ".rar"),
        (b"7z\xbc\xaf", b"Rar!\x1a"),
    ),
)
REFUSED_BY_ENDING = {ending: one for one in REFUSED for ending in one.endings}


def ending(path: Path) -> str:
    return bare_path(path).suffix.lower()


def refusal(kind: Refused) -> str:
    return f"It is {kind.name}, which msindex does not read. {kind.way_out}"


def is_foreign(head: bytes) -> bool:
    """Whether a file begins as one that is refused by name, or as one that is no text."""
    return head.startswith((_LFS_POINTER, *NOT_TEXT)) or any(one.is_marked(head) for one in REFUSED)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(_LFS_POINTER))


def refused_kind(path: Path, is_text: bool) -> Refused | None:
    """The format that a file is refused as: by its ending, or by how it begins if it would
    otherwise be read as text."""
    head = _head(path) if is_text and os.access(path, os.R_OK) else b""
    marked = (one for one in REFUSED if one.is_marked(head))
    return REFUSED_BY_ENDING.get(ending(path)) or next(marked, None)


def _is_no_edf(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_EDF_HEADER_BYTES)
    return len(head) == _EDF_HEADER_BYTES and b"\n" in head and not is_packed(path)


def format_of(path: Path, source: Source) -> Format:
    """A file with an unknown ending is text. JSON is only read if it is named, not in a folder."""
    found = BY_ENDING.get(".jsonl" if ending(path) == ".json" else ending(path), TEXT)
    if found.read is edf.read and _is_no_edf(path):  # some probes' text exports end so
        found = TEXT
    if _head(path) == _LFS_POINTER:
        raise source.error(
            "It is a Git LFS pointer, and not the data. Fetch that with `git lfs pull`."
        )
    if kind := refused_kind(path, found.is_text):
        raise source.error(refusal(kind))
    return found
