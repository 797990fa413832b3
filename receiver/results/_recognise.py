"""Our files in a folder without a manifest, as releases up to 0.2.0 wrote them.

A file counts only if the summary's command writes it and its content agrees with the summary.
In doubt it is the user's.
"""

import contextlib
import csv
import html
import json
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from receiver.recording import format_named
from receiver.results import names
from receiver.storage import Manifest, digest_of, is_plain_file

Summary = dict[str, Any]

TRUTH_HEADER = "gps_week,gps_tow_s,recording_time_s,lat_deg,lon_deg,height_m,x_m,y_m,z_m,vx_mps,"
_HEADERS = {
    "fixes.csv": "gps_week,gps_tow_s,utc,recording_time_s,lat_deg,lon_deg,height_m,x_m,",
    "satellites.csv": "gps_week,gps_tow_s,recording_time_s,satellite,signals,use,x_m,",
    "pages.csv": "week,tow,prn,hex,satellite,signal,message,type,crc_ok,recording_time_s",
    "ephemerides.csv": "satellite,message,iod,received_week,received_tow_s,toe_week,",
    "almanac.csv": "satellite,message,iod,toe_week,toe_tow_s,sqrt_a,",
    "tec.csv": "gps_week,gps_tow_s,recording_time_s,satellite,signals,azimuth_deg,",
    "integrity.csv": "received_week,received_tow_s,reference_week,reference_tow_s,satellites,",
    "osnma.csv": "satellite,week,tow_s,hkroot,mack",
    "authentication.csv": "satellite,week,tow_s,sender,slot,adkd,cop,outcome,delay_s",
    "sar.csv": "satellite,week,tow_s,beacon,code,parameters",
    "alerts.csv": "satellite,week,tow_s,content",
    "has.csv": "satellite,week,tow_s,has_status,message_type,message_id,",
    "has_corrections.csv": "reference_week,reference_tow_s,satellite,kind,signal,iod,",
    "fields.csv": "satellite,message,received_week,received_tow_s,name,value,experimental",
    names.DEMO_TRUTH: TRUTH_HEADER,
    names.BATCH_TABLE: "recording,folder,status,skipped,duration_s,pieces,satellites,fixes,",
}
# The element that each fix has once, and all the others.
_ELEMENTS = {
    "track.gpx": "trkpt ?xml gpx trk name trkseg ele time",
    "track.kml": "when ?xml kml Document name Placemark MultiGeometry LineString Point coordinates "
    "gx:MultiTrack gx:Track gx:coord",
}
_LONGEST_WRITING_S = 600  # a file that is so much newer than its summary was changed since
_DAMAGE = OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error, zipfile.BadZipFile
_TRUTH_KEYS = ["scenario", "satellites"]


def recognise_results(folder: Path) -> Manifest:
    tests: dict[str, Callable[[Path], object]] = {
        names.BATCH_TABLE: lambda path: rows_under(path, _HEADERS[path.name]) is not None,
        names.RECEIPT: lambda path: list(_json(path)) == ["recording", "job", "pieces", "summary"],
    }
    changed: Manifest = {}  # no file has these digests, but `load` still reads them
    with contextlib.suppress(*_DAMAGE):
        summary = _json(folder / names.SUMMARY)
        if summary["format_version"] and summary["gnssrx_version"]:
            latest_s = (folder / names.SUMMARY).stat().st_mtime + _LONGEST_WRITING_S
            is_demo = summary["source"] == "demo.sigmf-data"
            for name in (*names.WRITTEN_BY[summary["command"]], *[names.DEMO_TRUTH] * is_demo):
                tests[name] = lambda path: (
                    path.stat().st_mtime < latest_s and _agrees(path, summary)
                )
                changed |= {name: ""} if is_plain_file(folder / name) else {}
            tests[names.REPORT] = lambda path: _is_report(path, summary)
            for path in folder.glob(f"{names.FIGURES}/*"):
                tests[f"{names.FIGURES}/{path.name}"] = lambda path: _is_figure(path, summary)
    return changed | passing(folder, tests)


def passing(folder: Path, tests: dict[str, Callable[[Path], object]]) -> Manifest:
    """The files that pass their tests."""
    manifest = {}
    for name, test in tests.items():
        with contextlib.suppress(*_DAMAGE):
            if is_plain_file(folder / name) and test(folder / name):
                manifest[name] = digest_of(folder / name)
    return manifest


def rows_under(path: Path, header: str) -> int | None:
    """How many rows a table has; None if it is not laid out as ours are."""
    with path.open(encoding="utf-8", newline="") as file:
        first = file.readline(4096)
        if not first.startswith(header) or first.endswith("\r\n"):
            return None
        widths = [len(row) for row in csv.reader(file)]
    return len(widths) if set(widths) <= {first.count(",") + 1} else None


def is_our_rinex(path: Path, version: str = "") -> bool:
    """With our name in the header, and only our comments and records."""
    record = re.compile(r"[>EG ][-+.E\d ]*\n")
    with path.open(encoding="ascii") as file:
        header = [file.readline(100), file.readline(100)]
        if not header[1].startswith(f"gnssrx {version}"):
            return False
        while header[-1] and "END OF HEADER" not in header[-1]:
            header.append(file.readline(100))
        edited = [
            line
            for line in header
            if line[60:].startswith(("MARKER", "OBSERVER", "ANT #"))
            and line[:60].strip() not in ("", "UNKNOWN")
        ]
        return not edited and all(record.fullmatch(line[0] + line[3:]) for line in file)


def _json(path: Path) -> Any:
    return json.loads(path.read_bytes()) if is_plain_file(path) else None


def _agrees(path: Path, summary: Summary) -> bool:
    name, fix = path.name, summary["fix"] or {"count": 0}
    if name in _HEADERS:
        rows = rows_under(path, _HEADERS[name])
        pages = sum(
            one["valid_pages"] + one["failed_pages"] for one in summary["satellites"].values()
        )
        expected = {"fixes.csv": fix["count"], "pages.csv": pages}
        return rows == expected[name] if name in expected else bool(rows)
    if path.suffix == ".rnx":
        return is_our_rinex(path, summary["gnssrx_version"])
    if path.suffix == ".npz":
        with zipfile.ZipFile(path) as archive:
            return (
                "tracks.npy" if name == "tracking.npz" else "epoch_time_s.npy"
            ) in archive.namelist()
    text = path.read_text("utf-8")
    if name == names.SUMMARY:
        return text == json.dumps(summary, indent=2) + "\n"
    if name == "fixes.nmea":
        kinds = [re.sub(r"\$G.(...),.*\*..", r"\1", line) for line in text.splitlines()]
        minute = fix["first_utc"][11:16].replace(":", "")
        return kinds == ["RMC", "GGA", "GST"] * fix["count"] and text[7:11] == minute
    if name == "track.geojson":
        track = json.loads(text)
        is_whole = len(track["features"]) == fix["count"] and fix["first_utc"] in text
        return is_whole and track["name"] == summary["source"] and text == json.dumps(track) + "\n"
    elements, found = _ELEMENTS[name].split(), re.findall(r"<([^/\s>]+)", text)
    return (
        set(found) <= set(elements)
        and found.count(elements[0]) == fix["count"]
        and fix["first_utc"] in text
        and text.rstrip().endswith(f"</{path.suffix[1:]}>")
        and html.unescape(re.findall("<name>(.*?)</name>|<name ?/>", text)[0]) == summary["source"]
    )


def _is_report(path: Path, summary: Summary) -> bool:
    text = html.unescape(path.read_text("utf-8"))
    marks = f"<h1>gnssrx {summary['command']}: ", f"<p>{summary['verdict']}</p>"
    return all(mark in text for mark in marks) and text.rstrip().endswith("</html>")


def _is_figure(path: Path, summary: Summary) -> bool:
    """One that Matplotlib drew, with the number and name that it has in the report."""
    report = path.parents[1] / names.REPORT
    shown = re.findall(r'<figure id="(?:figure-)?([^"]+)"', report.read_text("utf-8"))
    return (
        _is_report(report, summary)
        and path.stem in [f"{number:02d}-{name}" for number, name in enumerate(shown, 1)]
        and b"Matplotlib" in path.read_bytes()
    )


def recognise_simulation(name: str, folder: Path) -> Manifest:
    """A simulation without a manifest: the files that agree with the scenario in its truth."""
    meta, nav, table, truth = (
        (folder / name).with_suffix(suffix) for suffix in names.BESIDE_A_SIMULATION
    )

    def is_meta(path: Path) -> bool:
        return json.loads(path.read_bytes())["global"]["core:description"] == names.SIMULATED

    def is_samples(path: Path) -> bool:
        scenario = json.loads(truth.read_bytes())["scenario"]
        count = round(scenario["duration_s"] * scenario["front_end"]["rate_hz"])
        bits = count * format_named(scenario["front_end"]["format"]).bits_per_sample
        return is_meta(meta) and abs(8 * path.stat().st_size - bits) < 8

    if not passing(
        folder, {truth.name: lambda path: list(json.loads(path.read_bytes())) == _TRUTH_KEYS}
    ):
        return {}
    return passing(
        folder,
        {
            name: is_samples,
            meta.name: is_meta,
            nav.name: is_our_rinex,
            table.name: lambda path: rows_under(path, TRUTH_HEADER),
            truth.name: Path.exists,
            Path(name).stem + names.SIMULATED_TREE: lambda path: b"gnssrx" in path.read_bytes(),
        },
    )
