"""Warnings that point at the caller's own line."""

import inspect
import warnings

from msindex.errors import Advice, Remedy


def warn(message: str, *remedies: Remedy) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("msindex."):
        frame, level = frame.f_back, level + 1
    warnings.warn(UserWarning(Advice(message, *remedies)), stacklevel=level)
