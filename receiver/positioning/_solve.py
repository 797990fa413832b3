"""Solving a whole set of observations, and laying the result out as a table of fixes."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.models import disturbance
from receiver.navigation import NavigationData, as_received
from receiver.navigation.utc import utc_text
from receiver.observables import Observations, Ranges, StoredObservations, form_ranges, window_from
from receiver.positioning._epoch_estimator import Estimate, Part, estimate
from receiver.positioning._fixes import FIX, Solution, Use
from receiver.positioning._states import STATE, satellite_states
from receiver.positioning._static import StaticPosition, best_position
from receiver.positioning._tec import slant_tec
from receiver.positioning.trajectory._windows import trajectory
from receiver.settings import PositionSettings
from receiver.signals import BANDS, SYSTEMS, System
from receiver.storage import GrowingArray
from receiver.support.arrays import Floats, Records, with_texts
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, to_enu, to_geodetic
from receiver.support.gps_time import WEEK_S

_EPOCHS_AT_ONCE = 512  # bounds the memory


def solve(
    observations: Observations | StoredObservations,
    data: NavigationData,
    settings: PositionSettings,
) -> Solution:
    if observations._leap_seconds and not data.leap_seconds:
        data = dataclasses.replace(data, leap_seconds=[observations._leap_seconds])
    held = None
    if settings.motion == "static":
        held = _held(_estimates(observations, data, settings, None), settings.causal)
    solution = _collect(observations, _estimates(observations, data, settings, held))
    has_moved = settings.motion == "static" and len(solution.fixes) > 0 and not held
    tec, biases_s = slant_tec(observations, solution, data, settings)
    return dataclasses.replace(solution, tec=tec, inter_band_bias_s=biases_s, has_moved=has_moved)


def _collect(observations: Observations | StoredObservations, parts: Iterable[Part]) -> Solution:
    """The parts come in the order of time, and may skip epochs."""
    satellites = tuple(sorted({channel.satellite for channel in observations.channels}))
    start_s = observations.start_s
    fixes, epochs, states = (GrowingArray(np.zeros(0, kind)) for kind in (FIX, np.int64, STATE))
    by_satellite = [GrowingArray(table) for table in _nothing_seen(0, satellites)]

    def append(tables: list[NDArray[Any]]) -> None:
        for whole, table in zip(by_satellite, tables, strict=True):
            whole.append(table)

    for first, ranges, result, known in parts:
        fixes.append(_tabulate(ranges, result, known, start_s))
        epochs.append(first + np.flatnonzero(result.is_fix))
        states.append(satellite_states(ranges, result, start_s))
        append(_nothing_seen(first - len(by_satellite[0]), satellites))
        append(_seen(ranges, result, satellites))
    append(_nothing_seen(len(observations.time_s) - len(by_satellite[0]), satellites))
    use, azimuth_deg, elevation_deg, residual_m = (table.whole() for table in by_satellite)
    time_s, seen = observations.time_s - start_s, (use, azimuth_deg, elevation_deg, residual_m)
    return Solution(fixes.whole(), epochs.whole(), time_s, satellites, *seen, states.whole())


def _nothing_seen(epochs: int, satellites: tuple[str, ...]) -> list[NDArray[Any]]:
    shape = epochs, len(satellites)
    return [np.zeros(shape, np.int8), *np.full((3, *shape), np.nan, np.float32)]


def _seen(ranges: Ranges, result: Estimate, satellites: tuple[str, ...]) -> list[NDArray[Any]]:
    """Use, azimuth, elevation and residual, by satellite and not by column."""
    use, *tables = _nothing_seen(len(ranges.time_s), satellites)
    owners = np.searchsorted(satellites, [column.satellite for column in ranges.columns])
    rows, columns = at = np.nonzero(result.use != Use.ABSENT)
    use[rows, owners[columns]] = result.use[at]
    rows, columns = at = np.nonzero(result.is_fix[:, None] & (result.use > Use.NO_EPHEMERIS))
    sources = result.sky.azimuth_deg, result.sky.elevation_deg, result.residual_m
    for table, values in zip(tables, sources, strict=True):
        table[rows, owners[columns]] = values[at]
    return [use, *tables]


def _estimates(
    observations: Observations | StoredObservations,
    data: NavigationData,
    settings: PositionSettings,
    held: StaticPosition | None,
) -> Iterator[Part]:
    if settings.estimator == "trajectory":
        yield from trajectory(observations, data, settings, is_static=held is not None)
        return
    for first, ranges, known in _smoothed(observations, data, settings):
        result = estimate(ranges, known, settings, observations._time_sigma_s, held)
        held = held and held.after(int(result.is_fix.sum()))
        yield first, ranges, result, known


def _smoothed(
    observations: Observations | StoredObservations,
    data: NavigationData,
    settings: PositionSettings,
) -> Iterator[tuple[int, Ranges, NavigationData]]:
    """Each with its first epoch, and the navigation data that it may use."""
    done = first = valid = 0
    for known, until_s in as_received(data) if settings.causal else [(data, math.inf)]:
        until = int(observations.time_s.searchsorted(until_s - observations.origin_s))
        for start in range(done, until, _EPOCHS_AT_ONCE):
            if (stop := min(start + _EPOCHS_AT_ONCE, until)) > valid:
                first, ranges = start, _core_ranges(observations, start, settings)
                valid = first + len(ranges.time_s)
            if ranges.columns:
                yield start, ranges.part(slice(start - first, stop - first)), known
        done = until


def _core_ranges(
    observations: Observations | StoredObservations, epoch: int, settings: PositionSettings
) -> Ranges:
    """From this epoch on, as far as one window serves. A system at a time, for the memory."""

    def of_system(system: System) -> Ranges:
        own = observations.select([name for name, band in BANDS.items() if band.system == system])
        first, stop, window = window_from(own, epoch, settings)
        core = form_ranges(window, settings).part(slice(epoch - first, stop - first))
        return _side_by_side([core])  # a copy, which frees the margins

    present = {BANDS[signal].system for _, signal in observations.channels if signal in BANDS}
    systems = [system for system in SYSTEMS.values() if system in present] or [SYSTEMS["G"]]
    return _side_by_side([of_system(system) for system in systems])


def _side_by_side(parts: list[Ranges]) -> Ranges:
    """For the epochs that all have. They start together."""
    count = min(len(part.time_s) for part in parts)
    parts = [part.part(slice(count)) for part in parts]
    names = [name for name, x in vars(parts[0]).items() if getattr(x, "ndim", 0) == 2]
    tables: dict[str, Any] = {x: np.hstack([getattr(part, x) for part in parts]) for x in names}
    columns = tuple(column for part in parts for column in part.columns)
    return dataclasses.replace(parts[0], columns=columns, **tables)


def _held(parts: Iterable[Part], causal: bool) -> StaticPosition | None:
    """From the fixes of a receiver that is free to move; None if it did."""
    fixes = [
        [x[e.is_fix] for x in (ranges.time_s, e.position_m, e.covariance_m2, e.velocity_mps)]
        for _, ranges, e, _ in parts
    ]
    if not any(len(part[0]) for part in fixes):
        return None
    time_s, position_m, covariance_m2, velocity_mps = map(np.concatenate, zip(*fixes, strict=True))
    return best_position(time_s, position_m, covariance_m2, velocity_mps, causal)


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
    table["hpl_m"], table["vpl_m"] = result.protection_m[good].T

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
