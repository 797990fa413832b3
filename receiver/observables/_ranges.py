"""Observations -> the ranges that the solver takes: one frequency, or two combined."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from receiver.models import Combination
from receiver.observables._observations import Channel, Observations
from receiver.observables._slips import dual_frequency_slips, has_settled, single_frequency_slips
from receiver.observables._smoothing import UNSETTLED_WEIGHT, smooth, window_of
from receiver.settings import PositionSettings
from receiver.signals import BANDS, SYSTEMS, Band
from receiver.support.arrays import Booleans, Floats, finite_median, held, window_sums

_LEAST_SPACING_HZ = 200e6  # closer pairs amplify the noise too much

# Code errors of one signal. The noise is a DLL's of 0.25 Hz; the multipath is an open site's.
_NOISE_M2HZ = 4000.0
_NOISE_MEMORY_S = 2.0
_MULTIPATH_M = 0.3
_MULTIPATH_MEMORY_S = 60.0
_DISTORTION_GAIN = 2.0  # one wall errs the same way in several ranges, which does not average out
_ASSUMED_CN0_DBHZ = 42.0
_NOISE_WINDOW_S = 600.0
_FALSE_DOPPLER_M, _FALSE_DOPPLER_MPS = 10.0, 50.0
_MEDIAN_SQUARE = 0.455  # of a normal variable


class Column(NamedTuple):
    satellite: str
    combination: Combination


class ByBand(NamedTuple):
    """The measurements as they are, by epoch, column and band. A lone band's second is NaN."""

    code_m: Floats
    carrier_m: Floats
    slip: Booleans
    noise_m2: Floats
    multipath_m2: Floats
    distortion_m2: Floats
    """These three are the code's variances; the last two at the zenith."""


@dataclass(frozen=True)
class Ranges:
    """Arrays by epoch and column. A satellite may have several columns, the best first."""

    origin_s: int
    columns: tuple[Column, ...]
    time_s: Floats
    range_m: Floats
    rate_mps: Floats
    cn0_hz: Floats
    noise_m2: Floats
    multipath_m2: Floats
    """At the zenith."""

    def part(self, epochs: slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[epochs] for f in fields(self)[2:]})

    @property
    def are_pairs(self) -> Booleans:
        return np.array([len(column.combination.bands) == 2 for column in self.columns])

    def without_pairs(self, epochs: Booleans) -> Self:
        is_gone = epochs[:, None] & self.are_pairs
        return replace(self, range_m=np.where(is_gone, np.nan, self.range_m))

    def without_false_dopplers(self) -> Self:
        """Some files have them with the wrong sign, or as a constant. The codes' changes tell."""
        if len(self.time_s) < 2 or not self.columns:
            return self
        intervals_s = np.diff(self.time_s)[:, None]
        mean_mps = (self.rate_mps[1:] + self.rate_mps[:-1]) / 2
        misfit_m = np.diff(self.range_m, axis=0) - mean_mps * intervals_s
        misfit_m -= finite_median(misfit_m, axis=1)[:, None]
        is_false = finite_median(np.abs(misfit_m), axis=1)[:, None] > (
            _FALSE_DOPPLER_M + _FALSE_DOPPLER_MPS * intervals_s
        )
        is_false = np.vstack([is_false[:1], is_false])
        return replace(self, rate_mps=np.where(is_false, np.nan, self.rate_mps))

    def by_band(self, o: Observations) -> ByBand:
        """From the observations of the same epochs."""
        where = {channel: index for index, channel in enumerate(o.channels)}
        picks = np.zeros((len(self.columns), 2), int)
        wavelength_m = np.full(picks.shape, np.nan)
        for index, (satellite, combination) in enumerate(self.columns):
            for k, band in enumerate(combination.bands):
                picks[index, k:] = where[Channel(satellite, band.name)]
                wavelength_m[index, k] = band.wavelength_m
        # These epochs may be a part, whose codes began before it.
        lead = np.r_[0, : len(o.time_s)]
        is_settled = has_settled(np.append(o.start_s, o.time_s), o.pseudorange_m[lead])[1:, picks]
        # It takes a moment to measure, and is not to pass for none until then.
        distortion_m = held(o.distortion_m[::-1], 0.0)[::-1][:, picks]
        return ByBand(
            o.pseudorange_m[:, picks] + 0 * wavelength_m,
            o.carrier_cycles[:, picks] * wavelength_m,
            (o.slip | np.diff(o.half_cycle, axis=0, prepend=o.half_cycle[:1]))[:, picks],
            _NOISE_M2HZ / self.cn0_hz[..., None] / np.where(is_settled, 1, UNSETTLED_WEIGHT),
            np.full((len(o.time_s), *picks.shape), _MULTIPATH_M**2),
            (_DISTORTION_GAIN * distortion_m) ** 2,
        )


def choose_combinations(present: Collection[str], iono: str) -> list[Combination]:
    """For each system, the best first. A satellite uses the first that it can."""
    chosen = []
    for system in SYSTEMS.values():
        bands = [band for band in BANDS.values() if band.system == system and band.name in present]
        partners = [b for b in bands[1:] if bands[0].carrier_hz - b.carrier_hz > _LEAST_SPACING_HZ]
        if partners and iono in ("auto", "dual"):
            chosen.append(Combination((bands[0], partners[0])))
        if bands and iono != "dual":
            chosen.append(Combination((bands[0],)))
    return chosen


def form_ranges(observations: Observations, settings: PositionSettings) -> Ranges:
    columns: list[Column] = []
    tables: list[Floats] = [np.zeros((5, len(observations.time_s), 0))]
    present = {channel.signal for channel in observations.channels}
    for combination in choose_combinations(present, settings.iono):
        # Pairs come first, so the small slips that only they can see are known to their bands too.
        if settings.smoothing_s or settings.dual_smoothing_s:
            observations = _with_slips(observations, combination)
        satellites, table = _combine(observations, combination, settings)
        kept = np.flatnonzero(np.isfinite(table[0]).any(axis=0))
        columns += [Column(satellites[index], combination) for index in kept]
        tables.append(table[:, :, kept])
    return Ranges(observations.origin_s, tuple(columns), observations.time_s, *np.dstack(tables))


def second_less_first_m(
    observations: Observations, pair: Combination, settings: PositionSettings
) -> tuple[list[str], Floats]:
    """The geometry-free code, smoothed, for the satellites that have both bands."""
    satellites, table = _combine(
        _with_slips(observations, pair), pair, settings, geometry_free=True
    )
    return satellites, table[0]


def _pick(o: Observations, bands: tuple[Band, ...]) -> tuple[list[str], list[list[int]]]:
    """The satellites that have all the bands, and for each band their channels."""
    where = {channel: index for index, channel in enumerate(o.channels)}
    names = sorted({channel.satellite for channel in o.channels})
    satellites = [s for s in names if all(Channel(s, band.name) in where for band in bands)]
    return satellites, [[where[Channel(s, band.name)] for s in satellites] for band in bands]


def _codes_and_carriers_m(
    o: Observations, bands: tuple[Band, ...], picks: list[list[int]]
) -> tuple[list[Floats], list[Floats]]:
    return [o.pseudorange_m[:, pick] for pick in picks], [
        o.carrier_cycles[:, p] * b.wavelength_m for p, b in zip(picks, bands, strict=True)
    ]


def _with_slips(o: Observations, combination: Combination) -> Observations:
    """With the slips that the combination shows flagged on each of its bands."""
    bands = combination.bands
    satellites, picks = _pick(o, bands)
    if not satellites:
        return o
    codes_m, carriers_m = _codes_and_carriers_m(o, bands, picks)
    if len(bands) == 1:
        found = single_frequency_slips(codes_m[0], carriers_m[0], has_settled(o.time_s, codes_m[0]))
    else:
        found = dual_frequency_slips(o.time_s, codes_m, carriers_m, [b.carrier_hz for b in bands])
    slip = o.slip.copy()
    for pick in picks:
        slip[:, pick] |= found
    return replace(o, slip=slip)


def _combine(
    o: Observations,
    combination: Combination,
    settings: PositionSettings,
    geometry_free: bool = False,
) -> tuple[list[str], Floats]:
    """The satellites that have all its bands, and for them the tables of `Ranges`, stacked."""
    bands, weights = combination.bands, np.array((-1, 1) if geometry_free else combination.weights)
    satellites, picks = _pick(o, bands)
    if not satellites:
        return [], np.zeros((5, len(o.time_s), 0))
    codes_m, carriers_m = _codes_and_carriers_m(o, bands, picks)
    carrier_weights = -weights if geometry_free else weights  # the code's delay advances it
    # The second band's C/N0 says little where it is tracked without knowing the code, as L2 is.
    cn0_dbhz = np.nan_to_num(o.cn0_dbhz[:, picks[0]], nan=_ASSUMED_CN0_DBHZ).clip(10, 60)
    cn0_hz = 10 ** (cn0_dbhz / 10)
    smoothed = smooth(
        o.time_s,
        np.tensordot(weights, codes_m, 1),
        np.tensordot(carrier_weights, carriers_m, 1),
        np.any([o.slip[:, pick] for pick in picks], axis=0),
        has_settled(o.time_s, codes_m[0]),
        cn0_hz,
        settings.smoothing_s if len(bands) == 1 else settings.dual_smoothing_s,
        diverges=len(bands) == 1,
        causal=settings.causal,
        distortion_m=np.tensordot(
            np.abs(weights), np.nan_to_num([o.distortion_m[:, pick] for pick in picks]), 1
        ),
    )

    excess = _excess_noise(o.time_s, codes_m, cn0_hz, settings.causal)

    def gain(memory_s: float) -> Floats:
        independent = np.minimum(smoothed.epochs, 1 + smoothed.span_s / memory_s)
        return excess[:, None] * np.sum(weights**2) / independent

    return satellites, np.array(
        [
            smoothed.range_m,
            -o.doppler_hz[:, picks[0]] * bands[0].wavelength_m,
            cn0_hz,
            _NOISE_M2HZ / cn0_hz * gain(_NOISE_MEMORY_S),
            _MULTIPATH_M**2 * gain(_MULTIPATH_MEMORY_S)
            + (_DISTORTION_GAIN * smoothed.distortion_m) ** 2,
        ]
    )


def _excess_noise(time_s: Floats, codes_m: list[Floats], cn0_hz: Floats, causal: bool) -> Floats:
    """For each epoch, by how much a pair's codes are noisier than the model, as a phone's are.

    From epoch to epoch their difference holds nothing but the noise of four ranges.
    """
    if len(codes_m) == 1:
        return np.ones(len(time_s))
    steps_m = np.diff(codes_m[0] - codes_m[1], axis=0, prepend=np.nan)
    ratios = np.ma.masked_invalid(steps_m**2 / (4 * (_NOISE_M2HZ / cn0_hz + _MULTIPATH_M**2)))
    usual = np.ma.median(ratios, axis=1) / _MEDIAN_SQUARE  # one faulty range does not move it
    window = window_of(time_s, _NOISE_WINDOW_S, causal)
    counts = np.maximum(window_sums(ratios.count(axis=1) > 0, *window), 1)
    return np.maximum(window_sums(np.ma.filled(usual, 0), *window) / counts, 1)
