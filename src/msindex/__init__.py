"""Exact subsequence search in multivariate time series.

The names in `__all__`, those in `msindex.typing` and the command line are public.
Everything else is private.
"""

# Numba and SciPy need it, and it cannot be imported once the main thread has returned.
import concurrent.futures.thread  # noqa: F401
from importlib import import_module
from typing import TYPE_CHECKING

from msindex.errors import InputError, StorageError
from msindex.support.collecting import collector_paused

if TYPE_CHECKING:
    from msindex.api import build, open, search
    from msindex.baseline import Baseline
    from msindex.index import Index
    from msindex.learning.evaluation import Evaluation
    from msindex.pattern import Pattern
    from msindex.readers import read
    from msindex.results.matches import Match, Matches
    from msindex.series.collection import Collection
    from msindex.watching.alert import Alert
    from msindex.watching.watcher import Watcher, watch

__version__ = "0.3.0"
__all__ = [
    "Alert",
    "Baseline",
    "Collection",
    "Evaluation",
    "Index",
    "InputError",
    "Match",
    "Matches",
    "Pattern",
    "StorageError",
    "Watcher",
    "build",
    "open",
    "read",
    "search",
    "watch",
]

# Loaded on first use, so that `msindex --help` does not wait for Numba.
_HOMES = {
    "Alert": "watching.alert",
    "Baseline": "baseline",
    "Collection": "series.collection",
    "Evaluation": "learning.evaluation",
    "Index": "index",
    "Match": "results.matches",
    "Matches": "results.matches",
    "Pattern": "pattern",
    "Watcher": "watching.watcher",
    "read": "readers",
    "watch": "watching.watcher",
}


def _load(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'msindex' has no attribute {name!r}")
    with collector_paused():
        value = globals()[name] = getattr(import_module(f"msindex.{_HOMES.get(name, 'api')}"), name)
    return value


if not TYPE_CHECKING:  # a type checker would otherwise accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
