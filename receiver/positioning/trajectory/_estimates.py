"""The smoother's states -> fixes, with their errors, flags and the fate of each range."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from receiver.positioning._epoch_estimator import Estimate, shared_covariance_m2
from receiver.positioning._fixes import Use
from receiver.positioning._integrity import Hypotheses, assess
from receiver.positioning._least_squares import Fit, fit
from receiver.positioning.trajectory._model import (
    CLOCK,
    DRIFT,
    IONOSPHERE_GRADIENT,
    POSITION,
    VALUES,
    VELOCITY,
    Model,
)
from receiver.positioning.trajectory._rough_path import LONGEST_BRIDGE_S
from receiver.positioning.trajectory._sights import Piece, signals_of
from receiver.positioning.trajectory._trial import Trial
from receiver.support.arrays import Booleans, Floats, finite_median, held

_LARGEST_BRIDGED_SIGMA_M = 150.0
_LARGEST_SIGMA_MPS = 10.0
_LEAST_PRECISE = 5
_HASTE = 2.0  # on the sigmas in a street, where reflections are told apart without hindsight
# East, north and up: what no model here holds. Without PPP, that is tides, antennas and the frame.
_FLOOR_M, _PPP_FLOOR_M = (0.07, 0.07, 0.15), (0.005, 0.005, 0.015)


class _Ranges(NamedTuple):
    """By epoch and satellite. Where there are two bands, of their ionosphere-free combination."""

    residual_m: Floats
    variance_m2: Floats
    signals: Floats
    """By signal too: its share in the combination."""
    is_excluded: Booleans
    used: Booleans
    design: Floats
    """For what is said of each epoch alone, with one clock for each system."""


def estimates(
    pieces: Sequence[Piece],
    model: Model,
    trial: Trial,
    time_sigma_s: float,
    next_fix_s: float | None,
    is_static: bool,
) -> Iterator[Estimate]:
    """One for each piece. `next_fix_s` is the first time after them that gives a fix on its own, or
    None if the future is not known.
    """
    path, x, ranges = model.path, trial.states, _combined(model, trial)
    has_fix, has_carrier = path.fix_s == path.time_s, model.has_carrier[..., 0]
    is_ppp = np.sum(ranges.used & model.sights.is_precise & has_carrier, axis=1) >= _LEAST_PRECISE
    dilution = fit(ranges.design, ranges.residual_m, 1.0 * ranges.used).dilution
    alone = fit(ranges.design, ranges.residual_m, model.is_seen / ranges.variance_m2)

    hypotheses = _hypotheses(model, trial, ranges)
    shared_m2 = _shared_m2(model, alone, is_ppp, time_sigma_s)
    if next_fix_s is None:
        haste = (_HASTE**2 - 1) * trial.weights.street[:, None, None]
        shared_m2 += haste * hypotheses.covariance_m2[:, :3, :3]
    covariance_m2, protection_m, is_ambiguous = assess(hypotheses, x[:, POSITION], shared_m2)
    is_fix = has_fix | _is_bridged(model, has_fix, covariance_m2, next_fix_s)

    rates = np.column_stack([x[:, VELOCITY], x[:, DRIFT] + x[:, model.slide[-1]]])
    rate_m2ps2 = np.einsum("eii->e", trial.smoothed.covariance[:, VELOCITY, VELOCITY])
    rates[rate_m2ps2 > _LARGEST_SIGMA_MPS**2] = np.nan
    rates[trial.motion.is_still, :3] = 0
    delay_m = np.where(model.is_seen, np.vecdot(ranges.signals, x[:, None, model.delay]), np.nan)
    # Without any satellite, the clock goes on with the delay that it last had.
    lone_m = x[:, CLOCK] + held(finite_median(delay_m, axis=1), 0.0)
    doubts = {
        "unchecked": has_fix & (alone.redundancy <= 0),
        "inconsistent": ranges.is_excluded.sum(axis=1) > ranges.used.sum(axis=1),
        "ambiguous": is_ambiguous,
        "bridged": ~has_fix,
    }
    methods = {
        "ggto": np.isfinite(path.ggto_m),
        "coarse_time": np.full(len(x), time_sigma_s > 0),
        "static": np.full(len(x), is_static),
        "ppp": is_ppp,
    }

    def by_column(piece: Piece, at: slice, values: Floats | Booleans) -> Floats:
        table = np.full(piece.use.shape, np.nan)
        np.put_along_axis(table, piece.column, np.where(model.is_seen[at], values[at], np.nan), 1)
        return table

    stop = 1
    for piece in pieces:
        at = slice(stop, stop := stop + len(piece.use))
        clock_m = by_column(piece, at, x[:, CLOCK, None] + delay_m)
        is_blind = model.is_seen[at].sum(axis=1) == 0
        clock_m[is_blind, 0] = lone_m[at][is_blind]
        residual_m = by_column(piece, at, ranges.residual_m)
        use = np.where(piece.use >= Use.EXCLUDED, Use.USED, piece.use).astype(np.int8)
        use[by_column(piece, at, ranges.is_excluded) == 1] = Use.EXCLUDED
        use[(use >= Use.EXCLUDED) & ~is_fix[at, None]] = Use.NO_FIX
        yield Estimate(
            is_fix=is_fix[at],
            position_m=x[at, POSITION],
            covariance_m2=covariance_m2[at],
            protection_m=protection_m[at],
            dilution=dilution[at],
            clock_m=clock_m,
            velocity_mps=rates[at, :3],
            drift_mps=rates[at, 3],
            use=use,
            satellites=piece.satellites,
            sky=piece.sky,
            residual_m=np.where(np.isnan(residual_m), _unused_m(piece, model, x, at), residual_m),
            models=piece.models,
            flags={name: raised[at] for name, raised in doubts.items()}
            | piece.satellites.flags(use == Use.USED)
            | {name: raised[at] for name, raised in methods.items()},
        )


def _combined(model: Model, trial: Trial) -> _Ranges:
    s, weights = model.sights, trial.weights
    second = np.nan_to_num(1 / (1 - (s.carrier_hz[..., 0] / s.carrier_hz[..., 1]) ** 2))
    shares = np.stack([1 - second, second], axis=-1)
    quick_m2 = weights.code_scale[:, None, None] ** 2 * (s.noise_m2 + s.multipath_m2)
    is_of = model.signal_of[:, :, None] == np.arange(len(model.delay))[:, None]
    is_excluded = np.sum(model.has_code & (weights.soundness < 0.5), axis=-1) > 0
    systems = np.where(np.isfinite(model.path.ggto_m)[:, None], s.system.min(), s.system)
    return _Ranges(
        residual_m=np.vecdot(np.nan_to_num(trial.code_m), shares),
        variance_m2=s.range_m2 + np.vecdot(quick_m2 + weights.multipath_m**2, shares**2),
        signals=np.vecdot(is_of, shares[:, :, None]),
        is_excluded=is_excluded,
        used=model.is_seen & ~is_excluded,
        design=np.dstack([-s.direction, systems[..., None] == np.unique(s.system)]),
    )


def _shared_m2(model: Model, alone: Fit, is_ppp: Booleans, time_sigma_s: float) -> Floats:
    """The position's covariance from the errors that no state holds."""
    path, s = model.path, model.sights
    error_m = ~model.estimates_ionosphere * s.ionosphere_error_m
    patterns = s.ionosphere_pattern * [1, IONOSPHERE_GRADIENT, IONOSPHERE_GRADIENT]
    errors_m = *(error_m * np.moveaxis(patterns, -1, 0)), time_sigma_s * s.receding_mps
    is_told = ((path.fix_s == path.time_s) & (alone.redundancy >= 0))[:, None, None]
    shared_m2 = held(np.where(is_told, shared_covariance_m2(alone, errors_m), np.nan), 0.0)
    floor_m = np.where(is_ppp[:, None], _PPP_FLOOR_M, _FLOOR_M)
    return np.asarray(shared_m2 + np.einsum("eai,ea,eaj->eij", path.axes, floor_m**2, path.axes))


def without_fixes(piece: Piece) -> Estimate:
    """Where no satellite could be used, and all that there is to say is why."""
    epochs, by_column = len(piece.use), np.full(piece.use.shape, np.nan)
    vectors, matrices = np.full((epochs, 3), np.nan), np.full((epochs, 3, 3), np.nan)
    return Estimate(
        is_fix=np.zeros(epochs, bool),
        position_m=vectors,
        covariance_m2=matrices,
        protection_m=vectors[:, :2],
        dilution=matrices,
        clock_m=by_column,
        velocity_mps=vectors,
        drift_mps=vectors[:, 0],
        use=piece.use,
        satellites=piece.satellites,
        sky=piece.sky,
        residual_m=by_column,
        models=piece.models,
        flags={},
    )


def _unused_m(piece: Piece, model: Model, states: Floats, at: slice) -> Floats:
    """By column, each range against the fix; NaN without a clock for its signals."""
    delay_m = dict(zip(model.signals, states[at, model.delay].T, strict=True))
    moved_m = states[at, POSITION] - model.path.position_m[at]
    residual_m = piece.misclosure_m + np.vecdot(piece.direction, moved_m[:, None])
    for column, (_, combination) in enumerate(piece.ranges.columns):
        for weight, signal in zip(combination.weights, signals_of(combination), strict=False):
            residual_m[:, column] -= weight * (states[at, CLOCK] + delay_m.get(signal, np.nan))
    return residual_m


def _is_bridged(
    model: Model, has_fix: Booleans, covariance_m2: Floats, next_fix_s: float | None
) -> Booleans:
    until_s = model.path.time_s
    if next_fix_s is not None:
        until_s = held(np.where(has_fix, until_s, np.nan)[::-1], next_fix_s)[::-1]
    is_close = np.einsum("eii->e", covariance_m2) < _LARGEST_BRIDGED_SIGMA_M**2
    return np.asarray(is_close & (until_s - model.path.fix_s <= LONGEST_BRIDGE_S))


def _hypotheses(model: Model, trial: Trial, ranges: _Ranges) -> Hypotheses:
    """A fault is a satellite's range error set free of its prior, which takes no further pass."""
    unknowns, covariance = np.r_[VALUES, model.delay], trial.smoothed.covariance
    prior_m2 = model.orbits_m2.clip(1e-12)
    # What the measurements have told of each error. Where that is nothing, a fault cannot show.
    told_m2 = prior_m2 - covariance[:, model.orbit, model.orbit]
    told_m = np.sqrt(np.maximum(told_m2, 1e-12 * prior_m2))
    is_telling = model.is_seen & (told_m2 > 1e-6 * prior_m2)
    # Among reflections, an excluded range is no puzzle that another fault might explain.
    is_puzzling = ranges.is_excluded & (trial.weights.crowd[:, None] < 0.5)
    return Hypotheses(
        covariance_m2=covariance[:, unknowns][:, :, unknowns],
        fault_sigmas=trial.states[:, model.orbit] / told_m * is_telling,
        shift_m=-covariance[:, model.orbit][:, :, unknowns] / told_m[..., None],
        design=np.dstack([-model.sights.direction, np.ones(prior_m2.shape), ranges.signals]),
        excluded_m=np.where(is_puzzling, ranges.residual_m, np.nan),
        variance_m2=ranges.variance_m2,
    )
