"""Orbit files: SP3 versions a to d."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from receiver.formats.precise._samples import samples_of, satellite_name, time_system, to_gps_s
from receiver.formats.rinex._text import Blemishes, Line
from receiver.navigation.precise import Samples

_NO_CLOCK_US = 999_999
_RADII_KM = 6_400, 100_000
_OTHER_LINES = "#", "+", "%", "/*", "V", "EP", "EV", "EOF"  # velocities follow from the positions

_Rows = dict[str, dict[float, tuple[Any, bool, bool]]]


def read_sp3(
    lines: Iterable[Line], file: int, blemishes: Blemishes
) -> tuple[dict[str, Samples], dict[str, Samples]]:
    """Each satellite's positions, and its clock offsets."""
    orbits: _Rows = defaultdict(dict)
    clocks: _Rows = defaultdict(dict)
    system, time_s, seen = None, None, set[str]()
    for line in lines:
        if line.text.startswith("%c") and system is None:
            system = time_system(line, line.text[9:12])
        with blemishes.record():
            if line.text.startswith("*"):
                time_s, seen = None, set()  # a damaged epoch line takes its records with it
                time_s = to_gps_s(sum(line.date(1, 31)), system or "")
            elif line.text.startswith("P"):
                satellite = satellite_name(line, line.text[1:4])
                if satellite in seen:
                    time_s = None
                if time_s is None:
                    raise line.error("this record has no epoch line of its own")
                seen.add(satellite)
                _read_record(line, time_s, orbits[satellite], clocks[satellite])
            elif line.text.strip() and not line.text.startswith(_OTHER_LINES):
                raise line.error("this is no SP3 record")
    return _samples(orbits, file), _samples(clocks, file)


def _read_record(
    line: Line, time_s: float, orbit: dict[float, Any], clock: dict[float, Any]
) -> None:
    position_km = [line.real(start, 14, None) for start in (4, 18, 32)]
    flags = line.text.ljust(80)
    if any(position_km):  # zeros stand for a missing one
        if not _RADII_KM[0] < math.hypot(*position_km) < _RADII_KM[1]:
            raise line.error("no satellite flies at this distance")
        orbit[time_s] = [1e3 * km for km in position_km], flags[79] == "P", flags[78] == "M"
    if abs(clock_us := line.real(46, 14, _NO_CLOCK_US)) < _NO_CLOCK_US and clock_us:
        clock[time_s] = 1e-6 * clock_us, flags[75] == "P", flags[74] == "E"


def _samples(rows: _Rows, file: int) -> dict[str, Samples]:
    found = {}
    for satellite, by_time in rows.items():
        if by_time:
            values, is_predicted, is_after_event = zip(*by_time.values(), strict=True)
            found[satellite] = samples_of(list(by_time), values, file, is_predicted, is_after_event)
    return found
