"""Solving a whole set of observations, and laying the result out as a table of fixes."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from receiver.models import disturbance
from receiver.navigation import NavigationData, as_received
from receiver.navigation.utc import utc_text
from receiver.observables import Observations, Ranges, form_ranges
from receiver.positioning._epoch_estimator import Estimate, estimate
from receiver.positioning._fixes import FIX, Solution, Use
from receiver.positioning._states import STATE, satellite_states
from receiver.positioning._static import StaticPosition, best_position
from receiver.positioning._tec import slant_tec
from receiver.settings import PositionSettings
from receiver.support.arrays import Floats, Integers, Records, with_texts
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, to_enu, to_geodetic
from receiver.support.gps_time import WEEK_S

_EPOCHS_AT_ONCE = 512  # bounds the memory


def solve(observations: Observations, data: NavigationData, settings: PositionSettings) -> Solution:
    if observations._leap_seconds and not data.leap_seconds:
        data = dataclasses.replace(data, leap_seconds=[observations._leap_seconds])
    ranges = form_ranges(observations, settings)
    satellites = tuple(sorted({channel.satellite for channel in observations.channels}))
    shape = len(ranges.time_s), len(satellites)
    use = np.zeros(shape, np.int8)
    azimuth_deg, elevation_deg, residual_m = (np.full(shape, np.nan, np.float32) for _ in range(3))
    tables: list[Records] = [np.zeros(0, FIX)]
    states: list[Records] = [np.zeros(0, STATE)]
    epochs: list[Integers] = [np.zeros(0, int)]
    held = _held(ranges, data, settings, observations._time_sigma_s)
    for first, part, known in _parts(ranges, data, settings.causal):
        done = sum(map(len, epochs))
        result = estimate(
            part, known, settings, observations._time_sigma_s, held and held.after(done)
        )
        tables.append(_tabulate(part, result, known, observations.start_s))
        states.append(satellite_states(part, result, observations.start_s))
        epochs.append(first + np.flatnonzero(result.is_fix))
        for index, column in enumerate(part.columns):
            at = satellites.index(column.satellite)
            rows = np.flatnonzero(result.use[:, index] != Use.ABSENT)
            use[first + rows, at] = result.use[rows, index]
            rows = np.flatnonzero(result.is_fix & (result.use[:, index] > Use.NO_EPHEMERIS))
            azimuth_deg[first + rows, at] = result.sky.azimuth_deg[rows, index]
            elevation_deg[first + rows, at] = result.sky.elevation_deg[rows, index]
            residual_m[first + rows, at] = result.residual_m[rows, index]
    fixes = np.concatenate(tables)
    by_satellite = use, azimuth_deg, elevation_deg, residual_m
    solution = Solution(
        fixes,
        np.concatenate(epochs),
        ranges.time_s - observations.start_s,
        satellites,
        *by_satellite,
        np.concatenate(states),
    )
    has_moved = settings.motion == "static" and len(fixes) > 0 and not held
    tec, biases_s = slant_tec(observations, solution, data, settings)
    return dataclasses.replace(solution, tec=tec, inter_band_bias_s=biases_s, has_moved=has_moved)


def _parts(
    ranges: Ranges, data: NavigationData, causal: bool
) -> Iterator[tuple[int, Ranges, NavigationData]]:
    """Each with its first epoch, and the navigation data that it may use."""
    first = 0
    for known, until_s in as_received(data) if causal else [(data, math.inf)]:
        stop = int(ranges.time_s.searchsorted(until_s - ranges.origin_s)) if ranges.columns else 0
        for start in range(first, stop, _EPOCHS_AT_ONCE):
            yield start, ranges.part(slice(start, min(start + _EPOCHS_AT_ONCE, stop))), known
        first = stop


def _held(
    ranges: Ranges, data: NavigationData, settings: PositionSettings, time_sigma_s: float
) -> StaticPosition | None:
    if settings.motion != "static":
        return None
    fixes = []
    for _, part, known in _parts(ranges, data, settings.causal):
        e = estimate(part, known, settings, time_sigma_s)
        fixes.append(
            [x[e.is_fix] for x in (part.time_s, e.position_m, e.covariance_m2, e.velocity_mps)]
        )
    if not any(len(part[0]) for part in fixes):
        return None
    time_s, position_m, covariance_m2, velocity_mps = map(np.concatenate, zip(*fixes, strict=True))
    return best_position(time_s, position_m, covariance_m2, velocity_mps, settings.causal)


def _tabulate(ranges: Ranges, result: Estimate, data: NavigationData, start_s: float) -> Records:
    good = result.is_fix
    table = np.zeros(np.count_nonzero(good), FIX)
    if not good.any():
        return table
    gps_s, galileo_s = (_clock_s(ranges, result, system)[good] for system in "GE")
    table["clock_bias_s"] = np.where(np.isnan(gps_s), galileo_s, gps_s)
    table["clock_drift_ppm"] = 1e6 * result.drift_mps[good] / SPEED_OF_LIGHT_MPS
    table["inter_system_bias_s"] = galileo_s - gps_s
    after_s = ranges.time_s[good] - table["clock_bias_s"]
    # Rounded first, so that the last instant of a week does not print as second 604800.
    weeks, table["gps_tow_s"] = np.divmod(np.round(ranges.origin_s % WEEK_S + after_s, 9), WEEK_S)
    table["gps_week"] = ranges.origin_s // WEEK_S + weeks
    scales = np.where(np.isnan(gps_s), "GAUT", "GPUT").tolist()
    table["utc"] = [utc_text(data, ranges.origin_s, *x) for x in zip(after_s, scales, strict=True)]
    table["recording_time_s"] = ranges.time_s[good] - start_s

    lat_deg, lon_deg, table["height_m"] = to_geodetic(result.position_m[good])
    table["lat_deg"], table["lon_deg"] = lat_deg, lon_deg
    table["x_m"], table["y_m"], table["z_m"] = result.position_m[good].T
    table["vx_mps"], table["vy_mps"], table["vz_mps"] = result.velocity_mps[good].T
    east, north, up = _local_variances(result.dilution[good], lat_deg, lon_deg)
    table["pdop"], table["hdop"], table["vdop"] = np.sqrt([east + north + up, east + north, up])
    sigmas_m = np.sqrt(_local_variances(result.covariance_m2[good], lat_deg, lon_deg))
    table["sigma_east_m"], table["sigma_north_m"], table["sigma_up_m"] = sigmas_m
    table["hpl_m"] = table["vpl_m"] = np.nan

    table["modip_region"], table["iono_disturbed"] = (
        x[good] for x in disturbance(result.sky, data)
    )

    use = result.use[good]
    names = np.array([column.satellite for column in ranges.columns])
    models, flags = np.array(result.models), np.array(list(result.flags))
    raised = np.column_stack(list(result.flags.values()))[good]
    table["satellites"] = np.count_nonzero(use == Use.USED, axis=1)
    return with_texts(
        table,
        iono=[" ".join(sorted(set(models[row == Use.USED]))) for row in use],
        excluded=[" ".join(names[row == Use.EXCLUDED]) for row in use],
        flags=[" ".join(flags[row]) for row in raised],
    )


def _clock_s(ranges: Ranges, result: Estimate, system: str) -> Floats:
    """The receiver's clock against a system's time, from the first column that tells it."""
    clock_m = np.full(len(result.clock_m), np.nan)
    for column, values_m in zip(ranges.columns, result.clock_m.T, strict=True):
        if column.combination.system.letter == system:
            clock_m = np.where(np.isnan(clock_m), values_m, clock_m)
    return clock_m / SPEED_OF_LIGHT_MPS


def _local_variances(covariance: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """The east, north and up rows of the diagonal, once turned to local axes."""
    place = lat_deg[:, None], lon_deg[:, None]
    return np.einsum("eii->ie", to_enu(to_enu(covariance, *place).swapaxes(1, 2), *place))
