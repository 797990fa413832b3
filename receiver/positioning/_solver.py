"""Observations and navigation data -> position, velocity and time, epoch by epoch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receiver._arrays import Booleans, Floats, Integers
from receiver._geodesy import look_angles, to_geodetic
from receiver._settings import PositionSettings
from receiver.navigation._store import NavigationData
from receiver.positioning import _ionosphere as ionosphere
from receiver.positioning import _troposphere as troposphere
from receiver.positioning._fixes import Use
from receiver.positioning._geometry import Geometry, converge, geometry, less_median
from receiver.positioning._least_squares import FAULT_SIGMAS, Fit, find_faults, fit
from receiver.positioning._ranges import Combination, Ranges
from receiver.positioning._satellites import Satellites, locate_satellites

_ROUGH_SIGMA_M = 30.0  # of a range without atmospheric corrections
_ENOUGH_HEALTHY = 6  # to do without satellites whose health is unknown
_UNSHARED_IONOSPHERE = 0.4  # of the model's error; the rest is common to all directions
_HOPELESS_SIGMAS = 30.0
_LARGEST_PDOP = 30.0
# With nothing to spare, a wrong range shows only as an absurd height.
_UNCHECKED_HEIGHTS_M = (-1000.0, 20_000.0)
_HEIGHTS_M = (-2000.0, 3e6)


class Corrections(NamedTuple):
    """Arrays by epoch and column."""

    sky: ionosphere.Sky
    delay_m: Floats
    variance_m2: Floats
    shared_errors_m: tuple[Floats, ...]
    """Patterns of error that move all ranges together, each at one standard deviation."""


@dataclass(frozen=True)
class Estimate:
    """Arrays by epoch, and then by column or unknown."""

    is_fix: Booleans
    position_m: Floats
    covariance_m2: Floats
    dilution: Floats
    """The covariance that ranges of unit variance would give."""
    clocks_m: Floats
    """By combination; NaN for those without a range."""
    combinations: list[Combination]
    velocity_mps: Floats
    drift_mps: Floats
    use: Integers
    sky: ionosphere.Sky
    residual_m: Floats
    models: list[str]
    flags: dict[str, Booleans]


def estimate(ranges: Ranges, data: NavigationData, settings: PositionSettings) -> Estimate:
    satellites = locate_satellites(ranges, data)
    use = satellites.use.copy()
    is_short = np.count_nonzero(use == Use.USED, axis=1) < _ENOUGH_HEALTHY
    use[(use == Use.HEALTH_UNKNOWN) & is_short[:, None]] = Use.USED
    combinations = list(dict.fromkeys(column.combination for column in ranges.columns))
    clock_index = np.array([combinations.index(column.combination) for column in ranges.columns])
    clock_index = np.tile(clock_index, (len(use), 1))
    range_m = ranges.range_m + satellites.clock_m

    # First without the atmosphere, which cannot be known before the place is.
    position_m: Floats = np.zeros((len(use), 3))
    for _ in range(2):
        weights = (use == Use.USED) / _ROUGH_SIGMA_M**2
        position_m, _ = converge(satellites.position_m, range_m, weights, clock_index, position_m)
        at = geometry(satellites.position_m, position_m, clock_index)
        faulty = find_faults(at.design, less_median(range_m - at.distance_m, weights)[0], weights)
        use[faulty] = Use.EXCLUDED
        if not faulty.any():
            break

    models = [
        ionosphere.choose_model(settings.iono, c.combination.system, data) for c in ranges.columns
    ]
    corrections = _corrections(ranges, satellites, position_m, at, models, data, settings)
    has_place = fit(at.design, range_m, weights).redundancy >= 0
    is_low = corrections.sky.elevation_deg < settings.elevation_mask_deg
    use[(use == Use.USED) & is_low & has_place[:, None]] = Use.LOW
    range_m = range_m - corrections.delay_m
    weights = (use == Use.USED) / corrections.variance_m2
    use[find_faults(at.design, less_median(range_m - at.distance_m, weights)[0], weights)] = (
        Use.EXCLUDED
    )

    weights = weights * (use == Use.USED)
    position_m, last_step_m = converge(
        satellites.position_m, range_m, weights, clock_index, position_m
    )
    at = geometry(satellites.position_m, position_m, clock_index)
    misclosure_m, common_m = less_median(range_m - at.distance_m, weights)
    final = fit(at.design, misclosure_m, weights)
    dilution = fit(at.design, misclosure_m, (weights > 0) * 1.0).covariance[:, :3, :3]
    is_fix = (last_step_m < 1) & _is_credible(final, dilution, position_m)
    use[(use >= Use.EXCLUDED) & ~is_fix[:, None]] = Use.NO_FIX

    has_clock = ((at.design[..., 3:] > 0) & (weights > 0)[..., None]).any(axis=1)
    motion = _motion(ranges, satellites, at, weights > 0)
    return Estimate(
        is_fix=is_fix,
        position_m=position_m,
        covariance_m2=_covariance_m2(final, weights, corrections),
        dilution=dilution,
        clocks_m=np.where(has_clock, final.step[:, 3:] + common_m[:, None], np.nan),
        combinations=combinations,
        velocity_mps=motion[:, :3],
        drift_mps=motion[:, 3],
        use=use,
        sky=corrections.sky,
        residual_m=final.residuals,
        models=models,
        flags={
            "unchecked": final.redundancy == 0,
            "inconsistent": final.outlyingness.max(axis=1) > FAULT_SIGMAS,
            "health_unknown": ((use == Use.USED) & (satellites.use == Use.HEALTH_UNKNOWN)).any(
                axis=1
            ),
        },
    )


def _corrections(
    ranges: Ranges,
    satellites: Satellites,
    position_m: Floats,
    at: Geometry,
    models: list[str],
    data: NavigationData,
    settings: PositionSettings,
) -> Corrections:
    lat_deg, lon_deg, height_m = to_geodetic(position_m)
    azimuth_deg, elevation_deg = look_angles(at.direction, lat_deg[:, None], lon_deg[:, None])
    time_s = ranges.origin_s + ranges.time_s
    sky = ionosphere.Sky(
        time_s, lat_deg, lon_deg, height_m, azimuth_deg, elevation_deg, satellites.position_m
    )
    scale = np.array([column.combination.ionosphere_scale for column in ranges.columns])
    iono_m, iono_error_m = (scale * values for values in ionosphere.l1_delay_m(models, sky, data))
    obliquity = troposphere.obliquity(elevation_deg)
    zenith_m = troposphere.zenith_delay_m(ranges.origin_s, lat_deg, height_m)[:, None]
    tropo_error_m = troposphere.ZENITH_ERROR_M * obliquity
    variance_m2 = (
        satellites.variance_m2
        + ranges.noise_m2
        + ranges.multipath_m2 * (1 + obliquity**2) / 2
        + (_UNSHARED_IONOSPHERE * iono_error_m) ** 2
        + (tropo_error_m / 2) ** 2
    )
    delay_m = iono_m + settings.troposphere * zenith_m * obliquity
    return Corrections(sky, delay_m, variance_m2, (iono_error_m, tropo_error_m))


def _is_credible(final: Fit, dilution: Floats, position_m: Floats) -> Booleans:
    height_m = to_geodetic(position_m)[2]
    lowest_m, highest_m = np.where(
        final.redundancy[:, None] > 0, _HEIGHTS_M, _UNCHECKED_HEIGHTS_M
    ).T
    return (
        (final.redundancy >= 0)
        & (np.einsum("eii->e", dilution) < _LARGEST_PDOP**2)
        & (final.outlyingness.max(axis=1) < _HOPELESS_SIGMAS)
        & (height_m > lowest_m)
        & (height_m < highest_m)
    )


def _covariance_m2(final: Fit, weights: Floats, corrections: Corrections) -> Floats:
    """Widened where the residuals are larger than the weights promised."""
    misfit = np.sum(weights * final.residuals**2, axis=1) / np.maximum(final.redundancy, 1)
    covariance_m2 = final.covariance[:, :3, :3] * np.maximum(misfit, 1)[:, None, None]
    for pattern_m in corrections.shared_errors_m:
        shift_m = np.einsum("euc,ec->eu", final.gain[:, :3], pattern_m)
        covariance_m2 += shift_m[:, :, None] * shift_m[:, None, :]
    return covariance_m2


def _motion(ranges: Ranges, satellites: Satellites, at: Geometry, used: Booleans) -> Floats:
    """Velocity and clock drift in metres a second, from the Dopplers; NaN if they are too few."""
    receding_mps = np.einsum("eck,eck->ec", satellites.velocity_mps, at.direction)
    misclosure_mps = ranges.rate_mps + satellites.drift_mps - receding_mps
    design = np.concatenate([-at.direction, np.ones((*used.shape, 1))], axis=-1)
    weights = (used & np.isfinite(misclosure_mps)) / (0.03**2 + 10 / ranges.cn0_hz)
    result = fit(design, misclosure_mps, weights * ~find_faults(design, misclosure_mps, weights))
    return np.where(result.redundancy[:, None] >= 0, result.step, np.nan)
