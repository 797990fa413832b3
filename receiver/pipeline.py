"""The stages in order.

Recording -> detections -> tracks -> pages -> navigation data -> observations -> fixes
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from receiver._errors import InputError
from receiver._settings import Settings, thread_count
from receiver._time import from_utc
from receiver.acquisition import _acquire
from receiver.acquisition._detection import Detection
from receiver.formats._result import Result
from receiver.formats._rinex_nav import read_navigation
from receiver.navigation._decode import decode_pages
from receiver.navigation._store import NavigationData
from receiver.navigation._timing import TimedTrack, time_tracks
from receiver.positioning._fixes import Solution
from receiver.positioning._observations import Observations, ReceiverClock, observe, rough_clock
from receiver.positioning._solve import solve
from receiver.recording._recording import Recording
from receiver.signals._catalogue import satellites_of
from receiver.signals._signal import Signal
from receiver.tracking._stream import track_recording

__all__: list[str] = []


def acquire(recording: Recording, settings: Settings) -> list[Detection]:
    """The search's outcome for every satellite, in the first moments of the recording."""
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        return _acquire.acquire(recording, _wanted(recording, settings), settings.acquisition, pool)


def run(
    recording: Recording, settings: Settings, progress: Callable[[float], None] | None = None
) -> Result:
    """The whole chain. `progress` is told how many seconds of the recording are done."""
    data = read_navigation(settings.nav)
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        wanted = _wanted(recording, settings)
        searches, tracks = track_recording(recording, wanted, settings, pool, progress)
    timed, epoch = time_tracks(tracks, recording.rate_hz, _date_hint_s(recording, data))
    decode_pages([page for track in timed for page in track.pages], data)

    clock = _set_clock(timed, data, recording, settings)
    observations = observe(timed, clock, recording.duration_s, settings.position.rate_hz)
    solution = solve(observations, data, settings.position, clock.start_s)
    week_source = epoch.source if epoch else None
    warnings = _warnings(solution, week_source)
    return Result(
        settings, recording, searches, timed, data, observations, solution, week_source, warnings
    )


def _wanted(recording: Recording, settings: Settings) -> dict[Signal, list[str]]:
    wanted = {s: satellites_of(s.system, settings.satellites) for s in recording.signals}
    if not any(wanted.values()):
        raise InputError("None of the chosen satellites sends one of the chosen signals.")
    return wanted


def _date_hint_s(recording: Recording, data: NavigationData) -> int | None:
    if recording.settings.date:
        return from_utc(recording.settings.date)[0]
    times_s = [ephemeris.toe_s for ephemeris in data.all_ephemerides()]
    return int(np.median(times_s)) if times_s else None


def _set_clock(
    tracks: Sequence[TimedTrack], data: NavigationData, recording: Recording, settings: Settings
) -> ReceiverClock:
    """Set by the first fixes, so that epochs fall on round GPS times and ranges are near true."""
    clock = rough_clock(tracks, recording.rate_hz)
    if clock is None:
        return ReceiverClock(0, 0.0, recording.rate_hz)
    trial: Observations = observe(tracks, clock, recording.duration_s, rate_hz=2)
    plain = settings.position.model_copy(update={"smoothing_s": 10})
    biases_s = solve(trial, data, plain).fixes["clock_bias_s"]
    return clock._replace(start_s=clock.start_s - float(biases_s[0])) if len(biases_s) else clock


def _warnings(solution: Solution, week_source: str | None) -> list[str]:
    warnings = []
    if week_source == "assumed":
        warnings.append(
            "GPS tells its week only modulo 1024, so the date is assumed to lie between 2010 and "
            "2030. Give --date if it does not."
        )
    if any("night" in text for text in set(solution.fixes["iono"].tolist())):
        warnings.append(
            "No ionosphere coefficients were received, so only the night-time delay is corrected "
            "and heights may be metres too great. Give --nav for a file that has them."
        )
    return warnings
