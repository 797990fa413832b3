"""Sums and means over the epochs around each one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.support.arrays import Floats


class Neighbourhood:
    """Those within `reach_s`, and at least `least` on either side. A causal one only looks back."""

    def __init__(self, time_s: Floats, reach_s: float, least: int, causal: bool) -> None:
        index, (back, ahead) = np.arange(len(time_s)), (2, 0) if causal else (1, 1)
        first = time_s.searchsorted(time_s - back * reach_s - 1e-6)
        last = time_s.searchsorted(time_s + ahead * reach_s + 1e-6) - 1
        self._first = np.minimum(first, index - back * least).clip(0)
        self._stop = np.maximum(last, index + ahead * least).clip(max=index[-1]) + 1

    def sum(self, values: NDArray[Any]) -> Floats:
        running = np.concatenate([np.zeros_like(values[:1], float), np.cumsum(values, 0, float)])
        return np.asarray(running[self._stop] - running[self._first])

    def mean(self, values: Floats) -> Floats:
        """Of those that are not NaN; zero if all are."""
        return self.sum(np.nan_to_num(values)) / np.maximum(self.sum(np.isfinite(values)), 1)
