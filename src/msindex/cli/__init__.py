"""The command line. Nothing heavy is imported until a command runs, so that help is quick."""

import os
import sys
import warnings

from msindex.errors import InputError, StorageError, advice_of


def tell(label: str, message: object) -> None:
    """An error, a warning or a note, with its remedies as flags."""
    from msindex.query.flags import in_flags
    from msindex.support.names import printable

    print(f"{label}: {printable(advice_of(message).worded(in_flags))}", file=sys.stderr)


def _with_homes(arguments: list[str] | None) -> list[str]:
    """Windows' shells leave a ~ to the program. Typer would expand globs too, and so a watcher
    would never see a later file."""
    words = sys.argv[1:] if arguments is None else arguments
    return list(map(os.path.expanduser, words)) if sys.platform == "win32" else words


def main(arguments: list[str] | None = None) -> None:
    from msindex.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            app(_with_homes(arguments), prog_name="msindex")
    except (InputError, StorageError) as error:
        tell("error", error)
        sys.exit(2)
    except MemoryError:
        tell(
            "error",
            "Out of memory. Store an index with `msindex build`, which streams, and search that.",
        )
        sys.exit(2)
    except BrokenPipeError:  # the reader of the output has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
