"""The Sun and the Moon in ECEF axes, from ERFA's series. They need no files."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from receiver.support.arrays import Floats
from receiver.support.gps_time import DAY_S, LEAP_DATES, from_utc

_KNOT_S = 3600  # the Moon moves half a degree meanwhile, along a nearly straight line
_GPS_EPOCH_JD = 2_444_244.5
_TT_AHEAD_S = 51.184
_LEAPS_S = [from_utc(date)[0] for date in LEAP_DATES]


class SunAndMoon(NamedTuple):
    sun_m: Floats
    moon_m: Floats
    rotation_rad: Floats
    """The Earth rotation angle."""


def sun_and_moon(time_s: Floats) -> SunAndMoon:
    """At GPS times from 1980. UTC stands in for UT1, and the pole stands still: 0.004 degrees."""
    import erfa

    before, share = np.divmod(time_s / _KNOT_S, 1)
    knots, index = np.unique([before, before + 1], return_inverse=True)
    first, second = np.array([_celestial_m(knot) for knot in knots]).reshape(-1, 2, 3)[index]
    x, y, z = (first + share[:, None, None] * (second - first)).T
    utc_s = time_s - np.searchsorted(_LEAPS_S, time_s, "right")
    angle = erfa.era00(_GPS_EPOCH_JD, utc_s / DAY_S)
    cosine, sine = np.cos(angle), np.sin(angle)
    sun_m, moon_m = np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)
    return SunAndMoon(sun_m, moon_m, angle)


@lru_cache(256)
def _celestial_m(knot: float) -> Floats:
    """Both, in the intermediate system: it has the Earth's axis, but does not turn."""
    import erfa

    date = _GPS_EPOCH_JD, (knot * _KNOT_S + _TT_AHEAD_S) / DAY_S
    bodies_au = np.array([-erfa.epv00(*date)[0]["p"], erfa.moon98(*date)["p"]])
    return erfa.DAU * bodies_au @ erfa.c2i00b(*date).T
