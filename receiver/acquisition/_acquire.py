"""Which satellites are in the samples: search, refine, and decide."""

import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

from receiver._settings import AcquisitionSettings
from receiver.acquisition._baseband import read_basebands
from receiver.acquisition._detection import Detection, judge
from receiver.acquisition._search import Search, search_size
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


def acquire(
    recording: Recording,
    wanted: Mapping[Signal, Sequence[str]],
    settings: AcquisitionSettings,
    pool: Executor,
    first_sample: int = 0,
    window_hz: tuple[float, float] | None = None,
    known: Sequence[float] = (),
    glance: bool = False,
) -> list[Detection]:
    """One outcome for each wanted satellite, found or not.

    `known` holds the Dopplers of satellites that are already tracked. All share one receiver clock,
    so each narrows the Dopplers at which the rest can be. A `glance` ends after the quickest pass,
    unless that finds something.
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
        if glance and depth is not _SCOUT and outcomes and not known:
            break
        signal = baseband.signal
        low_hz, high_hz = window_hz or _doppler_window_hz(known, settings)
        is_narrow = high_hz - low_hz < 1.5 * settings.doppler_spread_hz
        if not missing[signal] or (depth is _SCOUT and is_narrow):
            continue
        blocks = max(1, depth.search_points // search_size(signal))
        search = Search(baseband, blocks, (low_hz, high_hz))
        looks = dict(
            zip(missing[signal], pool.map(search.look, map(prn_of, missing[signal])), strict=True)
        )
        chance = settings.false_alarm_probability / (search.size * len(search.dopplers_hz))
        # Strongest first, for each one found is cancelled before the weaker ones are judged.
        for satellite in sorted(looks, key=lambda name: looks[name].peaks[0], reverse=True):
            candidates = looks[satellite].candidates(depth.candidates)
            outcome = judge(baseband, satellite, candidates, depth.verify_s, chance)
            start = first_sample + outcome.code_start_sample * recording.rate_hz / baseband.rate_hz
            surface = looks[satellite].surface if outcome.found else None
            outcomes[satellite, signal.name] = replace(
                outcome, code_start_sample=start, surface=surface
            )
            if outcome.found:
                missing[signal].remove(satellite)
                if outcome.cn0_dbhz >= _TRUSTED_CN0_DBHZ:
                    known.append(outcome.doppler_hz)
    return [outcomes[key] for key in sorted(outcomes)]


def _doppler_window_hz(
    known: Sequence[float], settings: AcquisitionSettings
) -> tuple[float, float]:
    limit_hz, spread_hz = settings.max_doppler_hz, settings.doppler_spread_hz
    if not known:
        return -limit_hz, limit_hz
    low_hz, high_hz = max(known) - spread_hz, min(known) + spread_hz
    return min(max(low_hz, -limit_hz), *known), max(min(high_hz, limit_hz), *known)
