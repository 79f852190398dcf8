"""What the commands that describe, store and check an index do."""

from pathlib import Path

import msindex
from msindex.cli.describing import describe_files
from msindex.cli.sources import connected, index_of, is_index
from msindex.readers.options import make_options
from msindex.storage import folder
from msindex.support.aliases import Keywords


def info(source: list[str], reading: Keywords) -> None:
    if is_index(source):
        given = {name: value for name, value in reading.items() if value is not None}
        print(index_of(source, given, {}).info())
        return
    describe_files(source, reading)


def build(
    data: list[str],
    output: Path,
    overwrite: bool,
    reading: Keywords,
    building: Keywords,
    threads: int | None,
    scheduler: str | None,
) -> None:
    from msindex.cli.streaming import build_stored

    folder.check_target(output, overwrite)
    with connected(scheduler) as client:
        if client is None:
            build_stored(data, output, overwrite, make_options(**reading), building, threads)
        else:
            index = msindex.build(data, client=client, threads=threads, **reading, **building)
            index.save(output, overwrite=overwrite)
    print(msindex.open(output).info())


def add(path: Path, data: list[str], extend: bool, reading: Keywords) -> None:
    index = msindex.open(path)
    index.add(data, extend=extend, **reading)
    print(index.info())


def check(path: Path) -> None:
    from msindex.support.progress import reporting

    with reporting(True, "Checking") as report:
        size = folder.verify(path, report)
    print(f"The index is whole: all {size:,} bytes match their checksums.")


def upgrade(path: Path) -> None:
    from msindex.storage.upgrade import upgrade
    from msindex.support.progress import reporting

    with reporting(True, "Upgrading") as report:
        count = upgrade(path, report)
    print(f"Rebuilt {count:,} segment{'s' * (count != 1)}. The index is up to date.")
