"""Smoothing the code with the carrier.

The window is centred, as a file allows. Nothing lags, and the ionosphere, which delays the code and
advances the carrier, cancels as long as it changes steadily.
"""

from typing import NamedTuple

import numpy as np

from receiver._arrays import Booleans, Floats, window_sums

_UNSETTLED_WEIGHT = 0.2


class Smoothed(NamedTuple):
    range_m: Floats
    epochs: Floats
    """How many were averaged."""
    span_s: Floats


def smooth(
    time_s: Floats,
    code_m: Floats,
    carrier_m: Floats,
    slip: Booleans,
    settled: Booleans,
    weights: Floats,
    window_s: float,
) -> Smoothed:
    """Arrays by epoch and satellite, for one signal or combination."""
    result = Smoothed(code_m.copy(), np.ones(code_m.shape), np.zeros(code_m.shape))
    if len(time_s) < 2 or window_s == 0:
        return result
    offset_m = code_m - carrier_m
    steps_m = np.ma.masked_invalid(np.where(slip[1:], np.nan, np.diff(offset_m, axis=0)))
    offset_m -= _common_drift_m(time_s, np.ma.masked_where(~settled[1:], steps_m))[:, None]
    weights = weights * np.where(settled, 1, _UNSETTLED_WEIGHT)

    earliest = np.searchsorted(time_s, time_s - window_s / 2 - 1e-6)
    latest = np.searchsorted(time_s, time_s + window_s / 2 + 1e-6)
    for column, breaks in enumerate(np.ma.getmaskarray(steps_m).T):
        present = np.isfinite(offset_m[:, column])
        arcs = np.concatenate(([0], np.cumsum(breaks)))
        arc_first = np.searchsorted(arcs, arcs)
        first = np.maximum(earliest, arc_first)[present]
        stop = np.minimum(latest, np.searchsorted(arcs, arcs, side="right"))[present]
        # Counting from each arc's first value keeps the running sums small.
        change_m = np.nan_to_num(offset_m[:, column] - offset_m[arc_first, column])
        weight = weights[:, column]
        mean_m = window_sums(weight * change_m, first, stop) / window_sums(weight, first, stop)
        result.range_m[present, column] += mean_m - change_m[present]
        result.epochs[present, column] = stop - first
        result.span_s[present, column] = time_s[stop - 1] - time_s[first]
    return result


def _common_drift_m(time_s: Floats, steps_m: "np.ma.MaskedArray") -> Floats:
    """How the code moves against the carrier on all channels alike, which must not be averaged.

    A front end whose tuning and sample clock disagree does that, and so does a receiver that steps
    its clock. Where the channels show no more than their noise, nothing is taken out: that would
    pass the noise of one satellite on to the arcs of the others.
    """
    rates_mps = steps_m.mean(axis=1) / np.diff(time_s)
    usual_mps = np.median(rates_mps.compressed()) if rates_mps.count() else 0.0
    common_m = np.concatenate(([0], np.cumsum(rates_mps.filled(usual_mps) * np.diff(time_s))))
    return common_m if np.ptp(common_m) > 3 + 1e-3 * np.ptp(time_s) else np.zeros(len(time_s))
