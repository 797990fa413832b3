"""TESLA's condition: a tag must have been received before its key was disclosed."""

from collections.abc import Iterable
from datetime import time
from typing import Literal, NamedTuple

from receiver.navigation import Page
from receiver.settings import RecordingSettings
from receiver.signals import Message
from receiver.support.gps_time import DAY_S, from_utc

TESLA_LIMIT_S = 30


class ClockCheck(NamedTuple):
    outcome: Literal["agrees", "disagrees", "unchecked"] = "unchecked"
    offset_s: float | None = None
    """The signals' time less the stated one, where they differ most."""


def check_clock(pages: Iterable[Page], recording: RecordingSettings) -> ClockCheck:
    if not recording.date:
        return ClockCheck()
    start_s = sum(from_utc(recording.date)) + recording.skip_s
    offsets_s = [
        page.time_s - start_s - page.recording_time_s
        for page in pages
        if page.message == Message.INAV and page.valid
        if page.time_s is not None and page.recording_time_s is not None
    ]
    if not offsets_s:
        return ClockCheck()
    worst_s = max(offsets_s, key=abs)
    offset_s = round(worst_s, 1) + 0.0
    if abs(offset_s) < TESLA_LIMIT_S:
        return ClockCheck("agrees", offset_s)
    # A bare date stands for midnight, and may be a local one.
    if recording.date.time() == time() and -DAY_S < offset_s < 2 * DAY_S:
        return ClockCheck()
    return ClockCheck("disagrees", offset_s)
