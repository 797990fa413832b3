"""What RINEX files of all kinds share: lines with numbers, the header, and fixed-width fields."""

import math
import re
import warnings
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from receiver._errors import InputError
from receiver._files import read_text
from receiver._time import seconds_of


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}.")

    def real(self, start: int, width: int, blank: float | None = 0.0) -> float:
        """A right-aligned number. `blank` is what an empty field means, if it may be empty."""
        field = self.text[start : start + width]
        if not field.strip() and blank is not None:
            return blank
        if len(field) < width:
            raise self.error("the line ends too early, so the file is cut or damaged")
        try:
            value = float(field.replace("D", "e").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"column {start + 1} should hold a number, not {field.strip()!r}")
        return value

    def date(self, start: int, stop: int) -> tuple[int, float]:
        """Year to second, as whole seconds from 1980 and a fraction."""
        try:
            *calendar, second = self.text[start:stop].split()
            year, month, day, hour, minute = map(int, calendar)
            if year < 100:  # RINEX 2
                year += 1900 if year >= 80 else 2000
            whole_s, fraction_s = divmod(float(second), 1)
            if not 0 <= whole_s <= 60:
                raise ValueError(second)
            return seconds_of(datetime(year, month, day, hour, minute)) + int(whole_s), fraction_s
        except (ValueError, OverflowError):
            raise self.error(f"{self.text[start:stop].strip()!r} is not a date and time") from None


class Header(NamedTuple):
    version: float
    kind: str
    """The letter of the file's type: O for observations, N for navigation."""
    lines: dict[str, list[Line]]
    """By label."""


def read_rinex(path: Path) -> tuple[Header, list[Line]]:
    """The header, and the lines after it. The file may be compressed, by Hatanaka's method too."""
    text = read_text(path)
    if "COMPACT RINEX" in text[:80]:
        text = _expand(path, text)
    lines = [Line(path, number, line) for number, line in enumerate(text.split("\n"), 1)]
    if lines[0].text[60:].strip() != "RINEX VERSION / TYPE":
        raise lines[0].error("this is not a RINEX file, which starts with RINEX VERSION / TYPE")
    version = lines[0].real(0, 9, blank=None)
    if not 2 <= version < 5:
        raise lines[0].error(f"RINEX {version:g} is not read; versions 2, 3 and 4 are")
    labelled: dict[str, list[Line]] = defaultdict(list)
    for index, line in enumerate(lines):
        label = line.text[60:].strip()
        if label == "END OF HEADER":
            body = lines[index + 1 : None if lines[-1].text else -1]
            return Header(version, lines[0].text[20].upper(), labelled), body
        labelled[label].append(line)
    raise lines[-1].error("the file ends before END OF HEADER")


def _expand(path: Path, text: str) -> str:
    import hatanaka

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # of epochs that it passed over
        try:
            return hatanaka.crx2rnx(text.encode("latin-1", "replace")).decode("latin-1")
        except (hatanaka.HatanakaException, UserWarning) as error:
            said = " ".join(str(error).split())
    number = re.search(r"line (\d+)", said)
    line = Line(path, int(number[1]) if number else text.count("\n") + 1, "")
    raise line.error(f"the compact RINEX is cut or damaged ({said[:100]})")
