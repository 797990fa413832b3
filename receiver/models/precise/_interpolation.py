"""A satellite's orbit and clock between their samples, and how far that can be trusted."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from receiver.models._orbit import rotate_with_earth
from receiver.models.precise._vectors import length
from receiver.navigation.precise import Samples
from receiver.support.arrays import Booleans, Floats, Integers
from receiver.support.geodesy import EARTH_ROTATION_RADPS, SPEED_OF_LIGHT_MPS

MARGIN_S = 0.25  # a signal that arrives at the first sample left before it
_LONGEST_STEP_S = 1800
_NODES, _FEWEST_NODES = 10, 6
_CLOCK_BRIDGE_S = 120  # a few missing samples of a dense file are no gap
_PREDICTED_ORBIT_M, _PREDICTED_CLOCK_M = 0.05, 1.0
_DATUM_JUMP_M = 0.15  # of one satellite's clock against the others', from file to file


class Interpolated(NamedTuple):
    """NaN where there are no samples to either side."""

    value: Floats
    rate: Floats
    sigma_m: Floats
    issue: Integers


class _Intervals:
    """Interval k leads from sample k to the next."""

    def __init__(self, samples: Samples, bridge_s: float = 0) -> None:
        self.samples, self.lengths_s = samples, np.diff(samples.time_s)
        usual_s = np.maximum(samples.step_s[:-1], samples.step_s[1:])
        longest_s = np.clip(1.5 * usual_s, bridge_s, _LONGEST_STEP_S)
        is_sound = (self.lengths_s <= longest_s) & ~samples.is_after_event[1:]
        self.is_sound = np.append(is_sound, False)  # which is also the one before the first
        self.issues = np.cumsum(np.append(False, ~is_sound | (np.diff(samples.file) != 0)))

    def find(self, time_s: Floats) -> tuple[Booleans, Integers]:
        """Which times lie in a sound interval, and in which."""
        later, earlier = (
            np.searchsorted(self.samples.time_s, time_s + shift_s, "right") - 1
            for shift_s in (MARGIN_S, -MARGIN_S)
        )
        index = np.where(self.is_sound[later], later, earlier)
        return self.is_sound[index], index[self.is_sound[index]]


class Orbit(_Intervals):
    """A polynomial through the ten nearest samples of an unbroken arc."""

    def at(self, origin_s: int, after_s: Floats) -> Interpolated:
        samples, count = self.samples, len(after_s)
        position_m, velocity_mps = np.full((2, count, 3), np.nan)
        sigma_m, issue = np.full(count, np.nan), np.zeros(count, int)
        is_covered, index = self.find(origin_s + after_s)
        ends = np.append(-1, np.flatnonzero(~self.is_sound))
        arcs = np.searchsorted(ends, index)
        for arc in np.unique(arcs):
            first, stop = ends[arc - 1] + 1, ends[arc] + 1
            if (size := min(_NODES, stop - first)) < _FEWEST_NODES:
                continue
            rows, own = np.flatnonzero(is_covered)[arcs == arc], index[arcs == arc]
            starts = np.clip(own + 1 - size // 2, first, stop - size)
            position_m[rows], velocity_mps[rows], error_m = self._through(
                starts, size, origin_s, after_s[rows]
            )
            sigma_m[rows] = np.hypot(error_m, _PREDICTED_ORBIT_M * samples.is_predicted[own + 1])
            issue[rows] = self.issues[own]
        return Interpolated(position_m, velocity_mps, sigma_m, issue)

    def _through(
        self, starts: Integers, size: int, origin_s: int, after_s: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The fit is in axes that do not turn, where the path is smoother."""
        starts, window = np.unique(starts, return_inverse=True)
        nodes = starts[:, None] + np.arange(size)
        nodes_s = self.samples.time_s[nodes] - origin_s
        middle_s, half_s = nodes_s.mean(axis=1), np.ptp(nodes_s, axis=1) / 2
        nodes_s = nodes_s - middle_s[:, None]
        still_m = rotate_with_earth(self.samples.values[nodes], -nodes_s)
        knots = nodes_s / half_s[:, None]
        terms_m = np.linalg.solve(polyvander(knots, size - 1), still_m)

        elapsed_s = after_s - middle_s[window]
        x = (elapsed_s / half_s[window])[:, None]
        position_m: Floats
        position_m, slope_m = np.zeros((2, len(x), 3))
        for power in reversed(range(size)):  # Horner's rule, with the derivative
            slope_m = slope_m * x + position_m
            position_m = position_m * x + terms_m[window, power]
        position_m = rotate_with_earth(position_m, elapsed_s)
        velocity_mps = rotate_with_earth(slope_m / half_s[window, None], elapsed_s)
        velocity_mps -= np.cross([0, 0, EARTH_ROTATION_RADPS], position_m)
        # The first term that was left out is taken to be a fifth of the last that was not.
        next_m = length(terms_m[window, -1]) / 5
        return position_m, velocity_mps, next_m * np.abs(np.prod(x - knots[window], axis=1))


class Clock(_Intervals):
    """A straight line between samples, which is the best guess for a random walk."""

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples, _CLOCK_BRIDGE_S)
        self._rates = np.diff(samples.values) / self.lengths_s
        # Clocks differ tenfold, so each one's walk is measured: by how its rate changes.
        weights = 1 / self.lengths_s[1:] + 1 / self.lengths_s[:-1]
        steps = SPEED_OF_LIGHT_MPS * np.abs(np.diff(self._rates)) / np.sqrt(weights)
        self._walk_m2ps = (1.48 * np.median(steps)) ** 2 if len(steps) > 3 else 1e-5

    def at(self, origin_s: int, after_s: Floats) -> Interpolated:
        samples = self.samples
        clock_s, drift, sigma_m = np.full((3, len(after_s)), np.nan)
        issue = np.zeros(len(after_s), int)
        rows, k = self.find(origin_s + after_s)
        elapsed_s = after_s[rows] - (samples.time_s[k] - origin_s)
        clock_s[rows], drift[rows] = samples.values[k] + self._rates[k] * elapsed_s, self._rates[k]
        share = np.clip(elapsed_s / self.lengths_s[k], 0, 1)
        variance_m2 = self._walk_m2ps * self.lengths_s[k] * share * (1 - share)
        variance_m2 += (_DATUM_JUMP_M * share * (samples.file[k] != samples.file[k + 1])) ** 2
        variance_m2 += _PREDICTED_CLOCK_M**2 * share * samples.is_predicted[k + 1]
        variance_m2 += _PREDICTED_CLOCK_M**2 * (1 - share) * samples.is_predicted[k]
        sigma_m[rows], issue[rows] = np.sqrt(variance_m2), self.issues[k]
        return Interpolated(clock_s, drift, sigma_m, issue)
