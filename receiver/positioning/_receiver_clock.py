"""What rough fixes do for the observations: they set the clock, and time the remaining tracks."""

import math
from collections.abc import Sequence
from dataclasses import replace

from receiver.navigation import FORMATS, NavigationData, decode_pages
from receiver.observables import (
    Observations,
    ReceiverClock,
    measure_distortion,
    observe,
    rough_clock,
)
from receiver.positioning._solve import solve
from receiver.positioning.snapshot._timekeeping import (
    lack_time,
    spans_from_code_phases,
    spans_from_fixes,
)
from receiver.settings import PositionSettings
from receiver.support.arrays import Records
from receiver.timing import TimedTrack, retimed, timed_as_live

_ROUGH_RATE_HZ, _CLOCK_SETTING_S = 4, 10.0


def time_by_orbits(
    tracks: list[TimedTrack], data: NavigationData, settings: PositionSettings, start_s: int | None
) -> list[TimedTrack]:
    """Times the tracks that neither a page nor another track could. Adds their pages to `data`."""
    untimed = lack_time(tracks)
    if settings.causal and settings.near and data.filed:  # it need not wait for a time word
        blank = [replace(timed, spans=[]) for timed in tracks]
        early = spans_from_code_phases(blank, start_s, data.filed, settings)
        tracks = retimed(tracks, {k: span for k, span in early.items() if tracks[k].allows(span)})
    if not untimed or not (data.ephemerides or data.reduced):
        return tracks
    fixes = _rough_fixes(tracks, data, settings)[1]
    tracks = retimed(tracks, spans_from_fixes(tracks, fixes, data, settings.causal))
    if not settings.causal:
        tracks = retimed(tracks, spans_from_code_phases(tracks, start_s, data, settings))
    # Their pages may complete what the same satellites' other tracks have begun.
    names = {tracks[number].track.satellite for number in untimed if tracks[number].spans}
    pages = [
        page
        for number, timed in enumerate(tracks)
        for page in timed.pages
        if page.satellite in names and (FORMATS[page.message].decoder or number in untimed)
    ]
    decode_pages(pages, data)
    return tracks


def observe_on_time(
    tracks: Sequence[TimedTrack], data: NavigationData, settings: PositionSettings
) -> Observations:
    """The first fix sets the clock, so that epochs fall on round times and ranges are near true."""
    clock, fixes = _rough_fixes(tracks, data, settings, _CLOCK_SETTING_S)
    if not len(fixes):
        clock, fixes = _rough_fixes(tracks, data, settings)
    if len(fixes):
        clock = clock._replace(start_s=clock.start_s - float(fixes["clock_bias_s"][0]))
    live = timed_as_live(tracks) if settings.causal else tracks
    observations = observe(live, clock, settings.rate_hz)
    measure_distortion(live, clock, observations, settings.causal)
    return observations


def _rough_fixes(
    tracks: Sequence[TimedTrack],
    data: NavigationData,
    settings: PositionSettings,
    until_s: float = math.inf,
) -> tuple[ReceiverClock, Records]:
    clock = rough_clock(tracks) or ReceiverClock(0, 0.0)
    changes = {"estimator": "epoch", "smoothing_s": 10, "causal": False, "motion": "kinematic"}
    plain = settings.model_copy(update=changes)
    return clock, solve(observe(tracks, clock, _ROUGH_RATE_HZ, until_s), data, plain).fixes
