"""Reading one band in blocks that all its channels share."""

import itertools
import math
import operator
from collections.abc import Sequence
from concurrent.futures import Executor, Future

from receiver._lanes import aligned_shorts
from receiver.recording._recording import Recording
from receiver.tracking._samples import FRAME_SAMPLES, Block, read_block
from receiver.tracking._tracker import Tracker


class Stream:
    """A recording, or one narrowed band of it. Blocks lie on a grid within each second."""

    def __init__(self, recording: Recording, block_frames: int) -> None:
        self._recording, self._block_frames = recording, block_frames
        # Each block starts early by a code period, so that the periods under way are whole in it.
        longest = 1.01 * max(signal.period_s for signal in recording.signals) * recording.rate_hz
        self._overlap = FRAME_SAMPLES * math.ceil(longest / FRAME_SAMPLES)
        size = self._overlap + (block_frames + 1) * FRAME_SAMPLES
        self._buffers = [aligned_shorts(2, size) for _ in range(2)]
        self._ahead: tuple[tuple[int, int], Future[Block]] | None = None

    def advance(
        self, trackers: Sequence[Tracker], from_s: float, to_s: float, pool: Executor
    ) -> None:
        """It ends on the frame grid, just before a whole second at which a search may start."""
        if not trackers:
            return
        blocks = self._blocks(from_s, to_s)
        following = self._blocks(to_s, to_s + math.copysign(1, to_s - from_s))[:1]
        # The dearest channels first, so that the threads finish together.
        trackers = sorted(trackers, key=lambda tracker: -tracker.cost)
        for ends, upcoming in zip(blocks, [*blocks[1:], *following, None], strict=False):
            block = self._read(ends, pool).result()
            self._ahead = upcoming and (upcoming, self._read(upcoming, pool))
            list(pool.map(operator.methodcaller("advance", block), trackers))

    def _blocks(self, from_s: float, to_s: float) -> list[tuple[int, int]]:
        rate_hz, count = self._recording.rate_hz, self._recording.sample_count
        first, stop = (int(max(s, 0) * rate_hz) // FRAME_SAMPLES for s in sorted((from_s, to_s)))
        stop = min(stop, -(-count // FRAME_SAMPLES))
        parts = max(math.ceil((stop - first - 1) / self._block_frames), stop > first)
        edges = [first + (stop - first) * k // parts for k in range(parts)] + [stop]
        blocks = [
            (max(low * FRAME_SAMPLES - self._overlap, 0), min(high * FRAME_SAMPLES, count))
            for low, high in itertools.pairwise(edges)
        ]
        return blocks if to_s > from_s else blocks[::-1]

    def _read(self, ends: tuple[int, int], pool: Executor) -> Future[Block]:
        """Into the buffer that the channels are not working on."""
        ahead, self._ahead = self._ahead, None
        if ahead and ahead[0] == ends:
            return ahead[1]
        if ahead:
            ahead[1].exception()  # it must have left its buffer
        self._buffers.reverse()
        return pool.submit(read_block, self._recording, *ends, self._buffers[0])
