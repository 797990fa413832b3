"""Which satellites are in the samples: search, refine, and decide."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from receiver._settings import AcquisitionSettings
from receiver.acquisition._baseband import Baseband, read_basebands
from receiver.acquisition._refine import Correlator
from receiver.acquisition._search import Candidate, Search, search_size
from receiver.recording._recording import Recording
from receiver.signals._signal import Signal, prn_of


class _Depth(NamedTuple):
    search_points: int
    """FFT points for each Doppler and component, which fixes the cost."""
    candidates: int
    verify_s: float


_SCOUT = _Depth(search_points=16384, candidates=2, verify_s=0.04)
_NORMAL = _Depth(search_points=65536, candidates=6, verify_s=0.04)
_DEEP = _Depth(search_points=262144, candidates=12, verify_s=0.2)

# Cross-correlation is over 20 dB down, so anything this strong is real and may steer the search.
_TRUSTED_CN0_DBHZ = 38.0


@dataclass(frozen=True)
class Detection:
    """The outcome of the search for one signal of one satellite."""

    satellite: str
    signal: str
    doppler_hz: float
    code_start_sample: float
    """From the first sample used to the first start of the primary code in the search."""
    cn0_dbhz: float
    """Of one component."""
    statistic: float
    """Power at the peak over the noise power; `threshold` is in the same unit."""
    threshold: float

    @property
    def found(self) -> bool:
        return self.statistic > self.threshold


def acquire(
    recording: Recording,
    wanted: Mapping[Signal, Sequence[str]],
    settings: AcquisitionSettings,
    pool: Executor,
    first_sample: int = 0,
    window_hz: tuple[float, float] | None = None,
    known: Sequence[float] = (),
) -> list[Detection]:
    """One outcome for each wanted satellite, found or not.

    `known` holds the Dopplers of satellites that are already tracked. All share one receiver clock,
    so each narrows the Dopplers at which the rest can be.
    """
    depths = [_SCOUT, _NORMAL] + [_DEEP] * (settings.sensitivity == "high")
    known = list(known)
    signals = [signal for signal in wanted if wanted[signal]]
    basebands = []
    for carrier_hz in sorted({signal.carrier_hz for signal in signals}):
        together = [signal for signal in signals if signal.carrier_hz == carrier_hz]
        basebands += read_basebands(recording, together, first_sample, depths[-1].verify_s)
    # Cheap signals first: what they find narrows the search for the costly ones.
    basebands.sort(key=lambda baseband: search_size(baseband.signal))

    outcomes: dict[tuple[str, str], Detection] = {}
    missing = {signal: list(wanted[signal]) for signal in signals}
    for depth, baseband in itertools.product(depths, basebands):
        signal = baseband.signal
        low_hz, high_hz = window_hz or _doppler_window_hz(known, settings)
        is_narrow = high_hz - low_hz < 1.5 * settings.doppler_spread_hz
        if not missing[signal] or (depth is _SCOUT and is_narrow):
            continue
        blocks = max(1, depth.search_points // search_size(signal))
        search = Search(baseband, blocks, (low_hz, high_hz))
        find = functools.partial(search.candidates, count=depth.candidates)
        peaks = zip(pool.map(find, map(prn_of, missing[signal])), missing[signal], strict=True)
        # Strongest first, for each one found is cancelled before the weaker ones are judged.
        for (_, candidates), satellite in sorted(peaks, reverse=True):
            outcome = _judge(satellite, candidates, search, depth, settings)
            start = first_sample + outcome.code_start_sample * recording.rate_hz / baseband.rate_hz
            outcomes[satellite, signal.name] = replace(outcome, code_start_sample=start)
            if outcome.found:
                missing[signal].remove(satellite)
                if outcome.cn0_dbhz >= _TRUSTED_CN0_DBHZ:
                    known.append(outcome.doppler_hz)
    return [outcomes[key] for key in sorted(outcomes)]


def _doppler_window_hz(known: Sequence[float], settings: AcquisitionSettings) -> tuple[float, float]:
    limit_hz, spread_hz = settings.max_doppler_hz, settings.doppler_spread_hz
    if not known:
        return -limit_hz, limit_hz
    low_hz, high_hz = max(known) - spread_hz, min(known) + spread_hz
    return min(max(low_hz, -limit_hz), *known), max(min(high_hz, limit_hz), *known)


def _judge(
    satellite: str,
    candidates: Sequence[Candidate],
    search: Search,
    depth: _Depth,
    settings: AcquisitionSettings,
) -> Detection:
    """The verdict on the best candidate, with its code start still in baseband samples."""
    baseband, signal, prn = search.baseband, search.baseband.signal, prn_of(satellite)
    correlator = Correlator(baseband, prn, round(depth.verify_s / signal.period_s))
    power, best = max((correlator.power(c, fine=False), c) for c in candidates)
    # Refinement peeks between the cells of the search, so each counts several times.
    chance = settings.false_alarm_probability / (4 * search.size * len(search.dopplers_hz))
    threshold = _threshold(correlator.terms, chance, _is_own_image(baseband, best.doppler_hz))
    statistic = power / correlator.terms / (correlator.white_noise() or np.inf)
    if statistic - 1 > 0.6 * (threshold - 1):  # refinement can still gain 2 dB
        best = correlator.refine(best)
        profile = correlator.profile(best)
        statistic = correlator.power(best) / correlator.terms / profile.noise
        # Cross-correlation repeats in every period, so it keeps the long tail of a single square.
        clutter = profile.clutter * (_threshold(1, chance, real_noise=False) - 1)
        threshold = 1 + float(np.hypot(threshold - 1, clutter))
    if statistic > threshold:
        Correlator(baseband, prn, baseband.periods).cancel(best)

    period_snr = (statistic - 1) * correlator.terms / len(signal.components) / correlator.periods
    period = baseband.period_samples * baseband.stretch(best.doppler_hz)
    return Detection(
        satellite=satellite,
        signal=signal.name,
        doppler_hz=best.doppler_hz,
        code_start_sample=best.start_sample % period,
        cn0_dbhz=float(10 * np.log10(max(period_snr / signal.period_s, 1))),
        statistic=statistic,
        threshold=threshold,
    )


def _is_own_image(baseband: Baseband, doppler_hz: float) -> bool:
    image_hz = baseband.image_hz
    return image_hz is not None and abs(doppler_hz - image_hz) < 1.5 / baseband.signal.period_s


def _threshold(terms: int, chance: float, real_noise: bool) -> float:
    """The mean of `terms` squares of unit noise that is exceeded with this chance.

    Real noise has half the degrees of freedom of complex noise, and so a longer tail.
    """
    from scipy.special import gammainccinv

    shape = terms / 2 if real_noise else terms
    return float(gammainccinv(shape, chance) / shape)
