"""A second sky adds power: to every satellite, and to the samples."""

import math
from collections.abc import Iterator

import numpy as np

from receiver.integrity.spoofing._clues import SPAN_S, Clue, are_most, firsts
from receiver.integrity.spoofing._sky import MEMORY_S, Sky
from receiver.recording import Recording
from receiver.support.arrays import Booleans, Floats, finite_median

_RISE_DB = 1.5  # an equal copy adds 3 dB on average, and this leaves half for its noise
OPEN_SKY_DBHZ = 35.0
_STEADY_DB = 1.0
_RAMP_S = 4.0, 16.0, MEMORY_S
_PROBE_S, _PROBE_SAMPLES = 0.1, 8192
_POWER_RISE_DB = 1.0


def cn0_rises(sky: Sky) -> Iterator[Clue]:
    """From a steady, open sky to more than the satellites have had, so not a return from a fade."""
    span_s, time_s = sky.span_s, sky.time_s
    before, after = sky.mean(sky.cn0_dbhz, -span_s, 0), sky.mean(sky.cn0_dbhz, 0, span_s)
    best = before
    for steps in 2 ** np.arange(math.ceil(math.log2(max(MEMORY_S / span_s, 1)))):
        best = np.fmax(best, best[sky.at(-steps * span_s)])
    is_open = are_most(before > OPEN_SKY_DBHZ, np.isfinite(before), 0.5)
    is_open &= are_most(before > best - _STEADY_DB, np.isfinite(best)) & (time_s > time_s[0] + 1)

    # The best comes from before the ramp, which may be slow.
    bases = np.full(len(time_s), -1)
    for ramp_s in reversed(_RAMP_S):
        base = sky.at(-ramp_s).clip(sky.at(1.5 * SPAN_S)[0].clip(max=len(time_s) - 1))
        gain_db = after - best[base]
        has_risen = are_most(gain_db > _RISE_DB, np.isfinite(gain_db)) & is_open[base]
        bases = np.where(has_risen & (base <= np.arange(len(base))), base, bases)
    for k in firsts(bases >= 0, time_s, span_s):
        moved_db = finite_median(np.abs(sky.cn0_dbhz - before[bases[k]]), axis=1)
        gain_db = finite_median(after - best[bases[k]], axis=1)
        seen = min(sky.at(span_s)[k], len(time_s) - 1)
        quiet = np.flatnonzero(moved_db[bases[k] : seen] < _STEADY_DB / 2)
        onset = bases[k] + (quiet[-1] if len(quiet) else 0)
        size_db = np.nanmax(gain_db[k : sky.at(_RAMP_S[0])[k] + 1])
        yield Clue(
            "cn0",
            float(time_s[onset]),
            f"the C/N0 of most satellites rose together, by {size_db:.1f} dB",
            until_s=first_time_s((gain_db < _RISE_DB / 3) & (time_s > time_s[seen]), time_s),
        )


def first_time_s(is_due: Booleans, time_s: Floats) -> float:
    return float(time_s[is_due.argmax()]) if is_due.any() else math.inf


def sample_power_db(recording: Recording) -> tuple[Floats, Floats]:
    """Times, and the power of a short probe at each."""
    step = max(round(_PROBE_S * recording.rate_hz), _PROBE_SAMPLES)
    starts = np.arange(0, recording.sample_count - _PROBE_SAMPLES, step)
    power = [recording.read_values(k, _PROBE_SAMPLES).var(dtype=float) for k in starts.tolist()]
    return starts / recording.rate_hz, 10 * np.log10(np.maximum(power, 1e-300))


def power_rises(sky: Sky, probe_s: Floats, power_db: Floats) -> Iterator[Clue]:
    """The samples grow stronger and the satellites no weaker, as they would under a jammer."""
    span_s, time_s = sky.span_s, sky.time_s
    level_db = np.interp(time_s, probe_s, power_db)[:, None]
    before, after = sky.mean(level_db, -2 * span_s, -span_s), sky.mean(level_db, 0, span_s)
    rise_db = (after - before)[:, 0]
    loss_db = sky.mean(sky.cn0_dbhz, -2 * span_s, -span_s) - sky.mean(sky.cn0_dbhz, 0, span_s)
    is_kept = are_most(loss_db < rise_db[:, None] / 3, np.isfinite(loss_db))
    # A jammer that hides the sky leaves only the epochs before it in the mean.
    is_kept &= np.isfinite(sky.cn0_dbhz).sum(axis=1) > np.isfinite(loss_db).sum(axis=1) / 2
    is_up = level_db[:, 0] > before[:, 0] + _POWER_RISE_DB
    is_up &= is_up[sky.at(span_s / 2).clip(max=len(time_s) - 1)]
    for k in firsts((rise_db > _POWER_RISE_DB) & is_up & is_kept, time_s, span_s):
        is_low = level_db[:, 0] < before[k, 0] + _POWER_RISE_DB / 2
        yield Clue(
            "power",
            float(time_s[max(np.flatnonzero(is_low[:k]), default=0)]),
            f"the power of the samples rose by {rise_db[k]:.1f} dB, and the satellites kept up",
            until_s=first_time_s(is_low & (time_s > time_s[k]), time_s),
        )
