"""All channels through all recordings, second by second."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from threading import Event
from typing import NamedTuple

import numpy as np

from receiver._errors import InputError
from receiver._settings import Settings
from receiver.acquisition._acquire import Acquisition, Wanted
from receiver.acquisition._detection import Detection
from receiver.acquisition._oscillator import measure_oscillator
from receiver.recording._narrow import streams
from receiver.recording._recording import Recording
from receiver.recording._spectrum import usable_bandwidth_hz
from receiver.signals._catalogue import SIGNALS
from receiver.tracking._breaks import HINDSIGHT_S, find_break, has_moved
from receiver.tracking._mirror import is_mirrored
from receiver.tracking._samples import FRAME_SAMPLES
from receiver.tracking._schedule import Schedule, l1_doppler_hz
from receiver.tracking._stream import Stream
from receiver.tracking._track import Track
from receiver.tracking._tracker import Tracker

BLOCK_FRAMES = 32
_OSCILLATOR_SECONDS = (0, 2, 8, 32, 128)  # at which it is suspected, if no channel has held so far
_LARGEST_DRIFT = 0.6e-6  # of the code against the carrier


class Tracked(NamedTuple):
    recordings: tuple[Recording, ...]
    """As they were read in the end."""
    searches: list[Detection]
    tracks: list[Track]
    stopped_s: float | None


def track_recordings(
    recordings: Sequence[Recording],
    wanted: Wanted,
    settings: Settings,
    pool: Executor,
    progress: Callable[[float], None] | None = None,
    given: Sequence[Detection] | None = None,
    stop: Event | None = None,
    block_frames: int = BLOCK_FRAMES,
) -> Tracked:
    """The search's outcome for each wanted satellite, and the tracks of those that were found.

    Detections that are `given` take the place of the first search. If a recording proves mirrored,
    or its oscillator far off, its description is put right and all starts again.
    """
    channels = _Channels(tuple(recordings), wanted, settings, pool, given, block_frames)
    second = 0
    while second <= channels.last_second:
        channels.advance(second)
        if better := channels.redescribed(second):
            channels, second = _Channels(better, wanted, settings, pool, None, block_frames), 0
            continue
        channels.bridge_gaps(second)
        second += 1
        if progress:
            progress(min(second, channels.duration_s))
        if stop and stop.is_set() and second < channels.duration_s:
            return channels.finish(second)
    return channels.finish(None)


class _Channels:
    def __init__(
        self,
        recordings: tuple[Recording, ...],
        wanted: Wanted,
        settings: Settings,
        pool: Executor,
        given: Sequence[Detection] | None,
        block_frames: int,
    ) -> None:
        self._recordings, self._settings, self._pool = recordings, settings, pool
        self._schedule = Schedule(recordings, wanted, settings.acquisition, pool, given)
        self._files = {signal: file for file in recordings for signal in file.signals}
        self._bands = {k: v for file in recordings for k, v in streams(file, file.signals).items()}
        self._streams = [Stream(band, block_frames) for band in dict.fromkeys(self._bands.values())]
        self._active: list[Tracker] = []
        self._tracks: list[Track] = []
        self._judged_s = dict.fromkeys(recordings, 0.0)
        self._has_held: set[Recording] = set()
        self.duration_s = max(recording.duration_s for recording in recordings)
        # The last frame of the recording may fall to the second after its end.
        slowest_hz = min(band.rate_hz for band in self._bands.values())
        self.last_second = int(self.duration_s + FRAME_SAMPLES / slowest_hz)

    def advance(self, second: int) -> None:
        for tracker in [tracker for tracker in self._active if tracker.has_ended]:
            self._active.remove(tracker)
            self._tracks.append(tracker.finish())
            self._schedule.note_ending(tracker, second)
        self._active += self._pool.map(self._start, self._schedule.search(second, self._active))
        self._run(self._active, second, second + 1)

    def redescribed(self, second: int) -> tuple[Recording, ...] | None:
        for file in self._recordings:
            own = self._on(file)
            if is_mirrored(own):
                if "mirror" in file.corrections:
                    raise InputError(f"Code and carrier disagree in {file.path}, mirrored or not.")
                return tuple(r.flipped() if r is file else r for r in self._recordings)
            drifts = [t.code_drift_hz / t.signal.carrier_hz for t in own if t.holds_phase]
            if 2 * len(drifts) > len(own) and abs(np.median(drifts)) < _LARGEST_DRIFT:
                self._has_held.add(file)
            is_suspect = second in _OSCILLATOR_SECONDS and file not in self._has_held
            if is_suspect and (error := measure_oscillator(file, second, self._pool)):
                # Files that start together share their oscillator, and must keep one time scale.
                return tuple(error.applied(recording) for recording in self._recordings)
        return None

    def bridge_gaps(self, second: int) -> None:
        """Where samples were dropped, every track ends, and a new one starts just after."""
        for file in self._recordings:
            until_s = second + 1 - HINDSIGHT_S * (second < self.last_second)
            while found := find_break(own := self._on(file), self._judged_s[file], until_s):
                before_s, after_s = found.time_s - found.doubt_s, found.time_s + found.doubt_s
                self._judged_s[file] = after_s + found.doubt_s
                again = self._seek_again(own, before_s, after_s)
                starts_s = [(t, d, d.code_start_sample / file.rate_hz) for t, d in again]
                moved = sum(has_moved(t, before_s, d, at_s) for t, d, at_s in starts_s)
                if again and (
                    4 * moved >= len(again) or (found.is_proven and 2 * len(again) >= len(own))
                ):
                    for tracker in own:
                        self._active.remove(tracker)
                        self._tracks.append(tracker.finish(found.time_s, found.doubt_s))
                        self._schedule.note_ending(tracker, second)
                    fresh = list(self._pool.map(self._start, [d for _, d in again]))
                    self._run(fresh, after_s, second + 1)
                    self._active += fresh
            self._judged_s[file] = max(self._judged_s[file], until_s)

    def finish(self, stopped_s: float | None) -> Tracked:
        tracks = self._tracks + list(self._pool.map(Tracker.finish, self._active))
        tracks.sort(key=lambda track: (track.satellite, track.signal, track.start_sample))
        outcomes = self._schedule.outcomes
        return Tracked(self._recordings, [outcomes[k] for k in sorted(outcomes)], tracks, stopped_s)

    def _seek_again(
        self, trackers: Sequence[Tracker], before_s: float, after_s: float
    ) -> list[tuple[Tracker, Detection]]:
        channels = {(t.detection.satellite, t.signal.name): t for t in trackers}
        hints = {t.detection.satellite: l1_doppler_hz(t, before_s) for t in trackers}
        wanted = {
            signal: [satellite for satellite, name in channels if name == signal.name]
            for signal in dict.fromkeys(tracker.signal for tracker in trackers)
        }
        search = Acquisition(
            self._recordings, self._settings.acquisition, self._pool, after_s, (), hints
        )
        return [(channels[d.satellite, d.signal], d) for d in search.run(wanted, False) if d.found]

    def _on(self, file: Recording) -> list[Tracker]:
        return [tracker for tracker in self._active if self._files[tracker.signal] is file]

    def _run(self, trackers: Sequence[Tracker], first_s: float, stop_s: float) -> None:
        for stream in self._streams:
            own = [t for t in trackers if self._bands[t.signal] is stream.recording]
            stream.advance(own, first_s, stop_s, self._pool)

    def _start(self, detection: Detection) -> Tracker:
        signal = SIGNALS[detection.signal]
        file, band = self._files[signal], self._bands[signal]
        at = max(min(int(detection.code_start_sample), file.sample_count - FRAME_SAMPLES), 0)
        bandwidth_hz = min(usable_bandwidth_hz(file, signal.searched, at), band.rate_hz)
        start_sample = detection.code_start_sample * band.rate_hz / file.rate_hz
        return Tracker(band, detection, start_sample, bandwidth_hz, self._settings.tracking)
