"""Fixes as NMEA 0183, GPX, KML and GeoJSON. Heights are ellipsoidal in all of them."""

import functools
import json
import math
import operator
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from receiver._arrays import Records
from receiver._geodesy import to_enu

NAMES = ("fixes.nmea", "track.gpx", "track.kml", "track.geojson")
_KNOTS_PER_MPS = 3600 / 1852


def write_exports(folder: Path, fixes: Records, title: str) -> None:
    title = printable(title)
    nmea, gpx, kml, geojson = (folder / name for name in NAMES)
    nmea.write_text("".join(_nmea(fixes)), encoding="ascii", newline="")
    for path, root in ((gpx, _gpx(fixes, title)), (kml, _kml(fixes, title))):
        ElementTree.indent(root, " ")
        ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    geojson.write_text(_geojson(fixes, title), encoding="utf-8")


def printable(text: str) -> str:
    """File names may hold characters that XML and UTF-8 cannot."""
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def stretches(fixes: Records) -> list[Records]:
    """Split where fixes are missing, so that no line is drawn through a gap."""
    steps_s = np.diff(fixes["recording_time_s"])
    return np.split(fixes, 1 + np.flatnonzero(steps_s > 1.5 * steps_s.min(initial=np.inf)))


def _rows(fixes: Records, *names: str) -> Iterator[tuple]:  # type: ignore[type-arg]
    return zip(*(fixes[name].tolist() for name in names), strict=True)


def _nmea(fixes: Records) -> Iterator[str]:
    velocity_mps = np.column_stack([fixes[f"v{axis}_mps"] for axis in "xyz"])
    east, north, _ = to_enu(velocity_mps, fixes["lat_deg"], fixes["lon_deg"]).T
    motions = zip(np.hypot(east, north), np.degrees(np.arctan2(east, north)), strict=True)
    columns = ("utc", "lat_deg", "lon_deg", "height_m", "satellites", "hdop")
    sigmas = _rows(fixes, "sigma_north_m", "sigma_east_m", "sigma_up_m")
    for row, (speed_mps, course_deg), sigma in zip(
        _rows(fixes, *columns), motions, sigmas, strict=True
    ):
        utc, lat_deg, lon_deg, height_m, satellites, hdop = row
        date, time = _nmea_time(utc)
        place = f"{_nmea_angle(lat_deg, 2, 'NS')},{_nmea_angle(lon_deg, 3, 'EW')}"
        motion = f"{speed_mps * _KNOTS_PER_MPS:.2f},{round(course_deg, 1) % 360:.1f}"
        for body in (
            f"GNRMC,{time},A,{place},{',' if math.isnan(speed_mps) else motion},{date},,,A",
            f"GNGGA,{time},{place},1,{satellites:02d},{hdop:.1f},{height_m:.3f},M,0.0,M,,",
            f"GNGST,{time},,,,," + ",".join(f"{value:.2f}" for value in sigma),
        ):
            yield f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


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


def _gpx(fixes: Records, title: str) -> Element:
    root = Element(
        "gpx", version="1.1", creator="gnssrx", xmlns="http://www.topografix.com/GPX/1/1"
    )
    track = SubElement(root, "trk")
    SubElement(track, "name").text = title
    for stretch in stretches(fixes):
        segment = SubElement(track, "trkseg")
        for lat, lon, height, utc in _rows(stretch, "lat_deg", "lon_deg", "height_m", "utc"):
            point = SubElement(segment, "trkpt", lat=f"{lat:.9f}", lon=f"{lon:.9f}")
            SubElement(point, "ele").text = f"{height:.3f}"
            SubElement(point, "time").text = utc
    return root


def _kml(fixes: Records, title: str) -> Element:
    """A line, which every viewer draws, and a timed track for those that can play one."""
    spaces = {
        "xmlns": "http://www.opengis.net/kml/2.2",
        "xmlns:gx": "http://www.google.com/kml/ext/2.2",
    }
    root = Element("kml", spaces)
    document = SubElement(root, "Document")
    SubElement(document, "name").text = title
    lines, timed = (SubElement(document, "Placemark") for _ in range(2))
    SubElement(lines, "name").text, SubElement(timed, "name").text = "Path", "Timed track"
    lines, timed = SubElement(lines, "MultiGeometry"), SubElement(timed, "gx:MultiTrack")
    for stretch in stretches(fixes):
        places = [
            "{:.9f},{:.9f},{:.3f}".format(*row)
            for row in _rows(stretch, "lon_deg", "lat_deg", "height_m")
        ]
        line = SubElement(lines, "LineString" if len(places) > 1 else "Point")
        SubElement(line, "coordinates").text = " ".join(places)
        track = SubElement(timed, "gx:Track")
        for utc in stretch["utc"].tolist():
            SubElement(track, "when").text = utc
        for place in places:
            SubElement(track, "gx:coord").text = place.replace(",", " ")
    return root


def _geojson(fixes: Records, title: str) -> str:
    features = [
        {
            "type": "Feature",
            "geometry": {
                "type": "Point",
                "coordinates": [round(lon, 9), round(lat, 9), round(height, 3)],
            },
            "properties": {"utc": utc, "satellites": satellites, "flags": flags},
        }
        for lon, lat, height, utc, satellites, flags in _rows(
            fixes, "lon_deg", "lat_deg", "height_m", "utc", "satellites", "flags"
        )
    ]
    return json.dumps({"type": "FeatureCollection", "name": title, "features": features}) + "\n"
