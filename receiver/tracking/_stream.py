"""Reading one band in blocks that all its channels share."""

import math
import operator
from collections.abc import Sequence
from concurrent.futures import Executor

from receiver._lanes import aligned_shorts
from receiver.recording._recording import Recording
from receiver.tracking._samples import FRAME_SAMPLES, Block, read_block
from receiver.tracking._tracker import Tracker


class Stream:
    """A recording, or one narrowed band of it."""

    def __init__(self, recording: Recording, block_frames: int) -> None:
        self.recording, self._block_samples = recording, block_frames * FRAME_SAMPLES
        # Each block starts early by a code period, so that the periods under way are whole in it.
        longest = 1.01 * max(signal.period_s for signal in recording.signals) * recording.rate_hz
        self._overlap = FRAME_SAMPLES * math.ceil(longest / FRAME_SAMPLES)
        self._buffers = [aligned_shorts(2, self._overlap + self._block_samples) for _ in range(2)]

    def advance(
        self, trackers: Sequence[Tracker], first_s: float, stop_s: float, pool: Executor
    ) -> None:
        """It ends on the frame grid, just before the next search starts."""
        first, stop = (
            int(s * self.recording.rate_hz) // FRAME_SAMPLES * FRAME_SAMPLES
            for s in (first_s, stop_s)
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
            list(pool.map(operator.methodcaller("advance", block), trackers))
