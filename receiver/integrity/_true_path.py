"""Observations of the true signals beneath a counterfeit, if they are surely the true ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from receiver.integrity._vector_loop import (
    APART_M,
    BLOCK_S,
    CN0,
    FAR_M,
    LEAST_SATELLITES,
    LEVEL,
    OTHER_LEVEL,
    RANGE,
    RATE,
    SIGMA_M,
    VectorChannel,
    VectorLoop,
)
from receiver.navigation import NavigationData
from receiver.navigation.selection import best_orbit
from receiver.observables import Observations
from receiver.recording import Recording
from receiver.signals import SIGNALS
from receiver.support.arrays import Floats, Records, finite_median
from receiver.tracking import PeakFinder

_LEAST_BLOCKS, _SETTLING_FIXES = 5, 20
_LONGEST_COAST_S, _LONGEST_MERGED_END_S = 2.0, 3.0
_MOST_RISE_DB, _LEAST_RISE_DB = 0.5, 0.15  # of the true peaks, and of the counterfeit
_MISFIT_M, _MISFIT_SHARE = 15.0, 0.01  # of the counterfeit's ranges, to one place


class TrueSignals(NamedTuple):
    observations: Observations
    satellites: int
    """The usual number whose true peak was told from the counterfeit."""
    advantage_db: float
    """Of the counterfeit."""
    position_offset_m: float
    clock_offset_m: float
    """The largest that the counterfeit's ranges gave; all three NaN if they fit no one place."""


def follow_true_signals(
    observations: Observations,
    before: Records,
    end_s: float,
    recordings: Sequence[Recording],
    data: NavigationData,
    missing_s: Callable[[str], float],
    each: Callable[..., Any] = map,
) -> TrueSignals | None:
    """From the last of the fixes `before` the onset until `end_s`. None unless it is sure.

    `missing_s` tells the samples that a signal's file had dropped by then.
    """
    before = before[np.isfinite(before["vx_mps"])][-_SETTLING_FIXES:]
    if not len(before):
        return None
    o, first_s = observations, float(before["recording_time_s"][-1])
    channels = _channels(o, first_s, recordings, data, missing_s)
    last_s = min((r.duration_s + missing_s(r.signals[0].name) for r in recordings), default=0)
    times_s = o.start_s + np.arange(first_s, min(end_s + BLOCK_S, last_s - BLOCK_S), BLOCK_S)
    if len(channels) < LEAST_SATELLITES or first_s < BLOCK_S or len(times_s) < 2:
        return None
    loop = VectorLoop(o, before, channels, each)
    tables: list[Floats] = []
    proven, parted = [], 0
    held_s = proven_s = times_s[0]
    for time_s in times_s:
        table, is_apart = loop.step(time_s)
        if not tables and 2 * is_apart.sum() > len(channels):
            return None  # the attack had begun, so nothing says which peak is the true one
        tables.append(table)
        is_apart &= np.isfinite(table[:, RANGE])
        if loop.is_enough(np.isfinite(table[:, RANGE])):
            held_s = time_s
        elif time_s - held_s > _LONGEST_COAST_S:
            return None
        parted += loop.is_enough(is_apart)
        if loop.is_enough(is_apart) and _is_the_old_one(table[is_apart]):
            proven_s = time_s
            advantage_db = finite_median(table[:, OTHER_LEVEL] - table[:, LEVEL], axis=0)
            offsets_m = _offsets_m(loop.design[is_apart], table[is_apart, APART_M])
            proven.append((loop.satellites(is_apart), advantage_db, *offsets_m))
    # One peak alone may be the counterfeit, with the true one drowned.
    if (
        len(proven) < max(_LEAST_BLOCKS, parted / 2)
        or times_s[-1] - proven_s > _LONGEST_MERGED_END_S
    ):
        return None
    satellites, advantage_db = finite_median(np.array(proven)[:, :2], axis=0)
    windows_m = np.lib.stride_tricks.sliding_window_view(np.array(proven)[:, 2:], _LEAST_BLOCKS, 0)
    place_m, clock_m = np.fmax.reduce(finite_median(windows_m, axis=2))
    advantage_db += 0 * place_m  # beyond the fit's reach, it sees only an alias
    replaced = _with_blocks(o, channels, times_s, np.array(tables), o.start_s + end_s)
    return TrueSignals(replaced, int(satellites), float(advantage_db), place_m, clock_m)


def _offsets_m(design: Floats, apart_m: Floats) -> tuple[float, float]:
    """How far the counterfeit's place and clock are from the true ones."""
    least = max(LEAST_SATELLITES, 0.75 * len(apart_m))
    while len(apart_m) >= least:
        offset_m = np.linalg.lstsq(design, apart_m)[0]
        misses_m = np.abs(apart_m - design @ offset_m)
        if misses_m.max() < _MISFIT_M + _MISFIT_SHARE * np.abs(offset_m[:3]).max():
            return float(np.linalg.norm(offset_m[:3])), float(abs(offset_m[3]))
        design, apart_m = (np.delete(x, misses_m.argmax(), 0) for x in (design, apart_m))
    return np.nan, np.nan


def _is_the_old_one(table: Floats) -> bool:
    """A true peak does not grow, though it sinks as the front end's gain falls.

    So of two that may have parted from one, the counterfeit stands higher than before.
    """
    level_db, other_db, apart_m = finite_median(
        np.c_[table[:, [LEVEL, OTHER_LEVEL]], abs(table[:, APART_M])], axis=0
    )
    return bool(
        level_db < _MOST_RISE_DB and (other_db > max(level_db, _LEAST_RISE_DB) or apart_m > FAR_M)
    )


def _channels(
    o: Observations,
    first_s: float,
    recordings: Sequence[Recording],
    data: NavigationData,
    missing_s: Callable[[str], float],
) -> list[VectorChannel]:
    """Those that gave a range at that time."""
    finders = {
        signal.name: PeakFinder(recording, signal, o.start_s + missing_s(signal.name))
        for recording in recordings
        for signal in recording.signals
        if PeakFinder.suits(signal)
    }
    epoch, channels = np.abs(o.time_s - o.start_s - first_s).argmin(), []
    for column in np.flatnonzero(np.isfinite(o.pseudorange_m[epoch])).tolist():
        satellite, name = o.channels[column]
        orbit, is_valid = best_orbit(data, satellite, o.origin_s + int(o.time_s[epoch]))
        if orbit and is_valid and name in finders:
            wavelength_m = SIGNALS[name].band.wavelength_m
            channels.append(VectorChannel(column, satellite, orbit, finders[name], wavelength_m))
    return channels


def _with_blocks(
    o: Observations, channels: list[VectorChannel], times_s: Floats, tables: Floats, end_s: float
) -> Observations:
    """With the epochs from the first block to `end_s` taken from the blocks on either side."""
    epochs = np.flatnonzero((o.time_s > times_s[0] + 1e-4) & (o.time_s <= end_s + 1e-4))
    names = ["pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz"]
    names += ["echo_m", "distortion_m", "fading"]
    new: dict[str, Any] = {
        name: np.array(getattr(o, name)) for name in (*names, "slip", "half_cycle")
    }
    for name, values in new.items():
        values[epochs] = np.nan if name in names else False
    if (after := epochs.max(initial=0) + 1) < len(o.time_s):
        new["slip"][after] = np.isfinite(o.carrier_cycles[after])

    time_s = o.time_s[epochs]
    early = (np.searchsorted(times_s, time_s) - 1).clip(0, len(times_s) - 2)
    share = ((time_s - times_s[early]) / BLOCK_S)[:, None]
    for k, channel in enumerate(channels):
        one, other, at = tables[early, k], tables[early + 1, k], (epochs, channel.column)
        rows = one + share.clip(0, 1) * (other - one)
        rate_mps = one[:, RATE] + share[:, 0] * (other - one)[:, RATE]
        # Past the last block, the rate carries the range on.
        new["pseudorange_m"][at] = rows[:, RANGE] + rate_mps * BLOCK_S * (share[:, 0] - 1).clip(0)
        new["doppler_hz"][at] = channel.finder.offset_hz - rate_mps / channel.wavelength_m
        new["cn0_dbhz"][at] = rows[:, CN0]
        new["distortion_m"][at] = rows[:, SIGMA_M] / 2
    return replace(o, **new)
