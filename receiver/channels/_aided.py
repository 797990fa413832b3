"""The second pass: each missing signal is sought only where it must be, and tracked with aid."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from receiver.acquisition import Detection, note_outcome
from receiver.channels._backwards import finish_tracks
from receiver.channels._bands import Bands
from receiver.channels._cross_correlation import reject_cross_correlation
from receiver.channels._passes import Tracked
from receiver.channels._track_store import in_order, track_storage
from receiver.settings import Settings
from receiver.signals import Signal
from receiver.support.arrays import Floats
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.tracking import SearchWindow, Tracker, TrackLog, find_lock, fit_echoes

_FIRST_SEARCH_S, _LONGEST_SEARCH_S = 2.0, 8.0
# Between searches, in units of their length. What they skip is tracked afterwards, backwards.
_LEAST_WAIT, _WAIT_PER_LAG = 2.0, 0.125
_NEAR_THE_END_S = 0.3


class PredictedSignal(NamedTuple):
    """One signal over a stretch of the recording, at even steps."""

    satellite: str
    signal: Signal
    time_s: Floats
    origin_s: int
    sent_s: Floats
    """The satellite's clock, after `origin_s`, when it sent what arrives then."""
    doppler_hz: Floats
    uncertainty_m: float
    uncertainty_hz: float

    def carrier(self) -> tuple[Floats, Floats]:
        """Times, and the cycles gained until then.

        Each Doppler is what the other satellites' phases gained over a step, so their sum follows
        the oscillator and the antenna without wandering off.
        """
        step_s = (self.time_s[-1] - self.time_s[0]) / (len(self.time_s) - 1)
        edges_s = self.time_s[0] + step_s * (np.arange(len(self.time_s) + 1) - 0.5)
        return edges_s, np.r_[0, step_s * np.cumsum(self.doppler_hz)]


@dataclass(eq=False)
class _AidedSearch:
    predicted: PredictedSignal
    next_s: float
    limit_s: float
    """For the way back."""
    tracker: Tracker | None = None
    length_s: float = _FIRST_SEARCH_S


def track_aided(
    tracked: Tracked,
    predictions: Sequence[PredictedSignal],
    settings: Settings,
    pool: Executor,
    scratch: Path | None,
) -> Tracked:
    """With the tracks and detections that it adds."""
    outcomes = {(outcome.satellite, outcome.signal): outcome for outcome in tracked.searches}
    searches = [
        _AidedSearch(f, f.time_s[0], f.time_s[0] * (f.time_s[0] > _NEAR_THE_END_S))
        for f in predictions
    ]
    logs: list[TrackLog] = []
    limits_s = []
    with track_storage(scratch) as (history_file, store):
        bands = Bands(tracked.recordings, settings, pool, history_file)
        for second in range(bands.last_second + 1):
            due = [
                q
                for q in searches
                if not q.tracker and q.next_s < min(second + 1, q.predicted.time_s[-1])
            ]
            for search, found in zip(
                due, pool.map(lambda search: _search(search, bands), due), strict=True
            ):
                if found and search.tracker:
                    logs.append(search.tracker.log)
                    limits_s.append(search.limit_s)
                    note_outcome(outcomes, found)
            active = {search: search.tracker for search in searches if search.tracker}
            bands.run(list(active.values()), second, second + 1)
            for search, tracker in active.items():
                tracker.note_turning_point()
                if tracker.has_ended or second == bands.last_second:
                    tracker.save()
                    search.tracker, search.limit_s = None, tracker.log.held_until_s
                    search.next_s = max(search.next_s, second + 1)
        finish_tracks(bands, logs, limits_s, store)
        fit_echoes(added := store.tracks(), bands.file_of, False, pool, tracked.tracks)
        tracks = reject_cross_correlation(in_order(tracked.tracks + added))
    return tracked._replace(
        searches=[outcomes[key] for key in sorted(outcomes)], tracks=tracks, is_aided=True
    )


def _search(search: _AidedSearch, bands: Bands) -> Detection | None:
    """Starts its tracker, if the signal is there. Only at high sensitivity is it tried again."""
    predicted, signal = search.predicted, search.predicted.signal
    time_s, first_s = predicted.time_s, search.next_s
    sent_s = np.interp([first_s, first_s + search.length_s], time_s, predicted.sent_s)
    periods = np.arange(math.ceil(sent_s[0] / signal.period_s), sent_s[1] / signal.period_s)
    chips = predicted.uncertainty_m / SPEED_OF_LIGHT_MPS * signal.chip_rate_hz
    window = SearchWindow(chips, predicted.uncertainty_hz)
    wait = max(_LEAST_WAIT, _WAIT_PER_LAG * len(window.lags_chips(signal)))
    is_high = bands.settings.acquisition.sensitivity == "high"
    search.next_s += wait * search.length_s if is_high else math.inf
    search.length_s = min(2 * search.length_s, _LONGEST_SEARCH_S)
    if len(periods) < 2:
        return None
    starts_s = np.interp(periods * signal.period_s, predicted.sent_s, time_s)
    doppler_hz = float(np.interp(starts_s[0], time_s, predicted.doppler_hz))
    log = bands.new_log(predicted.satellite, signal, starts_s[0], doppler_hz)
    edges_s, cycles = predicted.carrier()
    course = starts_s, np.interp(starts_s, edges_s, cycles)
    count = 1000 * predicted.origin_s // round(1000 * signal.period_s) + int(periods[0])
    window = window._replace(first_period=count)
    if not (lock := find_lock(bands.band_of[signal], log, *course, window, bands.settings)):
        return None
    log.aid_with(edges_s, cycles)
    is_last = time_s[-1] > bands.duration_s - _NEAR_THE_END_S
    search.tracker = bands.begin(log, lock, math.inf if is_last else time_s[-1])
    return Detection(
        satellite=predicted.satellite,
        signal=signal.name,
        doppler_hz=lock.doppler_hz,
        code_start_sample=lock.start_sample / log.rate_hz * bands.file_of[signal].rate_hz,
        cn0_dbhz=10 * math.log10(lock.cn0_hz),
        statistic=lock.statistic,
        threshold=lock.threshold,
    )
