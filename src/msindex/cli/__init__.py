"""The command line. Nothing heavy is imported until a command runs, so that help is quick."""

import os
import sys
import warnings

from msindex.errors import InputError, StorageError


def _tell(label: str, message: object) -> None:
    from msindex.series.names import printable

    print(f"{label}: {printable(message)}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    from msindex.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            app(arguments, prog_name="msindex")
    except (InputError, StorageError) as error:
        _tell("error", error)
        sys.exit(2)
    except MemoryError:
        _tell(
            "error",
            "Out of memory. Store an index with `msindex build`, which streams, and search that.",
        )
        sys.exit(2)
    except BrokenPipeError:  # the reader of the output has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
