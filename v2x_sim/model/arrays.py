"""Array types, and the names of a state's columns."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Plane = NDArray[np.complex128]  # x + iy

X, Y, SPEED, HEADING = range(4)  # m, m, m/s, rad
ACCELERATION, STEERING = range(2)  # m/s^2, rad

NO_INDICES: Indices = np.zeros(0, dtype=np.intp)
NO_VALUES: Array = np.zeros(0)


def largest(values: Array) -> float:
    """Return the largest magnitude in an array that is not empty, or NaN if it holds one.

    On small arrays this is three times as fast as `max`, whose overhead shows in a game's time.
    """
    sizes = np.abs(values)
    return sizes.item(sizes.argmax())
