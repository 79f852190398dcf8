"""The ways to compare a channel of the query with the same channel of a window.

With means m, deviations s, a correlation r and a length L, each squared distance is
L * (level**2 + a**2 + b**2 - 2 * a * b * r). The stages bound a window's mean, deviation and
centred dot product, whatever the measure. bounds/measures.py turns those into a bound on the
distance, and distance.py has each definition.
"""

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.compiled.jit import helper

RAW = 0  # level is the difference of the means; a and b are the two deviations
CENTRED = 1  # the same, with level 0 as in those below
RELATIVE = 2  # a and b are s / m
NORMALISED = 3  # a and b are 1, or 0 if constant


@helper
def keeps_units(measure: int) -> bool:
    return measure <= CENTRED


def normalised(windows: Floats) -> Floats:
    """Rows with mean 0 and deviation 1; a constant row becomes zeros."""
    centred = windows - windows[:, :1]
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-300)
    centred -= centred.mean(axis=1, keepdims=True)
    return centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)


def transformed(values: Floats, measure: int) -> Floats:
    """One channel's samples as they are compared."""
    if measure == RAW or not len(values):
        return values
    if measure == NORMALISED:
        return normalised(values[None])[0]
    offsets = values - values[0]
    centred = offsets - offsets.mean()
    return centred if measure == CENTRED else centred / (values[0] + offsets.mean())
