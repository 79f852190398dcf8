"""Splitting lines of text into cells."""

import csv
import re
from collections.abc import Iterator

from msindex.readers.options import (
    SKIP_ROWS,
    Source,
)
from msindex.readers.tables.numbers import decimal_marks

WHITESPACE, _NO_DELIMITER = " ", "\x1f"


def split_rows(lines: Iterator[str], delimiter: str, source: Source) -> Iterator[list[str]]:
    if delimiter == WHITESPACE:
        lines = (re.sub(r"^#\s+", "#", line.replace("\t", " ").strip()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield [
                re.sub(r'^="(.*)"$', r"\1", cell.strip()) if cell[:1] == "=" else cell.strip()
                for cell in row
            ]
    except csv.Error as error:
        raise source.error(
            f"Row {reader.line_num:,} cannot be split ({error}). Is a quote left open?", SKIP_ROWS
        ) from None


def find_delimiter(lines: list[str], source: Source) -> str:
    if source.options.delimiter:
        return source.options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0])):
        lines[0] = "\n"
        return declared[1]
    filled = [
        re.sub(r'"[^"]*"', "x", line).strip(" \n")
        for line in lines
        if line.strip() and line[0] != "#"
    ]
    late = filled[len(filled) // 2 :][:50]
    for delimiter in "\t;|,":
        if sum(delimiter in line for line in late) <= 0.6 * len(late):
            continue
        words = [word for line in late for word in line.split()[:50]]
        if delimiter == "," and all(decimal_marks(word) and word[-1] != "," for word in words):
            if len(words) > len(late):
                break  # decimal commas between spaces
            if not any("," in line for line in filled[:1]) and all(
                line.count(",") <= 1 for line in late
            ):
                if not any("," in line and not decimal_marks(line) for line in filled):
                    return _NO_DELIMITER
        return delimiter
    if late and all(decimal_marks(line) for line in late) and not any(" " in line for line in late):
        return _NO_DELIMITER
    return WHITESPACE
