"""Reading the GPS and Galileo records of RINEX navigation files, versions 2, 3 and 4."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from receiver._time import WEEK_S, nearest
from receiver.formats._rinex import Header, Line, read_rinex
from receiver.navigation import _gps_cnav as cnav
from receiver.navigation._records import (
    ORBIT_LIMITS,
    Ephemeris,
    Klobuchar,
    NeQuick,
    Status,
    TimeOffset,
    record,
)
from receiver.navigation._store import NavigationData, add_news
from receiver.signals._signal import Message

WIDTH = 19
_ORBIT = (
    *("af0_s", "af1", "af2_ps"),
    *("iod", "crs_m", "delta_n_radps", "m0_rad"),
    *("cuc_rad", "eccentricity", "cus_rad", "sqrt_a"),
    *("toe_s", "cic_rad", "omega0_rad", "cis_rad"),
    *("i0_rad", "crc_m", "omega_rad", "omega_dot_radps"),
)
RECORD_FIELDS = {
    "G": (
        *_ORBIT,
        *("i_dot_radps", "l2_codes", "week", "l2p_flag"),
        *("accuracy_m", "health", "tgd_s", "iodc"),
        *("sent_s", "fit_interval_h"),
    ),
    "E": (
        *_ORBIT,
        *("i_dot_radps", "sources", "week", ""),
        *("accuracy_m", "health", "bgd_e5a_s", "bgd_e5b_s"),
        "sent_s",
    ),
}
_CNAV_FIELDS = (  # RINEX 4
    *({"iod": "a_dot_mps", "toe_s": "top_s"}.get(name, name) for name in _ORBIT),
    *("i_dot_radps", "delta_n_dot_radps2", "ura_ned0", ""),
    *("ura_ed", "health", "tgd_s", ""),
    *("isc_l1ca_s", "", "", "isc_l5q_s"),
    "sent_s",
)
_COUNTS = ("iod", "l2_codes", "l2p_flag", "health", "iodc", "sources", "toe_s", "sent_s")
_RECORD_LINES = 8
FNAV_SOURCES = 0b1_0000_0010  # sent on E5a-I, with the clock of E1 and E5a
# Far beyond what the messages can carry: a damaged digit, which would overflow the orbit's sums.
_LIMITS = ORBIT_LIMITS | {
    "toe_s": (-WEEK_S, 2 * WEEK_S),
    "af0_s": (-0.1, 0.1),
    "af1": (-1e-6, 1e-6),
}
_MAY_BE_BLANK = {
    "",
    "tgd_s",
    "isc_l1ca_s",
    "isc_l5q_s",
    "l2_codes",
    "l2p_flag",
    "bgd_e5b_s",
    "sent_s",
    "fit_interval_h",
}
_LARGEST = 1e10


def read_navigation(paths: Iterable[Path]) -> NavigationData:
    data = NavigationData()
    for path in paths:
        header, body = read_rinex(path)
        if header.kind != "N":
            first = header.lines["RINEX VERSION / TYPE"][0]
            raise first.error("this is not a GPS or Galileo navigation file")
        statuses = []
        for label, lines in _records(header, [line for line in body if line.text.strip()]):
            if label[0] == "EPH" and label[-1] == "CNAV":
                statuses.append(_read_cnav(lines, data))
            elif label[0] == "EPH":
                statuses.append(_read_ephemeris(header, lines, data))
            else:
                _read_system_record(label, lines, data)
        statuses.sort(key=lambda status: status.received_s)
        for status in statuses:
            data.add_status(status)
        _read_header(header, statuses[0].received_s if statuses else 0, data)
    data.filed = data.copy()
    return data


def _records(header: Header, body: list[Line]) -> Iterator[tuple[list[str], list[Line]]]:
    """Each record that we use, with the words of its RINEX 4 label: type, satellite and message."""
    if header.version >= 4:
        starts = [k for k, line in enumerate(body) if line.text.startswith(">")]
    else:
        starts = [k for k, line in enumerate(body) if line.text[:3].strip()]
    if body and starts[:1] != [0]:
        raise body[0].error("a record should start here")
    for start, stop in zip(starts, [*starts[1:], len(body)], strict=False):
        first, rest = body[start], body[start + 1 : stop]
        if header.version < 4:
            if header.version < 3 or first.text[0] in RECORD_FIELDS:
                yield ["EPH"], [first, *rest]
            elif first.text[0] not in "RCJIS":
                raise first.error(f"{first.text[:3]!r} is not a satellite")
            continue
        label = first.text[1:].split()
        if len(label) < 3 or not rest:
            raise first.error("the record is cut short")
        if label[1][0] in RECORD_FIELDS and label[2] in ("LNAV", "INAV", "FNAV", "IFNV", "CNAV"):
            yield label, rest


def _values(lines: list[Line], names: Sequence[str], indent: int = 4) -> list[float]:
    """The numbers that follow the date, four to a line."""
    places = [divmod(index, 4) for index in range(1, len(names) + 1)]
    if len(lines) <= places[-1][0]:
        raise lines[-1].error("the record is cut short")
    values = [
        lines[row].real(indent + WIDTH * column, WIDTH, 0 if name in _MAY_BE_BLANK else None)
        for name, (row, column) in zip(names, places, strict=True)
    ]
    for (row, _), value in zip(places, values, strict=True):
        if abs(value) > _LARGEST:
            raise lines[row].error(f"{value:g} is out of all range")
    return values


def _orbit_fields(lines: list[Line], names: Sequence[str], indent: int = 4) -> dict[str, float]:
    fields = dict(zip(names, _values(lines, names, indent), strict=True))
    for name, (least, greatest) in _LIMITS.items():
        if name in fields and not least <= fields[name] <= greatest:
            line = lines[(names.index(name) + 1) // 4]
            raise line.error(f"{name} = {fields[name]:g} is not that of a navigation satellite")
    return fields


def _read_cnav(lines: list[Line], data: NavigationData) -> Status:
    fields = _orbit_fields(lines, _CNAV_FIELDS)
    toe_s, _ = lines[0].date(3, 4 + WIDTH)
    whole = fields | {
        "satellite": f"G{int(lines[0].real(1, 2, blank=None)):02d}",
        "message": Message.GPS_CNAV,
        "received_s": nearest(round(fields["sent_s"]), WEEK_S, toe_s),
    }
    accuracy_m = cnav.accuracy_m(round(fields["ura_ed"]), round(fields["ura_ned0"]))
    times = {"toe_s": toe_s, "toc_s": toe_s, "fit_interval_s": cnav.FIT_INTERVAL_S}
    data.add_ephemeris(record(Ephemeris, whole | times, iod=0, accuracy_m=accuracy_m))
    # A correction that is not available is written as a blank, which reads as zero.
    corrections = {name: fields[name] or None for name in ("isc_l1ca_s", "isc_l5q_s")}
    return record(Status, whole | corrections, health=cnav.health_bits(round(fields["health"])))


def _read_ephemeris(header: Header, lines: list[Line], data: NavigationData) -> Status:
    first, indent = lines[0], 3 if header.version < 3 else 4
    system = "G" if header.version < 3 else first.text[0]
    if system not in RECORD_FIELDS:
        raise first.error(f"{first.text[:3]!r} is not the satellite that the record is for")
    satellite = f"{system}{int(first.real(indent - 3, 2, blank=None)):02d}"
    if len(lines) > _RECORD_LINES:
        raise lines[_RECORD_LINES].error("a new record should start here")
    names = RECORD_FIELDS[system]
    fields = _orbit_fields(lines, names, indent)
    counts = {name: round(fields[name]) for name in _COUNTS if name in fields}

    # Weeks are written in too many ways to be trusted; the clock's date is always right.
    toc_s, _ = first.date(indent - 1, indent + WIDTH)
    toe_s = nearest(counts["toe_s"], WEEK_S, toc_s)
    sent_s = nearest(counts["sent_s"], WEEK_S, toe_s)
    if abs(counts["sent_s"]) > 2 * WEEK_S or abs(sent_s - toe_s) > 6 * 3600:  # "not known"
        sent_s = toe_s - 7200 if system == "G" else toe_s
    is_fnav = counts.get("sources", 0) & FNAV_SOURCES
    message = Message.LNAV if system == "G" else Message.FNAV if is_fnav else Message.INAV
    whole = fields | counts | {"satellite": satellite, "message": message, "received_s": sent_s}
    data.add_ephemeris(
        record(
            Ephemeris,
            whole,
            toe_s=toe_s,
            toc_s=toc_s,
            accuracy_m=fields["accuracy_m"] if fields["accuracy_m"] >= 0 else math.inf,
            fit_interval_s=round(3600 * max(fields.get("fit_interval_h", 0), 4)),
        )
    )
    return record(Status, whole)


def _read_system_record(label: list[str], lines: list[Line], data: NavigationData) -> None:
    time_s, _ = lines[0].date(4, 4 + WIDTH)
    if label[0] == "ION" and label[1][0] == "G":
        values = _values(lines, ["alpha"] * 4 + ["beta"] * 4)
        add_news(
            data.klobuchar, Klobuchar(received_s=time_s, alpha=(*values[:4],), beta=(*values[4:],))
        )
    elif label[0] == "ION":
        *coefficients, flags = _values(lines, ("ai0", "ai1", "ai2", ""))
        add_news(data.nequick, _nequick(time_s, coefficients, round(flags)))
    elif label[0] == "STO":
        if len(lines) < 2:
            raise lines[0].error("the record is cut short")
        sent_s, a0_s, a1 = (lines[1].real(4 + WIDTH * column, WIDTH) for column in range(3))
        received_s = nearest(round(sent_s), WEEK_S, time_s)
        offset = TimeOffset(received_s=received_s, reference_s=time_s, a0_s=a0_s, a1=a1)
        _add_offset(lines[1], lines[0].text[24:28], offset, data)


def _read_header(header: Header, time_s: int, data: NavigationData) -> None:
    """Its values apply from the file's first record on."""
    models = {line.text[:4].strip(): (line, 5) for line in header.lines["IONOSPHERIC CORR"]}
    for name, label in (("GPSA", "ION ALPHA"), ("GPSB", "ION BETA")):  # RINEX 2
        for line in header.lines[label]:
            models[name] = line, 2
    values = {
        name: tuple(line.real(start + 12 * k, 12) for k in range(4))
        for name, (line, start) in models.items()
        if name in ("GPSA", "GPSB", "GAL")
    }
    if any(values.get("GPSB", ())) and "GPSA" in values:
        add_news(
            data.klobuchar, Klobuchar(received_s=time_s, alpha=values["GPSA"], beta=values["GPSB"])
        )
    if "GAL" in values:
        add_news(data.nequick, _nequick(time_s, values["GAL"][:3], None))
    for line in header.lines["TIME SYSTEM CORR"]:
        week = nearest(round(line.real(45, 5)), 256, time_s // WEEK_S)
        offset = TimeOffset(
            received_s=time_s,
            reference_s=week * WEEK_S + round(line.real(38, 7)),
            a0_s=line.real(5, 17),
            a1=line.real(22, 16),
        )
        _add_offset(line, line.text[:4], offset, data)


def _add_offset(line: Line, name: str, offset: TimeOffset, data: NavigationData) -> None:
    name = "GAGP" if name == "GPGA" else name  # renamed in RINEX 3.04
    if name in ("GAUT", "GPUT", "GAGP"):
        if abs(offset.a0_s) > 2 or abs(offset.a1) > 1e-8:
            raise line.error(f"the {name} offset is out of all range")
        add_news(data.offsets[name], offset)


def _nequick(time_s: int, coefficients: Iterable[float], flags: int | None) -> NeQuick:
    ai0, ai1, ai2 = coefficients
    return NeQuick(
        received_s=time_s,
        ai0_sfu=ai0,
        ai1_sfu_per_deg=ai1,
        ai2_sfu_per_deg2=ai2,
        disturbance_flags=flags,
    )
