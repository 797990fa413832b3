"""Two copies of a signal beat with each other, and bend the correlation peak."""

from collections.abc import Iterator

import numpy as np

from receiver.integrity.spoofing._clues import Clue, are_most, firsts
from receiver.integrity.spoofing._power import OPEN_SKY_DBHZ, first_time_s
from receiver.integrity.spoofing._sky import Sky
from receiver.support.arrays import finite_median

_BEATING = 0.2  # the S4 index that a copy 17 dB apart gives
_BENT_M = 5.0
_FAR_ECHO_M = 100.0
_SHADOW_DB = 3.0
_LEAST_GAINERS = 2
_LAG_S = 0.5  # of the estimate of C/N0
_STEADY, _CHANGE_DB, _CREST_DB = 0.12, 1.0, 2.0


def disturbed_peaks(sky: Sky) -> Iterator[Clue]:
    """Most peaks were calm, and then are not. Walls and trees do that too, but cast shadows."""
    if not np.isfinite(sky.fading).any():
        return
    span_s, time_s = sky.span_s, sky.time_s
    is_stirred = (sky.fading > _BEATING) | (np.abs(sky.echo_m) > _BENT_M)
    # The distortion looks 15 s ahead, so it can add to what is stirred but not tell of calm.
    is_bent, is_seen = is_stirred | (sky.distortion_m > _BENT_M), np.isfinite(sky.fading)
    base = sky.at(-3 * span_s).clip(sky.at(span_s / 2)[0].clip(max=len(time_s) - 1))
    was_calm = are_most(~is_stirred, is_seen)[base] & (base < np.arange(len(base)))
    loss_db = sky.mean(sky.cn0_dbhz, -span_s, 0)[base] - sky.mean(sky.cn0_dbhz, 0, span_s)
    is_lit = are_most(loss_db < _SHADOW_DB, is_seen[base], 0.8)
    is_due = are_most(is_bent, is_seen) & are_most(is_stirred, is_seen, 0.5)
    is_over = are_most(~is_stirred, is_seen, 0.9)
    for k in firsts(is_due & was_calm & is_lit, time_s, span_s):
        yield Clue(
            "peaks",
            float(time_s[k]),
            f"the peaks of {is_bent[k].sum()} of {is_seen[k].sum()} satellites began to beat or "
            "bend, with no shadow on them",
            until_s=first_time_s(is_over & (time_s > time_s[k]), time_s),
        )


def captures(sky: Sky) -> Iterator[Clue]:
    """A copy about as strong as the signal need not raise its C/N0, so it has a test of its own.

    Under an open sky all were steady. Then most peaks are bent or beat deeply, and reach higher
    than before, while the sky as a whole is neither hidden nor shaded.
    """
    if not np.isfinite(sky.fading).any():
        return
    span_s, time_s, level_db = sky.span_s, sky.time_s, sky.cn0_dbhz
    base = sky.at(-3 * span_s).clip(sky.at(0.75 * span_s)[0].clip(max=len(time_s) - 1))
    usual_db = sky.mean(level_db, -span_s, 0)[base]
    is_seen = np.isfinite(usual_db)
    was_steady = sky.mean(sky.fading, -span_s, 0)[base] < _STEADY
    is_open = are_most(was_steady, is_seen, 0.9) & are_most(usual_db > OPEN_SKY_DBHZ, is_seen, 0.5)
    gain_db = 10 * np.log10(sky.mean(10 ** (level_db / 10), 0, span_s)) - usual_db
    is_lit = are_most(gain_db > -_SHADOW_DB, is_seen) & are_most(np.isfinite(gain_db), is_seen, 0.9)
    # A sine's crest lies the root of two standard deviations over its mean.
    crest_db = gain_db + 10 * np.log10(1 + (np.sqrt(2) * sky.fading).clip(max=1))
    is_higher = crest_db > _CREST_DB
    beats = are_most(sky.fading > 2 * _BEATING, is_seen, 0.8) & are_most(is_higher, is_seen, 0.5)
    has_changed = np.abs(level_db - usual_db) > _CHANGE_DB
    bends = are_most(sky.distortion_m > _BENT_M, is_seen) & are_most(has_changed, is_seen, 0.5)
    # A fault of the receiver, such as a step of its oscillator, takes from all and gives to none.
    best_db = np.fmax.accumulate(usual_db)
    has_gained = sky.mean(1.0 * (level_db - best_db > _CREST_DB), -span_s, span_s) > 0
    is_lit &= has_gained.sum(axis=1) >= _LEAST_GAINERS
    is_due = is_open & is_lit & (beats | bends) & (base < np.arange(len(base)))
    is_over = are_most(sky.fading < _STEADY, np.isfinite(sky.fading), 0.9)
    for k in firsts(is_due, time_s, span_s):
        is_same = are_most(np.abs(level_db - usual_db[k]) < _CHANGE_DB, level_db > 0, 0.8)
        yield Clue(
            "capture",
            float(time_s[max(np.flatnonzero(is_same[: k + 1]), default=0)]) - _LAG_S,
            f"the steady peaks of an open sky began to {'beat' if beats[k] else 'bend'} all "
            "together, as under a copy of like strength",
            is_proof=True,
            until_s=first_time_s(is_over & is_same & (time_s > time_s[k]), time_s),
        )


def earlier_peaks(sky: Sky) -> Iterator[Clue]:
    """Most satellites are tracked far behind a weaker first peak, for some seconds."""
    echo_m = sky.mean(np.minimum(sky.echo_m, 1.2 * _FAR_ECHO_M), 0, sky.span_s)
    is_due = are_most(echo_m > _FAR_ECHO_M, np.isfinite(echo_m))
    is_over = are_most(echo_m < _FAR_ECHO_M / 2, np.isfinite(echo_m))
    for k in firsts(is_due, sky.time_s, sky.span_s):
        delay_m = finite_median(sky.mean(sky.echo_m, 0, sky.span_s)[k], axis=0)
        yield Clue(
            "second_peak",
            float(sky.time_s[k]),
            f"most satellites had a weaker peak some {delay_m:.0f} m before the tracked one",
            is_proof=True,
            until_s=first_time_s(is_over & (sky.time_s > sky.time_s[k]), sky.time_s),
        )
