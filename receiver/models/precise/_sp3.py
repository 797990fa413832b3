"""Satellites' states and biases from the files of an analysis centre."""

import math

import numpy as np

from receiver.models._precise_state import PreciseState
from receiver.models.precise._antennas import satellite_antennas
from receiver.models.precise._attitude import attitude, inertial_velocity_mps
from receiver.models.precise._biases import bias_m
from receiver.models.precise._interpolation import Clock, Interpolated, Orbit
from receiver.models.precise._sun_moon import sun_and_moon
from receiver.models.precise._vectors import length
from receiver.navigation import NavigationData
from receiver.navigation.precise import PreciseData, Samples
from receiver.signals import Band
from receiver.support.arrays import Booleans, Floats
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

_GM_M3PS2 = 3.986004418e14
_FINAL_M = 0.02
_TURNING_M = {"E": 0.03, "G": 0.08}  # Galileo's yaw laws are published, and its offsets smaller
_NO_ANTENNA_M = 0.7  # the phase centres lie 0.7 to 1.6 m below the centres of mass


class SP3Products:
    name = "precise"
    is_centre_of_mass = True

    def __init__(self, data: NavigationData) -> None:
        self._data = data.precise or PreciseData()
        self._orbits: dict[str, Orbit] = {}
        self._clocks: dict[tuple[str, bool], Clock] = {}

    def span_s(self) -> tuple[float, float]:
        data = self._data
        first_s, last_s = span_of(*data.orbits.values())
        from_s, until_s = span_of(*data.clocks.values(), *data.orbit_clocks.values())
        return max(first_s, from_s), min(last_s, until_s)

    def biases_m(
        self, satellite: str, band: Band, code: str, times_s: Floats
    ) -> tuple[Floats, Floats]:
        table = self._data.biases.get(satellite, {})
        return bias_m(table, band, f"C{code}", times_s), bias_m(table, band, f"L{code}", times_s)

    def state(self, satellite: str, origin_s: int, sent_s: Floats) -> PreciseState:
        orbit, clock = (
            self._orbit(satellite, origin_s, sent_s),
            self._clock(satellite, origin_s, sent_s),
        )
        is_covered = np.isfinite(orbit.sigma_m + clock.sigma_m)
        position_m, velocity_mps = (np.where(is_covered[:, None], v, np.nan) for v in orbit[:2])
        # The products leave out the periodic effect of relativity (IERS Conventions 2010, 10.10).
        scale = -2 / SPEED_OF_LIGHT_MPS**2
        speed_mps = length(inertial_velocity_mps(position_m, velocity_mps))
        clock_s = clock.value + scale * np.vecdot(position_m, velocity_mps)
        drift = clock.rate + scale * (speed_mps**2 - _GM_M3PS2 / length(position_m))

        variance_m2 = _FINAL_M**2 + orbit.sigma_m**2 + clock.sigma_m**2
        covered = np.flatnonzero(is_covered)
        for antenna, when in satellite_antennas(self._data, satellite, origin_s + sent_s[covered]):
            rows, block = covered[when], antenna.kind if antenna else ""
            sun_m = sun_and_moon(origin_s + sent_s[rows]).sun_m
            turned = attitude(satellite, block, position_m[rows], velocity_mps[rows], sun_m)
            variance_m2[rows] += turned.is_turning * _TURNING_M.get(satellite[0], 0.08) ** 2
            variance_m2[rows] += (antenna is None) * _NO_ANTENNA_M**2
        issue = (orbit.issue << 16) + clock.issue
        return PreciseState(position_m, velocity_mps, clock_s, drift, np.sqrt(variance_m2), issue)

    def _orbit(self, satellite: str, origin_s: int, sent_s: Floats) -> Interpolated:
        if satellite not in self._data.orbits:
            return _nothing(len(sent_s), 3)
        if satellite not in self._orbits:
            self._orbits[satellite] = Orbit(self._data.orbits[satellite])
        return self._orbits[satellite].at(origin_s, sent_s)

    def _clock(self, satellite: str, origin_s: int, sent_s: Floats) -> Interpolated:
        """The orbit files' clocks serve only where the clock files have none of the system.

        The two may count from different reference clocks, so a system never mixes them.
        """
        found = self._clock_from(satellite, True, origin_s, sent_s)
        found.issue[:] *= 2
        rows = np.flatnonzero(np.isnan(found.value) & np.isfinite(sent_s))
        rows = rows[~self.has_clock_file(satellite[0], origin_s + sent_s[rows])]
        coarse = self._clock_from(satellite, False, origin_s, sent_s[rows])
        for whole, part in zip(found, coarse._replace(issue=2 * coarse.issue + 1), strict=True):
            whole[rows] = part
        return found

    def has_clock_file(self, system: str, times_s: Floats) -> Booleans:
        has_any = np.zeros(len(times_s), bool)
        for satellite in self._data.clocks:
            if satellite[0] == system and not has_any.all():
                has_any |= np.isfinite(self._clock_from(satellite, True, 0, times_s).value)
        return has_any

    def _clock_from(
        self, satellite: str, is_clock_file: bool, origin_s: int, sent_s: Floats
    ) -> Interpolated:
        table = self._data.clocks if is_clock_file else self._data.orbit_clocks
        if satellite not in table or not len(sent_s):
            return _nothing(len(sent_s))
        if (key := (satellite, is_clock_file)) not in self._clocks:
            self._clocks[key] = Clock(table[satellite])
        return self._clocks[key].at(origin_s, sent_s)


def _nothing(count: int, *more: int) -> Interpolated:
    value, rate = np.full((2, count, *more), np.nan)
    return Interpolated(value, rate, np.full(count, np.nan), np.zeros(count, int))


def span_of(*each: Samples) -> tuple[float, float]:
    return (
        min((float(samples.time_s[0]) for samples in each), default=math.inf),
        max((float(samples.time_s[-1]) for samples in each), default=-math.inf),
    )
