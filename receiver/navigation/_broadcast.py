"""What a simulated satellite has to say, and the fields that all its messages share."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from receiver.navigation.coding._layout import Fields
from receiver.navigation.has._encode import Corrections
from receiver.navigation.records import Ephemeris, Klobuchar, LeapSeconds, NeQuick, Status
from receiver.support.arrays import Floats
from receiver.support.gps_time import DAY_S, WEEK_S

Propagator = Callable[[Ephemeris, int, Floats], tuple[Floats, Floats]]


class Broadcast(NamedTuple):
    ephemeris: Ephemeris
    status: Status
    klobuchar: Klobuchar
    nequick: NeQuick
    leap: LeapSeconds
    propagate: Propagator
    """Gives position and clock from a set, for fitting a reduced one to it."""
    offset_s: float = 0.0
    """How far its system's time is ahead of GPS's."""
    tells_offset: bool = True
    has: Corrections | None = None
    """What Galileo sends on E6-B. Without it, the pages are dummies."""
    osnma: Callable[[str, int], int] | None = None
    """The field of a satellite's E1-B page that starts at a time."""


def common_fields(broadcast: Broadcast, time_s: int) -> Fields:
    fields: Fields = {}
    for name, part in broadcast._asdict().items():
        fields |= vars(part) if dataclasses.is_dataclass(part) else {name: part}
    fields |= {f"{name}{k}": fields[name][k] for name in ("alpha", "beta") for k in range(4)}
    leap_week, leap_day = divmod(broadcast.leap.midnight_s // DAY_S - 1, 7)
    return fields | {
        "toe_s": fields["toe_s"] % WEEK_S,
        "toc_s": fields["toc_s"] % WEEK_S,
        "a0_s": 0,
        "a1": 0,
        "utc_tow_s": 0,
        "utc_week": time_s // WEEK_S % 256,
        "leap_week": leap_week % 256,
        "leap_day": leap_day + 1,
    }


def index_for(accuracy_m: float, meaning: Callable[[int], float], last: int) -> int:
    """The first index that promises no better than the accuracy; the last promises nothing."""
    return next((k for k in range(last) if accuracy_m - 0.005 <= meaning(k) < float("inf")), last)


class Sender(NamedTuple):
    page: Callable[[Broadcast, Any], int]
    """The page that starts at a GPS time."""
    offset_s: int
    """Pages start this long after the multiples of their length."""
