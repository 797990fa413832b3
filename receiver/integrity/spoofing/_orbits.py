"""Dopplers that no motion and no drift of the clock can reconcile with the orbits."""

from collections.abc import Iterator

import numpy as np

from receiver.integrity.spoofing._clues import SPAN_S, Clue, firsts
from receiver.integrity.spoofing._power import first_time_s
from receiver.integrity.spoofing._sky import Sky
from receiver.models import line_of_sight
from receiver.navigation import NavigationData
from receiver.navigation.selection import best_orbit
from receiver.positioning import Solution
from receiver.support.arrays import Floats

_MISFIT_MPS = 15.0  # an echo in a street can be that far out, but not most of the sky
_LEAST_TO_FIT = 7
_MOST_LOOKS = 64  # in a window
_NEAR_S = 60.0


def wrong_dopplers(
    sky: Sky, solution: Solution, data: NavigationData, start_s: float
) -> Iterator[Clue]:
    """`start_s` is the receiver's clock at time 0. A file may have false Dopplers throughout."""
    if not len(solution.epochs):
        return
    step_s = max(SPAN_S, (sky.time_s[-1] - sky.time_s[0]) / _MOST_LOOKS)
    epochs = np.unique(sky.time_s.searchsorted(np.arange(sky.time_s[0], sky.time_s[-1], step_s)))
    nearest = solution.epochs.searchsorted(solution.time_s.searchsorted(sky.time_s[epochs]))
    fixes = solution.fixes[nearest.clip(max=len(solution.epochs) - 1)]
    is_near = np.abs(fixes["recording_time_s"] - sky.time_s[epochs]) < _NEAR_S
    if is_near.sum() < 3:
        return
    epochs, fixes = epochs[is_near], fixes[is_near]
    time_s, place_m = sky.time_s[epochs], np.c_[fixes["x_m"], fixes["y_m"], fixes["z_m"]]
    origin_s = int(start_s + time_s.mean())
    after_s = start_s - origin_s + time_s - fixes["clock_bias_s"] + np.array([[-0.5], [0.5]])

    design, left_mps = np.ones((len(epochs), len(sky.satellites), 4)), sky.rate_mps[epochs]
    for column, satellite in enumerate(sky.satellites):
        orbit, is_valid = best_orbit(data, satellite, origin_s)
        if not (orbit and is_valid):
            left_mps[:, column] = np.nan
            continue
        sight_m = line_of_sight(orbit, origin_s, after_s, place_m)[0]
        range_m = np.linalg.norm(sight_m, axis=-1)
        design[:, column, :3] = sight_m[0] / range_m[0, :, None]
        left_mps[:, column] -= range_m[1] - range_m[0]

    misfit_mps = np.array([_misfit_mps(*look) for look in zip(design, left_mps, strict=True)])
    is_sound, is_wrong = misfit_mps < _MISFIT_MPS / 5, misfit_mps > _MISFIT_MPS
    for k in firsts(is_sound[:-2] & is_wrong[1:-1] & is_wrong[2:], time_s[:-2], step_s):
        yield Clue(
            "dopplers",
            float(time_s[k]),
            f"the Dopplers began to miss the orbits by some {misfit_mps[k + 1]:.0f} m/s",
            until_s=first_time_s(is_sound[k + 1 :], time_s[k + 1 :]),
        )


def _misfit_mps(design: Floats, left_mps: Floats) -> float:
    if (is_seen := np.isfinite(left_mps)).sum() < _LEAST_TO_FIT:
        return np.nan
    design, left_mps = design[is_seen], left_mps[is_seen]
    return float(np.median(np.abs(left_mps - design @ np.linalg.lstsq(design, left_mps)[0])))
