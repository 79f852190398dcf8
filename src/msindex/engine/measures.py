"""The ways to compare a channel of the query with the same channel of a window.

With means m, deviations s, a correlation r and a length L, each squared distance is
L * (level**2 + a**2 + b**2 - 2 * a * b * r). The stages bound a window's mean, deviation and
centred dot product, whatever the measure. bounds/measures.py turns those into a bound on the
distance, and distance.py has each definition.
"""

import numpy as np

from msindex.compiled.arrays import Floats

RAW = 0  # level is the difference of the means; a and b are the two deviations
NORMALISED = 1  # level is 0; a and b are 1, or 0 if constant


def normalised(windows: Floats) -> Floats:
    """Rows with mean 0 and deviation 1; a constant row becomes zeros."""
    centred = windows - windows[:, :1]
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-300)
    centred -= centred.mean(axis=1, keepdims=True)
    return centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
