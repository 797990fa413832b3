"""What orbit and clock files share: time systems, satellite names, and joining several files."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from receiver.formats.rinex._text import BDT_BEHIND_S, Line
from receiver.navigation.precise import Samples
from receiver.support.gps_time import calendar_of, from_utc

# By the names of SP3 and RINEX, and the letters of SINEX. None stands for the leap seconds.
_BEHIND_GPS_S = {
    **dict.fromkeys(("", "CCC", "GPS", "GAL", "QZS", "IRN", "G", "E", "J", "I"), 0),
    **dict.fromkeys(("BDT", "BDS", "C"), BDT_BEHIND_S),
    **dict.fromkeys(("UTC", "GLO", "R"), None),
    "TAI": -19,
}


def time_system(line: Line, name: str) -> str:
    if (name := name.strip().upper()) not in _BEHIND_GPS_S:
        raise line.error(f"the time system {name!r} is unknown. Fetch a product in GPS time")
    return name


def to_gps_s(time_s: float, system: str) -> float:
    behind_s = _BEHIND_GPS_S[system]
    return sum(from_utc(calendar_of(time_s))) if behind_s is None else time_s + behind_s


def satellite_name(line: Line, text: str) -> str:
    """The oldest files leave out GPS's letter."""
    if not re.fullmatch(r"[A-Z ][ \d]\d", text):
        raise line.error(f"{text!r} is not a satellite")
    return text[0].replace(" ", "G") + text[1:].replace(" ", "0")


def samples_of(
    time_s: ArrayLike,
    values: ArrayLike,
    file: int,
    is_predicted: ArrayLike = False,
    is_after_event: ArrayLike = False,
) -> Samples:
    """From one file's records, in any order."""
    times_s, picks = np.unique(np.asarray(time_s, float), return_index=True)
    step_s = np.median(np.diff(times_s)) if len(picks) > 1 else 0.0
    predicted, after_event = (
        np.broadcast_to(np.asarray(flags, bool), np.shape(time_s))[picks]
        for flags in (is_predicted, is_after_event)
    )
    steps_s, files = np.full(len(picks), step_s, np.float32), np.full(len(picks), file, np.int16)
    return Samples(times_s, np.asarray(values)[picks], steps_s, files, predicted, after_event)


def joined(parts: Sequence[Samples]) -> Samples:
    """Where files overlap, the one that starts later counts, or else the denser one.

    They are never interleaved, as each solution has errors and a clock datum of its own.
    """
    whole, *rest = sorted(parts, key=lambda part: (part.time_s[0], -part.step_s[0]))
    for part in rest:
        before, after = whole.time_s < part.time_s[0], whole.time_s > part.time_s[-1]
        whole = Samples._make(
            np.concatenate([old[before], new, old[after]])
            for old, new in zip(whole, part, strict=True)
        )
    return whole
