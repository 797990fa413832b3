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
from receiver.acquisition._acquire import Acquisition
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
from receiver.tracking._mirror import MirroredError
from receiver.tracking._stream import track_recordings
from receiver.tracking._track import Track

__all__: list[str] = []

_Progress = Callable[[float], None] | None


def _run(
    recordings: Sequence[Recording], settings: Settings, progress: _Progress = None
) -> Findings:
    """The whole chain. `progress` is told how many seconds of the recording are done."""
    _check_iono(settings, [signal.name for recording in recordings for signal in recording.signals])
    data = read_navigation(settings.nav)
    used, searches, tracks = _track(recordings, settings, progress)
    decoded = _decode(tracks, data, settings.model_copy(update={"recording": used[0].settings}))
    observations = _observe(decoded.tracks, data, settings)
    return replace(
        decoded,
        command="run",
        source=", ".join(recording.path.name for recording in used),
        settings=settings,
        recordings=used,
        searches=searches,
        observations=observations,
        solution=solve(observations, data, settings.position),
        warnings=tuple(
            f"The spectrum of {now.path.name} is mirrored against its description, and was read "
            f"as with --{'' if now.settings.invert else 'no-'}invert."
            for now, before in zip(used, recordings, strict=True)
            if now is not before
        ),
    )


def _acquire(recordings: Sequence[Recording], settings: Settings) -> list[Detection]:
    """The search's outcome for every satellite, in the first moments of the recording."""
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        return Acquisition(recordings, settings.acquisition, pool).run(
            _wanted(recordings, settings)
        )


def _track(
    recordings: Sequence[Recording],
    settings: Settings,
    progress: _Progress = None,
    given: Sequence[Detection] | None = None,
) -> tuple[tuple[Recording, ...], list[Detection], list[Track]]:
    """Starts again if a spectrum proves mirrored, and returns the recordings as it read them."""
    used = tuple(recordings)
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        while True:
            try:
                wanted = _wanted(used, settings)
                return used, *track_recordings(used, wanted, settings, pool, progress, given)
            except MirroredError as error:
                if not any(error.recording is original for original in recordings):
                    raise InputError(
                        f"Code and carrier disagree in {error.recording.path}, mirrored or not."
                    ) from None
                used = tuple(r.flipped() if r is error.recording else r for r in used)
                given = None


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
