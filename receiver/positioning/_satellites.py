"""Where each satellite was when it sent the signal, and whether it may be used."""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from receiver.models import Combination, group_delay_s, position_and_clock, satellite_state
from receiver.navigation import FORMATS, NavigationData
from receiver.navigation.records import Ephemeris, Status
from receiver.navigation.selection import choose_ephemerides, health_at, in_force
from receiver.navigation.utc import offset_s
from receiver.observables import Column, Ranges
from receiver.positioning._clockless import host_of
from receiver.positioning._fixes import Use
from receiver.support.arrays import Booleans, Floats, Integers
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

UNKNOWN_GROUP_DELAY_M = 1.5
_REDUCED_ERROR_M = 3.0
_NO_ACCURACY_ERROR_M = 6.0  # the largest that Galileo can announce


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
    reduced: Booleans
    no_accuracy: Booleans
    orbit_m2: Floats
    """The part of the variance that wanders: of orbit and clock, but not of group delays."""
    issue: Integers
    """Changes wherever that error may jump."""
    code_clock_m: Floats
    carrier_clock_m: Floats
    """These two and the next are by band too: the clock for each measurement alone."""
    carrier_issue: Integers
    """Changes wherever the bias in that does."""
    is_precise: Booleans

    def flags(self, used: Booleans) -> dict[str, Booleans]:
        return {
            "health_unknown": (used & (self.use == Use.HEALTH_UNKNOWN)).any(axis=1),
            "reduced_ephemeris": (used & self.reduced).any(axis=1),
            "no_accuracy": (used & self.no_accuracy).any(axis=1),
        }


def health(
    satellite: str, combination: Combination, data: NavigationData, times_s: Floats
) -> Integers:
    """USED, UNHEALTHY or HEALTH_UNKNOWN. Each message speaks for its own signals only.

    A pair counts as known when one of its bands is, as the ICD has users of E1 and E5a go by F/NAV.
    """
    wanted = int(np.bitwise_or.reduce([band.health_bits for band in combination.bands]))
    is_known, is_sick = False, np.zeros(len(times_s), bool)
    for message, form in FORMATS.items():
        if data.statuses.get((satellite, message)):
            is_known |= bool(form.health_bits & wanted)
            is_sick |= health_at(data, (satellite, message), times_s) & wanted > 0
    # Another satellite's almanac may have told of trouble before this one has.
    almanacs = [data.almanacs.get((satellite, message)) for message in FORMATS]
    if not is_known and any(almanac and almanac.health & wanted for almanac in almanacs):
        is_sick[:] = True
    return np.where(is_sick, Use.UNHEALTHY, Use.USED if is_known else Use.HEALTH_UNKNOWN)


def locate_satellites(
    ranges: Ranges,
    data: NavigationData,
    allow_no_accuracy: bool = False,
    refine: Callable[[Satellites], None] | None = None,
) -> Satellites:
    """From full ephemerides; or, at epochs where those are too few, from reduced ones alone.

    `refine` may put something better in the place of what the full ones gave.
    """
    full = _locate_all(ranges, data, reduced=False)
    if refine:
        refine(full)
    _choose_columns(ranges, full, allow_no_accuracy)
    systems = np.array([column.combination.system.letter for column in ranges.columns])
    usable = np.isin(full.use, (Use.USED, Use.HEALTH_UNKNOWN))
    unknowns = 3 + sum(usable[:, systems == system].any(axis=1) for system in set(systems))
    is_short = usable.sum(axis=1) < np.maximum(unknowns, 4)
    if data.reduced and is_short.any():
        reduced = _locate_all(ranges, data, reduced=True)
        _choose_columns(ranges, reduced, allow_no_accuracy)
        # A reduced set says nothing of accuracy, so it cannot overrule a full one that does.
        reduced.use[(full.use == Use.NO_ACCURACY) & (reduced.use > full.use)] = Use.NO_ACCURACY
        is_short &= np.isin(reduced.use, (Use.USED, Use.HEALTH_UNKNOWN)).sum(axis=1) >= 4
        for whole, rough in zip(full, reduced, strict=True):
            whole[is_short] = rough[is_short]
    return full


def _locate_all(ranges: Ranges, data: NavigationData, reduced: bool) -> Satellites:
    shape = ranges.range_m.shape
    found = Satellites(
        position_m=np.full((*shape, 3), 1.5e7),  # any far point, for ranges that get no weight
        velocity_mps=np.zeros((*shape, 3)),
        clock_m=np.zeros(shape),
        drift_mps=np.zeros(shape),
        variance_m2=np.ones(shape),
        use=np.where(np.isfinite(ranges.range_m), Use.NO_EPHEMERIS, Use.ABSENT).astype(np.int8),
        reduced=np.full(shape, reduced),
        no_accuracy=np.zeros(shape, bool),
        orbit_m2=np.ones(shape),
        issue=np.zeros(shape, int),
        code_clock_m=np.zeros((*shape, 2)),
        carrier_clock_m=np.zeros((*shape, 2)),
        carrier_issue=np.zeros((*shape, 2), np.int8),
        is_precise=np.zeros(shape, bool),
    )
    times_s = ranges.origin_s + ranges.time_s
    for index, column in enumerate(ranges.columns):
        for message in column.combination.bands[-1].clocks:
            sets = (data.reduced if reduced else data.ephemerides).get(
                (column.satellite, message), []
            )
            chosen = choose_ephemerides(sets, times_s)
            chosen[found.use[:, index] != Use.NO_EPHEMERIS] = -1
            for which in np.unique(chosen[chosen >= 0]):
                _locate(ranges, chosen == which, index, column, sets[which], data, found)
        if (found.use[:, index] > Use.NO_EPHEMERIS).any():
            found.use[:, index] = np.minimum(found.use[:, index], health(*column, data, times_s))
    return found


def _choose_columns(ranges: Ranges, found: Satellites, allow_no_accuracy: bool) -> None:
    """A satellite has one range at a time: the first of its columns that is as usable as any."""
    if not allow_no_accuracy:
        found.use[found.no_accuracy & (found.use > Use.NO_ACCURACY)] = Use.NO_ACCURACY
    names = np.array([column.satellite for column in ranges.columns])
    for name in set(names):
        own = np.flatnonzero(names == name)
        best = np.minimum(found.use[:, own], Use.HEALTH_UNKNOWN).argmax(axis=1)
        found.use[:, own] *= best[:, None] == np.arange(len(own))


def _locate(
    ranges: Ranges,
    epochs: Booleans,
    index: int,
    column: Column,
    ephemeris: Ephemeris,
    data: NavigationData,
    into: Satellites,
) -> None:
    combination = column.combination
    sent_s = ranges.time_s[epochs] - ranges.range_m[epochs, index] / SPEED_OF_LIGHT_MPS
    sent_s -= position_and_clock(ephemeris, ranges.origin_s, sent_s)[1]
    state = satellite_state(ephemeris, ranges.origin_s, sent_s)

    system = combination.system
    uncertainty = np.fmax(1, ephemeris.accuracy_m / system.usual_bound_m)
    orbit_m = _NO_ACCURACY_ERROR_M if np.isinf(uncertainty) else system.usual_error_m * uncertainty
    orbit_m = _REDUCED_ERROR_M if ephemeris.reduced else orbit_m
    statuses = data.statuses.get((column.satellite, ephemeris.message), [])
    unknown_m = [
        0
        if statuses and getattr(statuses[0], band.inter_signal, None) is not None
        else band.unknown_delay_m
        for band in combination.bands
    ]
    variance_m2 = orbit_m**2 + np.dot(combination.weights, unknown_m) ** 2
    variance_m2 += (not statuses) * UNKNOWN_GROUP_DELAY_M**2
    told_s = np.maximum(ranges.origin_s + sent_s, ephemeris.received_s)
    delays_s = group_delays_s(statuses, combination, told_s)

    ahead_m: Floats = np.zeros(len(sent_s))
    use: Integers = np.full(len(sent_s), Use.USED)
    if system.gps_time_offset:
        ahead_m = SPEED_OF_LIGHT_MPS * offset_s(
            data, system.gps_time_offset, ranges.origin_s + sent_s
        )
        is_tied = np.isfinite(ahead_m) & bool(host_of(combination, ranges.columns))
        use = np.where(is_tied, Use.USED, Use.NO_TIME_OFFSET)

    into.position_m[epochs, index] = state.position_m
    into.velocity_mps[epochs, index] = state.velocity_mps
    clocks_m = SPEED_OF_LIGHT_MPS * (state.clock_s[:, None] - delays_s)
    clocks_m += np.nan_to_num(ahead_m)[:, None]
    into.code_clock_m[epochs, index] = into.carrier_clock_m[epochs, index] = clocks_m
    into.clock_m[epochs, index] = clocks_m @ combination.weights
    into.drift_mps[epochs, index] = SPEED_OF_LIGHT_MPS * state.clock_drift
    into.variance_m2[epochs, index] = variance_m2
    into.use[epochs, index] = use
    into.no_accuracy[epochs, index] = np.isinf(uncertainty)
    into.orbit_m2[epochs, index] = orbit_m**2
    into.issue[epochs, index] = zlib.crc32(
        f"{ephemeris.message}{ephemeris.toe_s}{orbit_m}".encode()
    )


def group_delays_s(statuses: Sequence[Status], combination: Combination, times_s: Floats) -> Floats:
    """By time and band; none without a status."""
    alone = [Combination((band,)) for band in combination.bands]
    delays_s = [[group_delay_s(status, one) for one in alone] for status in statuses]
    return np.array(delays_s or [[0.0] * len(alone)])[in_force(statuses, times_s)]
