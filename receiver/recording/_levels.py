"""The power in each frame of a recording, and how much of it is a jammer that has a shape."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.recording._interference import Cleaned
from receiver.recording._recording import Recording
from receiver.recording._screen import FRAME
from receiver.support.arrays import Floats

_SPARSE_STEP_S = 0.1
_LEAST_FRAMES = 100


class FrameLevels(NamedTuple):
    edges_s: Floats
    """One more than there are frames."""
    jammer: NDArray[np.str_]
    """`sweep`, `pulses`, `tone`, or empty."""
    jammer_ratio: Floats
    """Its power over what is left without it."""
    noise: Floats
    """The power of what is left, in the stored units; 0 in a recorder's silence."""
    frame_samples: int = FRAME


def frame_levels(recording: Recording) -> FrameLevels:
    """Where interference is not removed, one frame stands for each tenth of a second."""
    count, step = -(-recording.sample_count // FRAME), 1
    if not isinstance(store := recording.store, Cleaned):
        step = max(min(int(_SPARSE_STEP_S * recording.rate_hz / FRAME), count // _LEAST_FRAMES), 1)
        store = Cleaned(recording)
    notes = store.judge(range(0, count, step))
    edges_s = np.append(np.arange(0, count, step) * FRAME, recording.sample_count)
    jammer = np.select(
        [notes["sweep"], notes["pulses"], notes["tones"]], ["sweep", "pulses", "tone"], ""
    )
    ratio = notes["removed_ratio"].astype(float)
    noise = np.nan_to_num(notes["power"], posinf=0) / (1 + ratio)
    # A tone at the tuning is a DC offset, but for coming and going.
    if (is_live := noise > 0).any():
        dc = notes["dc_power"] / np.where(is_live, notes["power"], np.inf)
        is_tone = (jammer == "") & (dc > 1 + 4 * np.quantile(dc[is_live], 0.05))
        jammer[is_tone], ratio[is_tone] = "tone", dc[is_tone]
    return FrameLevels(edges_s / recording.rate_hz, jammer, ratio, noise)
