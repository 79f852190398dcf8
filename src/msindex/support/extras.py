"""Importing what the base install leaves out."""

import re
from contextlib import suppress
from importlib import import_module, metadata
from types import ModuleType

from msindex.errors import InputError
from msindex.support.platforms import shell_line


def _packages(extra: str) -> list[str]:
    """The packages of an extra. Installing these works however msindex itself was installed."""
    with suppress(metadata.PackageNotFoundError):
        needs = (line.partition(";") for line in metadata.requires("msindex") or ())
        return [
            need.strip() for need, _, marker in needs if re.search(rf"extra == .{extra}.$", marker)
        ]
    return []


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        name = module.split(".")[0]
        raise InputError(
            f"{purpose} needs {name}, which cannot be imported ({error}). Run: pip install "
            f"{shell_line(_packages(extra) or [name])}. That is the extra msindex[{extra}], so in "
            f"a clone, pip install {shell_line([f'.[{extra}]'])} does the same."
        ) from None
