"""The result folder."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from receiver.formats._result import Result
from receiver.formats._table import write_table

FILES = ("summary.json", "fixes.csv", "tracking.npz")
"""All that a run may write. Those that it does not are removed, as they are of another run."""


def write_result(folder: Path, result: Result, summary: dict[str, Any]) -> None:
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    write_table(folder / "fixes.csv", result.solution.fixes)
    arrays: dict[str, Any] = {}
    seen = Counter[str]()
    for timed in result.tracks:
        channel = f"{timed.track.satellite}_{timed.track.signal}"
        seen[channel] += 1
        arrays[f"{channel}_{seen[channel]}_history"] = timed.track.history
        arrays[f"{channel}_{seen[channel]}_symbols"] = timed.track.symbols
    np.savez(folder / "tracking.npz", **arrays)
