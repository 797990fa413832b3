"""The result folder."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from receiver._geodesy import to_ecef
from receiver.formats import _navigation_tables as tables
from receiver.formats._findings import Findings
from receiver.formats._pages import page_table
from receiver.formats._rinex_writer import write_navigation, write_observations
from receiver.formats._table import write_table

FILES = (
    *(
        "summary.json",
        "fixes.csv",
        "pages.csv",
        "tracking.npz",
        "navigation.rnx",
        "observations.rnx",
    ),
    *(f"{name}.csv" for name in tables.NAMES),
)
"""All that a command may write."""


def write_folder(folder: Path, findings: Findings, summary: dict[str, Any]) -> None:
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    if findings.solution:
        write_table(folder / "fixes.csv", findings.solution.fixes)
    if findings.command == "solve":
        return
    write_table(folder / "pages.csv", page_table(findings.pages), exact=True)
    for name, table in tables.navigation_tables(findings.navigation, findings.pages).items():
        write_table(folder / f"{name}.csv", table, exact=True)
    if findings.navigation.all_ephemerides():
        write_navigation(folder / "navigation.rnx", findings.navigation)
    if findings.observations and np.isfinite(findings.observations.pseudorange_m).any():
        fix = summary["fix"]
        place_m = to_ecef(fix["lat_deg"], fix["lon_deg"], fix["height_m"]) if fix else np.zeros(3)
        write_observations(folder / "observations.rnx", findings.observations, place_m)
    if findings.recording:
        arrays: dict[str, Any] = {}
        seen = Counter[str]()
        for timed in findings.tracks:
            channel = f"{timed.track.satellite}_{timed.track.signal}"
            seen[channel] += 1
            arrays[f"{channel}_{seen[channel]}_history"] = timed.track.history
            arrays[f"{channel}_{seen[channel]}_symbols"] = timed.track.symbols
        np.savez(folder / "tracking.npz", **arrays)
