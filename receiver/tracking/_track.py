"""A track: one signal of one satellite, from a detection until it was lost or the file ended."""

import functools
from dataclasses import dataclass

import numpy as np

from receiver._arrays import Booleans, Floats, Integers, Records, centred_sums
from receiver.acquisition._detection import Detection
from receiver.signals._catalogue import SIGNALS
from receiver.tracking._lock import PHASE_LOCK_LEVEL
from receiver.tracking._state import Ending

_WEAK_SNR = 2.5
_SLIP_RISK = 0.75  # of the discriminator's range
_DOUBT_S = 2.0  # how long a side peak or moved symbols may have gone unnoticed


@dataclass(frozen=True)
class Track:
    detection: Detection
    history: Records
    """One row for each integration; see `HISTORY`."""
    symbols: Floats
    """Soft data symbols in units of the noise, positive for logic 0. Without a pilot, or where
    the phase slipped, the sign may be the other way."""
    sync_period: int | None
    """The code period at which the first symbol starts."""
    ending: Ending

    @property
    def satellite(self) -> str:
        return self.detection.satellite

    @property
    def signal(self) -> str:
        return self.detection.signal

    @property
    def phase_locked(self) -> bool:
        """Whether the carrier was held at some time."""
        return bool(np.count_nonzero(self.history["phase_lock"] > PHASE_LOCK_LEVEL) >= 5)

    @property
    def secondary_code_index(self) -> int | None:
        """Which chip of the pilot's secondary code the first tracked period carried."""
        secondary = SIGNALS[self.signal].components[0].secondary
        if self.sync_period is None or secondary is None:
            return None
        return -self.sync_period % len(secondary(int(self.satellite[1:])))

    @functools.cached_property
    def trusted(self) -> Booleans:
        """The rows fit for ranging.

        The channel's own detectors take time to react. Afterwards we can look ahead as well, and
        stop trusting a signal at the moment when it failed.
        """
        rows, signal = self.history, SIGNALS[self.signal]
        weak = np.abs(rows["prompt"]) ** 2 < _WEAK_SNR
        reach_cycles = 0.5 if signal.pilot else 0.25
        trusted = (
            rows["synchronised"]
            & (rows["phase_lock"] > PHASE_LOCK_LEVEL)
            & (centred_sums(weak, 3) < 3)
            & (np.abs(rows["phase_error_cycles"]) < _SLIP_RISK * reach_cycles)
        )
        time_s = rows["period"] * signal.period_s
        for moved_s in time_s[rows["side_peak"]]:
            trusted &= (time_s < moved_s - _DOUBT_S) | (time_s > moved_s + 0.2)
        if self.ending == Ending.SYMBOLS_MOVED:
            trusted &= time_s < time_s[-1] - _DOUBT_S
        return trusted

    @property
    def arcs(self) -> Integers:
        """For each row, a number that changes wherever the carrier may have slipped."""
        return np.cumsum(~self.trusted)
