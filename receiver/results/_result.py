"""A command's results as plain tables: the same in memory as in the result folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.navigation import NavigationData
from receiver.positioning import FIX
from receiver.recording import survey
from receiver.results._authentication import authentication_tables
from receiver.results._findings import Findings
from receiver.results._navigation_tables import correction_tables, navigation_tables, page_table
from receiver.results._summary import summarise
from receiver.support.arrays import Records
from receiver.tracking import Track


@dataclass(frozen=True, eq=False)
class Result:
    """What `run`, `decode` or `solve` found, or what `load` read from their folder."""

    summary: dict[str, Any]
    """As summary.json."""
    fixes: Records
    """As fixes.csv. Empty when there was no fix; `summary["verdict"]` then says why."""
    tables: dict[str, Records] = field(repr=False)
    """The other CSV files that have rows, by name: pages, ephemerides, almanac and so on."""
    tracks: list[Track] = field(repr=False)
    _diagnostics: dict[str, NDArray[Any]] = field(repr=False)
    _navigation: NavigationData | Path = field(repr=False)
    _folder: Path | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return f"<Result: {self.summary['verdict']}>"


def tabulate(findings: Findings) -> Result:
    is_decoded, solution = findings.command != "solve", findings.solution
    tables = navigation_tables(findings.navigation, findings.pages) if is_decoded else {}
    tables |= correction_tables(findings.navigation)
    tables |= authentication_tables(findings.authentication)
    if findings.pages:
        tables["pages"] = page_table(findings.pages)
    diagnostics = {
        f"{name}_{index}": values
        for index, recording in enumerate(findings.recordings)
        for name, values in survey(recording).items()
    }
    for search in findings.searches:
        if search.surface:
            name = f"surface_{search.satellite}_{search.signal}"
            diagnostics[f"{name}_doppler_hz"] = search.surface.dopplers_hz
            diagnostics[name] = search.surface.heights
    if solution:
        if len(solution.states):
            tables["satellites"] = solution.states
        if solution.tec is not None:
            tables["tec"] = solution.tec
        diagnostics |= {
            "epoch_time_s": solution.time_s,
            "satellites": np.array(solution.satellites, str),
            "use": solution.use,
            "azimuth_deg": solution.azimuth_deg,
            "elevation_deg": solution.elevation_deg,
            "residual_m": solution.residual_m,
        }
    fixes = solution.fixes if solution else np.zeros(0, FIX)
    tracks = [timed.track for timed in findings.tracks]
    return Result(summarise(findings), fixes, tables, tracks, diagnostics, findings.navigation)
