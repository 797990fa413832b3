"""A fix from a few milliseconds: assisted acquisition, then the coarse-time solution."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from receiver._arrays import Floats
from receiver._errors import InputError, NoFixError
from receiver._geodesy import SPEED_OF_LIGHT_MPS, to_ecef, to_enu, to_geodetic
from receiver._settings import Settings, thread_count
from receiver._time import from_utc
from receiver.acquisition._assisted import acquire_assisted
from receiver.acquisition._baseband import Baseband, read_basebands
from receiver.acquisition._detection import Detection, judge
from receiver.acquisition._search import Candidate
from receiver.navigation._store import NavigationData
from receiver.navigation._utc import utc_text
from receiver.positioning import _coarse_time as coarse
from receiver.positioning._coarse_time import CoarseFix, Guess, Source
from receiver.positioning._least_squares import FAULT_SIGMAS
from receiver.recording._interference import without_interference
from receiver.recording._recording import Recording
from receiver.signals._catalogue import satellites_of

_LONGEST_S = {"normal": 0.04, "high": 0.2}
_SECOND_LOOK_CHANCE = 0.01  # for noise, at the one place where a satellite must be
_ELEVATION_MASK_DEG = 5.0  # lower than for a run: with noise of metres, every range helps
_FLOOR_M = 4.0  # of a range: multipath, orbit and ionosphere
# A solution that lies much further from the hints than they allow is a wrong one.
_FURTHEST_M = 150e3
_LATEST_S = 60.0
_HEIGHTS_M = (-1000.0, 20_000.0)
_LARGEST_SIGMA_M = 500.0


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A fix from a few milliseconds."""

    lat_deg: float
    lon_deg: float
    height_m: float
    utc: str
    """Of the first sample, as the satellites' motion tells it; see `sigma_time_s`."""
    satellites: list[str]
    sigma_horizontal_m: float
    sigma_up_m: float
    sigma_time_s: float
    frequency_offset_hz: float
    iono: list[str]
    flags: list[str]


def snapshot(
    recording: Recording,
    data: NavigationData,
    utc: datetime,
    lat_deg: float,
    lon_deg: float,
    settings: Settings,
) -> Snapshot:
    """`utc` is the time of the file's first sample."""
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360):
        raise InputError(f"{lat_deg:g},{lon_deg:g} is not a latitude and a longitude in degrees.")
    lead = recording.signals[0].searched  # one carrier is enough, and its code phases share a bias
    together = [s for s in recording.signals if s.carrier_hz == lead.carrier_hz and s != lead]
    recording = dataclasses.replace(recording, signals=(lead, *together))
    recording = without_interference(recording.shortened(_LONGEST_S["high"]))
    origin_s, fraction_s = from_utc(utc)
    hint = Guess(origin_s, fraction_s + recording.settings.skip_s, to_ecef(lat_deg, lon_deg, 0))
    sources = _visible_sources(recording, data, hint, settings)
    duration_s = _LONGEST_S[settings.acquisition.sensitivity]
    read = read_basebands(recording, recording.signals, 0, duration_s)
    basebands = {baseband.signal: baseband for baseband in read if baseband.periods}
    sources = [source for source in sources if source.signal in basebands]
    if not sources:
        raise InputError(f"{recording.path} is too short: a snapshot takes a whole code period.")

    seen = coarse.predict(sources, hint)
    dopplers_hz = -seen.rate_mps / [source.signal.band.wavelength_m for source in sources]
    predictions = {
        signal: {
            s.satellite: hz
            for s, hz in zip(sources, dopplers_hz, strict=True)
            if s.signal == signal
        }
        for signal in basebands
    }
    limits = settings.acquisition.max_doppler_hz, settings.acquisition.false_alarm_probability
    with ThreadPoolExecutor(thread_count(settings.threads)) as pool:
        outcomes, offset_hz = acquire_assisted(list(basebands.values()), predictions, *limits, pool)
    by_source = {(outcome.satellite, outcome.signal): outcome for outcome in outcomes}
    outcomes = [by_source[source.satellite, source.signal.name] for source in sources]
    bands = [basebands[source.signal] for source in sources]
    first = _solve(sources, bands, outcomes, np.zeros(len(sources)), hint, hint)

    # The first fix tells where the weak satellites must be, to within a chip.
    delay_m, models = coarse.delays_m(sources, first.guess, data, settings.position)
    expected_m = coarse.predict(sources, first.guess).range_m + first.bias_m
    for k, source in enumerate(sources):
        if not outcomes[k].found:
            candidates = _candidates(bands[k], dopplers_hz[k] + offset_hz, expected_m[k])
            chance = _SECOND_LOOK_CHANCE / len(candidates)
            outcomes[k] = judge(bands[k], source.satellite, candidates, duration_s, chance)
    final = _solve(sources, bands, outcomes, delay_m, first.guess, hint)

    place = to_geodetic(final.guess.position_m)
    covariance = final.fit.covariance[0]
    east, north, up = np.diag(to_enu(to_enu(covariance[:3, :3], *place[:2]).T, *place[:2]))
    return Snapshot(
        lat_deg=round(float(place[0]), 8),
        lon_deg=round(float(place[1]), 8),
        height_m=round(float(place[2]), 2),
        utc=utc_text(data, origin_s, round(float(final.guess.time_s), 3)),
        satellites=sorted(
            {s.satellite for s, used in zip(sources, final.used, strict=True) if used}
        ),
        sigma_horizontal_m=round(float(np.sqrt(east + north)), 1),
        sigma_up_m=round(float(np.sqrt(up)), 1),
        sigma_time_s=round(float(np.sqrt(covariance[4, 4])), 3),
        frequency_offset_hz=round(offset_hz),
        iono=sorted({model for model, used in zip(models, final.used, strict=True) if used}),
        # Satellites that were sought where the first fix put them cannot confirm it.
        flags=["unchecked"] * bool(first.fit.redundancy[0] == 0),
    )


def _visible_sources(
    recording: Recording, data: NavigationData, hint: Guess, settings: Settings
) -> list[Source]:
    sources = [
        source
        for signal in recording.signals
        for name in satellites_of(signal.system, settings.satellites)
        if (source := coarse.healthy_source(name, signal, data, hint.origin_s))
    ]
    if not sources:
        when = utc_text(data, hint.origin_s, 0)[:19]
        raise InputError(
            f"The navigation file has no ephemeris valid at {when}. Check --time and --nav."
        )
    is_up = coarse.predict(sources, hint).elevation_deg > _ELEVATION_MASK_DEG
    if is_up.sum() < 5:
        raise NoFixError(
            f"No fix: only {is_up.sum()} satellites of the navigation file are up at that time and "
            "place, and a snapshot takes five. Check --time, --near and --nav."
        )
    return [source for source, up in zip(sources, is_up, strict=True) if up]


def _candidates(baseband: Baseband, doppler_hz: float, range_m: float) -> list[Candidate]:
    """The code starts that agree with a range known modulo a millisecond."""
    milliseconds = range_m / coarse.AMBIGUITY_M % 1 + np.arange(
        round(1000 * baseband.signal.period_s)
    )
    starts = milliseconds * baseband.rate_hz / 1000 * baseband.stretch(doppler_hz)
    return [Candidate(doppler_hz, start) for start in starts.tolist()]


def _solve(
    sources: Sequence[Source],
    bands: Sequence[Baseband],
    outcomes: Sequence[Detection],
    delay_m: Floats,
    start: Guess,
    hint: Guess,
) -> CoarseFix:
    found = sum(outcome.found for outcome in outcomes)
    if found < 5:
        raise NoFixError(
            f"No fix: {found} of the {len(sources)} satellites that should be up were found, and a "
            "snapshot takes five. Check --time, --near, --format, --rate and --if."
        )
    pairs = list(zip(bands, outcomes, strict=True))
    starts_s = [o.code_start_sample / b.rate_hz / b.stretch(o.doppler_hz) for b, o in pairs]
    sigma_m = np.array([_sigma_m(b, o) if o.found else np.inf for b, o in pairs])
    result = coarse.solve_coarse(
        sources, SPEED_OF_LIGHT_MPS * np.array(starts_s) - delay_m, sigma_m, start
    )
    is_credible = (
        result.fit.outlyingness.max() < FAULT_SIGMAS
        and np.trace(result.fit.covariance[0, :3, :3]) < _LARGEST_SIGMA_M**2
        and np.linalg.norm(result.guess.position_m - hint.position_m) < _FURTHEST_M
        and abs(result.guess.time_s - hint.time_s) < _LATEST_S
        and _HEIGHTS_M[0] < to_geodetic(result.guess.position_m)[2] < _HEIGHTS_M[1]
    )
    if not is_credible:
        raise NoFixError(
            f"No fix: {found} satellites were found, but their ranges agree on no position near "
            "the given one. --near must be good to 50 km, and --time to a few seconds."
        )
    return result


def _sigma_m(baseband: Baseband, outcome: Detection) -> float:
    """The Cramer-Rao bound for the main lobes, and what no strength of signal removes."""
    signal = baseband.signal
    rms_bandwidth_hz = signal.main_lobes_hz / 6
    snr = 10 ** (outcome.cn0_dbhz / 10) * baseband.duration_s * len(signal.components)
    return float(
        np.hypot(SPEED_OF_LIGHT_MPS / (2 * np.pi * rms_bandwidth_hz * np.sqrt(2 * snr)), _FLOOR_M)
    )
