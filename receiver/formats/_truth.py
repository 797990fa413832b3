"""The true position to compare fixes with: a point, or a path in a CSV file."""

import math
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from receiver._arrays import Floats, Records
from receiver._errors import InputError
from receiver._geodesy import to_ecef, to_enu
from receiver._time import WEEK_S, from_utc
from receiver.formats._table import read_rows

_CLOCKS = (("gps_week", "gps_tow_s"), ("utc",), ("recording_time_s",))
_PLACES = (("x_m", "y_m", "z_m"), ("lat_deg", "lon_deg", "height_m"))


class Truth(NamedTuple):
    position_m: Floats
    time_s: Floats | None = None
    """For a path. GPS seconds from 1980, to 0.2 microseconds, unless `from_recording`."""
    from_recording: bool = False

    def errors_m(self, fixes: Records) -> Floats:
        """East, north and up; NaN for fixes outside the path's time."""
        true_m = self.position_m
        if self.time_s is not None:
            at_s = fixes["recording_time_s"] if self.from_recording else gps_time_s(fixes)
            true_m = np.column_stack(
                [np.interp(at_s, self.time_s, k, np.nan, np.nan) for k in true_m.T]
            )
        return to_enu(ecef_m(fixes) - true_m, fixes["lat_deg"], fixes["lon_deg"])

    def statistics(self, fixes: Records) -> dict[str, float] | None:
        """None if no fix lies within the path's time."""
        enu_m = self.errors_m(fixes)
        east_m, north_m, up_m = enu_m[np.isfinite(enu_m[:, 0])].T
        if not len(up_m):
            return None
        figures = {}
        for name, values_m in (
            ("horizontal", np.hypot(east_m, north_m)),
            ("vertical", np.abs(up_m)),
        ):
            figures[f"{name}_rms_m"] = float(np.sqrt(np.mean(values_m**2)))
            figures[f"{name}_95_m"] = float(np.percentile(values_m, 95))
        return figures


def gps_time_s(table: Records) -> Floats:
    return table["gps_week"] * float(WEEK_S) + table["gps_tow_s"]


def ecef_m(table: Records) -> Floats:
    return np.column_stack([table[axis] for axis in _PLACES[0]])


def read_truth(given: str | os.PathLike[str] | Sequence[float]) -> Truth:
    if isinstance(given, str | os.PathLike):
        try:
            given = tuple(map(float, str(given).split(",")))
        except ValueError:
            return _read_path(Path(str(given)))
    if len(given) != 3 or not all(map(math.isfinite, given)) or abs(given[0]) > 90:
        raise InputError("The truth should be LAT,LON,HEIGHT in degrees and metres, or a CSV file.")
    return Truth(to_ecef(*given))


def _read_path(path: Path) -> Truth:
    rows = read_rows(path, (), any_of=[name for place in _PLACES for name in place])
    names = rows[0][1].keys() if rows else set()
    clock, place = (next((c for c in each if set(c) <= names), None) for each in (_CLOCKS, _PLACES))
    if not clock or not place:
        wanted = (" or ".join(",".join(choice) for choice in each) for each in (_CLOCKS, _PLACES))
        raise InputError(f"{path} needs rows under the columns {', and '.join(wanted)}.")
    values = np.array([_parse(path, number, row, (*clock, *place)) for number, row in rows])
    time_s = values[:, 0] * WEEK_S + values[:, 1] if len(clock) == 2 else values[:, 0]
    order, places = np.argsort(time_s), values[:, -3:]
    position_m = places if place == _PLACES[0] else to_ecef(*places.T)
    return Truth(position_m[order], time_s[order], clock == _CLOCKS[2])


def _parse(path: Path, number: int, row: dict[str, str], names: tuple[str, ...]) -> list[float]:
    values = []
    for name in names:
        try:
            text = row[name]
            values.append(
                sum(from_utc(datetime.fromisoformat(text))) if name == "utc" else float(text)
            )
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]) or (name == "lat_deg" and abs(values[-1]) > 90):
            raise InputError(f"{path}, line {number}: {name} cannot be {row[name]!r}.")
    return values
