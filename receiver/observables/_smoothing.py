"""Smoothing the code with the carrier.

The window is centred, as a file allows. Nothing lags, and the ionosphere, which delays the code and
advances the carrier, cancels as long as it changes steadily. Towards the ends of an arc the window
is lopsided, so the rate of that divergence is fitted over much more of the arc, and taken out.
"""

from typing import NamedTuple

import numpy as np

from receiver.support.arrays import Booleans, Floats, Integers, window_sums

UNSETTLED_WEIGHT = 0.2
_WINDOWS_FOR_THE_RATE = 10
_USUAL_DIVERGENCE_MPS = 0.005
_CODE_ERROR_M, _CODE_ERROR_MEMORY_S = 0.5, 30.0


Window = tuple[Integers, Integers]
"""For each epoch, the first one that it takes and the one after its last."""


class Smoothed(NamedTuple):
    range_m: Floats
    epochs: Floats
    """How many were averaged."""
    span_s: Floats
    distortion_m: Floats
    """Its mean over the same epochs."""


def smooth(
    time_s: Floats,
    code_m: Floats,
    carrier_m: Floats,
    slip: Booleans,
    settled: Booleans,
    weights: Floats,
    window_s: float,
    diverges: bool = False,
    causal: bool = False,
    distortion_m: Floats | float = 0.0,
) -> Smoothed:
    """Arrays by epoch and satellite, for one signal or combination."""
    zeros = np.zeros(code_m.shape)
    result = Smoothed(code_m.copy(), zeros + 1, zeros, zeros + distortion_m)
    if len(time_s) < 2 or window_s == 0:
        return result
    offset_m = code_m - carrier_m
    steps_m = np.ma.masked_invalid(np.where(slip[1:], np.nan, np.diff(offset_m, axis=0)))
    offset_m -= _common_drift_m(time_s, np.ma.masked_where(~settled[1:], steps_m))[:, None]
    weights = weights * np.where(settled, 1, UNSETTLED_WEIGHT)

    windows = [window_of(time_s, window_s * k, causal) for k in (1, _WINDOWS_FOR_THE_RATE)]
    for column, breaks in enumerate(np.ma.getmaskarray(steps_m).T):
        present = np.isfinite(offset_m[:, column])
        arcs = np.concatenate(([0], np.cumsum(breaks)))
        arc_first, arc_stop = (np.searchsorted(arcs, arcs, side) for side in ("left", "right"))
        near, wide = (
            (np.maximum(earliest, arc_first)[present], np.minimum(latest, arc_stop)[present])
            for earliest, latest in windows
        )
        # Counting from each arc's first value keeps the running sums small.
        change_m = np.nan_to_num(offset_m[:, column] - offset_m[arc_first, column])
        since_s, weight = time_s - time_s[arc_first], weights[:, column]
        step_m = _mean(change_m, weight, near) - change_m[present]
        if diverges:
            lag_s = since_s[present] - _mean(since_s, weight, near)
            step_m += lag_s * _divergence_mps(since_s, change_m, weight, wide)
        result.range_m[present, column] += step_m
        result.distortion_m[present, column] = _mean(result.distortion_m[:, column], weight, near)
        result.epochs[present, column] = near[1] - near[0]
        result.span_s[present, column] = time_s[near[1] - 1] - time_s[near[0]]
    return result


def window_of(time_s: Floats, length_s: float, causal: bool) -> Window:
    after_s = 0 if causal else length_s / 2
    first, stop = np.searchsorted(
        time_s, [time_s + after_s - length_s - 1e-6, time_s + after_s + 1e-6]
    )
    return first, stop


def _mean(values: Floats, weights: Floats, window: Window) -> Floats:
    return window_sums(weights * values, *window) / window_sums(weights, *window)


def _divergence_mps(time_s: Floats, offset_m: Floats, weights: Floats, window: Window) -> Floats:
    """A line's slope, drawn towards none where the arc is too short to tell it from the noise."""
    mean_s, mean_m, square_s2, product = (
        _mean(values, weights, window)
        for values in (time_s, offset_m, time_s**2, time_s * offset_m)
    )
    first, stop = window
    independent = np.minimum(
        stop - first, 1 + (time_s[stop - 1] - time_s[first]) / _CODE_ERROR_MEMORY_S
    )
    prior_s2 = (_CODE_ERROR_M / _USUAL_DIVERGENCE_MPS) ** 2 / independent
    return (product - mean_s * mean_m) / (square_s2 - mean_s**2 + prior_s2)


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
