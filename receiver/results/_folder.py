"""Writing and reading the result folder."""

import contextlib
import dataclasses
import itertools
import json
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from receiver.formats import (
    make_table,
    read_table,
    write_exports,
    write_navigation,
    write_observations,
    write_table,
)
from receiver.positioning import FIX
from receiver.results._findings import Findings
from receiver.results._recognise import recognise_results
from receiver.results._result import Result, tabulate
from receiver.results._summary import FORMAT_VERSION
from receiver.results.names import (
    DEMO_TRUTH,
    INTERRUPTED,
    SUMMARY,
    TABLES,
    WRITTEN_BY,
    is_of_a_result,
)
from receiver.signals import SIGNALS
from receiver.storage import MANIFEST, Claim, claim, is_half_moved, is_intact, read_manifest
from receiver.support.arrays import Records, release
from receiver.support.errors import InputError
from receiver.support.files import read_text
from receiver.support.geodesy import to_ecef
from receiver.tracking import HISTORY, Track

_LATER_COLUMNS = ("hpl_m", "vpl_m")  # which fixes.csv of 0.2.0 lacks
_TRACK_ARRAYS = ("history", "symbols", "shape")
_TRACK_COLUMNS = ("satellite", "signal", "rate_hz", "start_sample", "ending")


@contextlib.contextmanager
def claim_results(
    folder: Path,
    command: str = "",
    inputs: Iterable[Path] = (),
    force: bool = False,
    also: Sequence[str] = (),
) -> Iterator[Claim]:
    """Lock the folder, and refuse unless the command's files and those in `also` can be written."""
    with claim(folder, recognise_results, inputs, force) as held:
        held.check([*WRITTEN_BY.get(command, ()), *also], is_of_a_result if command else None)
        yield held


def produce(
    work: Callable[[], Findings],
    folder: Path | None,
    inputs: Iterable[Path],
    command: str = "run",
    force: bool = False,
) -> Result:
    """The folder is tried before the work starts, and changed only once it is done."""
    if folder is None:
        return tabulate(work())
    with claim_results(folder, command, inputs, force) as held:
        findings, summary = work(), earlier_summary(folder)
        # Part of a result does not replace a whole one.
        if findings.stopped_s is not None and summary and not summary.get("interrupted"):
            held.clear(held.taken([f"{INTERRUPTED}/"]))
            return produce(lambda: findings, folder / INTERRUPTED, (), command, held.force)
        result = tabulate(findings)
        with held.staging(is_of_a_result) as scratch:
            _write(scratch, findings, result)
    return dataclasses.replace(result, _folder=folder)


def earlier_summary(folder: Path) -> dict[str, Any] | None:
    try:
        return _read_summary(folder)
    except InputError:
        return None


def files_of(folder: Path, summary: dict[str, Any]) -> set[str]:
    """Those that came with this summary, changed since or not. The rest are the user's."""
    listed = read_manifest(folder / MANIFEST) or {}
    if not is_intact(folder, SUMMARY, listed):
        listed = dict.fromkeys((*WRITTEN_BY.get(summary["command"], ()), DEMO_TRUTH), "")
    return {name for name in listed if (folder / name).is_file()}


def _write(folder: Path, findings: Findings, result: Result) -> None:
    (folder / SUMMARY).write_text(json.dumps(result.summary, indent=2) + "\n", "utf-8")
    for name, table in result.tables.items():
        write_table(folder / f"{name}.csv", table, exact=True)
    if findings.solution:
        write_table(folder / "fixes.csv", result.fixes)
        _write_arrays(folder / "diagnostics.npz", result._diagnostics.items())
    if len(result.fixes):
        write_exports(folder, result.fixes, findings.source, findings.solution)
    if findings.command != "solve":
        write_navigation(folder / "navigation.rnx", findings.navigation)
    if result.tracks:
        _write_arrays(folder / "tracking.npz", _track_arrays(result.tracks))
    observations, fix = findings.observations, result.summary["fix"]
    if findings.command == "run" and observations and np.isfinite(observations.pseudorange_m).any():
        place_m = to_ecef(fix["lat_deg"], fix["lon_deg"], fix["height_m"]) if fix else np.zeros(3)
        write_observations(folder / "observations.rnx", observations, place_m)


def _write_arrays(path: Path, arrays: Iterable[tuple[str, Records]]) -> None:
    """As `numpy.savez` would, but with one array in memory at a time."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asanyarray(array), allow_pickle=False)
            release(array)


def _track_arrays(tracks: Sequence[Track]) -> Iterator[tuple[str, Records]]:
    numbers: dict[str, Iterator[int]] = defaultdict(lambda: itertools.count(1))
    names = [f"{c}_{next(numbers[c])}" for c in (f"{t.satellite}_{t.signal}" for t in tracks)]
    yield "tracks", _track_table(names, tracks)
    for track, name in zip(tracks, names, strict=True):
        for part in _TRACK_ARRAYS:
            yield f"{name}_{part}", getattr(track, part)


def _track_table(names: Sequence[str], tracks: Sequence[Track]) -> Records:
    rows = []
    for name, track in zip(names, tracks, strict=True):
        sync_period = np.nan if track.sync_period is None else track.sync_period
        first_symbol_s = (
            track.start_sample / track.rate_hz + sync_period * SIGNALS[track.signal].period_s
        )
        rows.append(
            {"name": name}
            | {column: getattr(track, column) for column in _TRACK_COLUMNS}
            | {"sync_period": float(sync_period), "first_symbol_s": first_symbol_s}
            | {"secondary_code_index": track.secondary_code_index, "cut_s": track.cut_s}
        )
    return make_table(rows)


def load(folder: Path) -> Result:
    summary = _read_summary(folder)
    files = files_of(folder, summary)
    tables = {name: read_table(folder / f"{name}.csv") for name in TABLES if f"{name}.csv" in files}
    is_solved = summary["command"] != "decode"
    fixes = read_table(folder / "fixes.csv", FIX, _LATER_COLUMNS) if is_solved else np.zeros(0, FIX)
    diagnostics = _read_arrays(folder / "diagnostics.npz") if is_solved else {}
    # Snapshot fixes need no tracks.
    entries = [entry for one in summary["satellites"].values() for entry in one["signals"].values()]
    has_tracks = "tracking.npz" in files or any(entry.get("tracks") for entry in entries)
    arrays = _read_arrays(folder / "tracking.npz") if has_tracks else {}
    tracks = [_track(row, arrays) for row in arrays.get("tracks", ())]
    return Result(summary, fixes, tables, tracks, diagnostics, folder / "navigation.rnx")


def _read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if is_half_moved(folder):
        with claim(folder, recognise_results):
            pass
    try:
        summary = json.loads(read_text(path))
        is_newer = summary["format_version"] > FORMAT_VERSION
        maker = summary["gnssrx_version"]
    except InputError:
        raise InputError(f"{folder} is not a result folder: it has no summary.json.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by gnssrx.") from None
    if is_newer:
        raise InputError(f"{folder} was written by gnssrx {maker}. Upgrade to open it.")
    return summary


def _read_arrays(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is missing or damaged. Make the results again.") from None


def _track(row: Records, arrays: dict[str, Any]) -> Track:
    fields: dict[str, Any] = {column: row[column].item() for column in _TRACK_COLUMNS}
    for column in ("sync_period", "secondary_code_index"):
        fields[column] = None if np.isnan(row[column]) else int(row[column])
    fields["cut_s"] = None if np.isnan(row["cut_s"]) else float(row["cut_s"])
    fields |= {part: arrays[f"{row['name']}_{part}"] for part in _TRACK_ARRAYS}
    return Track(**fields | {"history": _with_all_columns(fields["history"])})


def _with_all_columns(saved: Records) -> Records:
    """Those that its release did not write are NaN, zero or false."""
    if saved.dtype == HISTORY:
        return saved
    history = np.zeros(len(saved), HISTORY)
    history["pll_bandwidth_hz"] = history["skew_chips"] = np.nan
    for name in saved.dtype.names or ():
        history[name] = saved[name]
    return history
