"""The directions in which some points vary most."""

import numpy as np
from numpy.typing import NDArray


def principal_directions(sample: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """At most so many orthonormal columns, the strongest first. The points are the rows."""
    centred = sample - sample.mean(axis=0)
    if len(centred) >= centred.shape[1]:
        return np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :count]
    mixtures = np.linalg.eigh(centred @ centred.T)[1][:, ::-1][:, :count]
    return np.linalg.qr(centred.T @ mixtures)[0]
