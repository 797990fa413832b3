"""Fixes as NMEA 0183, GPX, KML and GeoJSON. Heights are ellipsoidal in all of them."""

import functools
import html
import json
import math
import operator
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import starmap
from pathlib import Path

import numpy as np

from receiver.formats._table import rows_of
from receiver.positioning import Solution, Use, stretches
from receiver.support.arrays import Records, column_of
from receiver.support.files import printable
from receiver.support.geodesy import to_enu

EXPORT_NAMES = ("fixes.nmea", "track.gpx", "track.kml", "track.geojson")
_XML = '<?xml version="1.0" encoding="utf-8"?>\n'
_PLACE = "lon_deg", "lat_deg", "height_m"
_KNOTS_PER_MPS = 3600 / 1852
_TALKERS = {"G": "GP", "E": "GA"}


def write_exports(
    folder: Path, fixes: Records, title: str, solution: Solution | None = None
) -> None:
    """`solution`, whose fixes these are, tells NMEA which systems each one used."""
    title, talkers = printable(title), _talkers(solution) if solution else ["GN"] * len(fixes)
    texts = _nmea(fixes, talkers), _gpx(fixes, title), _kml(fixes, title), _geojson(fixes, title)
    for name, lines in zip(EXPORT_NAMES, texts, strict=True):
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            file.writelines(lines)


def _talkers(solution: Solution) -> list[str]:
    """NMEA keeps GN for fixes from several systems."""
    letters = [name[0] if name[1:].isdigit() else "" for name in solution.satellites]
    own = np.array([_TALKERS.get(letter, "GN") for letter in letters])
    used = (set(own[row == Use.USED]) for row in solution.use[solution.epochs])
    return [talkers.pop() if len(talkers) == 1 else "GN" for talkers in used]


def _nmea(fixes: Records, talkers: list[str]) -> Iterator[str]:
    """Version 4.10. What is not known is an empty field."""
    velocity_mps = np.column_stack([column_of(fixes, f"v{axis}_mps") for axis in "xyz"])
    east, north, _ = to_enu(
        velocity_mps, column_of(fixes, "lat_deg"), column_of(fixes, "lon_deg")
    ).T
    motions = zip(np.hypot(east, north), np.degrees(np.arctan2(east, north)), strict=True)
    columns = ("utc", "lat_deg", "lon_deg", "height_m", "satellites", "hdop", "flags")
    sigmas = rows_of(fixes, "sigma_north_m", "sigma_east_m", "sigma_up_m")
    for row, (speed_mps, course_deg), sigma, talker in zip(
        rows_of(fixes, *columns), motions, sigmas, talkers, strict=True
    ):
        utc, lat_deg, lon_deg, height_m, satellites, hdop, flags = row
        date, time = _nmea_time(utc)
        place = f"{_nmea_angle(lat_deg, 2, 'NS')},{_nmea_angle(lon_deg, 3, 'EW')}"
        motion = f"{_cell(speed_mps * _KNOTS_PER_MPS, 2)},{_cell(round(course_deg, 1) % 360, 1)}"
        height = _cell(height_m, 3 if height_m < 1e5 else 0)  # a sentence has 82 characters
        geometry = f"{satellites:02d},{_cell(hdop, 1)}"
        status, mode, quality = "VN0" if "inconsistent" in flags else "AA1"
        for body in (
            # The last V says that there is no navigational status, which needs protection levels.
            f"{talker}RMC,{time},{status},{place},{motion},{date},,,{mode},V",
            f"{talker}GGA,{time},{place},{quality},{geometry},{height},M,0.0,M,,",
            f"{talker}GST,{time},,,,," + ",".join(_cell(value, 2) for value in sigma),
        ):
            yield f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def _cell(value: float, digits: int) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else ""


def _nmea_time(utc: str) -> tuple[str, str]:
    """To the millisecond. A leap second keeps its number."""
    if utc[17:19] == "60":
        minute = datetime.fromisoformat(utc[:16])
        return f"{minute:%d%m%y}", f"{minute:%H%M}{utc[17:23]}"
    rounded = datetime.fromisoformat(utc) + timedelta(microseconds=500)
    return f"{rounded:%d%m%y}", f"{rounded:%H%M%S.%f}"[:-3]


def _nmea_angle(angle_deg: float, digits: int, letters: str) -> str:
    degrees, microminutes = divmod(round(abs(angle_deg) * 60e6), 60_000_000)
    return f"{degrees:0{digits}d}{microminutes / 1e6:09.6f},{letters[angle_deg < 0]}"


def _gpx(fixes: Records, title: str) -> Iterator[str]:
    yield f'{_XML}<gpx version="1.1" creator="gnssrx" xmlns="http://www.topografix.com/GPX/1/1">\n'
    yield f" <trk>\n  <name>{html.escape(title)}</name>\n"
    point = '   <trkpt lat="{:.9f}" lon="{:.9f}"><ele>{:.3f}</ele><time>{}</time></trkpt>\n'
    for stretch in stretches(fixes):
        yield "  <trkseg>\n"
        yield from starmap(point.format, rows_of(stretch, "lat_deg", "lon_deg", "height_m", "utc"))
        yield "  </trkseg>\n"
    yield " </trk>\n</gpx>\n"


def _kml(fixes: Records, title: str) -> Iterator[str]:
    """A line, which every viewer draws, and a timed track for those that can play one."""
    yield f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"'
    yield ' xmlns:gx="http://www.google.com/kml/ext/2.2">\n'
    yield f" <Document>\n  <name>{html.escape(title)}</name>\n"
    yield "  <Placemark>\n   <name>Path</name>\n   <MultiGeometry>\n"
    for stretch in stretches(fixes):
        kind = "LineString" if len(stretch) > 1 else "Point"
        yield f"    <{kind}><coordinates>\n"
        yield from starmap("     {:.9f},{:.9f},{:.3f}\n".format, rows_of(stretch, *_PLACE))
        yield f"    </coordinates></{kind}>\n"
    yield "   </MultiGeometry>\n  </Placemark>\n"
    yield "  <Placemark>\n   <name>Timed track</name>\n   <gx:MultiTrack>\n"
    place = "     <gx:coord>{:.9f} {:.9f} {:.3f}</gx:coord>\n"
    for stretch in stretches(fixes):
        yield "    <gx:Track>\n"
        yield from starmap("     <when>{}</when>\n".format, rows_of(stretch, "utc"))
        yield from starmap(place.format, rows_of(stretch, *_PLACE))
        yield "    </gx:Track>\n"
    yield "   </gx:MultiTrack>\n  </Placemark>\n </Document>\n</kml>\n"


def _geojson(fixes: Records, title: str) -> Iterator[str]:
    yield f'{{"type": "FeatureCollection", "name": {json.dumps(title)}, "features": ['
    rows = rows_of(fixes, *_PLACE, "utc", "satellites", "flags")
    for index, (lon, lat, height, utc, satellites, flags) in enumerate(rows):
        point = {"type": "Point", "coordinates": [round(lon, 9), round(lat, 9), round(height, 3)]}
        properties = {"utc": utc, "satellites": satellites, "flags": flags}
        feature = {"type": "Feature", "geometry": point, "properties": properties}
        yield ", " * (index > 0) + json.dumps(feature)
    yield "]}\n"
