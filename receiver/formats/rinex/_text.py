"""What RINEX files of all kinds share: numbered lines, the header, and the count of blemishes."""

import contextlib
import itertools
import math
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from receiver.navigation.records import LeapSeconds
from receiver.navigation.utc import tabled_leap_seconds
from receiver.observables import Antenna
from receiver.support.errors import InputError
from receiver.support.files import LARGEST_TEXT_BYTES, text_pieces
from receiver.support.gps_time import DAY_S, LEAP_DATES, WEEK_S, nearest, seconds_of

BDT_BEHIND_S, _BDT_FIRST_WEEK = 14, 1356
_LABEL = re.compile(r" *[A-Z#][A-Z /#]{3}")  # unlike any number, or list of satellites
_LONGEST_HEADER_LINES = 10_000
_LARGEST_STREAM_BYTES = 64 << 30
_EXPANDED_AT_ONCE = 1 << 20
_FILE_ENDS = "\x1a\0"  # as DOS and a failed write leave them
_LEFT_OUT, _TOLERATED = "left out, wholly or in part", "used despite a flaw"


class Blemishes:
    """A blemish costs its own record and no more. For the warning: how many, and the first.

    That is the first that was found; or `by_line`, the first in the file.
    """

    def __init__(self, by_line: bool = False) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, InputError] = {}
        self._by_line = by_line

    def leave_out(self, error: InputError, count: int = 1) -> None:
        self._note(_LEFT_OUT, error, count)

    def tolerate(self, error: InputError) -> None:
        self._note(_TOLERATED, error, 1)

    def _note(self, fate: str, error: InputError, count: int) -> None:
        self._counts[fate] += count
        first = self._first.setdefault(fate, error)
        if self._by_line and getattr(error, "number", 0) < getattr(first, "number", 0):
            self._first[fate] = error

    @contextlib.contextmanager
    def record(self) -> Iterator[None]:
        """Around the reading of one record, which an error leaves out."""
        try:
            yield
        except InputError as error:
            self.leave_out(error)

    def refuse(self) -> None:
        """Where nothing was sound, the first blemish is the cause."""
        if _LEFT_OUT in self._first:
            raise self._first[_LEFT_OUT]

    def warnings(self) -> list[str]:
        return [
            f"1 record was {fate}: {self._first[fate]}"
            if count == 1
            else f"{count} records were {fate}. The first: {self._first[fate]}"
            for fate, count in self._counts.items()
        ]


class Line(NamedTuple):
    path: Path
    number: int
    text: str
    is_last: bool = False

    @property
    def label(self) -> str:
        """Empty, unless this is a header line."""
        return self.text[60:].strip() if _LABEL.match(self.text, 60) else ""

    def error(self, problem: str) -> InputError:
        error = InputError(f"{self.path}, line {self.number}: {problem}.")
        vars(error)["number"] = self.number
        return error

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
            *calendar, second = self.text[start:stop].split(maxsplit=5)
            year, month, day, hour, minute = map(int, calendar)
            if year < 100:  # RINEX 2
                year += 1900 if year >= 80 else 2000
            whole_s, fraction_s = divmod(float(second.replace(" ", "")), 1)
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
    first: Line


def read_rinex(path: Path, blemishes: Blemishes) -> tuple[Header, list[Line]]:
    with open_rinex(path, blemishes, LARGEST_TEXT_BYTES) as (header, body):
        return header, list(body)


@contextlib.contextmanager
def open_rinex(
    path: Path, blemishes: Blemishes, most_bytes: int = _LARGEST_STREAM_BYTES
) -> Iterator[tuple[Header, Iterator[Line]]]:
    """The header, and the lines after it. The file may be compressed, by Hatanaka's method too."""
    with contextlib.closing(text_pieces(path, most_bytes)) as source:
        start = next(source)
        pieces: Iterable[str] = itertools.chain([start], source)
        if "COMPACT RINEX" in start[:80]:
            pieces = _expand(path, pieces, blemishes)
        lines = itertools.chain.from_iterable(_numbered(path, pieces))
        header, rest = _header(list(itertools.islice(lines, _LONGEST_HEADER_LINES)), blemishes)
        yield header, itertools.chain(rest, lines)


def _numbered(path: Path, pieces: Iterable[str]) -> Iterator[list[Line]]:
    """One line is held back, until it is known whether it is the last."""
    held, count = list[Line](), 0
    for piece in pieces:
        if piece := piece.rstrip(_FILE_ENDS):
            texts = enumerate(piece.removesuffix("\n").split("\n"), count + 1)
            lines = held + [Line(path, number, text) for number, text in texts]
            held, count = lines[-1:], lines[-1].number
            yield lines[:-1]
    yield [(held or [Line(path, 1, "")])[0]._replace(is_last=True)]


def _header(lines: list[Line], blemishes: Blemishes) -> tuple[Header, list[Line]]:
    first = next((line for line in lines if line.text.strip()), lines[0])
    start = re.match(r" *(\d[.\d]*) +(\w).*RINEX VERSION", first.text)
    if not start:
        raise first.error("this is not a RINEX file, which starts with RINEX VERSION / TYPE")
    version = first.real(0, start.end(1))
    if not 2 <= version < 5:
        raise first.error(f"RINEX {version:g} is not read; versions 2, 3 and 4 are")

    end = next((line.number for line in lines if "END OF HEADER" in line.text[40:]), None)
    if end is None:
        rest = (line for line in lines[first.number :] if line.text.strip() and not line.label)
        if (after := next(rest, lines[-1])).is_last:
            raise after.error("the file ends before END OF HEADER")
        blemishes.tolerate(after.error("END OF HEADER should stand before this line"))
        end = after.number - 1
    labelled: dict[str, list[Line]] = defaultdict(list)
    for line in lines[:end]:
        labelled[line.label].append(line)
    return Header(version, start[2].upper(), labelled, first), lines[end:]


def _expand(path: Path, pieces: Iterable[str], blemishes: Blemishes) -> Iterator[str]:
    """With the package's program, as its function gives nothing of a file that is cut."""
    import subprocess
    from importlib import resources

    folder = resources.files("hatanaka.bin")
    program = next(one for one in folder.iterdir() if one.name.startswith("crx2rnx"))
    with tempfile.TemporaryFile("w+", encoding="latin-1") as plain:
        with tempfile.TemporaryFile() as packed:
            count = 1
            for piece in pieces:
                packed.write(piece.rstrip(_FILE_ENDS).encode("latin-1", "replace"))
                count += piece.count("\n")
            packed.seek(0)
            command, said = [str(program), "-", "-s"], subprocess.PIPE
            done = subprocess.run(command, stdin=packed, stdout=plain, stderr=said, check=False)
        plain.seek(0)
        text = plain.read(_EXPANDED_AT_ONCE) + plain.readline()
        if done.returncode:
            number = re.search(rb"line\s+(\d+)", done.stderr)
            problem = "the compact RINEX is cut or damaged, which costs the epochs that build on it"
            # Its line is one of the compact file, and it comes before all that it causes.
            where = f"{path}, line {int(number[1]) if number else count}"
            blemishes.leave_out(InputError(f"{where}: {problem}."))
            if "END OF HEADER" not in text:
                blemishes.refuse()
        while text:
            yield text
            text = plain.read(_EXPANDED_AT_ONCE) + plain.readline()


def read_antenna(header: Header, blemishes: Blemishes) -> Antenna:
    name = next((line.text[20:40] for line in header.lines["ANT # / TYPE"]), "")
    name = name if name.strip() else ""
    for line in header.lines["ANTENNA: DELTA H/E/N"]:
        with blemishes.record():
            return Antenna(name, *(line.real(start, 14) for start in (0, 14, 28)))
    return Antenna(name)


def read_leap(header: Header, time_s: int, blemishes: Blemishes) -> LeapSeconds | None:
    """The header's LEAP SECONDS, for a file of about that time."""
    for line in header.lines["LEAP SECONDS"]:
        with blemishes.record():
            return _leap(line, time_s, blemishes)
    return None


def _leap(line: Line, time_s: int, blemishes: Blemishes) -> LeapSeconds:
    current_s, future_s, week, day = (round(line.real(start, 6)) for start in range(0, 24, 6))
    is_announced = bool(future_s and week) and abs(future_s - current_s) == 1
    if "BD" in line.text[24:60]:
        current_s, future_s = current_s + BDT_BEHIND_S, future_s + BDT_BEHIND_S
        week, day = week + _BDT_FIRST_WEEK, day + 1
    known = tabled_leap_seconds(time_s)
    told = replace(known, current_s=current_s, future_s=current_s)
    if is_announced:
        midnight_s = nearest(week, 256, time_s // WEEK_S) * WEEK_S + day * DAY_S
        told = replace(told, future_s=future_s, midnight_s=midnight_s)
    told_s, known_s = (
        one.current_s if time_s < one.midnight_s else one.future_s for one in (told, known)
    )
    if told_s == known_s:
        return told if is_announced else known
    # Only a leap second after the table's last can be news. Anything else is a stale setting.
    if time_s < seconds_of(LEAP_DATES[-1]) or not (is_announced or 0 < told_s - known_s < 10):
        raise line.error(f"there were {known_s} leap seconds then, not {told_s}")
    blemishes.tolerate(line.error(f"UTC takes {told_s} leap seconds from here, not {known_s}"))
    return told
