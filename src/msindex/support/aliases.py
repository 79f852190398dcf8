"""Names for plain data that many modules pass around."""

from collections.abc import Callable
from typing import Any, TypeAlias

Keywords: TypeAlias = dict[str, Any]  # options by name, on their way to a call that checks them
Json: TypeAlias = Any  # what `json` reads or writes
JsonObject: TypeAlias = dict[str, Json]
Reduced: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]  # for pickle
