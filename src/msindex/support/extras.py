"""Importing what the base install leaves out."""

from importlib import import_module
from types import ModuleType

from msindex.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.split('.')[0]}, which cannot be imported ({error}). "
            f"In msindex's folder, run: pip install '.[{extra}]'"
        ) from None
