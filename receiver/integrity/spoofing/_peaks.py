"""Two copies of a signal beat with each other, and bend the correlation peak."""

from collections.abc import Iterator

import numpy as np

from receiver.integrity.spoofing._clues import Clue, are_most, firsts
from receiver.integrity.spoofing._power import first_time_s
from receiver.integrity.spoofing._sky import Sky
from receiver.support.arrays import finite_median

_BEATING = 0.2  # the S4 index that a copy 17 dB apart gives
_BENT_M = 5.0
_FAR_ECHO_M = 100.0
_SHADOW_DB = 3.0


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
