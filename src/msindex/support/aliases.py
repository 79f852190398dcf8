"""Names for plain data that many modules pass around."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Keywords: TypeAlias = dict[str, Any]  # options by name, on their way to a call that checks them
Json: TypeAlias = Any  # what `json` reads or writes
JsonObject: TypeAlias = dict[str, Json]
Moment: TypeAlias = np.datetime64 | float  # a time as an index stores it
Reduced: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]  # for pickle
