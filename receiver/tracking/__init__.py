"""One detection -> one track: the correlator, discriminators, loops, lock and symbol sync."""

from receiver.tracking._channel import Lock, Tracker
from receiver.tracking._echoes import fit_echoes
from receiver.tracking._handover import SearchWindow, find_lock
from receiver.tracking._log import TrackLog, make_track
from receiver.tracking._peak_pairs import PeakFinder
from receiver.tracking._shape import measure_shape
from receiver.tracking._track import Track, in_turn
from receiver.tracking.correlator._samples import FRAME_SAMPLES
from receiver.tracking.correlator._stream import Stream
from receiver.tracking.loops._lock import PHASE_LOCK_LEVEL
from receiver.tracking.loops._state import HISTORY

__all__ = [
    "FRAME_SAMPLES", "HISTORY", "PHASE_LOCK_LEVEL", "Lock", "PeakFinder", "SearchWindow",
    "Stream", "Track", "TrackLog", "Tracker", "find_lock", "fit_echoes", "in_turn", "make_track",
    "measure_shape",
]  # fmt: skip
