"""Vector tracking of the true peaks, from the state before a counterfeit's onset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from receiver.models import line_of_sight
from receiver.navigation.records import Ephemeris
from receiver.observables import Observations
from receiver.support.arrays import Booleans, Floats, Records, finite_median
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.tracking import PeakFinder

BLOCK_S = PeakFinder.BLOCK_S
LEAST_SATELLITES = 5
FAR_M = 1000.0
_STEPS_S = BLOCK_S / 2 * np.array([-1.0, 0, 1])
_GATE_M, _GATE_SIGMAS = 15.0, 4.0
_AGREEING_SHARE = 2 / 3
_VAGUEST_M, _LEVEL_SPREAD_DB = 25.0, 4.0
_MERGED_M, _MERGED_MPS = 10.0, 0.2  # how far a lone peak may be from a true one within it
_FLOOR_M, _FLOOR_MPS = 2.0, 0.08
_ACCELERATION_M2PS3, _JERK_M2PS5, _CLOCK_SHARE = 2.0, 10.0, 0.25
_BIAS_MEMORY_S = 60.0

# The columns of a block's table, which has a row for each channel. The first are a peak's fields.
RANGE, RATE, SIGMA_M, SIGMA_MPS, LEVEL, CN0, OTHER_LEVEL, APART_M = range(8)


@dataclass
class VectorChannel:
    column: int
    satellite: str
    orbit: Ephemeris
    finder: PeakFinder
    wavelength_m: float


def _states(fixes: Records) -> Floats:
    """Position and clock in metres, their rates, and no accelerations."""
    clock_m = SPEED_OF_LIGHT_MPS * fixes["clock_bias_s"]
    drift_mps = SPEED_OF_LIGHT_MPS * 1e-6 * fixes["clock_drift_ppm"]
    place = [fixes[name] for name in ("x_m", "y_m", "z_m")]
    velocity = [fixes[name] for name in ("vx_mps", "vy_mps", "vz_mps")]
    return np.column_stack([*place, clock_m, *velocity, drift_mps, np.zeros((len(fixes), 4))])


class VectorLoop:
    """A Kalman filter of position and clock says where each true peak is, and learns from all."""

    def __init__(
        self,
        o: Observations,
        before: Records,
        channels: list[VectorChannel],
        each: Callable[..., Any],
    ) -> None:
        self._o, self._channels, self._each = o, channels, each
        self._columns = [channel.column for channel in channels]
        states, times_s = _states(before), o.start_s + before["recording_time_s"]
        self._state, self._time_s = states[-1], times_s[-1]
        self._covariance = np.diag(np.repeat([3.0, 0.3, 2.0], 4) ** 2)

        # The atmosphere and the receiver's delays are what the ranges showed beyond the geometry.
        at = np.ix_(np.searchsorted(o.time_s, times_s - 1e-4), self._columns)
        model_m = np.stack([self._model(c, times_s, states)[0] for c in channels], axis=-1)
        self._bias_m = finite_median(o.pseudorange_m[at] - model_m[1], axis=0)
        model_hz = (model_m[0] - model_m[2]) / BLOCK_S / [c.wavelength_m for c in channels]
        offsets_hz = finite_median(o.doppler_hz[at] - model_hz, axis=0)
        ranges_m = self._predict()[0]
        for finder in dict.fromkeys(channel.finder for channel in channels):
            own = [k for k, channel in enumerate(channels) if channel.finder is finder]
            finder.offset_hz = float(np.median(offsets_hz[own]))
            finder.calibrate(self._time_s, [(channels[k].satellite, ranges_m[k]) for k in own])
        self._level_db: Floats | None = None

    def satellites(self, chosen: Booleans) -> int:
        return len({self._channels[k].satellite for k in np.flatnonzero(chosen)})

    def is_enough(self, chosen: Booleans) -> bool:
        return self.satellites(chosen) >= LEAST_SATELLITES

    def step(self, time_s: float) -> tuple[Floats, Booleans]:
        """The block's table, and which channels showed two peaks, whether they were used or not."""
        self._advance(time_s)
        ranges_m, design = self._predict()
        self.design = design
        predicted = np.array([(r(time_s), r.deriv()(time_s)) for r in ranges_m])
        table, is_apart = self._choose(ranges_m, design)
        is_used = self._update(design, table)
        table[:, :2] += predicted
        table[~is_used] = np.nan
        return table, is_apart

    def _advance(self, time_s: float) -> None:
        step_s, self._time_s = time_s - self._time_s, time_s
        transition = np.kron([[1, step_s, step_s**2 / 2], [0, 1, step_s], [0, 0, 1]], np.eye(4))
        jerk = np.array([step_s**2 / 6, step_s / 2, 1])
        noise = np.outer(jerk, jerk) * _JERK_M2PS5 + np.diag([0, _ACCELERATION_M2PS3, 0])
        self._state = transition @ self._state
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance += step_s * np.kron(noise, np.diag([1, 1, 1, _CLOCK_SHARE]))

    def _model(
        self, channel: VectorChannel, time_s: Floats, states: Floats
    ) -> tuple[Floats, Floats]:
        """The pseudorange without atmosphere at each of `_STEPS_S`, and the line of sight."""
        step_s = _STEPS_S[:, None, None]
        moved = states[:, :4] + step_s * (states[:, 4:8] + step_s / 2 * states[:, 8:])
        true_s = time_s + _STEPS_S[:, None] - moved[..., 3] / SPEED_OF_LIGHT_MPS
        sight_m, clock_s = line_of_sight(channel.orbit, self._o.origin_s, true_s, moved[..., :3])
        distance_m = np.linalg.norm(sight_m, axis=-1)
        range_m = distance_m + moved[..., 3] - SPEED_OF_LIGHT_MPS * clock_s
        return range_m, sight_m[1] / distance_m[1, :, None]

    def _predict(self) -> tuple[list[Polynomial], Floats]:
        ranges_m, design = [], []
        for channel, bias_m in zip(self._channels, self._bias_m, strict=True):
            range_m, direction = self._model(channel, np.array([self._time_s]), self._state[None])
            early, now, late = range_m[:, 0] + bias_m
            terms = now, (late - early) / 2, (late + early) / 2 - now
            ranges_m.append(Polynomial(terms, self._time_s + _STEPS_S[::2]))
            design.append([*-direction[0], 1])
        return ranges_m, np.array(design)

    def _choose(self, ranges_m: list[Polynomial], design: Floats) -> tuple[Floats, Booleans]:
        """For each channel, the weaker of the peaks that lie at the prediction."""
        o, table = self._o, np.full((len(ranges_m), 8), np.nan)
        found = self._each(
            lambda c, range_m: c.finder.peaks(c.satellite, self._time_s, range_m),
            self._channels,
            ranges_m,
        )
        spreads_m = np.sqrt(np.sum(design @ self._covariance[:4, :4] * design, axis=1))
        for row, peaks, spread_m in zip(table, found, spreads_m, strict=True):
            for peak in peaks:
                gate_m = _GATE_M + _GATE_SIGMAS * np.hypot(spread_m, peak.sigma_m)
                if abs(peak.range_m) < gate_m:
                    row[:OTHER_LEVEL] = peak
                    for other in set(peaks) - {peak}:
                        row[OTHER_LEVEL:] = other.level_db, other.range_m - peak.range_m
                    break
        if self._level_db is None:
            self._level_db = table[:, LEVEL].copy()
        table[:, [LEVEL, OTHER_LEVEL]] -= self._level_db[:, None]
        table[~(table[:, SIGMA_M] < _VAGUEST_M)] = np.nan

        # A counterfeit beyond the fit's reach shows in the range that the usual tracking gave.
        epoch = np.abs(o.time_s - self._time_s).argmin()
        then_m = np.array([range_m(o.time_s[epoch]) for range_m in ranges_m])
        tracked_m = o.pseudorange_m[epoch, self._columns] - then_m - table[:, RANGE]
        table[:, APART_M] = np.where(np.abs(tracked_m) > FAR_M, tracked_m, table[:, APART_M])
        is_apart = np.isfinite(table[:, APART_M] + table[:, LEVEL])
        floors = np.tile([_FLOOR_M, _FLOOR_MPS], (len(table), 1))
        if self.is_enough(is_apart):
            # A peak that holds both signals, or the wrong one, has not the level of the rest.
            off_db = np.abs(table[:, LEVEL] - np.median(table[is_apart, LEVEL]))
            table[~(off_db < _LEVEL_SPREAD_DB)] = np.nan
        else:  # so few may be false, and would outweigh the lone peaks
            table[is_apart] = np.nan
        floors[~is_apart] = _MERGED_M, _MERGED_MPS
        table[:, [SIGMA_M, SIGMA_MPS]] = np.hypot(table[:, [SIGMA_M, SIGMA_MPS]], floors)
        return table, is_apart

    def _update(self, design: Floats, table: Floats) -> Booleans:
        """Which channels agree on one position and clock. The worst is left out until all do."""
        is_used = np.isfinite(table[:, RANGE])
        least = _AGREEING_SHARE * is_used.sum()
        while self.is_enough(is_used) and is_used.sum() >= least:
            rows = np.kron(np.eye(2, 3), design[is_used])
            misses, sigmas = table[is_used, :4].T.reshape(2, -1)
            inverse = np.linalg.inv(rows @ self._covariance @ rows.T + np.diag(sigmas**2))
            scores = np.abs(inverse @ misses) / np.sqrt(inverse.diagonal())
            if scores.max() < _GATE_SIGMAS:
                gain = self._covariance @ rows.T @ inverse
                change = gain @ misses
                self._state = self._state + change
                self._covariance -= gain @ rows @ self._covariance
                self._covariance = (self._covariance + self._covariance.T) / 2
                left_m = table[is_used, RANGE] - design[is_used] @ change[:4]
                self._bias_m[is_used] += left_m * BLOCK_S / _BIAS_MEMORY_S
                return is_used
            is_used[np.flatnonzero(is_used)[scores.argmax() % is_used.sum()]] = False
        return is_used & False
