"""Arrays of vectors, whose last axis is x, y, z."""

import numpy as np

from receiver.support.arrays import Floats


def length(vector: Floats) -> Floats:
    return np.sqrt(np.vecdot(vector, vector))


def unit(vector: Floats) -> Floats:
    return vector / np.maximum(length(vector), 1e-30)[..., None]
