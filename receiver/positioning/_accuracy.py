"""How far fixes are from a known truth."""

import numpy as np

from receiver._arrays import Floats, Records
from receiver._geodesy import to_enu
from receiver._time import WEEK_S

_AXES = ("x_m", "y_m", "z_m")


def errors_m(fixes: Records, truth: Records) -> Floats:
    """East, north and up, against an ECEF point or a table with GPS time and x, y and z.

    NaN for fixes outside the table's time.
    """
    if truth.dtype.names:
        week = truth["gps_week"][0]
        at_s, known_s = (
            (t["gps_week"] - week) * float(WEEK_S) + t["gps_tow_s"] for t in (fixes, truth)
        )
        truth = np.column_stack([np.interp(at_s, known_s, truth[k], np.nan, np.nan) for k in _AXES])
    offset_m = np.column_stack([fixes[axis] for axis in _AXES]) - truth
    return to_enu(offset_m, fixes["lat_deg"], fixes["lon_deg"])


def statistics(enu_m: Floats) -> dict[str, float]:
    horizontal_m, vertical_m = np.hypot(enu_m[:, 0], enu_m[:, 1]), np.abs(enu_m[:, 2])
    figures = {}
    for name, values_m in (("horizontal", horizontal_m), ("vertical", vertical_m)):
        figures[f"{name}_rms_m"] = float(np.sqrt(np.nanmean(values_m**2)))
        figures[f"{name}_95_m"] = float(np.nanpercentile(values_m, 95))
    return figures
