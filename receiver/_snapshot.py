"""A fix from a few milliseconds: assisted acquisition, the coarse-time solution, joint scoring."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from receiver._arrays import Floats
from receiver._errors import InputError, NoFixError
from receiver._geodesy import to_ecef, to_enu, to_geodetic
from receiver._settings import Settings, thread_count
from receiver._time import from_utc
from receiver.acquisition._assisted import acquire_assisted
from receiver.acquisition._baseband import read_basebands
from receiver.navigation._store import NavigationData
from receiver.navigation._utc import utc_text
from receiver.positioning import _coarse_time as coarse
from receiver.positioning._coarse_time import CoarseFix, Guess, Source
from receiver.positioning._heard import Heard
from receiver.positioning._joint import search_jointly, weigh_jointly
from receiver.positioning._least_squares import FAULT_SIGMAS
from receiver.recording._interference import without_interference
from receiver.recording._recording import Recording
from receiver.signals._catalogue import satellites_of

_LONGEST_S = {"normal": 0.04, "high": 0.2}
_SHARP_M, _JOINT_REACH_M = 100.0, 300.0  # how far a range may be from a first fix's
_LISTED_ODDS = 5.0  # that a weak satellite is there, for it to be named
_ELEVATION_MASK_DEG = 5.0  # lower than for a run: with noise of metres, every range helps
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
    heard = [Heard(*parts) for parts in zip(bands, outcomes, dopplers_hz + offset_hz, strict=True)]
    guess, bias_m, reach_m, is_checked = _first_fix(sources, heard, hint)

    # A vague first fix still tells where to look for the clearest of the weak satellites.
    delay_m, models = coarse.delays_m(sources, guess, data, settings.position)
    expected_m = coarse.predict(sources, guess).range_m + bias_m
    for one, range_m in zip(heard, expected_m, strict=True):
        if reach_m > _SHARP_M:
            one.look_again(range_m, reach_m)
    second = _solve(sources, heard, delay_m, guess, hint)

    # All the rest score the positions around that.
    seen, weak = (
        coarse.predict(sources, second.guess),
        [k for k, one in enumerate(heard) if not one.outcome.found],
    )
    expected_m, covariance = seen.range_m + second.bias_m + delay_m, second.fit.covariance[0]
    reach_m = _reach_m(seen.design, covariance)
    profiles = [heard[k].profile(expected_m[k], reach_m) for k in weak]
    step, covariance, odds = weigh_jointly(covariance, seen.design[weak], profiles)
    guess, used = second.guess.moved(step), second.used.copy()
    used[weak] = odds > _LISTED_ODDS

    place = to_geodetic(guess.position_m)
    east, north, up = np.diag(to_enu(to_enu(covariance[:3, :3], *place[:2]).T, *place[:2]))
    return Snapshot(
        lat_deg=round(float(place[0]), 8),
        lon_deg=round(float(place[1]), 8),
        height_m=round(float(place[2]), 2),
        utc=utc_text(data, origin_s, round(float(guess.time_s), 3)),
        satellites=sorted({sources[k].satellite for k in np.flatnonzero(used).tolist()}),
        sigma_horizontal_m=round(float(np.sqrt(east + north)), 1),
        sigma_up_m=round(float(np.sqrt(up)), 1),
        sigma_time_s=round(float(np.sqrt(covariance[4, 4])), 3),
        frequency_offset_hz=round(offset_hz),
        iono=sorted({models[k] for k in np.flatnonzero(used).tolist()}),
        # Satellites that were sought where the first fix put them cannot confirm it.
        flags=["unchecked"] * (not is_checked),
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


def _first_fix(
    sources: Sequence[Source], heard: Sequence[Heard], hint: Guess
) -> tuple[Guess, float, float, bool]:
    """With its bias, how far a range may be from it, and whether satellites to spare confirm it."""
    found_m = {k: one.phase_m for k, one in enumerate(heard) if one.outcome.found}
    seen = coarse.predict(sources, hint)
    if len(found_m) < 5:
        up = hint.position_m / np.linalg.norm(hint.position_m)
        powers = {k: one.all_powers() for k, one in enumerate(heard) if k not in found_m}
        if (step := search_jointly(seen.design, seen.range_m, up, powers, found_m)) is not None:
            guess = hint.moved(step)
            bent_m = seen.range_m + seen.design @ step - coarse.predict(sources, guess).range_m
            return guess, float(bent_m.mean()), _JOINT_REACH_M, True
    first = _solve(sources, heard, np.zeros(len(sources)), hint, hint)
    return (
        first.guess,
        first.bias_m,
        _reach_m(seen.design, first.fit.covariance[0]),
        bool(first.fit.redundancy[0] > 0),
    )


def _reach_m(design: Floats, covariance: Floats) -> float:
    sigmas_m = np.sqrt(np.einsum("ki,ij,kj->k", design, covariance, design))
    return min(4 * float(sigmas_m.max()), _JOINT_REACH_M)


def _solve(
    sources: Sequence[Source], heard: Sequence[Heard], delay_m: Floats, start: Guess, hint: Guess
) -> CoarseFix:
    found = sum(one.outcome.found for one in heard)
    if found < 5:
        raise NoFixError(
            f"No fix: {found} of the {len(sources)} satellites that should be up were found, and a "
            "snapshot takes five. Check --time, --near, --format, --rate and --if."
        )
    phase_m, sigma_m = np.array([(one.phase_m, one.sigma_m) for one in heard]).T
    result = coarse.solve_coarse(sources, phase_m - delay_m, sigma_m, start)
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
