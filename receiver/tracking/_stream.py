"""Reading each band once, second by second, in blocks that all its channels share."""

import math
import operator
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from receiver._settings import Settings
from receiver.acquisition._acquire import Wanted
from receiver.acquisition._detection import Detection
from receiver.recording._narrow import streams
from receiver.recording._recording import Recording
from receiver.recording._spectrum import usable_bandwidth_hz
from receiver.signals._catalogue import SIGNALS
from receiver.tracking._mirror import check_sense
from receiver.tracking._samples import FRAME_SAMPLES, Block, aligned_shorts, read_block
from receiver.tracking._schedule import Schedule
from receiver.tracking._track import Track
from receiver.tracking._tracker import Tracker

BLOCK_FRAMES = 32


class _Stream:
    """The channels of one recording, or of one narrowed band of it."""

    def __init__(self, recording: Recording, block_frames: int) -> None:
        self.recording, self._block_samples = recording, block_frames * FRAME_SAMPLES
        self.active: list[Tracker] = []
        # Each block starts early by a code period, so that the periods under way are whole in it.
        longest = 1.01 * max(signal.period_s for signal in recording.signals) * recording.rate_hz
        self._overlap = FRAME_SAMPLES * math.ceil(longest / FRAME_SAMPLES)
        self._buffers = [aligned_shorts(2, self._overlap + self._block_samples) for _ in range(2)]

    def advance(self, second: int, pool: Executor) -> None:
        """Through this second. It ends on the frame grid, just before the next search starts."""
        first, stop = (
            int(s * self.recording.rate_hz) // FRAME_SAMPLES * FRAME_SAMPLES
            for s in (second, second + 1)
        )
        stop = min(stop, self.recording.sample_count)
        starts = range(first, stop, self._block_samples)

        def read(index: int) -> Block:
            ends = (
                max(starts[index] - self._overlap, 0),
                min(starts[index] + self._block_samples, stop),
            )
            return read_block(self.recording, *ends, self._buffers[index % 2])

        upcoming = pool.submit(read, 0) if starts else None
        for index in range(len(starts)):
            assert upcoming
            block = upcoming.result()
            if index + 1 < len(starts):
                upcoming = pool.submit(read, index + 1)
            list(pool.map(operator.methodcaller("advance", block), self.active))


def track_recordings(
    recordings: Sequence[Recording],
    wanted: Wanted,
    settings: Settings,
    pool: Executor,
    progress: Callable[[float], None] | None = None,
    given: Sequence[Detection] | None = None,
    block_frames: int = BLOCK_FRAMES,
) -> tuple[list[Detection], list[Track]]:
    """The search's outcome for each wanted satellite, and the tracks of those that were found.

    Detections that are `given` take the place of the first search.
    """
    schedule = Schedule(recordings, wanted, settings.acquisition, pool, given)
    files = {signal: recording for recording in recordings for signal in recording.signals}
    bands = {
        k: v for recording in recordings for k, v in streams(recording, recording.signals).items()
    }
    running = {band: _Stream(band, block_frames) for band in bands.values()}

    def start(detection: Detection) -> Tracker:
        signal = SIGNALS[detection.signal]
        file, band = files[signal], bands[signal]
        at = max(min(int(detection.code_start_sample), file.sample_count - FRAME_SAMPLES), 0)
        bandwidth_hz = min(usable_bandwidth_hz(file, signal.searched, at), band.rate_hz)
        start_sample = detection.code_start_sample * band.rate_hz / file.rate_hz
        return Tracker(band, detection, start_sample, bandwidth_hz, settings.tracking)

    tracks: list[Track] = []
    duration_s = max(recording.duration_s for recording in recordings)
    # The last frame of the recording may fall to the second after its end.
    for second in range(int(duration_s + FRAME_SAMPLES / min(b.rate_hz for b in running)) + 1):
        for stream in running.values():
            for tracker in [tracker for tracker in stream.active if tracker.has_ended]:
                stream.active.remove(tracker)
                tracks.append(tracker.finish())
                schedule.note_ending(tracker, second)
        active = [tracker for stream in running.values() for tracker in stream.active]
        for recording in recordings:
            check_sense(
                recording, [t for t in active if files[SIGNALS[t.detection.signal]] is recording]
            )
        for tracker in list(pool.map(start, schedule.search(second, active))):
            running[bands[SIGNALS[tracker.detection.signal]]].active.append(tracker)
        for stream in running.values():
            stream.advance(second, pool)
        if progress:
            progress(min(second + 1, duration_s))

    tracks += pool.map(Tracker.finish, [t for stream in running.values() for t in stream.active])
    tracks.sort(key=lambda track: (track.satellite, track.signal, track.start_sample))
    return [schedule.outcomes[key] for key in sorted(schedule.outcomes)], tracks
