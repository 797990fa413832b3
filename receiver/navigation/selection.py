"""Which ephemeris, health and model apply when."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.navigation._store import NavigationData, Source
from receiver.navigation.records import Ephemeris, Status, Timed
from receiver.signals import Message, system_of
from receiver.support.arrays import Floats, Integers
from receiver.support.gps_time import DAY_S

_VALID_AFTER_S = 4 * 3600
# Against precise orbits, E14's and E18's sets are 3 m out at these ages and 300 m at four hours.
_ECCENTRIC_VALIDITY_S = (-900, 6300)
_REDUCED_VALIDITY_S = (-60, 600)
_GPS_MARGIN_S = 60
_STATUS_LAG_S = 50  # a set's own status may come up to a sub-frame after it
_STATUS_LIFE_S = 3600


def in_force(records: Sequence[Any], times_s: Floats) -> Integers:
    """For each time, the index of the latest record received by then, or else of the first."""
    received_s = [record.received_s for record in records]
    return np.maximum(np.searchsorted(received_s, times_s, side="right") - 1, 0)


def latest(records: Sequence[Timed], time_s: float) -> Timed | None:
    return records[in_force(records, np.array([time_s]))[0]] if records else None


def status_of(data: NavigationData, ephemeris: Ephemeris) -> Status | None:
    """The one sent with an ephemeris."""
    statuses = data.statuses.get((ephemeris.satellite, ephemeris.message), [])
    return latest(statuses, ephemeris.received_s + _STATUS_LAG_S)


def statuses_under(data: NavigationData, ephemeris: Ephemeris) -> list[Status]:
    """Those that followed its own, while it was the newest set."""
    source, first_s = (ephemeris.satellite, ephemeris.message), ephemeris.received_s
    later_s = [one.received_s for one in data.ephemerides[source] if one.received_s > first_s]
    stop_s = min([*later_s, ephemeris.toe_s + _validity_s(ephemeris)[1]])
    statuses = data.statuses.get(source, [])
    return [one for one in statuses if first_s + _STATUS_LAG_S < one.received_s < stop_s]


def health_at(data: NavigationData, source: Source, times_s: Floats) -> Integers:
    """The health bits of a source that has a status: those of the set in use, and any newer.

    A set that was sent later brings its own health, and a status from long before it is void.
    """
    statuses, sets = data.statuses[source], data.ephemerides.get(source, [])
    bits, told_s = np.array([(one.health, one.received_s) for one in statuses]).T
    now, chosen = in_force(statuses, times_s), choose_ephemerides(sets, times_s)
    if not sets:
        return np.asarray(bits[now])
    sent_s = np.array([one.received_s for one in sets], float)
    replaced_s = np.append(sent_s, np.inf)[np.searchsorted(sent_s, sent_s, side="right")]
    own_s = np.clip(times_s, sent_s[chosen], replaced_s[chosen] - 1)
    own = np.where(chosen < 0, now, in_force(statuses, own_s))
    is_void = (now < own) & (told_s[now] < times_s - _STATUS_LIFE_S)
    return np.asarray(bits[own] | np.where(is_void, 0, bits[now]))


def choose_ephemerides(sets: Sequence[Ephemeris], times_s: Floats) -> Integers:
    """For each time, the index of the set to use, or -1 if none is valid.

    That is the newest valid set that had been sent by then, or else the first valid one sent later.
    """
    chosen = np.full(len(times_s), -1)
    first_s, last_s = (np.min(times_s), np.max(times_s)) if len(times_s) else (0, 0)
    for index, one in enumerate(sets):
        earliest_s, latest_s = _validity_s(one)
        if one.toe_s + earliest_s > last_s or one.toe_s + latest_s < first_s:
            continue
        is_valid = (times_s >= one.toe_s + earliest_s) & (times_s <= one.toe_s + latest_s)
        chosen[is_valid & ((chosen < 0) | (times_s >= one.received_s))] = index
    return chosen


def best_orbit(data: NavigationData, satellite: str, time_s: int) -> tuple[Ephemeris | None, bool]:
    """To look for a satellite with; and whether it is a valid ephemeris, not just an almanac."""
    rough = []
    for message in Message:
        for table in (data.ephemerides, data.reduced):
            sets = table.get((satellite, message), [])
            if (chosen := choose_ephemerides(sets, np.array([time_s]))[0]) >= 0:
                return sets[chosen], True
            rough += [one for one in sets if abs(one.toe_s - time_s) < DAY_S and not one.reduced]
        if almanac := data.almanacs.get((satellite, message)):
            rough.append(almanac.orbit)
    return min(rough, key=lambda one: abs(one.toe_s - time_s), default=None), False


def _validity_s(ephemeris: Ephemeris) -> tuple[float, float]:
    before_s = system_of(ephemeris.satellite).valid_before_s
    if not before_s:
        reach_s = ephemeris.fit_interval_s / 2 + _GPS_MARGIN_S
        return -reach_s, reach_s
    if ephemeris.reduced:
        return _REDUCED_VALIDITY_S
    return _ECCENTRIC_VALIDITY_S if ephemeris.eccentricity > 0.05 else (-before_s, _VALID_AFTER_S)
