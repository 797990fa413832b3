"""Satellites' code and phase biases: Bias-SINEX 1.00."""

import math
import re
from collections.abc import Iterable
from datetime import datetime

from receiver.formats.precise._samples import satellite_name, time_system, to_gps_s
from receiver.formats.rinex._text import Blemishes, Line
from receiver.navigation.precise import Bias, PreciseData
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.support.gps_time import DAY_S, seconds_of

_VALUE_END = 91
_TIME = r"(\d\d|19\d\d|20\d\d|0000):(\d{3}):(\d{5})"
_RECORD = re.compile(rf"([CL]\d[A-Z]) +([CL]\d[A-Z])? +{_TIME} +{_TIME} +(ns|cyc) +(\S+)")


def read_biases(lines: Iterable[Line], into: PreciseData, blemishes: Blemishes) -> int:
    """Returns how many there were."""
    system, is_solution, count = "", False, 0
    for line in lines:
        text = line.text
        if text.startswith(("+", "-", "%")):
            is_solution = text.startswith("+BIAS/SOLUTION")
        elif text.startswith(" TIME_SYSTEM"):
            system = time_system(line, text[12:])
        elif is_solution and text.strip() and not text.startswith("*"):
            is_of_a_station = text[1:4] in ("OSB", "DSB", "ISB") and text[15:24].strip()
            if not is_of_a_station and text[1:4] != "ISB":
                with blemishes.record():
                    _read_record(line, system, into)
                    count += 1
    return count


def _read_record(line: Line, system: str, into: PreciseData) -> None:
    found = _RECORD.match(line.text, 25)
    is_cut = found and found.end() == len(line.text) < _VALUE_END
    if is_cut or not found or line.text[1:4] != ("DSB" if found[2] else "OSB"):
        raise line.error("this bias record is cut or damaged")
    satellite = satellite_name(line, line.text[11:14])
    value = line.real(found.start(10), len(found[10]))
    is_in_cycles = found[9] == "cyc"
    bias = Bias(
        _time_s(found.groups()[2:5], system, -math.inf),
        _time_s(found.groups()[5:8], system, math.inf),
        value if is_in_cycles else value * 1e-9 * SPEED_OF_LIGHT_MPS,
        is_in_cycles,
    )
    into.biases.setdefault(satellite, {}).setdefault((found[1], found[2] or ""), []).append(bias)


def _time_s(fields: Iterable[str], system: str, open_s: float) -> float:
    year, day, second = map(int, fields)
    if not day:
        return open_s
    if year < 100:
        year += 1900 if year > 50 else 2000
    return to_gps_s(seconds_of(datetime(year, 1, 1)) + (day - 1) * DAY_S + second, system)
