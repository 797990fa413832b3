"""Messages that contradict each other, or the navigation files."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from receiver.integrity.spoofing._clues import LEAST_SATELLITES, Clue
from receiver.models import position_and_clock
from receiver.navigation import NavigationData, decode_pages
from receiver.navigation.records import Ephemeris
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.timing import TimedTrack, pages_of

_APART_M = 30.0  # far more than a file's rounding, or than two honest sets differ by
_LEAST_FORGED = 2  # one may be a blemish of the file
_BACK_S = 2.0


def contradictions(
    tracks: Sequence[TimedTrack], filed: NavigationData | None, start_s: float
) -> Iterator[Clue]:
    """`start_s` is the GPS time of the first sample."""
    yield from _time_reversals(tracks)
    if not (filed and filed.ephemerides and tracks):
        return
    forged: dict[str, int] = {}
    for one in decode_pages(pages_of(tracks)).all_ephemerides():
        known = filed.ephemerides.get((one.satellite, one.message), [])
        same = [other for other in known if (other.iod, other.toe_s) == (one.iod, one.toe_s)]
        if same and all(_apart_m(one, other) > _APART_M for other in same):
            forged.setdefault(one.satellite, one.received_s)
    if forged:
        yield Clue(
            "messages",
            max(min(forged.values()) - start_s - 30, 0.0),  # a set takes that long to send
            f"{', '.join(sorted(forged))} sent other orbits or clocks than the navigation files "
            "hold for the same issue of data",
            is_proof=len(forged) >= _LEAST_FORGED,
        )


def _apart_m(one: Ephemeris, other: Ephemeris) -> float:
    (a_m, a_s), (b_m, b_s) = (position_and_clock(x, one.toe_s, np.zeros(1)) for x in (one, other))
    return float(np.linalg.norm(a_m - b_m) + SPEED_OF_LIGHT_MPS * abs(a_s - b_s)[0])


def _time_reversals(tracks: Sequence[TimedTrack]) -> Iterator[Clue]:
    """Dropped samples put the satellites' time ahead of the file's, but nothing puts it back."""
    told: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for page in pages_of(tracks):
        if page.valid and page.time_s is not None and page.recording_time_s is not None:
            lead = page.recording_time_s, page.time_s - page.recording_time_s
            told.setdefault((page.satellite, page.signal), []).append(lead)
    steps = {
        satellite: (last_s, before_s - after_s)
        for (satellite, _), leads in told.items()
        for (last_s, before_s), (_, after_s) in itertools.pairwise(sorted(leads))
        if before_s - after_s > _BACK_S
    }
    if len(steps) >= LEAST_SATELLITES:
        last_s, back_s = max(steps.values())
        sentence = f"the time of {len(steps)} satellites went back by {back_s:.0f} s"
        yield Clue("messages", last_s, sentence, is_proof=True)
