"""Antenna calibrations: ANTEX 1.4. Only the heads of the entries are read until one is needed."""

import math
import re
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from receiver.formats.rinex._text import Blemishes, Line
from receiver.navigation.precise import Antenna, Calibration, Pattern, PreciseData, type_and_radome

_START = "TYPE / SERIAL NO"


def read_antex(path: Path, blocks: Iterable[str], into: PreciseData, blemishes: Blemishes) -> int:
    """Returns how many entries there were. `blocks` are of whole lines."""
    entries, count = _entries(blocks), 0
    for line in _lines(path, *next(entries)):
        if line.label.startswith("PCV TYPE") and line.text.startswith("R"):
            raise line.error("these calibrations are relative. Use absolute ones, as in igs20.atx")
    for number, text in entries:
        with blemishes.record():
            first, *head = _lines(path, number, text.partition("START OF FREQUENCY")[0])
            dates = {one.label: sum(one.date(0, 43)) for one in head if one.label[:6] == "VALID "}
            antenna = Antenna(
                first.text[:20].strip(),
                dates.get("VALID FROM", -math.inf),
                dates.get("VALID UNTIL", math.inf),
                partial(_calibration, path, number, zlib.compress(text.encode(), 1)),
            )
            serial, name = first.text[20:40].strip(), type_and_radome(first.text[:20])
            if re.fullmatch(r"[A-Z]\d\d", serial):
                into.satellite_antennas.setdefault(serial, []).append(antenna)
            elif not serial or name not in into.receiver_antennas:  # the type's mean comes first
                into.receiver_antennas[name] = antenna
            count += 1
    return count


def _entries(blocks: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The header and then each entry, with the number of its first line."""
    number, text = 1, ""
    for block in blocks:
        start, searched, text = 0, len(text), text + block
        while (label := text.find(_START, searched)) >= 0:
            stop, searched = text.rfind("\n", 0, label) + 1, label + 1
            if label - stop >= 60:  # not a comment that quotes it
                yield number, text[start:stop]
                number, start = number + text.count("\n", start, stop), stop
        text = text[start:]
    yield number, text


def _lines(path: Path, first: int, text: str) -> list[Line]:
    return [Line(path, number, line) for number, line in enumerate(text.split("\n"), first)]


def _calibration(path: Path, number: int, packed: bytes) -> Calibration:
    """A damaged line costs its frequency."""
    lines = _lines(path, number, zlib.decompress(packed).decode())
    patterns, blemishes = {}, Blemishes()
    grid = {line.text[60:].strip(): line for line in lines}
    for index, line in enumerate(lines):
        if line.label == "START OF FREQUENCY":
            with blemishes.record():
                if not {"DAZI", "ZEN1 / ZEN2 / DZEN"} <= grid.keys():
                    raise lines[0].error("this antenna's grid of angles is missing")
                pattern = _pattern(grid["ZEN1 / ZEN2 / DZEN"], grid["DAZI"], lines[index:])
                patterns[line.text[3:6].replace(" ", "0")] = pattern
    return Calibration(patterns, blemishes.warnings())


def _pattern(zeniths: Line, azimuths: Line, lines: list[Line]) -> Pattern:
    first_deg, last_deg, step_deg = (zeniths.real(start, 6, None) for start in (2, 8, 14))
    if not (step_deg >= 0.1 and 0 <= first_deg < last_deg <= 180):
        raise zeniths.error("these angles make no grid")
    angles_deg = np.arange(first_deg, last_deg + step_deg / 2, step_deg)
    turn_deg = azimuths.real(2, 6)
    count = round(360 / turn_deg) + 1 if turn_deg > 0 else 0
    if len(lines) < count + 4 or lines[count + 3].label != "END OF FREQUENCY":
        raise lines[0].error("this frequency's pattern is cut or damaged")
    offset_mm = [lines[1].real(start, 10, None) for start in (0, 10, 20)]
    starts = range(8, 8 + 8 * len(angles_deg), 8)
    rows_m = 1e-3 * np.array(
        [[row.real(k, 8, None) for k in starts] for row in lines[2 : count + 3]]
    )
    return Pattern(1e-3 * np.array(offset_mm), angles_deg, rows_m[0], rows_m[1:])
