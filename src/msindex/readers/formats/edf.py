"""EDF and EDF+, in physical units."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from msindex.readers.draft import Draft
from msindex.readers.formats.signals import Signal, by_library, collect
from msindex.readers.options import Source
from msindex.support.extras import require

if TYPE_CHECKING:
    import edfio

_MAIN_BYTES = 256
_LABEL_BYTES = 16
_COUNT_BYTES = 8
_BEFORE_COUNTS = 216  # bytes of the header, for each signal


def _onsets(data: np.ndarray, edf: "edfio.Edf") -> np.ndarray:
    """The start of each record, in seconds.

    It opens the record's first annotation, which edfio hides.
    """
    signals = edf.bytes_in_header_record // _MAIN_BYTES - 1

    def fields(first: int, size: int) -> np.ndarray:
        return np.char.strip(data[_MAIN_BYTES + first :][: signals * size].view(f"S{size}"))

    ends = np.cumsum(
        [0, *(2 * int(count) for count in fields(_BEFORE_COUNTS * signals, _COUNT_BYTES))]
    )
    at = fields(0, _LABEL_BYTES).tolist().index(b"EDF Annotations")
    records = data[edf.bytes_in_header_record :][: edf.num_data_records * ends[-1]]
    annotations = records.reshape(-1, ends[-1])[:, ends[at] : ends[at + 1]]
    return np.array(
        [float(re.split(rb"[\x14\x15]", record.tobytes())[0]) for record in annotations]
    )


def _with_pauses(found: Draft, onsets: np.ndarray, seconds: float, source: Source) -> Draft:
    (one,) = found.members
    pauses = onsets - onsets[0] - seconds * np.arange(len(onsets))
    if (np.diff(pauses) < -1e-6).any():
        raise source.error("Its records overlap in time.")
    if pauses[-1] < 1e-6 or one.times is None:
        return found
    source.note("The recording has pauses.")
    records = np.minimum((one.times / seconds + 1e-9).astype(np.int64), len(onsets) - 1)
    return replace(found, members=[replace(one, times=one.times + pauses[records])])


def read(path: Path, name: str, source: Source) -> Draft:
    edfio = require("edfio", "edf", "Reading EDF")
    with by_library("EDF", source):
        edf = edfio.read_edf(path, header_encoding=source.options.encoding or "latin-1")
        signals: list[Signal] = [
            (one.label, one.sampling_frequency, partial(getattr, one, "data"))
            for one in edf.signals
        ]
        found = collect(signals, name, source)
        if edf.reserved.startswith("EDF+D"):
            return _with_pauses(
                found, _onsets(source.bytes_of(path), edf), edf.data_record_duration, source
            )
        return found
