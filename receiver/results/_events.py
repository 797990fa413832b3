"""Spoofing and jamming in the summary: their rows, and what the verdict says of them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.integrity import Event

Row = dict[str, Any]

EVENT_FLAG_WARNINGS = {
    "spoofing": "were made while counterfeit signals were present",
    "jamming": "were made under jamming, and may be less accurate",
}
_MOST_SPANS = 3
_JAMMERS = {"tone": "a tone", "sweep": "a sweep", "pulses": "pulses", "noise": "noise"}


def event_rows(events: Sequence[Event]) -> list[Row]:
    return [
        {
            "kind": event.kind,
            "start_s": round(float(event.start_s), 3),
            "end_s": round(float(event.end_s), 3),
            "evidence": list(event.evidence),
            **{name: _plain(value) for name, value in event.details.items()},
        }
        for event in sorted(events, key=lambda event: (event.start_s, event.end_s, event.kind))
    ]


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def spoofing_remark(rows: Sequence[Row]) -> str:
    """It opens the verdict."""
    remark = ""
    for is_true, outcome in (
        (False, "The fixes there may follow the counterfeit: do not trust their place or time"),
        (None, "Do not trust the place or time of the fixes there"),
        (True, "The fixes there are the true path, recovered from the genuine signals"),
    ):
        if own := [r for r in rows if r["kind"] == "spoofing" and r.get("true_path") is is_true]:
            remark += f"SPOOFING {_spans(own)}. {outcome}. "
    return remark


def jamming_remark(rows: Sequence[Row]) -> str:
    remark = ""
    for is_certain, opening, doubt in (
        (True, "Jamming", ""),
        (False, "Possible jamming", ", unless something covered the antenna"),
    ):
        own = [r for r in rows if r["kind"] == "jamming" and r.get("certain", True) == is_certain]
        if own:
            kinds = dict.fromkeys(_JAMMERS[row["jammer"]] for row in own)
            remark += f" {opening} by {' and '.join(kinds)} {_spans(own)}{doubt}."
    return remark


def _spans(rows: Sequence[Row]) -> str:
    if len(rows) > _MOST_SPANS:
        last_s = max(row["end_s"] for row in rows)
        return f"{len(rows)} times between {rows[0]['start_s']:.1f} and {last_s:.1f} s"
    return " and ".join(f"from {row['start_s']:.1f} to {row['end_s']:.1f} s" for row in rows)
