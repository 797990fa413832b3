"""A path from single epochs, which the range equations are linearised about."""

from typing import NamedTuple

import numpy as np

from receiver.observables import Ranges
from receiver.positioning._epoch_estimator import RoughFixes, is_credible
from receiver.positioning._least_squares import fit
from receiver.positioning._satellites import Satellites
from receiver.support.arrays import Floats
from receiver.support.geodesy import local_axes, to_geodetic

LONGEST_BRIDGE_S = 20.0


class Path(NamedTuple):
    """By epoch. Between fixes, it goes straight on from the last."""

    time_s: Floats
    fix_s: Floats
    """The time of the last epoch that gave a fix on its own."""
    position_m: Floats
    velocity_mps: Floats
    axes: Floats
    """East, north and up, as rows."""
    ggto_m: Floats
    """What Galileo's time adds to its ranges, where a fix needs to be told that; else NaN."""


_NEVER_S, _ANYWHERE_M = np.array([-np.inf]), np.array([[6.4e6, 0, 0]])
NO_PATH = Path(_NEVER_S, _NEVER_S, _ANYWHERE_M, 0 * _ANYWHERE_M, np.eye(3)[None], np.zeros(1))


def rough_path(
    ranges: Ranges, satellites: Satellites, rough: RoughFixes, ggto_m: Floats, before: Path
) -> Path:
    has_fix = rough.has_place & is_credible(rough.problem, rough.position_m, rough.fit)
    direction = rough.problem.geometry(rough.position_m).direction
    misclosure_mps = ranges.rate_mps - np.vecdot(satellites.velocity_mps, direction)
    design = np.dstack([-direction, np.ones(misclosure_mps.shape)])
    weights = (rough.problem.weights > 0) * np.isfinite(misclosure_mps) * ranges.cn0_hz
    found = (
        ranges.time_s,
        ranges.time_s,
        rough.position_m,
        fit(design, misclosure_mps, weights).step[:, :3],
    )

    last = np.maximum.accumulate(has_fix * np.arange(1, len(has_fix) + 1))
    since_s, fix_s, position_m, velocity_mps = (
        np.concatenate([old[-1:], new])[last] for old, new in zip(before, found, strict=False)
    )
    position_m += np.minimum(ranges.time_s - since_s, LONGEST_BRIDGE_S)[:, None] * velocity_mps
    axes = local_axes(*to_geodetic(position_m)[:2])
    return Path(ranges.time_s, fix_s, position_m, velocity_mps, axes, ggto_m)
