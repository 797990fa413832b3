"""Reading the GPS and Galileo observations of RINEX files, versions 2, 3 and 4."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from receiver.formats.rinex._observation_types import Field, ObservationTypes
from receiver.formats.rinex._text import (
    BDT_BEHIND_S,
    Blemishes,
    Header,
    Line,
    read_antenna,
    read_leap,
    read_rinex,
)
from receiver.navigation.records import LeapSeconds
from receiver.navigation.utc import tabled_leap_seconds
from receiver.observables import Channel, Observations, blank_observations
from receiver.signals import BANDS, Band
from receiver.support.errors import InputError

_POWER_FAILURE, _CYCLE_SLIP_RECORDS = 1, 6
_RANGES_M = (1e6, 1e9)  # wide enough for a clock that is seconds out
# No line of values can match: it has a point in column 27, or else a blank in column 29.
_OLD_EPOCH = re.compile(r".{26}  \d[ \d]|( [ \d]\d){5}[ \d]{3}\.")
_SATELLITE = re.compile(r"([GERCJIS ])([ \d]\d)")

Time = tuple[int, float]
Record = tuple[str, list[Line]]


class _Values(NamedTuple):
    """Of one band of one satellite at one epoch."""

    code_m: float
    carrier_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    lock: int
    source: int
    """Differs wherever the range or the carrier comes from another code."""


def read_observations(path: Path, bands: Sequence[Band]) -> Observations:
    """Those of `bands` that the file has: for each satellite and epoch, from its best code."""
    blemishes = Blemishes()
    header, body = read_rinex(path, blemishes)
    if header.kind != "O":
        raise header.first.error("this is not an observation file")
    types = ObservationTypes(header.version, blemishes)
    types.update([line for lines in header.lines.values() for line in lines])
    if not types:
        raise header.first.error("the header lists no observation types")

    epochs: dict[Time, dict[Channel, _Values]] = {}
    for line, time, flag, records in _epochs(body, types, blemishes):
        values = _epoch_values(records, flag, bands, types, blemishes)
        if time not in epochs and time < next(reversed(epochs), time):
            blemishes.tolerate(line.error("this epoch is earlier than the one before it"))
        if epochs.setdefault(time, {}).keys() & values.keys():
            blemishes.leave_out(line.error("this epoch is repeated"))
        else:
            epochs[time] |= values
    if not any(epochs.values()):
        blemishes.refuse()
    if not epochs:
        raise InputError(f"{path} has a header but no observations.")

    middle_s = sorted(epochs)[len(epochs) // 2][0]
    leap = read_leap(header, middle_s, blemishes)
    result = _tabulate({_in_gps_time(time, header, leap): one for time, one in epochs.items()})
    antenna = read_antenna(header, blemishes)
    return replace(
        result, _leap_seconds=leap, _antenna=antenna, _warnings=tuple(blemishes.warnings())
    )


def _in_gps_time(time: Time, header: Header, leap: LeapSeconds | None) -> Time:
    """Galileo's, QZSS's and NavIC's times are GPS's to well within a microsecond."""
    whole_s, fraction_s = time
    system = "".join(line.text[43:60] for line in header.lines["TIME OF FIRST OBS"])
    if "GLO" in system or "UTC" in system:
        leap = leap or tabled_leap_seconds(whole_s)
        whole_s += leap.current_s if whole_s < leap.midnight_s else leap.future_s
    elif "BD" in system:
        whole_s += BDT_BEHIND_S
    return whole_s, fraction_s


def _tabulate(epochs: dict[Time, dict[Channel, _Values]]) -> Observations:
    times = sorted(epochs)
    origin_s = times[0][0]
    time_s = np.array([whole_s - origin_s + fraction_s for whole_s, fraction_s in times])
    rows: dict[Channel, list[tuple[float, ...]]] = {}
    for index, time in enumerate(times):
        for channel, values in epochs[time].items():
            rows.setdefault(channel, []).append((index, *values))

    result = blank_observations(origin_s, time_s[0], time_s, sorted(rows))
    tables = result.pseudorange_m, result.carrier_cycles, result.doppler_hz, result.cn0_dbhz
    codes = []
    for column, channel in enumerate(result.channels):
        at, *columns, lock, source = np.array(rows[channel]).T
        at, lock = at.astype(int), lock.astype(int)
        for table, value in zip(tables, columns, strict=True):
            table[at, column] = value
        # Each code has a bias of its own, so a change of code ends the arc.
        result.slip[at, column] = lock & 1 | (np.diff(source, prepend=source[0]) != 0)
        result.half_cycle[at, column] = lock & 2
        attribute = np.bincount(source.astype(int) >> 8).argmax()
        codes.append(BANDS[channel.signal].rinex_codes[0][0] + chr(attribute))
    return replace(result, _codes=tuple(codes))


def _epochs(
    body: list[Line], types: ObservationTypes, blemishes: Blemishes
) -> Iterator[tuple[Line, Time, int, list[Record]]]:
    """Each with its first line, time, flag and records. Header lines among them change `types`."""
    for labelled, lines in _blocks(body, types.is_old):
        line, start = lines[0], 26 if types.is_old else 29
        with blemishes.record():
            if not _starts_epoch(line.text, types.is_old):
                if stray := [one for one in lines if one.text.strip()]:
                    raise stray[0].error("an epoch should start here")
            elif (flag := round(line.real(start, 3))) > _CYCLE_SLIP_RECORDS:
                raise line.error(f"{flag} is not an epoch flag")
            elif flag <= _POWER_FAILURE:
                count = line.text[start + 3 : start + 6].strip()
                if not count.isdecimal():
                    raise line.error("the number of satellites is missing")
                split = _old_records if types.is_old else _new_records
                time = line.date(1, start)
                yield line, time, flag, split(lines, int(count), types, blemishes)
        if labelled:
            types.update(labelled)


def _starts_epoch(text: str, is_old: bool) -> bool:
    return bool(_OLD_EPOCH.match(text)) if is_old else text.startswith(">")


def _blocks(body: list[Line], is_old: bool) -> Iterator[tuple[list[Line], list[Line]]]:
    """From one epoch line to the next: the header lines, and the others.

    The counts in the file play no part here, so that a wrong one costs only its own epoch.
    """
    labelled: list[Line] = []
    lines: list[Line] = []
    for line in body:
        if line.label and lines:
            labelled.append(line)
            continue
        if lines and _starts_epoch(line.text, is_old):
            yield labelled, lines
            labelled, lines = [], []
        lines.append(line)
    if lines:
        yield labelled, lines


def _new_records(
    lines: list[Line], count: int, types: ObservationTypes, blemishes: Blemishes
) -> list[Record]:
    rest = [line for line in lines[1:] if line.text.strip()]
    if len(rest) != count:  # any beyond it have lost their own epoch line
        problem = f"this epoch announces {count} satellites, and has {len(rest)}"
        blemishes.leave_out(lines[0].error(problem), abs(len(rest) - count))
    return [(line.text[:3], [line]) for line in rest[:count]]


def _old_records(
    lines: list[Line], count: int, types: ObservationTypes, blemishes: Blemishes
) -> list[Record]:
    """Only its place says whose a line is, so a line too few or too many costs the whole epoch."""
    heading, each = max(1, -(-count // 12)), types.lines_each
    names = "".join(f"{line.text[32:68]:36}" for line in lines[:heading])
    rest, size = lines[heading:], count * each
    beyond = sum(bool(line.text.strip()) for line in rest[size:])
    if len(rest) < size or beyond:
        error = lines[0].error(f"this epoch should have {size} lines of values, not {len(rest)}")
        # The end of the file explains missing lines, and a damaged epoch line many extra ones.
        if (0 < beyond <= each) or not (beyond or lines[-1].is_last):
            blemishes.leave_out(error, count)
            return []
        blemishes.leave_out(error, -(-abs(len(rest) - size) // each))
    starts = range(0, min(size, len(rest)), each)
    return [(names[3 * k : 3 * k + 3], rest[at : at + each]) for k, at in enumerate(starts)]


def _epoch_values(
    records: list[Record],
    flag: int,
    bands: Sequence[Band],
    types: ObservationTypes,
    blemishes: Blemishes,
) -> dict[Channel, _Values]:
    found: dict[Channel, _Values] = {}
    seen = set()
    for name, lines in records:
        if not (match := _SATELLITE.fullmatch(name)):
            blemishes.leave_out(lines[0].error(f"{name!r} is not a satellite"))
            continue
        system = match[1].strip() or "G"
        satellite = f"{system}{int(match[2]):02d}"
        own = [band for band in bands if band.system.letter == system]
        if own and (satellite in seen or not types.lists(system)):
            why = "is repeated in this epoch" if satellite in seen else "has no observation types"
            blemishes.leave_out(lines[0].error(f"{satellite} {why}"))
            continue
        seen.add(satellite)
        errors: list[InputError] = []
        for band in own:
            if values := _band_values(lines, types.fields(band), flag, errors):
                found[Channel(satellite, band.name)] = values
        if errors:
            blemishes.leave_out(errors[0])
    return found


def _band_values(
    lines: list[Line], fields: list[list[Field]], flag: int, errors: list[InputError]
) -> _Values | None:
    """The best code that has a range; and the rest from the same code, if it has them."""
    code_m, ranged = _first_value(lines, fields[0], errors)
    if not ranged:
        return None
    if not _RANGES_M[0] < code_m < _RANGES_M[1]:
        errors.append(lines[ranged.row].error(f"{code_m:g} m is not the range of a satellite"))
        return None
    (cycles, carrier), (doppler_hz, _), (cn0_dbhz, _) = (
        _first_value(lines, sorted(each, key=lambda field: field.code != ranged.code), errors)
        if len(each) > 1
        else _first_value(lines, each, errors)
        for each in fields[1:]
    )
    digit = lines[carrier.row].text[carrier.start + 14 : carrier.start + 15] if carrier else ""
    lock = (int(digit) if digit.isdecimal() else 0) | (flag == _POWER_FAILURE)
    source = ord(ranged.code[1]) << 8 | ord((carrier or ranged).code[1])
    return _Values(code_m, cycles, doppler_hz, cn0_dbhz, lock, source)


def _first_value(
    lines: list[Line], fields: list[Field], errors: list[InputError]
) -> tuple[float, Field | None]:
    """That is not blank, zero or damaged. After damage, only if its point is still in place."""
    for field in fields:
        if field.row < len(lines):
            line = lines[field.row]
            try:
                value = line.real(field.start, 14)
            except InputError as error:
                errors.append(error)
                continue
            if value and not (errors and line.text[field.start + 10] != "."):
                return value / field.factor, field
    return math.nan, None
