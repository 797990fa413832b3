"""Where each satellite was when it sent the signal, and whether it may be used."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver._arrays import Booleans, Floats, Integers
from receiver._geodesy import SPEED_OF_LIGHT_MPS
from receiver.navigation._records import Ephemeris, Status
from receiver.navigation._store import NavigationData, choose_ephemerides, in_force
from receiver.positioning._fixes import Use
from receiver.positioning._orbit import position_and_clock, satellite_state
from receiver.positioning._ranges import Column, Combination, Ranges
from receiver.signals._signal import Message

# The range error that orbits and clocks really have, and the broadcast accuracy that goes with it:
# SISA and URA are generous bounds.
_USUAL_ERROR_M = {"E": (0.3, 3.12), "G": (0.7, 2.4)}
_UNKNOWN_GROUP_DELAY_M = 1.5


class Satellites(NamedTuple):
    """Arrays by epoch and column."""

    position_m: Floats
    velocity_mps: Floats
    clock_m: Floats
    """For the column's signals, so with the group delay."""
    drift_mps: Floats
    variance_m2: Floats
    use: Integers
    """USED if nothing here speaks against it."""


def group_delay_s(status: Status, combination: Combination) -> float:
    """OS SIS ICD 5.1.5 and IS-GPS-200 20.3.3.3.3.2."""
    return status.tgd_s if status.message == Message.LNAV else status.bgd_e5b_s


def is_healthy(status: Status, combination: Combination) -> bool:
    return not status.health & (0b111111 if status.message == Message.LNAV else 0b111)


def locate_satellites(ranges: Ranges, data: NavigationData) -> Satellites:
    shape = ranges.range_m.shape
    found = Satellites(
        position_m=np.full((*shape, 3), 1.5e7),  # any far point, for ranges that get no weight
        velocity_mps=np.zeros((*shape, 3)),
        clock_m=np.zeros(shape),
        drift_mps=np.zeros(shape),
        variance_m2=np.ones(shape),
        use=np.where(np.isfinite(ranges.range_m), Use.NO_EPHEMERIS, Use.ABSENT).astype(np.int8),
    )
    for index, column in enumerate(ranges.columns):
        source = column.satellite, column.combination.signals[0].message
        sets, statuses = data.ephemerides.get(source, []), data.statuses.get(source, [])
        chosen = choose_ephemerides(sets, ranges.origin_s + ranges.time_s)
        chosen[found.use[:, index] != Use.NO_EPHEMERIS] = -1
        for which in np.unique(chosen[chosen >= 0]):
            _locate(ranges, chosen == which, index, column, sets[which], statuses, found)
    return found


def _locate(
    ranges: Ranges,
    epochs: Booleans,
    index: int,
    column: Column,
    ephemeris: Ephemeris,
    statuses: Sequence[Status],
    into: Satellites,
) -> None:
    sent_s = ranges.time_s[epochs] - ranges.range_m[epochs, index] / SPEED_OF_LIGHT_MPS
    sent_s -= position_and_clock(ephemeris, ranges.origin_s, sent_s)[1]
    state = satellite_state(ephemeris, ranges.origin_s, sent_s)
    usual_m, usual_bound_m = _USUAL_ERROR_M[column.combination.system]
    variance_m2 = (usual_m * max(1, ephemeris.accuracy_m / usual_bound_m)) ** 2

    if statuses:
        current = in_force(statuses, ranges.origin_s + sent_s)
        delay_s = np.array([group_delay_s(s, column.combination) for s in statuses])[current]
        healthy = np.array([is_healthy(s, column.combination) for s in statuses])[current]
    else:
        delay_s, healthy = np.zeros(len(sent_s)), np.ones(len(sent_s), bool)
        variance_m2 += _UNKNOWN_GROUP_DELAY_M**2
    use = Use.USED if statuses else Use.HEALTH_UNKNOWN
    if not np.isfinite(variance_m2):
        use, variance_m2 = Use.NO_ACCURACY, 1.0

    into.position_m[epochs, index] = state.position_m
    into.velocity_mps[epochs, index] = state.velocity_mps
    into.clock_m[epochs, index] = SPEED_OF_LIGHT_MPS * (state.clock_s - delay_s)
    into.drift_mps[epochs, index] = SPEED_OF_LIGHT_MPS * state.clock_drift
    into.variance_m2[epochs, index] = variance_m2
    into.use[epochs, index] = np.where(healthy, use, Use.UNHEALTHY)
