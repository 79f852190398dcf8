"""WAV. Integer samples are scaled so that full scale is 1."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from msindex.readers.draft import Draft
from msindex.readers.formats.signals import Signal, by_library, collect
from msindex.readers.options import NoRows, Source

_HEAD_BYTES = 4096
_COMPRESSED = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}


def _scaled(samples: np.ndarray) -> np.ndarray:
    if samples.dtype.kind == "f":
        return samples.astype(float)
    return samples / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")


def _check_encoding(path: Path, source: Source) -> None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    tag = head.partition(b"fmt ")[2][4:6]
    if head.startswith(b"RIFF") and (encoding := _COMPRESSED.get(int.from_bytes(tag, "little"))):
        raise source.error(
            f"It is {encoding} audio, which msindex does not read. Convert it to PCM."
        )


def read(path: Path, name: str, source: Source) -> Draft:
    from scipy.io import wavfile

    _check_encoding(path, source)
    with by_library("WAV", source):
        warnings.filterwarnings("ignore", "Chunk .* not understood")  # tags and cue points
        rate, samples = wavfile.read(path)
        if not len(samples):
            raise source.error("It holds no samples.", kind=NoRows)
        rows = np.atleast_2d(samples.T)
        signals: list[Signal] = [
            (str(at), rate, partial(_scaled, row)) for at, row in enumerate(rows)
        ]
        return replace(collect(signals, name, source), named_channels=False)
