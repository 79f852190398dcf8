"""The command line. Nothing heavy is imported until a command runs, so that help is quick."""

import gc
import os
import sys
import warnings

from msindex.errors import InputError, StorageError, advice_of

_OBJECTS_BEFORE_COLLECTING = 500_000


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


def _with_values(words: list[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    from msindex.cli.options import JOIN_PARTS

    pairs = zip(words, [*words[1:], ""], strict=False)
    return [
        f"--join={JOIN_PARTS}" if one == "--join" and after != "channels" else one
        for one, after in pairs
    ]


def main(arguments: list[str] | None = None) -> None:
    from msindex.cli.commands import app_for

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            words = _with_values(_with_homes(arguments))
            app_for(words)(words, prog_name="msindex")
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


def run() -> None:
    """The program. Most of its objects are made by imports and last, so the collector waits for
    many more than usual, and leaves them alone at the exit."""
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    try:
        main()
    finally:
        gc.freeze()
