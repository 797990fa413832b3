"""Pages as CSV, with the columns week, tow, prn and hex."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from receiver._arrays import Records
from receiver._errors import InputError
from receiver._time import WEEK_S
from receiver.formats._table import make_table, read_rows
from receiver.navigation._decode import FORMATS
from receiver.navigation._message import Page
from receiver.signals._catalogue import SYSTEMS
from receiver.signals._signal import Message, prn_of

_REQUIRED = ("week", "tow", "prn", "hex")
COLUMNS = (
    *_REQUIRED,
    "satellite",
    "signal",
    "message",
    "type",
    "crc_ok",
    "recording_time_s",
    "combined",
)
_LIMITS = {"week": (0, 9999), "tow": (0, WEEK_S - 1), "prn": (1, 63)}


def read_pages(path: Path, message: Message) -> list[Page]:
    """Each page is checked here, whatever the file says of it. Rows of other messages are left."""
    rows, pages = read_rows(path, _REQUIRED), []
    # Both systems call a message CNAV. The length of the pages tells which is meant.
    if (
        message == Message.CNAV
        and rows
        and "message" not in rows[0][1]
        and len(rows[0][1]["hex"]) == 75
    ):
        message = Message.GPS_CNAV
    form = FORMATS[message]
    for number, row in rows:
        if row.get("message", message).lower() != message:
            continue
        where = f"{path}, line {number}"
        digits = row["hex"].lower().removeprefix("0x")
        if len(digits) != form.page_bits // 4 or not re.fullmatch("[0-9a-f]*", digits):
            fitting = [
                name for name, other in FORMATS.items() if other.page_bits == 4 * len(digits)
            ]
            hint = f" Try --message {fitting[0]}." if fitting and fitting != [message] else ""
            raise InputError(
                f"{where}: {message} pages have {form.page_bits // 4} hexadecimal digits, not "
                f"{row['hex'][:12]!r}... ({len(digits)} characters).{hint}"
            )
        time_s = None
        if row["week"] or row["tow"]:  # neither, for a satellite that never told the time
            time_s = _whole(where, row, "week") * WEEK_S + _whole(where, row, "tow")
        prn = _whole(where, row | {"prn": row["prn"].upper().removeprefix(form.system)}, "prn")
        bits, satellite = int(digits, 16), SYSTEMS[form.system].satellite(prn)
        page = Page(satellite, message, time_s, bits, form.is_valid(bits), row.get("signal", ""))
        pages.append(replace(page, combined=row.get("combined") == "1"))
        _check_time(where, pages[-1])
    if not pages:
        raise InputError(f"{path} has no {message} pages.")
    return pages


def _whole(where: str, row: dict[str, str], name: str) -> int:
    least, most = _LIMITS[name]
    match = re.fullmatch(r"\+?([0-9]{1,9})(\.0+)?", row[name])
    if not match or not least <= int(match[1]) <= most:
        raise InputError(
            f"{where}: {name} is {row[name]!r}, not a whole number from {least} to {most}."
        )
    return int(match[1])


def _check_time(where: str, page: Page) -> None:
    """A wrong week or second would put every orbit at a wrong time, without a sign of it."""
    stamp = FORMATS[page.message].stamp(page.bits) if page.valid else None
    if stamp is None or page.time_s is None:
        return
    week, tow_s = divmod(page.time_s, WEEK_S)
    if stamp.tow_s != tow_s:
        raise InputError(
            f"{where}: tow is {tow_s}, but the page says that it started at {stamp.tow_s}. "
            "Give the second at which each page starts."
        )
    if stamp.week is not None and (stamp.week - week) % stamp.week_modulus:
        raise InputError(
            f"{where}: week is {week}, but the page says {stamp.week} (modulo "
            f"{stamp.week_modulus}). Give the full GPS week, which is Galileo's plus 1024."
        )


def page_table(pages: Sequence[Page]) -> Records:
    rows = []
    for page in pages:
        form = FORMATS[page.message]
        week, tow_s = (None, None) if page.time_s is None else divmod(page.time_s, WEEK_S)
        cells = (
            *(week, tow_s, prn_of(page.satellite), f"{page.bits:0{form.page_bits // 4}x}"),
            *(page.satellite, page.signal, page.message.value),
            *(form.kind(page.bits) if page.valid else None, page.valid, page.recording_time_s),
            page.combined,
        )
        rows.append(dict(zip(COLUMNS, cells, strict=True)))
    return make_table(rows, COLUMNS)
