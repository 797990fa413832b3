"""The stages in order.

Recording -> detections -> tracks -> pages -> navigation data -> observations -> fixes
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from receiver._errors import InputError
from receiver._settings import Settings, thread_count
from receiver._time import from_utc
from receiver.acquisition import _acquire
from receiver.acquisition._detection import Detection
from receiver.formats._findings import Findings
from receiver.formats._pages import read_pages
from receiver.formats._rinex_nav import read_navigation
from receiver.formats._rinex_obs import read_observations
from receiver.navigation._decode import decode_pages
from receiver.navigation._store import NavigationData
from receiver.navigation._timing import TimedTrack, time_tracks
from receiver.positioning._observations import ReceiverClock, observe, rough_clock
from receiver.positioning._ranges import choose_combinations
from receiver.positioning._solve import solve
from receiver.recording._recording import Recording
from receiver.signals._catalogue import BANDS, SYSTEMS, bands_named, satellites_of
from receiver.signals._signal import Band, Message, Signal
from receiver.tracking._stream import track_recording

__all__: list[str] = []


def acquire(recording: Recording, settings: Settings) -> list[Detection]:
    """The search's outcome for every satellite, in the first moments of the recording."""
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        return _acquire.acquire(recording, _wanted(recording, settings), settings.acquisition, pool)


def run(
    recording: Recording, settings: Settings, progress: Callable[[float], None] | None = None
) -> Findings:
    """The whole chain. `progress` is told how many seconds of the recording are done."""
    _check_iono(settings, [signal.band for signal in recording.signals])
    data = read_navigation(settings.nav)
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        wanted = _wanted(recording, settings)
        searches, tracks = track_recording(recording, wanted, settings, pool, progress)
    timed, epoch = time_tracks(tracks, recording.rate_hz, _date_hint_s(recording, data))
    pages = [page for track in timed for page in track.pages]
    decode_pages(pages, data)

    clock = _set_clock(timed, data, recording, settings)
    observations = observe(timed, clock, recording.duration_s, settings.position.rate_hz)
    return Findings(
        command="run",
        source=recording.path,
        settings=settings,
        recording=recording,
        searches=searches,
        tracks=timed,
        pages=pages,
        navigation=data,
        observations=observations,
        solution=solve(observations, data, settings.position, clock.start_s),
        week_source=epoch.source if epoch else None,
    )


def decode_file(path: Path, message: Message) -> Findings:
    pages = read_pages(path, message)
    data = decode_pages(pages)
    return Findings(
        command="decode", source=path, settings=Settings(), pages=pages, navigation=data
    )


def solve_file(path: Path, settings: Settings) -> Findings:
    bands = bands_named(settings.signals or list(BANDS))
    satellites = [
        name for system in SYSTEMS.values() for name in satellites_of(system, settings.satellites)
    ]
    observations = read_observations(path, bands).select(
        satellites=settings.satellites and satellites
    )
    present = {channel.signal for channel in observations.channels}
    absent = [band.name for band in bands if band.name not in present]
    if not present or (settings.signals and absent):
        raise InputError(f"{path} has no observations of {', '.join(absent)}. Check --signals.")
    _check_iono(settings, bands_named(sorted(present)))
    data = read_navigation(settings.nav)
    return Findings(
        command="solve",
        source=path,
        settings=settings,
        navigation=data,
        observations=observations,
        solution=solve(observations, data, settings.position),
    )


def _check_iono(settings: Settings, bands: Sequence[Band]) -> None:
    names = [band.name for band in bands]
    if not choose_combinations(names, settings.position.iono):
        raise InputError(
            "--iono dual needs one system on two well-separated frequencies, such as E1 and E5a, "
            f"but there is only {', '.join(names)}."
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
    trial = observe(tracks, clock, recording.duration_s, rate_hz=2)
    plain = settings.position.model_copy(update={"smoothing_s": 10})
    biases_s = solve(trial, data, plain).fixes["clock_bias_s"]
    return clock._replace(start_s=clock.start_s - float(biases_s[0])) if len(biases_s) else clock
