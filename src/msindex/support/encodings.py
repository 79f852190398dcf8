"""Which encoding some bytes are in."""

NARROW = ("utf_8", "cp1252")  # in which a line ends in one byte; the likelier first
_ENCODINGS = [*NARROW, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_MOST_MESS = 1.0  # as the library measures it. Rows of numbers are not much like a language.


def encoding_of(data: bytes) -> str | None:
    """The likeliest of the usual encodings in which some bytes are text, or None."""
    from charset_normalizer import from_bytes

    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=_MOST_MESS, enable_fallback=False)
    possible = {name for one in matches for name in one.could_be_from_charset}
    best = matches.best()
    return next((name for name in NARROW if name in possible), best.encoding if best else None)
