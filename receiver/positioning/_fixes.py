"""Fixes, and what became of each satellite's range."""

import enum
from dataclasses import dataclass, field

import numpy as np

from receiver.support.arrays import Floats, Integers, Records, column_of

_STEPS_AROUND = 5


class Use(enum.IntEnum):
    """In the order of how far a range came."""

    ABSENT = 0
    NO_EPHEMERIS = 1
    UNHEALTHY = 2
    NO_ACCURACY = 3
    NO_TIME_OFFSET = 4
    HEALTH_UNKNOWN = 5
    NO_FIX = 6
    LOW = 7
    EXCLUDED = 8
    USED = 9


FIX = np.dtype(
    [
        ("gps_week", "i4"),
        ("gps_tow_s", "f8"),
        ("utc", "U27"),
        ("recording_time_s", "f8"),
        ("lat_deg", "f8"),
        ("lon_deg", "f8"),
        ("height_m", "f8"),
        ("x_m", "f8"),
        ("y_m", "f8"),
        ("z_m", "f8"),
        ("vx_mps", "f8"),
        ("vy_mps", "f8"),
        ("vz_mps", "f8"),
        ("clock_bias_s", "f8"),
        ("clock_drift_ppm", "f8"),
        ("inter_system_bias_s", "f8"),
        ("satellites", "i4"),
        ("pdop", "f8"),
        ("hdop", "f8"),
        ("vdop", "f8"),
        ("sigma_east_m", "f8"),
        ("sigma_north_m", "f8"),
        ("sigma_up_m", "f8"),
        ("iono", "U32"),
        ("modip_region", "i4"),
        ("iono_disturbed", "f8"),
        ("excluded", "U48"),
        ("flags", "U72"),
        ("hpl_m", "f8"),
        ("vpl_m", "f8"),
    ]
)
"""The columns of fixes.csv, in the order that releases added them. Texts widen where they must."""


@dataclass(frozen=True)
class Solution:
    fixes: Records
    epochs: Integers
    """The epoch that each fix belongs to."""
    time_s: Floats
    """Of each epoch, in the recording: those of the observations, and of any snapshots."""
    satellites: tuple[str, ...]
    use: Integers
    """This and the rest are by epoch and by satellite."""
    azimuth_deg: Floats
    elevation_deg: Floats
    residual_m: Floats
    states: Records
    """As satellites.csv."""
    tec: Records | None = None
    inter_band_bias_s: dict[str, float] = field(default_factory=dict)
    has_moved: bool = False
    """Although it was said to stand still."""


def stretches(fixes: Records) -> list[Records]:
    """Split where fixes are missing, so that no line is drawn through a gap.

    Epochs may be uneven and their rate may change, so a gap is judged by the steps around it.
    """
    steps_s = np.diff(column_of(fixes, "recording_time_s"))
    if not len(steps_s):
        return [fixes]
    padded_s = np.pad(
        steps_s, _STEPS_AROUND, constant_values=np.quantile(steps_s, 0.75, method="lower")
    )
    around_s = np.lib.stride_tricks.sliding_window_view(padded_s, 2 * _STEPS_AROUND + 1)
    return np.split(fixes, 1 + np.flatnonzero(steps_s > 1.5 * np.quantile(around_s, 0.75, axis=1)))
