"""Reading the GPS and Galileo observations of RINEX files, versions 2, 3 and 4."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from receiver._errors import InputError
from receiver.formats._rinex import Header, Line, read_rinex
from receiver.positioning._observations import Channel, Observations, blank_observations
from receiver.signals._catalogue import SYSTEMS
from receiver.signals._signal import Band

FIELD_WIDTH = 16
_TYPES_LABELS = ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV")
_POWER_FAILURE, _CYCLE_SLIP_RECORDS = 1, 6
_RANGES_M = (1e6, 1e9)  # wide enough for a clock that is seconds out


class _Epoch(NamedTuple):
    line: Line
    time: tuple[int, float]
    flag: int
    records: list[tuple[str, list[Line]]]


def read_observations(path: Path, bands: Sequence[Band]) -> Observations:
    """Those of `bands` that the file has. Where it has several codes of one, the preferred."""
    header, body = read_rinex(path)
    _check_header(header)
    types = _observation_types(header)
    places = {band.name: _places(band, types.get(band.system.letter, []), header) for band in bands}
    epochs = list(_epochs(header, body, types))
    if not epochs:
        raise InputError(f"{path} has a header but no observations.")
    origin_s = epochs[0].time[0]
    time_s = np.array([epoch.time[0] - origin_s + epoch.time[1] for epoch in epochs])
    for index in np.flatnonzero(np.diff(time_s) <= 0)[:1]:
        raise epochs[index + 1].line.error("this epoch is not later than the one before it")

    rows: dict[Channel, list[tuple[float, ...]]] = {}
    for index, epoch in enumerate(epochs):
        for satellite, lines in epoch.records:
            for band in bands:
                if band.system.letter == satellite[0] and places[band.name][0] is not None:
                    code_m, *rest, lock = _read_fields(header, lines, places[band.name])
                    if _RANGES_M[0] < code_m < _RANGES_M[1]:
                        row = index, code_m, *rest, int(lock) | (epoch.flag == _POWER_FAILURE)
                        rows.setdefault(Channel(satellite, band.name), []).append(row)

    result = blank_observations(origin_s, time_s[0], time_s, sorted(rows))
    tables = result.pseudorange_m, result.carrier_cycles, result.doppler_hz, result.cn0_dbhz
    for column, channel in enumerate(result.channels):
        at, *values, lock = np.array(rows[channel]).T
        at, lock = at.astype(int), lock.astype(int)
        for table, value in zip(tables, values, strict=True):
            table[at, column] = value
        result.slip[at, column], result.half_cycle[at, column] = lock & 1, lock & 2
    return result


def _check_header(header: Header) -> None:
    if header.kind != "O":
        raise header.lines["RINEX VERSION / TYPE"][0].error("this is not an observation file")
    for line in header.lines["TIME OF FIRST OBS"]:
        if line.text[48:51].strip() not in ("", "GPS", "GAL", "QZS"):
            raise line.error(f"epochs in {line.text[48:51]} time are not read; GPS and GAL are")
    for line in header.lines["SYS / SCALE FACTOR"]:
        if line.text[0] in SYSTEMS and line.real(2, 4) != 1:
            raise line.error("scaled observations are not read")


def _observation_types(header: Header) -> dict[str, list[str]]:
    lines = [line for label in _TYPES_LABELS for line in header.lines[label]]
    if not lines:
        raise header.lines["RINEX VERSION / TYPE"][0].error("the header lists no observation types")
    types: dict[str, list[str]] = {}
    promised = []
    for line in lines:
        if line.text[:6].strip():
            system = line.text[0] if header.version >= 3 else " "
            types[system] = []
            promised.append((line, round(line.real(3, 3)), types[system]))
        elif not promised:
            raise line.error("the list of observation types has no start")
        promised[-1][2].extend(line.text[6:60].split())
    for line, count, names in promised:
        if count != len(names) or not count:
            raise line.error(f"{count} observation types are announced, but {len(names)} listed")
    return types if header.version >= 3 else dict.fromkeys((" ", *SYSTEMS), types[" "])


def _places(band: Band, types: list[str], header: Header) -> list[int | None]:
    """Where the band's code, carrier, Doppler and C/N0 stand in a satellite's record."""
    codes, number = band.rinex_codes, band.rinex_codes[0][0]
    if header.version < 3:  # its names have no third letter, and P stands for the P(Y) code
        ranges = [f"{'P' if code[1] in 'WPY' else 'C'}{number}" for code in codes]
        choices = [ranges, *([f"{kind}{number}"] for kind in "LDS")]
    else:
        tracked = next((code for code in codes if f"C{code}" in types), codes[0])
        choices = [[f"{kind}{code}" for code in (tracked, *codes)] for kind in "CLDS"]
    return [next((types.index(name) for name in names if name in types), None) for names in choices]


def _read_fields(header: Header, lines: list[Line], places: list[int | None]) -> list[float]:
    """The four values, NaN where blank or zero, and then the carrier's loss-of-lock digit."""
    values, lock = [], " "
    for kind, place in enumerate(places):
        value = 0.0
        if place is not None:
            row, column = divmod(place, 5) if header.version < 3 else (0, place)
            start = FIELD_WIDTH * column + (0 if header.version < 3 else 3)
            value = lines[row].real(start, 14)
            lock = lines[row].text[start + 14 : start + 15] if kind == 1 else lock
        values.append(value or math.nan)
    return [*values, int(lock) if lock in tuple("01234567") else 0]


def _epochs(header: Header, body: list[Line], types: dict[str, list[str]]) -> Iterator[_Epoch]:
    is_old, at = header.version < 3, 0
    lines_each = -(-len(types[" "]) // 5) if is_old else 1
    while at < len(body):
        line = body[at]
        if not line.text.strip():
            at += 1
            continue
        if not is_old and not line.text.startswith(">"):
            raise line.error("an epoch should start here")
        start = 26 if is_old else 29
        flag, count = round(line.real(start, 3)), round(line.real(start + 3, 3, blank=None))
        if not 0 <= flag <= _CYCLE_SLIP_RECORDS or count < 0:
            raise line.error("an epoch should start here")
        is_event = _POWER_FAILURE < flag < _CYCLE_SLIP_RECORDS
        heading = max(1, -(-count // 12)) if is_old and not is_event else 1
        size = heading + count * (1 if is_event else lines_each)
        block, at = body[at : at + size], at + size
        if len(block) < size:
            raise body[-1].error("the file ends in the middle of an epoch")
        if is_event:
            for other in block[1:]:
                if other.text[60:].strip() in _TYPES_LABELS:
                    raise other.error("the observation types change here; split the file")
        elif flag != _CYCLE_SLIP_RECORDS:
            records = []
            for k in range(count):
                lines = block[heading + k * lines_each : heading + (k + 1) * lines_each]
                name = (block[k // 12], 32 + 3 * (k % 12)) if is_old else (lines[0], 0)
                records.append((_satellite(*name), lines))
            yield _Epoch(line, line.date(1, start), flag, records)


def _satellite(line: Line, start: int) -> str:
    system = line.text[start : start + 1].strip() or "G"
    if system not in "GERCJIS":
        raise line.error("a satellite's record should stand here, so the epoch is cut or damaged")
    return f"{system}{round(line.real(start + 1, 2, blank=None)):02d}"
