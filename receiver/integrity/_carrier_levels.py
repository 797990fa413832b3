"""Every channel's C/N0 on one grid of times, and whether the channels fall together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.support.arrays import Booleans, Floats
from receiver.tracking import Track, in_turn

STEP_S = 0.1
FLOOR_HZ = 10**2.5  # below it a channel may be lost, so its C/N0 is not known
LEAST_CHANNELS = 4
_CLEAR_HZ = 4 * FLOOR_HZ  # a channel that has room to show a loss
_SECOND, _CHUNK, _REFERENCE = 10, 5, 200  # steps
_FORGOTTEN_DB_PER_S = 0.01  # satellites set


class Loss(NamedTuple):
    db: float
    is_total: bool
    """Most signals were lost, so it was at least that."""
    channels: int


class CarrierLevels:
    def __init__(self, tracks: Sequence[Track], duration_s: float) -> None:
        """From the prompts, as the channels' own estimates lag by up to a second."""
        edges_s = STEP_S * np.arange(int(duration_s / STEP_S) + 1)
        names = sorted({(track.satellite, track.signal) for track in tracks})
        self.time_s = edges_s[:-1] + STEP_S / 2
        self.cn0_hz = np.zeros((len(self.time_s), len(names)), np.float32)
        """0 where a signal was not tracked."""
        for track in in_turn(tracks):
            if len(track.history) > 1 and track.phase_locked and not track._is_false_lock:
                snr = np.abs(track.history["prompt"]).astype(float) ** 2 - 1
                summed = np.interp(edges_s, track.time_s, np.cumsum(snr) - snr / 2)
                column = self.cn0_hz[:, names.index((track.satellite, track.signal))]
                np.maximum(column, np.diff(summed) / STEP_S, out=column)

    def is_heard(self) -> Booleans:
        return np.asarray((self.cn0_hz > _CLEAR_HZ).any(axis=1))

    def reference_hz(self, steps: slice, is_calm: Booleans, also_after: bool = True) -> Floats:
        """Each channel's C/N0 in the calm before those steps, or else after; 0 if it is weak."""
        before = np.flatnonzero(is_calm[: steps.start])[-_REFERENCE:-1]
        after = steps.stop + np.flatnonzero(is_calm[steps.stop :])[1:_REFERENCE]
        for rows in (before, after)[: 1 + also_after]:
            if len(rows) >= 3:
                usual_hz = np.median(self.cn0_hz[rows], axis=0)
                if (usual_hz > _CLEAR_HZ).any():
                    return np.where(usual_hz > _CLEAR_HZ, usual_hz, 0)
        return np.zeros(self.cn0_hz.shape[1])

    def loss(self, steps: slice, reference_hz: Floats) -> Loss | None:
        """The median channel's. None if there is nothing to compare."""
        during_hz = self.cn0_hz[steps][:, reference_hz > 0]
        if not during_hz.size:
            return None
        usual_hz, during_hz = reference_hz[reference_hz > 0], np.median(during_hz, axis=0)
        is_held = during_hz > FLOOR_HZ
        losses_db = 10 * np.log10(usual_hz / np.maximum(during_hz, FLOOR_HZ))
        is_total = bool(is_held.mean() < 0.5)
        known_db = losses_db if is_total else losses_db[is_held]
        return Loss(float(np.median(known_db)), is_total, len(usual_hz))

    def common_fall_db(self, is_usable: Booleans) -> Floats:
        """At each step, by how much at least three quarters of the channels are below their best.

        The best is that of the usable seconds so far, and is slowly forgotten.
        """
        steps, fall_db = len(self.time_s), np.zeros(len(self.time_s))
        if steps < _CHUNK or self.cn0_hz.shape[1] < LEAST_CHANNELS:
            return fall_db
        size = min(_SECOND, steps)
        seconds = self.cn0_hz[: steps // size * size] * is_usable[: steps // size * size, None]
        best_hz = np.median(seconds.reshape(steps // size, size, -1), axis=1)
        fading = 10 ** (_FORGOTTEN_DB_PER_S / 10 * np.arange(len(best_hz)))[:, None]
        best_hz = (np.maximum.accumulate(best_hz * fading) / fading).astype(np.float32)
        best_hz = best_hz[(np.arange(steps) // size - 1).clip(0)]
        counts = (best_hz > _CLEAR_HZ).sum(axis=1)
        ratios = np.where(best_hz > _CLEAR_HZ, best_hz / np.maximum(self.cn0_hz, 1), np.inf)
        ratios.sort(axis=1)
        rows = np.flatnonzero(counts >= LEAST_CHANNELS)
        fall_db[rows] = 10 * np.log10(ratios[rows, counts[rows] // 4])
        return fall_db

    def disagreement_db(self, steps: slice, reference_hz: Floats) -> float:
        """How far the channels are from one common loss, in these steps and a second around them.

        It is the upper quartile over the channels, and the mean over the half seconds in which
        most can be measured. The edges of the steps lie between those half seconds.
        """
        usual_hz, misfits_db = reference_hz[reference_hz > 0], []
        firsts = [*range(steps.start - _SECOND, steps.stop - _CHUNK + 1, _CHUNK)]
        for first in *firsts, steps.stop, steps.stop + _CHUNK:
            if 0 <= first <= len(self.time_s) - _CHUNK:
                cn0_hz = self.cn0_hz[first : first + _CHUNK, reference_hz > 0].mean(axis=0)
                expected_hz = usual_hz * np.median(cn0_hz / usual_hz)
                if np.median(expected_hz) > 2 * FLOOR_HZ:
                    ratios = np.maximum(cn0_hz, FLOOR_HZ) / np.maximum(expected_hz, FLOOR_HZ)
                    misfits_db.append(np.quantile(np.abs(10 * np.log10(ratios)), 0.75))
        return float(np.mean(misfits_db)) if misfits_db else np.inf
