"""Other people's parsers read the exports."""

import csv
import json
from datetime import datetime
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pytest
from pynmeagps import NMEAReader

from receiver.formats._exports import write_exports
from receiver.formats._table import write_table
from receiver.positioning import stretches
from receiver.support.arrays import table_of
from receiver.support.geodesy import from_enu

MARKUP = '<script>alert("&")</script>]]>\x01\udcff.bin'
KML, GX = "{http://www.opengis.net/kml/2.2}", "{http://www.google.com/kml/ext/2.2}"


@pytest.fixture(params=[(54.3, 10.1), (-33.9, -70.7), (-0.0000004, -0.99999999999)])
def exported(request, kiel, tmp_path):
    """A folder of exports, and the rows of its fixes.csv."""
    fixes = np.delete(kiel.solution.fixes[:60], np.s_[20:30])
    fixes["lat_deg"], fixes["lon_deg"] = request.param
    fixes["lat_deg"] += 1e-8 * np.arange(50)
    fixes["height_m"] -= np.linspace(0, 100, 50)
    fixes["vx_mps"], fixes["vy_mps"], fixes["vz_mps"] = from_enu(
        np.array([-3, -4, 1]), *request.param
    )
    fixes["utc"][-1] = "2020-12-31T23:59:59.999700Z"
    write_exports(tmp_path, fixes, MARKUP)
    write_table(tmp_path / "fixes.csv", fixes)
    with (tmp_path / "fixes.csv").open() as file:
        return tmp_path, list(csv.DictReader(file))


def assert_same(rows, points, within_s=0):
    for row, (lat_deg, lon_deg, height_m, utc) in zip(rows, points, strict=True):
        assert (lat_deg, lon_deg) == pytest.approx(
            (float(row["lat_deg"]), float(row["lon_deg"])), abs=1e-8
        )
        assert height_m == pytest.approx(float(row["height_m"]), abs=1e-3)
        apart = utc.replace(tzinfo=None) - datetime.fromisoformat(row["utc"][:-1])
        assert abs(apart.total_seconds()) <= within_s


def test_nmea(exported):
    folder, rows = exported
    lines = (folder / "fixes.nmea").read_bytes().splitlines(keepends=True)
    assert max(map(len, lines)) <= 82
    rmc, gga, gst = ([NMEAReader.parse(line, validate=1) for line in lines[k::3]] for k in range(3))
    points = [
        (g.lat, g.lon, g.alt + g.sep, datetime.combine(r.date, g.time))
        for r, g in zip(rmc, gga, strict=True)
    ]
    assert_same(rows, points, within_s=0.0005)
    assert (rmc[0].lat, rmc[0].spd, rmc[0].cog) == (gga[0].lat, 9.72, 216.9)
    assert gst[5].stdAlt == pytest.approx(float(rows[5]["sigma_up_m"]), abs=0.006)


def test_gpx(exported):
    folder, rows = exported
    (track,) = gpxpy.parse((folder / "track.gpx").read_text(encoding="utf-8")).tracks
    assert [len(segment.points) for segment in track.segments] == [20, 30]
    assert_same(rows, [(p.latitude, p.longitude, p.elevation, p.time) for p in track.walk(True)])
    assert track.name == MARKUP.replace("\x01\udcff", "\ufffd\ufffd")


def test_kml(exported):
    folder, rows = exported
    root = ElementTree.parse(folder / "track.kml").getroot()
    times = [datetime.fromisoformat(when.text) for when in root.iter(f"{KML}when")]
    timed = [coord.text.split() for coord in root.iter(f"{GX}coord")]
    assert timed == [
        place.split(",") for line in root.iter(f"{KML}coordinates") for place in line.text.split()
    ]
    assert_same(
        rows,
        [
            (float(lat), float(lon), float(h), t)
            for (lon, lat, h), t in zip(timed, times, strict=True)
        ],
    )
    name = root.find(f"{KML}Document/{KML}name")
    assert (name.text[:30], len(name)) == (MARKUP[:30], 0)


def test_geojson(exported):
    folder, rows = exported
    features = json.loads((folder / "track.geojson").read_text())["features"]
    places = [feature["geometry"]["coordinates"] for feature in features]
    times = [datetime.fromisoformat(feature["properties"]["utc"]) for feature in features]
    assert_same(rows, [(lat, lon, h, t) for (lon, lat, h), t in zip(places, times, strict=True)])


def test_a_leap_second_and_a_fix_without_velocity(kiel, tmp_path):
    fixes = kiel.solution.fixes[:1].copy()
    fixes["utc"], fixes["vx_mps"] = "2016-12-31T23:59:60.500000Z", np.nan
    write_exports(tmp_path, fixes, "one")
    cells = (tmp_path / "fixes.nmea").read_text().split(",")
    assert (cells[1], *cells[7:10]) == ("235960.500", "", "", "311216")


@pytest.mark.parametrize(
    ("steps_s", "lengths"),
    [
        ([], [1]),
        ([0.2, 0.8, 1, 1, 1], [6]),
        ([0.2, 0.8] * 8, [17]),
        ([0.1] * 30 + [1] * 10, [41]),
        ([1, 1, 10], [3, 1]),
        ([1, 1, 1, 2, 1, 1, 5, 1], [4, 3, 2]),
    ],
)
def test_only_a_gap_splits_the_track(steps_s, lengths):
    fixes = table_of(recording_time_s=np.cumsum([0.0, *steps_s]))
    assert [len(part) for part in stretches(fixes)] == lengths
