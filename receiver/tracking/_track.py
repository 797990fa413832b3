"""What tracking leaves behind, and which parts of it can be trusted."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from receiver.signals import SIGNALS
from receiver.support.arrays import Booleans, Floats, Integers, Records, centred_sums, release
from receiver.tracking.loops._lock import PHASE_LOCK_LEVEL
from receiver.tracking.loops._state import Ending

_LEAST_FLL_DBHZ = 24.0  # for a range without phase lock
_WEAK_SNR = 2.5
_SLIP_RISK = 0.75  # of the discriminator's range
_STEADY_ROWS, _LONG_ROW_S = 10, 0.035
_LATENCY_S, _LATENCY_ROWS = 2.0, 40  # how long a side peak or moved symbols may have gone unnoticed


CROSS_CORRELATION = "cross_correlation"
SHAPE = np.dtype([("lag_chips", "f4"), ("correlation", "f4")])


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """One signal of one satellite, from its detection until it was lost or the file ended."""

    satellite: str
    signal: str
    rate_hz: float
    start_sample: float
    """Where code period 0 of the track starts."""
    sync_period: int | None
    """The code period at which the first symbol starts; None if the edges were never found."""
    secondary_code_index: int | None
    """Which chip of the pilot's secondary code period 0 carried, if that was found."""
    ending: str
    """end_of_file, lost, no_sync, symbols_moved, handed_over, cross_correlation or gap."""
    history: Records
    """One row for each integration."""
    symbols: Floats
    """Soft data symbols in units of the noise, positive for logic 0. Without a pilot, or where
    the phase slipped, the sign may be the other way."""
    shape: Records
    """The correlation against the lag, over a short stretch in lock. Empty if there was none."""
    cut_s: float | None = None
    """Where samples were dropped, if that ended it."""

    @property
    def time_s(self) -> Floats:
        """Of each row of the history, from the first sample used."""
        return self.history["sample"] / self.rate_hz

    @property
    def phase_locked(self) -> bool:
        """Whether the carrier was held at some time."""
        rows = np.count_nonzero(self.history["phase_lock"] > PHASE_LOCK_LEVEL)
        return bool(rows >= 5 or self.sync_period is not None)

    @property
    def _is_false_lock(self) -> bool:
        return self.ending == CROSS_CORRELATION

    def _as_false_lock(self) -> "Track":
        """It keeps its history, but gives no range and no symbol."""
        return replace(self, ending=CROSS_CORRELATION, symbols=self.symbols[:0])

    def _release(self) -> None:
        """Let a history that lies on disk leave the memory again."""
        release(self.history)

    def _cut(self, cut_s: float, margin_s: float) -> "Track":
        signal = SIGNALS[self.signal]
        periods = (cut_s - margin_s - self.start_sample / self.rate_hz) / signal.period_s
        is_synchronised = self.sync_period is not None and self.sync_period < periods
        symbols = int((periods - (self.sync_period or 0)) / signal.symbol_periods) * is_synchronised
        return replace(
            self,
            ending="gap",
            cut_s=cut_s,
            history=self.history[self.history["period"] < periods - margin_s / signal.period_s / 2],
            symbols=self.symbols[:symbols],
            sync_period=self.sync_period if is_synchronised else None,
            secondary_code_index=self.secondary_code_index if is_synchronised else None,
        )

    @property
    def _holds_phase(self) -> Booleans:
        rows, reach_cycles = self.history, 0.5 if SIGNALS[self.signal].pilot else 0.25
        is_near = np.abs(rows["phase_error_cycles"]) < _SLIP_RISK * reach_cycles
        return (rows["phase_lock"] > PHASE_LOCK_LEVEL) & is_near & ~rows["slip"]

    @property
    def has_phase(self) -> Booleans:
        """The trusted rows that have carrier phase too, and not only frequency lock."""
        return self.trusted & self._holds_phase

    @functools.cached_property
    def trusted(self) -> Booleans:
        """The rows fit for ranging.

        The channel's own detectors take time to react. Afterwards we can look ahead as well, and
        stop trusting a signal at the moment when it failed.
        """
        rows, signal = self.history, SIGNALS[self.signal]
        snr = np.abs(rows["prompt"]) ** 2
        weak = snr < _WEAK_SNR
        trusted = rows["synchronised"] & (centred_sums(weak, 3) < 3)
        pulls_in = (centred_sums(rows["slip"], 1) > 0) & (rows["phase_lock"] < PHASE_LOCK_LEVEL)
        holds_frequency = (centred_sums(weak, 2) == 0) & (rows["cn0_dbhz"] > _LEAST_FLL_DBHZ)
        holds_frequency &= ~pulls_in
        trusted &= self._holds_phase | (holds_frequency & (not signal.sidebands))  # they slip too
        time_s = rows["period"] * signal.period_s
        row_s = np.gradient(time_s) if len(rows) > 1 else time_s
        for k in np.flatnonzero(rows["side_peak"]).tolist():
            margin_s = max(_LATENCY_S, _LATENCY_ROWS * row_s[k])
            trusted &= (time_s < time_s[k] - margin_s) | (time_s > time_s[k] + margin_s / 10)
        # Long rows are a weak signal's, and noise can pass for one of those now and then.
        runs, least = np.cumsum(~trusted), np.clip(len(rows), _STEADY_ROWS // 2, _STEADY_ROWS)
        worth = trusted * np.clip(snr / (2 * _WEAK_SNR), 1, 2.5)
        trusted &= (row_s < _LONG_ROW_S) | (np.bincount(runs, worth)[runs] >= least)
        if self.ending == Ending.SYMBOLS_MOVED.name.lower():
            trusted &= time_s < time_s[-1] - _LATENCY_S
        return trusted & (not self._is_false_lock)

    @property
    def arcs(self) -> Integers:
        """For each row, a number that changes wherever the carrier may have slipped."""
        return np.cumsum(~self.has_phase)


def in_turn(tracks: Iterable[Track]) -> Iterator[Track]:
    """With only one history in memory at a time."""
    for track in tracks:
        yield track
        track._release()
