"""Noticing dropped samples: a moment at which many channels lose a signal that is still there.

A drop of whole code periods leaves the code in place. It shows in the carriers, which each jump by
another amount, and in the secondary codes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver._arrays import Floats, Integers, Records, centred_sums, window_sums
from receiver.acquisition._detection import Detection
from receiver.signals._catalogue import SIGNALS
from receiver.tracking._tracker import Tracker

HINDSIGHT_S = 0.15
"""How much must have been tracked after a moment, to judge it."""
_STRONG_SNR = 10.0
_NOISE_PERIODS = 8  # until the noise is known well enough for rows to be compared
_COLLAPSE = 0.35
_LEAST_JUMP_CYCLES = 0.08
_TOGETHER_S = 0.045
_MOVED_CHIPS = 0.7


class _Sign(NamedTuple):
    """Of trouble in one channel."""

    time_s: float
    row_s: float
    jump_cycles: float
    """0 where the signal collapsed instead."""
    lasts: bool


class Break(NamedTuple):
    time_s: float
    doubt_s: float
    is_proven: bool
    """Even if the code has stayed in place."""


def find_break(trackers: Sequence[Tracker], after_s: float, before_s: float) -> Break | None:
    watched = [signs for tracker in trackers if (signs := _signs(tracker, after_s)) is not None]
    needed = max(min(2, len(watched)), len(watched) / 3, 1)
    for first in sorted(sign for signs in watched for sign in signs):
        if first.time_s >= before_s:
            break
        near = [
            [s for s in signs if 0 <= s.time_s - first.time_s < _TOGETHER_S] for signs in watched
        ]
        signs = [own[0] for own in near if own]
        jumps = np.array([sign.jump_cycles for sign in signs if sign.jump_cycles])
        if len(jumps) and abs(np.exp(4j * np.pi * jumps).mean()) > 0.9:
            signs = [sign for sign in signs if not sign.jump_cycles]  # the oscillator's own doing
        if len(signs) >= needed:
            time_s = float(np.median([sign.time_s - sign.row_s / 2 for sign in signs]))
            proofs = sum(sign.lasts or sign.jump_cycles != 0 for sign in signs)
            return Break(
                time_s, float(np.median([s.row_s for s in signs])), proofs >= max(needed, 2)
            )
    return None


def _signs(tracker: Tracker, after_s: float) -> list[_Sign] | None:
    """None for a channel that was never strong enough to tell."""
    rows = tracker.rows_since(after_s - HINDSIGHT_S)
    rows = rows[rows["period"] >= _NOISE_PERIODS]
    if len(rows) < 4:
        return None
    snr, periods = np.abs(rows["prompt"]).astype(float) ** 2, _lengths(rows)
    power, index = snr / periods, np.arange(len(rows))
    usual = _mean(power, index - 4, index)
    is_strong = (usual * periods > _STRONG_SNR) & (index >= 2)
    time_s, row_s = rows["sample"] / tracker.rate_hz, periods * tracker.signal.period_s
    is_due = is_strong & (time_s > after_s)
    if not is_due.any():
        return None
    collapsed = np.maximum(power, np.append(power[1:], np.inf)) < _COLLAPSE * usual
    ahead = np.searchsorted(time_s, [time_s + HINDSIGHT_S / 2, time_s + HINDSIGHT_S])
    lasts = (ahead[1] > ahead[0]) & (_mean(power, *ahead) < _COLLAPSE * usual)
    step = (np.diff(rows["phase_error_cycles"], prepend=0) + 0.25) % 0.5 - 0.25
    weakest = np.minimum(snr, np.roll(snr, 1))
    jumped = (weakest > _STRONG_SNR) & (np.roll(rows["phase_lock"], 1) > 0.85)
    # The phase is set anew at the sync, and on leaving a side peak.
    is_reset = rows["side_peak"] | np.diff(rows["synchronised"], prepend=rows["synchronised"][0])
    jumped &= centred_sums(is_reset, 2) == 0
    jumped &= np.abs(step) > np.maximum(_LEAST_JUMP_CYCLES, 0.8 / np.sqrt(weakest + 1))  # 5 sigma
    return [
        _Sign(time_s[k], row_s[k], 0.0 if collapsed[k] else step[k], collapsed[k] and lasts[k])
        for k in np.flatnonzero(is_due & (collapsed | jumped)).tolist()
    ]


def _lengths(rows: Records) -> Floats:
    """In periods. They change once, at the sync."""
    steps, lengths = np.diff(rows["period"]), np.ones(len(rows))
    for state in (False, True):
        alike = rows["synchronised"] == state
        own = steps[alike[1:] & alike[:-1]]
        lengths[alike] = np.median(own) if len(own) else steps.max()
    return lengths


def _mean(values: Floats, first: Integers, stop: Integers) -> Floats:
    first = np.maximum(first, 0)
    return window_sums(values, first, stop) / np.maximum(stop - first, 1)


def has_moved(tracker: Tracker, before_s: float, found: Detection, found_s: float) -> bool:
    """Whether the code that was found starts elsewhere than the channel foretold."""
    signal, rows = SIGNALS[found.signal], tracker.rows_since(before_s - HINDSIGHT_S)
    rows = rows[rows["sample"] < before_s * tracker.rate_hz]
    if not len(rows):
        return False
    pace = 1 + (rows["doppler_hz"][-1] + tracker.code_drift_hz).item() / signal.carrier_hz
    elapsed_s = found_s - rows["sample"][-1] / tracker.rate_hz
    periods = rows["period"][-1] + elapsed_s * pace / signal.period_s
    return bool(abs(periods - round(periods)) * signal.code_length > _MOVED_CHIPS)
