"""An observation file's lines -> its epochs, each with the lines of each satellite."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from receiver.formats.rinex._observation_types import ObservationTypes
from receiver.formats.rinex._text import Blemishes, Line

POWER_FAILURE, _CYCLE_SLIP_RECORDS = 1, 6
_LINES_AT_ONCE = 8192
# No line of values can match: it has a point in column 27, or else a blank in column 29.
_OLD_EPOCH = re.compile(r".{26}  \d[ \d]|( [ \d]\d){5}[ \d]{3}\.")

Record = tuple[str, list[Line]]
"""A satellite's name as it is written, and its lines."""


class Epoch(NamedTuple):
    line: Line
    time: tuple[int, float]
    flag: int
    records: list[Record]


def epochs_in_batches(
    body: Iterable[Line], types: ObservationTypes, blemishes: Blemishes
) -> Iterator[list[Epoch]]:
    """Header lines among the epochs change `types`, but only between two batches."""
    batch, size = [], 0
    for labelled, lines in _blocks(body, types.is_old):
        with blemishes.record():
            if epoch := _epoch(lines, types, blemishes):
                batch.append(epoch)
        size += len(lines)
        if (changes := types.changes_among(labelled)) or size >= _LINES_AT_ONCE:
            yield batch
            batch, size = [], 0
        if changes:
            types.update(changes)
    yield batch


def _epoch(lines: list[Line], types: ObservationTypes, blemishes: Blemishes) -> Epoch | None:
    """None for an event."""
    line, start = lines[0], 26 if types.is_old else 29
    if not _starts_epoch(line.text, types.is_old):
        if stray := [one for one in lines if one.text.strip()]:
            raise stray[0].error("an epoch should start here")
        return None
    if (flag := round(line.real(start, 3))) > _CYCLE_SLIP_RECORDS:
        raise line.error(f"{flag} is not an epoch flag")
    if flag > POWER_FAILURE:
        return None
    count = line.text[start + 3 : start + 6].strip()
    if not count.isdecimal():
        raise line.error("the number of satellites is missing")
    split = _old_records if types.is_old else _new_records
    return Epoch(line, line.date(1, start), flag, split(lines, int(count), types, blemishes))


def _starts_epoch(text: str, is_old: bool) -> bool:
    return bool(_OLD_EPOCH.match(text)) if is_old else text.startswith(">")


def _blocks(body: Iterable[Line], is_old: bool) -> Iterator[tuple[list[Line], list[Line]]]:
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
