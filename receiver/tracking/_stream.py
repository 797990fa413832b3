"""Reading the recording once, in blocks that all channels share."""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor

from receiver._settings import Settings
from receiver.acquisition._detection import Detection
from receiver.recording._recording import Recording
from receiver.recording._spectrum import usable_bandwidth_hz
from receiver.signals._catalogue import SIGNALS
from receiver.signals._signal import Signal
from receiver.tracking._samples import FRAME_SAMPLES, Block, aligned_shorts, read_block
from receiver.tracking._schedule import Schedule
from receiver.tracking._track import Track
from receiver.tracking._tracker import Tracker

BLOCK_FRAMES = 32


def track_recording(
    recording: Recording,
    wanted: Mapping[Signal, Sequence[str]],
    settings: Settings,
    pool: Executor,
    progress: Callable[[float], None] | None = None,
    given: Sequence[Detection] | None = None,
    block_frames: int = BLOCK_FRAMES,
) -> tuple[list[Detection], list[Track]]:
    """The search's outcome for each wanted satellite, and the tracks of those that were found.

    Detections that are `given` take the place of the first search.
    """
    schedule = Schedule(recording, wanted, settings.acquisition, pool, given)
    # Searches start on the frame grid, at the "seconds" nearest to the real ones.
    second_samples = round(recording.rate_hz / FRAME_SAMPLES) * FRAME_SAMPLES
    block_samples = block_frames * FRAME_SAMPLES
    # Each block starts early by a code period, so that the periods under way are whole in it.
    longest_period = 1.01 * max(signal.period_s for signal in wanted) * recording.rate_hz
    overlap = FRAME_SAMPLES * math.ceil(longest_period / FRAME_SAMPLES)
    buffers = [aligned_shorts(2, overlap + block_samples) for _ in range(2)]
    starts = [
        first
        for second in range(0, recording.sample_count, second_samples)
        for first in range(
            second, min(second + second_samples, recording.sample_count), block_samples
        )
    ]

    def read(index: int) -> Block:
        stop = starts[index + 1] if index + 1 < len(starts) else recording.sample_count
        return read_block(recording, max(starts[index] - overlap, 0), stop, buffers[index % 2])

    active: list[Tracker] = []
    tracks: list[Track] = []
    upcoming = pool.submit(read, 0)
    for index, first in enumerate(starts):
        block = upcoming.result()
        if index + 1 < len(starts):
            upcoming = pool.submit(read, index + 1)
        second, within = divmod(first, second_samples)
        if within == 0:
            for tracker in [tracker for tracker in active if tracker.has_ended]:
                active.remove(tracker)
                tracks.append(tracker.finish())
                schedule.note_ending(tracker, second)
            start = functools.partial(_start, recording, settings, first)
            active += pool.map(start, schedule.search(second, first, active))
        list(pool.map(operator.methodcaller("advance", block), active))
        if progress:
            progress(block.stop_sample / recording.rate_hz)

    tracks += pool.map(Tracker.finish, active)
    tracks.sort(key=lambda t: (t.satellite, t.signal, t.start_sample))
    return [schedule.outcomes[key] for key in sorted(schedule.outcomes)], tracks


def _start(recording: Recording, settings: Settings, first: int, detection: Detection) -> Tracker:
    bandwidth_hz = usable_bandwidth_hz(recording, SIGNALS[detection.signal], first)
    return Tracker(recording, detection, bandwidth_hz, settings.tracking)
