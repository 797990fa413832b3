"""Pages as CSV, with the columns week, tow, prn and hex."""

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from receiver.formats._table import left_out, log_warning, rows_in_pieces
from receiver.navigation import FORMATS, Page
from receiver.signals import SYSTEMS, Message
from receiver.support.errors import InputError
from receiver.support.gps_time import WEEK_S
from receiver.support.units import Notation, parse_number, plain

_REQUIRED = ("week", "tow", "prn", "hex")
_LIMITS = {"week": (0, 9999), "tow": (0, WEEK_S - 1), "prn": (1, 63)}


def read_pages(
    path: Path, message: Message, warn: Callable[[str], None] = log_warning
) -> list[Page]:
    """Each page is checked here, whatever the file says of it. Rows of other messages are left.

    A blemish costs its row, and `warn` is told.
    """
    pieces = rows_in_pieces(path, _REQUIRED)
    rows = next(pieces)  # the first piece tells how the file is written
    # Both systems call a message CNAV. The length of the pages tells which is meant.
    lengths = Counter(len(_digits(row)) for _, row in rows if "message" not in row)
    if message == Message.CNAV and lengths[75] > lengths[123]:
        message = Message.GPS_CNAV
    notation = Notation.of((row["tow"] for _, row in rows), (row["week"] for _, row in rows))
    pages, faults = {}, {}
    for number, row in itertools.chain(rows, itertools.chain.from_iterable(pieces)):
        if row.get("message", message).lower() == message:
            try:
                pages[number] = _page(row, message, notation)
            except ValueError as error:
                faults[number] = str(error)
    faults |= _mistimed(path, pages)
    texts = [f"line {number}: {faults[number]}" for number in sorted(faults)]
    if not (sound := [page for number, page in pages.items() if number not in faults]):
        raise InputError(f"{path}, {texts[0]}" if texts else f"{path} has no {message} pages.")
    if texts:
        warn(left_out(path, texts))
    return sound


def _digits(row: dict[str, str]) -> str:
    return plain(row["hex"]).lower().removeprefix("0x").replace(" ", "").strip("\0")


def _page(row: dict[str, str], message: Message, notation: Notation) -> Page:
    form, digits = FORMATS[message], _digits(row)
    if len(digits) != form.page_bits // 4 or not re.fullmatch("[0-9a-f]*", digits):
        fitting = [name for name, other in FORMATS.items() if other.page_bits == 4 * len(digits)]
        hint = f" Try --message {fitting[0]}." if fitting and message not in fitting else ""
        raise ValueError(
            f"{message} pages have {form.page_bits // 4} hexadecimal digits, not "
            f"{row['hex'][:12]!r}... ({len(digits)} characters).{hint}"
        )
    time_s = None
    if row["week"] or row["tow"]:  # neither, for a satellite that never told the time
        time_s = _whole(row["week"], "week", notation) * WEEK_S + _whole(
            row["tow"], "tow", notation
        )
    prn = _whole(row["prn"].upper().removeprefix(form.system), "prn", Notation())
    bits, satellite = int(digits, 16), SYSTEMS[form.system].satellite(prn)
    signal, is_combined = row.get("signal", ""), row.get("combined") == "1"
    return Page(satellite, message, time_s, bits, form.is_valid(bits), signal, None, is_combined)


def _whole(text: str, name: str, notation: Notation) -> int:
    least, most = _LIMITS[name]
    with contextlib.suppress(ValueError):
        value = int(text) if text.isdecimal() else parse_number(text, "s", notation)
        if least <= value <= most and value == int(value):
            return int(value)
    raise ValueError(f"{name} is {text[:40]!r}, not a whole number from {least} to {most}.")


def _mistimed(path: Path, pages: dict[int, Page]) -> dict[int, str]:
    """The lines whose page tells another time. Only stray ones are blemishes.

    Most pages tell no time. An error that recurs is theirs too, and would put orbits at a wrong
    time without a sign of it.
    """
    faults, offsets = {}, Counter[tuple[int, int]]()
    for number, page in pages.items():
        stamp = FORMATS[page.message].stamp(page.bits) if page.valid else None
        if stamp is None or page.time_s is None:
            continue
        week, tow_s = divmod(page.time_s, WEEK_S)
        weeks = 0 if stamp.week is None else (stamp.week - week) % stamp.week_modulus
        offsets[weeks, stamp.tow_s - tow_s] += 1
        if stamp.tow_s != tow_s:
            faults[number] = (
                f"tow is {tow_s}, but the page says that it started at {stamp.tow_s}. "
                "Give the second at which each page starts."
            )
        elif weeks:
            faults[number] = (
                f"week is {week}, but the page says {stamp.week} (modulo "
                f"{stamp.week_modulus}). Give the full GPS week, which is Galileo's plus 1024."
            )
    agreeing = offsets.pop((0, 0), 0)
    if faults and (len(faults) >= agreeing or max(offsets.values()) > 1):
        raise InputError(f"{path}, line {min(faults)}: {faults[min(faults)]}")
    return faults
