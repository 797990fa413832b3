"""Decoded navigation data as tables, one for each CSV file."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.formats import make_table
from receiver.navigation import FORMATS, NavigationData, Page
from receiver.navigation.galileo import service_records
from receiver.navigation.records import Ephemeris, Status
from receiver.navigation.selection import status_of
from receiver.signals import prn_of
from receiver.support.arrays import Records
from receiver.support.gps_time import WEEK_S

# Times from 1980 are split into a week and a second of it.
_TIMES = {
    "time_s": "",
    "received_s": "received_",
    "reference_s": "reference_",
    "toe_s": "toe_",
    "toc_s": "toc_",
}
_OF_A_STATUS = ("health", "bgd_e5a_s", "bgd_e5b_s", "tgd_s", "isc_l1ca_s", "isc_l5q_s")
_OF_AN_ALMANAC = (
    *("satellite", "message", "iod", "toe_week", "toe_tow_s", "sqrt_a", "eccentricity", "m0_rad"),
    *("omega0_rad", "i0_rad", "omega_rad", "omega_dot_radps", "af0_s", "af1"),
)
NAMES = ("ephemerides", "almanac", "integrity", "osnma", "sar", "alerts", "has", "fields")
CORRECTIONS = "has_corrections"
_CORRECTION = [
    *(("reference_week", "i2"), ("reference_tow_s", "i4"), ("satellite", "U3"), ("kind", "U10")),
    *(("signal", "U2"), ("iod", "f4"), ("radial_m", "f8"), ("along_m", "f8"), ("cross_m", "f8")),
    *(("clock_m", "f8"), ("do_not_use", "u1"), ("code_bias_m", "f8"), ("phase_bias_cycles", "f8")),
    *(("discontinuity", "f4"), ("validity_s", "i4"), ("has_status", "u1"), ("mask_id", "u1")),
    *(("iod_set_id", "u1"), ("received_week", "i2"), ("received_tow_s", "i4")),
]
_PAGE_COLUMNS = (
    *("week", "tow", "prn", "hex"),
    *("satellite", "signal", "message", "type", "crc_ok", "recording_time_s", "combined"),
)


def navigation_tables(data: NavigationData, pages: Sequence[Page]) -> dict[str, Records]:
    """Only those that have rows."""
    reduced = [one for source in sorted(data.reduced) for one in data.reduced[source]]
    almanacs = [data.almanacs[source] for source in sorted(data.almanacs)]
    rows = (
        [_ephemeris_row(one, status_of(data, one)) for one in data.all_ephemerides() + reduced],
        [{k: row_of(a.orbit)[k] for k in _OF_AN_ALMANAC} | {"health": a.health} for a in almanacs],
        list(map(row_of, data.integrity)),
        *(list(map(row_of, found)) for found in service_records(pages)),
        list(map(row_of, data.fields)),
    )
    return {name: make_table(each) for name, each in zip(NAMES, rows, strict=True) if each}


def correction_tables(data: NavigationData) -> dict[str, Records]:
    """A row for each value of HAS. Biases seldom change, and are listed only when one does."""
    listed, last = [], dict[str, bytes]()
    for block in data.has:
        if "signal" in block.rows.dtype.names:
            content = block.rows.tobytes()
            if last.get(block.kind) == content:
                continue
            last[block.kind] = content
        listed.append(block)
    table, first = np.zeros(sum(len(block.rows) or 1 for block in listed), _CORRECTION), 0
    for name in (name for name, kind in _CORRECTION if kind.startswith("f")):
        table[name] = np.nan
    for block in listed:
        part = table[first : (first := first + (len(block.rows) or 1))]
        part["reference_week"], part["reference_tow_s"] = divmod(block.reference_s, WEEK_S)
        part["received_week"], part["received_tow_s"] = divmod(block.received_s, WEEK_S)
        for name in ("kind", "validity_s", "has_status", "mask_id", "iod_set_id"):
            part[name] = getattr(block, name)
        for name in block.rows.dtype.names if len(block.rows) else ():
            part[name] = block.rows[name]
    table["iod"][table["iod"] < 0] = np.nan
    return {CORRECTIONS: table} if len(table) else {}


def row_of(record: Any) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if (prefix := _TIMES.get(field.name)) is not None:
            split = (None, None) if value is None else divmod(value, WEEK_S)
            row[f"{prefix}week"], row[f"{prefix}tow_s"] = split
        else:
            row[field.name] = str(value) if isinstance(value, str) else value
    return row


def _ephemeris_row(ephemeris: Ephemeris, status: Status | None) -> dict[str, Any]:
    return row_of(ephemeris) | {name: getattr(status, name, None) for name in _OF_A_STATUS}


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
        rows.append(dict(zip(_PAGE_COLUMNS, cells, strict=True)))
    return make_table(rows, _PAGE_COLUMNS)
