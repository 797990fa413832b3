"""Smoothing the code with the carrier.

The window is centred, as a file allows. Nothing lags, and the ionosphere, which delays the code and
advances the carrier, cancels as long as it changes steadily.
"""

from typing import NamedTuple

import numpy as np

from receiver._arrays import Booleans, Floats, window_sums

_JUMP_M = 15.0  # of code against carrier: a slip that the receiver did not flag


class Smoothed(NamedTuple):
    range_m: Floats
    epochs: Floats
    """How many were averaged."""
    span_s: Floats


def smooth(
    time_s: Floats, code_m: Floats, carrier_m: Floats, slip: Booleans, window_s: float
) -> Smoothed:
    result = Smoothed(code_m.copy(), np.ones(code_m.shape), np.zeros(code_m.shape))
    if len(time_s) < 2 or window_s == 0:
        return result
    offset_m = code_m - carrier_m
    steps_m = np.ma.masked_invalid(np.where(slip[1:], np.nan, np.diff(offset_m, axis=0)))
    # A front end whose tuning and sample clock disagree, or a receiver that steps its clock, moves
    # the code against the carrier on all channels alike. That is no slip, and must not be averaged.
    jumps = np.abs(steps_m - np.ma.median(steps_m, axis=1, keepdims=True)) > _JUMP_M
    steps_m[jumps.filled(False)] = np.ma.masked
    common_m = np.concatenate(([0], np.cumsum(steps_m.mean(axis=1).filled(0))))
    offset_m -= common_m[:, None]

    earliest = np.searchsorted(time_s, time_s - window_s / 2 - 1e-6)
    latest = np.searchsorted(time_s, time_s + window_s / 2 + 1e-6)
    for column, breaks in enumerate(np.ma.getmaskarray(steps_m).T):
        epochs = np.flatnonzero(np.isfinite(offset_m[:, column]))
        arcs = np.concatenate(([0], np.cumsum(breaks)))
        arc_first = np.searchsorted(arcs, arcs)
        first = np.maximum(earliest, arc_first)[epochs]
        stop = np.minimum(latest, np.searchsorted(arcs, arcs, side="right"))[epochs]
        # Counting from each arc's first value keeps the running sums small.
        change_m = np.nan_to_num(offset_m[:, column] - offset_m[arc_first, column])
        mean_m = window_sums(change_m, first, stop) / (stop - first)
        result.range_m[epochs, column] += mean_m - change_m[epochs]
        result.epochs[epochs, column] = stop - first
        result.span_s[epochs, column] = time_s[stop - 1] - time_s[first]
    return result
