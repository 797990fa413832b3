"""The stages in order.

Recording -> detections -> tracks -> pages -> navigation data -> observations -> fixes

Like all below the top of the package, this is private; programs use the functions of `receiver`.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np

from receiver._errors import InputError
from receiver._settings import Settings, thread_count
from receiver._time import from_utc
from receiver.acquisition._acquire import Acquisition
from receiver.acquisition._detection import Detection
from receiver.acquisition._oscillator import measure_oscillator
from receiver.formats._findings import Findings
from receiver.formats._pages import read_pages
from receiver.formats._rinex_nav import read_navigation
from receiver.formats._rinex_obs import read_observations
from receiver.inspection._advice import advice, mistake, second_opinion
from receiver.navigation._decode import decode_pages
from receiver.navigation._store import NavigationData
from receiver.navigation._timing import TimedTrack, time_tracks
from receiver.positioning._observations import Observations, ReceiverClock, observe, rough_clock
from receiver.positioning._ranges import choose_combinations
from receiver.positioning._solve import solve
from receiver.recording._interference import without_interference
from receiver.recording._recording import Recording
from receiver.signals._catalogue import BANDS, SIGNALS, SYSTEMS, bands_named, satellites_of
from receiver.signals._signal import Message, Signal
from receiver.tracking._receive import Tracked, track_recordings
from receiver.tracking._track import Track

__all__: list[str] = []

_FIRST_MOMENTS_S = 0.5

_Progress = Callable[[float], None] | None


def _run(
    recordings: Sequence[Recording],
    settings: Settings,
    progress: _Progress = None,
    stop: Event | None = None,
) -> Findings:
    """The whole chain. `progress` is told how many seconds of the recording are done."""
    _check_iono(settings, [signal.name for recording in recordings for signal in recording.signals])
    data = read_navigation(settings.nav)
    used, searches, tracks, stopped_s = _track(recordings, settings, progress, stop=stop)
    decoded = _decode(tracks, data, settings.model_copy(update={"recording": used[0].settings}))
    is_held = any(track.phase_locked or track.cut_s for track in tracks)
    observations = _observe(decoded.tracks, data, settings)
    return replace(
        decoded,
        command="run",
        source=", ".join(dict.fromkeys(recording.path.name for recording in used)),
        settings=settings,
        recordings=tuple(r.shortened(stopped_s) for r in used) if stopped_s else used,
        searches=searches,
        observations=observations,
        solution=solve(observations, data, settings.position),
        warnings=tuple(dict.fromkeys(note for r in used for note in r.corrections.values())),
        advice="" if is_held or stopped_s else _advice(recordings[0], settings, bool(tracks)),
        stopped_s=stopped_s,
    )


def _advice(recording: Recording, settings: Settings, has_peaks: bool = False) -> str:
    """A wrong description can give peaks that never lock."""
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        guessed = second_opinion(recording, pool)
    return mistake(recording, guessed) if has_peaks else advice(recording, guessed)


def _acquire(recordings: Sequence[Recording], settings: Settings) -> list[Detection]:
    """The search's outcome for every satellite, in the first moments of the recording."""
    used = [without_interference(recording.shortened(_FIRST_MOMENTS_S)) for recording in recordings]
    wanted = _wanted(used, settings)
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        outcomes = Acquisition(used, settings.acquisition, pool).run(wanted)
        if any(one.found for one in outcomes) or not (
            error := measure_oscillator(used[0], 0, pool)
        ):
            return outcomes
        outcomes = Acquisition(list(map(error.applied, used)), settings.acquisition, pool).run(
            wanted
        )
    # Dopplers count from the stated tuning.
    return [
        replace(one, doppler_hz=one.doppler_hz + error.carrier * SIGNALS[one.signal].carrier_hz)
        for one in outcomes
    ]


def _track(
    recordings: Sequence[Recording],
    settings: Settings,
    progress: _Progress = None,
    given: Sequence[Detection] | None = None,
    stop: Event | None = None,
) -> Tracked:
    used, wanted = list(map(without_interference, recordings)), _wanted(recordings, settings)
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        return track_recordings(used, wanted, settings, pool, progress, given, stop)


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


def _wanted(recordings: Sequence[Recording], settings: Settings) -> dict[Signal, list[str]]:
    wanted = {
        s: satellites_of(s.system, settings.satellites) for r in recordings for s in r.signals
    }
    if not any(wanted.values()):
        raise InputError("None of the chosen satellites sends one of the chosen signals.")
    return wanted


def _date_hint_s(settings: Settings, data: NavigationData) -> int | None:
    if settings.recording.date:
        return from_utc(settings.recording.date)[0]
    times_s = [ephemeris.toe_s for ephemeris in data.all_ephemerides()]
    return int(np.median(times_s)) if times_s else None
