"""The stages in order.

Recording -> detections -> tracks -> pages -> navigation data -> observations -> fixes

Like all below the top of the package, this is private; programs use the functions of `receiver`.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from receiver._errors import InputError
from receiver._settings import Settings, thread_count
from receiver._time import from_utc
from receiver.acquisition._acquire import acquire
from receiver.acquisition._detection import Detection
from receiver.formats._findings import Findings
from receiver.formats._pages import read_pages
from receiver.formats._rinex_nav import read_navigation
from receiver.formats._rinex_obs import read_observations
from receiver.navigation._decode import decode_pages
from receiver.navigation._store import NavigationData
from receiver.navigation._timing import TimedTrack, time_tracks
from receiver.positioning._observations import Observations, ReceiverClock, observe, rough_clock
from receiver.positioning._ranges import choose_combinations
from receiver.positioning._solve import solve
from receiver.recording._recording import Recording
from receiver.signals._catalogue import BANDS, SYSTEMS, bands_named, satellites_of
from receiver.signals._signal import Message, Signal
from receiver.tracking._stream import track_recording
from receiver.tracking._track import Track

__all__: list[str] = []

_Progress = Callable[[float], None] | None


def _run(recording: Recording, settings: Settings, progress: _Progress = None) -> Findings:
    """The whole chain. `progress` is told how many seconds of the recording are done."""
    _check_iono(settings, [signal.name for signal in recording.signals])
    data = read_navigation(settings.nav)
    searches, tracks = _track(recording, settings, progress)
    decoded = _decode(tracks, data, settings.model_copy(update={"recording": recording.settings}))
    observations = _observe(decoded.tracks, data, settings)
    return replace(
        decoded,
        command="run",
        source=recording.path.name,
        recording=recording,
        searches=searches,
        observations=observations,
        solution=solve(observations, data, settings.position),
    )


def _acquire(recording: Recording, settings: Settings) -> list[Detection]:
    """The search's outcome for every satellite, in the first moments of the recording."""
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        return acquire(recording, _wanted(recording, settings), settings.acquisition, pool)


def _track(
    recording: Recording,
    settings: Settings,
    progress: _Progress = None,
    given: Sequence[Detection] | None = None,
) -> tuple[list[Detection], list[Track]]:
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        return track_recording(
            recording, _wanted(recording, settings), settings, pool, progress, given
        )


def _decode(tracks: Sequence[Track], data: NavigationData, settings: Settings) -> Findings:
    """Adds to `data`."""
    timed, epoch = time_tracks(tracks, _date_hint_s(settings, data))
    pages = [page for track in timed for page in track.pages]
    return Findings(
        command="decode",
        source="",
        settings=settings,
        tracks=timed,
        pages=pages,
        navigation=decode_pages(pages, data),
        week_source=epoch.source if epoch else None,
    )


def _decode_file(path: Path, message: Message) -> Findings:
    pages = read_pages(path, message)
    data = decode_pages(pages)
    return Findings(
        command="decode", source=path.name, settings=Settings(), pages=pages, navigation=data
    )


def _observe(
    tracks: Sequence[TimedTrack], data: NavigationData, settings: Settings
) -> Observations:
    """The first fix sets the clock, so that epochs fall on round times and ranges are near true."""
    clock = rough_clock(tracks) or ReceiverClock(0, 0.0)
    plain = settings.position.model_copy(update={"smoothing_s": 10})
    biases_s = solve(observe(tracks, clock, rate_hz=2), data, plain).fixes["clock_bias_s"]
    if len(biases_s):
        clock = clock._replace(start_s=clock.start_s - float(biases_s[0]))
    return observe(tracks, clock, settings.position.rate_hz)


def _solve(source: Observations | Path, data: NavigationData, settings: Settings) -> Findings:
    bands = bands_named(settings.signals or list(BANDS))
    name = str(source) if isinstance(source, Path) else ""
    observations = read_observations(source, bands) if isinstance(source, Path) else source
    chosen = [s for system in SYSTEMS.values() for s in satellites_of(system, settings.satellites)]
    observations = observations.select(
        [band.name for band in bands], settings.satellites and chosen
    )
    present = sorted({channel.signal for channel in observations.channels})
    absent = [band.name for band in bands if band.name not in present]
    if not present or (settings.signals and absent):
        raise InputError(f"{name or 'The input'} has no observations of {', '.join(absent)}.")
    _check_iono(settings, present)
    return Findings(
        command="solve",
        source=Path(name).name,
        settings=settings,
        navigation=data,
        observations=observations,
        solution=solve(observations, data, settings.position),
    )


def _check_iono(settings: Settings, signals: Sequence[str]) -> None:
    if not choose_combinations(signals, settings.position.iono):
        raise InputError(
            "--iono dual needs one system on two well-separated frequencies, such as E1 and E5a, "
            f"but there is only {', '.join(signals)}."
        )


def _wanted(recording: Recording, settings: Settings) -> dict[Signal, list[str]]:
    wanted = {s: satellites_of(s.system, settings.satellites) for s in recording.signals}
    if not any(wanted.values()):
        raise InputError("None of the chosen satellites sends one of the chosen signals.")
    return wanted


def _date_hint_s(settings: Settings, data: NavigationData) -> int | None:
    if settings.recording.date:
        return from_utc(settings.recording.date)[0]
    times_s = [ephemeris.toe_s for ephemeris in data.all_ephemerides()]
    return int(np.median(times_s)) if times_s else None
