"""Observations and navigation data -> position, velocity and time, epoch by epoch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receiver.models import Sky, atmosphere, choose_model
from receiver.navigation import NavigationData
from receiver.observables import Ranges
from receiver.positioning._clockless import admit, are_clockless
from receiver.positioning._clocks import Clocks
from receiver.positioning._fixes import Use
from receiver.positioning._geometry import Geometry, Problem
from receiver.positioning._heights import has_credible_height, is_masked
from receiver.positioning._integrity import Hypotheses, assess
from receiver.positioning._least_squares import FAULT_SIGMAS, Fit, find_faults, fit, worst_fault
from receiver.positioning._satellites import Satellites, locate_satellites
from receiver.positioning._static import ERROR_MEMORY_S, StaticPosition
from receiver.settings import PositionSettings
from receiver.support.arrays import Booleans, Floats, Integers, window_sums

_ROUGH_SIGMA_M = 30.0  # of a range without atmospheric corrections
_MOST_GROSS_FAULTS = 4
_ENOUGH_HEALTHY = 6  # to do without satellites whose health is unknown
_SYSTEM_OFFSET_M = 3.0  # between a receiver's delays for two systems, where GGTO stands in
_PROMISE_FREEDOM = 2.0
_HOPELESS_SIGMAS = 30.0
_LARGEST_PDOP = 30.0
_GOOD_SIGMA_M = 1.0  # one frequency does not clearly beat this
_CLEARLY_WORSE = 1.5
_DOPPLER_FLOOR_MPS, _DOPPLER_NOISE_M2HZPS2 = 0.03, 10.0


@dataclass(frozen=True)
class Estimate:
    """Arrays by epoch, and then by column or unknown."""

    is_fix: Booleans
    position_m: Floats
    covariance_m2: Floats
    protection_m: Floats
    """Horizontal and vertical."""
    dilution: Floats
    """The covariance that ranges of unit variance would give."""
    clock_m: Floats
    """The receiver's, for each range that was used."""
    velocity_mps: Floats
    drift_mps: Floats
    use: Integers
    satellites: Satellites
    sky: Sky
    residual_m: Floats
    models: list[str]
    flags: dict[str, Booleans]

    @property
    def sigma_m(self) -> Floats:
        """In three dimensions; infinite without a fix."""
        return np.sqrt(np.where(self.is_fix, np.einsum("eii->e", self.covariance_m2), np.inf))


Part = tuple[int, Ranges, Estimate, NavigationData]
"""Some epochs: the first one's number, and their ranges, estimate and navigation data."""


def estimate(
    ranges: Ranges,
    data: NavigationData,
    settings: PositionSettings,
    time_sigma_s: float = 0,
    held: StaticPosition | None = None,
) -> Estimate:
    """`held` has the position for each epoch that gives a fix, and may go on beyond them.

    Pairs of frequencies remove the ionosphere, but triple the noise and need clocks of their own.
    Where that costs the fix, or clearly widens its sigma, the epoch does without them.
    """
    if ranges.are_pairs.any() and not ranges.are_pairs.all():
        paired = _estimate(ranges, data, settings, time_sigma_s)
        if (is_worse := paired.sigma_m > _GOOD_SIGMA_M).any():
            unpaired = ranges.without_pairs(np.ones(len(is_worse), bool))
            single = _estimate(unpaired, data, settings, time_sigma_s)
            is_worse &= paired.sigma_m > _CLEARLY_WORSE * single.sigma_m
        if not is_worse.any() and not held:
            return paired
        ranges = ranges.without_pairs(is_worse)
    return _estimate(ranges, data, settings, time_sigma_s, held)


def _is_needed(ranges: Ranges, healthy: Booleans) -> Booleans:
    """Where too few are known to be healthy, or none of the column's own system."""
    systems = np.array([column.satellite[0] for column in ranges.columns], str)
    has_peer = healthy @ (systems[:, None] == systems)
    return (healthy.sum(axis=1, keepdims=True) < _ENOUGH_HEALTHY) | ~has_peer


class RoughFixes(NamedTuple):
    position_m: Floats
    has_place: Booleans
    use: Integers
    is_waiting: Booleans
    """Ranges without a clock of their own, which may join a fix later."""
    problem: Problem
    fit: Fit


def rough_fixes(ranges: Ranges, satellites: Satellites, clocks: Clocks) -> RoughFixes:
    """Without the atmosphere, which cannot be known before the place is."""
    use = satellites.use.copy()
    is_waiting = are_clockless(ranges.columns) & (use >= Use.HEALTH_UNKNOWN)
    use[is_waiting] = Use.NO_FIX
    use[(use == Use.HEALTH_UNKNOWN) & _is_needed(ranges, use == Use.USED)] = Use.USED
    range_m = ranges.range_m + satellites.clock_m
    position_m: Floats = np.zeros((len(use), 3))
    for faults_left in range(_MOST_GROSS_FAULTS, -1, -1):
        weights = (use == Use.USED) / _ROUGH_SIGMA_M**2
        shared = clocks.assign(use == Use.USED)
        problem = Problem(satellites.position_m, range_m - shared.offset_m, weights, shared.unknown)
        position_m, last_step_m = problem.converge(position_m)
        rough, _ = problem.fit(position_m)
        # One at a time: a gross fault moves the position so far that sound ranges misfit too.
        faulty = worst_fault(rough)
        if not faulty.any() or not faults_left:
            break
        use[faulty] = Use.EXCLUDED
    has_place = (last_step_m < 1) & (rough.redundancy >= 0)
    return RoughFixes(position_m, has_place, use, is_waiting, problem, rough)


def _estimate(
    ranges: Ranges,
    data: NavigationData,
    settings: PositionSettings,
    time_sigma_s: float,
    held: StaticPosition | None = None,
) -> Estimate:
    satellites = locate_satellites(ranges, data, settings.allow_no_accuracy)
    clocks = Clocks(ranges, data)
    position_m, has_place, use, is_waiting, *_ = rough_fixes(ranges, satellites, clocks)
    has_place = has_place[:, None]
    range_m = ranges.range_m + satellites.clock_m
    combinations = [column.combination for column in ranges.columns]
    models = [choose_model(settings.iono, combination, data) for combination in combinations]
    wanted = has_place & (use > Use.NO_EPHEMERIS)
    time_s = ranges.origin_s + ranges.time_s
    air = atmosphere(time_s, position_m, satellites.position_m, wanted, combinations, models, data)
    is_low = has_place & is_masked(air.sky, settings.elevation_mask_deg)
    use[((use == Use.USED) | is_waiting) & is_low] = Use.LOW
    range_m = range_m - air.ionosphere_m - settings.troposphere * air.troposphere_m

    shared = clocks.assign(use == Use.USED)
    variance_m2 = satellites.variance_m2 + air.variance_m2 + ranges.noise_m2
    variance_m2 += ranges.multipath_m2 * (1 + air.obliquity**2) / 2
    variance_m2 += (shared.offset_m != 0) * _SYSTEM_OFFSET_M**2
    weights = (use == Use.USED) / variance_m2
    problem = Problem(satellites.position_m, range_m - shared.offset_m, weights, shared.unknown)
    use[problem.faults(position_m)] = Use.EXCLUDED
    used = use == Use.USED
    problem = problem._replace(weights=weights * used)
    position_m, last_step_m = problem.converge(position_m)
    final, common_m = problem.fit(position_m)
    is_fix = (last_step_m < 1) & is_credible(problem, position_m, final)
    if (is_waiting := is_waiting & ~is_low & is_fix[:, None]).any():
        same_clock = shared.unknown[:, :, None] == shared.unknown[:, None, :]
        has_host = (same_clock & used[:, None, :]).any(axis=2)
        use[is_waiting] = admit(final.residuals, variance_m2, has_host)[is_waiting]
        used = use == Use.USED
        problem = problem._replace(weights=used / variance_m2)
        position_m, _ = problem.converge(position_m)
        final, common_m = problem.fit(position_m)
    use[(use >= Use.EXCLUDED) & ~is_fix[:, None]] = Use.NO_FIX

    # An error in the satellites' time moves each along its orbit.
    errors_m = *air.shared_errors_m, time_sigma_s * np.nan_to_num(ranges.rate_mps)
    excluded_m = np.where(use == Use.EXCLUDED, final.residuals, np.nan)
    scale = _variance_factor(final, variance_m2, used, excluded_m, is_fix, ranges.time_s)
    hypotheses = _hypotheses(final, problem.geometry(position_m), variance_m2, excluded_m, scale)
    # These hardly show in the residuals, so the residuals may halve them at most.
    shared_m2 = shared_covariance_m2(final, errors_m) * np.maximum(scale, 0.25)[:, None, None]
    covariance_m2, protection_m, is_ambiguous = assess(hypotheses, position_m, shared_m2)
    answer = final
    if held:
        position_m[is_fix], covariance_m2[is_fix] = (values[: is_fix.sum()] for values in held)
        answer, common_m = problem.fit(position_m, is_held=True)
    clock_m = np.take_along_axis(answer.step[:, 3:], shared.unknown, axis=1) + shared.offset_m
    motion = _motion(ranges, satellites, problem.geometry(position_m), used, held is not None)
    return Estimate(
        is_fix=is_fix,
        position_m=position_m,
        covariance_m2=covariance_m2,
        protection_m=protection_m,
        dilution=_dilution(problem, position_m),
        clock_m=np.where(used, clock_m + common_m[:, None], np.nan),
        velocity_mps=motion[:, :3],
        drift_mps=motion[:, 3],
        use=use,
        satellites=satellites,
        sky=air.sky,
        residual_m=answer.residuals,
        models=models,
        flags={
            "unchecked": final.redundancy == 0,
            "inconsistent": final.outlyingness.max(axis=1) > FAULT_SIGMAS,
            "ambiguous": is_ambiguous,
            **satellites.flags(used),
            "ggto": shared.uses_ggto,
            "coarse_time": np.full(len(use), time_sigma_s > 0),
            "static": np.full(len(use), held is not None),
        },
    )


def _dilution(problem: Problem, position_m: Floats) -> Floats:
    return problem._replace(weights=1.0 * (problem.weights > 0)).fit(position_m)[0].dilution


def is_credible(problem: Problem, position_m: Floats, final: Fit) -> Booleans:
    is_fix = np.einsum("eii->e", _dilution(problem, position_m)) < _LARGEST_PDOP**2
    is_fix &= final.outlyingness.max(axis=1) < _HOPELESS_SIGMAS
    return has_credible_height(problem, position_m, is_fix, final.redundancy)


def _variance_factor(
    final: Fit,
    variance_m2: Floats,
    used: Booleans,
    excluded_m: Floats,
    is_fix: Booleans,
    time_s: Floats,
) -> Floats:
    """How the residuals of the surrounding epochs compare with what the weights promised.

    Range errors last for many minutes, so neighbouring epochs add little evidence. The promise
    counts as evidence too, which keeps a few lucky residuals from making a fix look better. One
    excluded range may be a fault, but more are the tail of errors that the others have as well.
    """
    tail = np.sort(np.nan_to_num(excluded_m**2 / variance_m2), axis=1)[:, :-1]
    squares = np.sum(used * final.residuals**2 / variance_m2, axis=1)
    squares += np.minimum(tail, _HOPELESS_SIGMAS**2).sum(axis=1)
    redundancy = final.redundancy + np.count_nonzero(tail, axis=1)
    first, stop = np.searchsorted(time_s, [time_s - ERROR_MEMORY_S, time_s + ERROR_MEMORY_S])
    epochs, pooled, freedom = (
        window_sums(np.where(is_fix, values, 0), first, stop) for values in (1, squares, redundancy)
    )
    evidence = (1 + (time_s[stop - 1] - time_s[first]) / ERROR_MEMORY_S) / np.maximum(epochs, 1)
    scale = (evidence * pooled + _PROMISE_FREEDOM) / (evidence * freedom + _PROMISE_FREEDOM)
    return np.maximum(scale, squares / np.maximum(redundancy, 1))


def _hypotheses(
    final: Fit, at: Geometry, variance_m2: Floats, excluded_m: Floats, scale: Floats
) -> Hypotheses:
    variance_m2 = variance_m2 * scale[:, None]
    freedom = np.maximum(final.freedom, 1e-12)
    bias_sigma_m = np.sqrt(variance_m2 / freedom)
    return Hypotheses(
        covariance_m2=final.covariance * scale[:, None, None],
        fault_sigmas=final.residuals / freedom / bias_sigma_m * (final.outlyingness > 0),
        shift_m=final.gain.swapaxes(1, 2) * bias_sigma_m[..., None],
        design=at.design,
        excluded_m=excluded_m,
        variance_m2=variance_m2,
    )


def shared_covariance_m2(final: Fit, errors_m: tuple[Floats, ...]) -> Floats:
    """Of the position, from patterns of error that move all ranges together."""
    shifts_m = final.gain[:, :3] @ np.stack(errors_m, axis=-1)
    return shifts_m @ shifts_m.swapaxes(1, 2)


def doppler_variance_m2ps2(cn0_hz: Floats) -> Floats:
    return _DOPPLER_FLOOR_MPS**2 + _DOPPLER_NOISE_M2HZPS2 / cn0_hz


def _motion(
    ranges: Ranges, satellites: Satellites, at: Geometry, used: Booleans, is_held: bool
) -> Floats:
    """Velocity and clock drift in metres a second, from the Dopplers; NaN if they are too few."""
    receding_mps = np.einsum("eck,eck->ec", satellites.velocity_mps, at.direction)
    misclosure_mps = ranges.rate_mps + satellites.drift_mps - receding_mps
    design = np.concatenate([-at.direction * (not is_held), np.ones((*used.shape, 1))], axis=-1)
    weights = (used & np.isfinite(misclosure_mps)) / doppler_variance_m2ps2(ranges.cn0_hz)
    result = fit(design, misclosure_mps, weights * ~find_faults(design, misclosure_mps, weights))
    return np.where(result.redundancy[:, None] >= 0, result.step, np.nan)
