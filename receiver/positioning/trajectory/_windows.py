"""The whole file, a window at a time: forwards to settle the weights, then backwards.

Windows bound the memory. The filter carries its belief from each to the next, and the smoother
its hindsight back, so every epoch learns from the whole file.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from receiver.navigation import NavigationData, as_received
from receiver.observables import Observations, StoredObservations, form_ranges
from receiver.positioning._epoch_estimator import Estimate, Part
from receiver.positioning.trajectory._design import Design
from receiver.positioning.trajectory._estimates import estimates, without_fixes
from receiver.positioning.trajectory._measurements import Measurer
from receiver.positioning.trajectory._model import NO_CARRY, POSITION, Carry, Model, relabelled
from receiver.positioning.trajectory._motion import Mover
from receiver.positioning.trajectory._rough_path import Path
from receiver.positioning.trajectory._sights import Piece, Sights
from receiver.positioning.trajectory._smoother import Hindsight
from receiver.positioning.trajectory._trial import Motion, Trial, Weights, attempt
from receiver.positioning.trajectory._weights import Weigher
from receiver.settings import PositionSettings
from receiver.storage import Spool
from receiver.support.arrays import Booleans

_WINDOW_EPOCHS, _WINDOW_RANGES, _WINDOW_S = 600, 18_000, 3600.0
_LEAST_WINDOW_EPOCHS, _CAUSAL_WINDOW_S = 12, 12.0
_MOST_PASSES = 30
_SETTLED_SIGMAS = 0.025
_KINK_WEIGHT = 10.0  # the shape of the path is known much better than its place

_Found = tuple[Piece, Estimate]
_Noise = TypeVar("_Noise", Weights, Motion)


class _Window(NamedTuple):
    """Led in by the last epoch of the one before; with only the satellites that it uses."""

    pieces: list[Piece]
    path: Path
    sights: Sights
    names: list[str]


def trajectory(
    observations: Observations | StoredObservations,
    data: NavigationData,
    settings: PositionSettings,
    is_static: bool,
) -> Iterator[Part]:
    """In the order of time."""
    found = _estimated(
        _windows(observations, data, settings), settings, observations._time_sigma_s, is_static
    )
    if not settings.causal:
        spool, firsts = Spool[_Found](), []
        for one in found:
            spool.append(one)
            firsts.append(one[0].first)
        found = (spool[index] for index in np.argsort(firsts).tolist())
    for piece, estimate in found:
        yield piece.first, piece.ranges, estimate, piece.data or data


def _estimated(
    windows: Iterable[_Window], settings: PositionSettings, time_sigma_s: float, is_static: bool
) -> Iterator[_Found]:
    def model_of(window: _Window, carry: Carry) -> Model:
        return Model(window.path, window.sights, window.names, settings.iono, carry)

    def results(window: _Window, next_fix_s: float | None) -> Iterator[_Found]:
        found = estimates(window.pieces, model, trial, time_sigma_s, next_fix_s, is_static)
        return zip(window.pieces, found, strict=True)

    settled: Spool[tuple[_Window, Carry, Weights, Motion]] = Spool()
    carry, end_s, last = NO_CARRY, math.nan, None
    for window in windows:
        if not window.names:
            yield from ((piece, without_fixes(piece)) for piece in window.pieces)
            continue
        if last:
            settled.append(last)
        carry = carry if window.path.time_s[0] == end_s else NO_CARRY
        model = model_of(window, carry)
        trial = _settle(model, is_static, settings.causal)
        if settings.causal:
            yield from results(window, None)
            # With hindsight the window is better understood, and the next one may know that.
            if trial.weights.crowd.any():
                trial = _settle(model, is_static, False)
        else:
            last = window, carry, trial.weights, trial.motion
        carry = model.carry(trial.smoothed.last, trial.weights.street[-1])
        end_s = math.nan if _stands_alone(window.pieces[-1]) else window.path.time_s[-1]
    if not last:
        return

    yield from results(last[0], next_fix_s := math.inf)
    for window, carry, weights, motion in reversed(settled):
        time_s, fix_s = model.path.time_s[1:], model.path.fix_s[1:]
        next_fix_s = time_s[fix_s == time_s].min(initial=next_fix_s)
        labels, model = model.labels, model_of(window, carry)
        after = Hindsight(*relabelled(trial.smoothed.before, labels, model.labels))
        trial = attempt(model, Design(model), weights, motion, False, after)
        yield from results(window, next_fix_s)


def _settle(model: Model, is_static: bool, causal: bool) -> Trial:
    design, weigher, mover = Design(model), Weigher(model, causal), Mover(model, is_static, causal)
    run = partial(attempt, model, design, causal=causal)
    trial = _iterate(run, weigher, mover, mover.first, causal)
    cut = mover.with_leaps(trial)
    return _iterate(run, weigher, mover, cut, causal) if cut else trial


def _iterate(
    run: Callable[[Weights, Motion], Trial],
    weigher: Weigher,
    mover: Mover,
    motion: Motion,
    causal: bool,
) -> Trial:
    """Smooths and weighs in turn, until the path stays where it is."""
    trial = run(weigher.first, motion)
    is_done = is_refuted = np.zeros(len(trial.states), bool)
    for number in range(_MOST_PASSES):
        # Measurements are not to blame for a jump that the model forbade.
        weights = _kept(is_done | is_refuted, trial.weights, weigher.after(trial))
        motion = _kept(is_done, trial.motion, mover.after(trial, may_refute=number > 0))
        before, trial = trial, run(weights, motion)
        is_refuted = mover.is_refuted(trial)
        moves_m = (trial.states - before.states)[:, POSITION]
        kinks_m = np.diff(moves_m, axis=0, prepend=moves_m[:1]) * _KINK_WEIGHT
        moves_m2 = np.sum(moves_m**2 + kinks_m**2, axis=1)
        variances_m2 = np.einsum("eii->e", trial.smoothed.covariance[:, POSITION, POSITION])
        unrest = np.where(is_refuted, np.inf, moves_m2 / variances_m2)[1:]
        is_calm = np.cumsum(unrest) < _SETTLED_SIGMAS**2 * np.arange(1, len(unrest) + 1)
        if causal:  # so that no epoch's result depends on how long later ones take
            is_calm = np.logical_and.accumulate(is_calm | is_done[1:])
            is_done = np.append(True, is_calm)
        if is_calm[-1]:
            break
    return trial


def _kept(where: Booleans, old: _Noise, new: _Noise) -> _Noise:
    return type(old)(*(np.where(where, a.T, b.T).T for a, b in zip(old, new, strict=True)))


def _windows(
    observations: Observations | StoredObservations,
    data: NavigationData,
    settings: PositionSettings,
) -> Iterator[_Window]:
    unsmoothed = settings.model_copy(update={"smoothing_s": 0, "dual_smoothing_s": 0})
    stores = as_received(data) if settings.causal else iter([(data, math.inf)])
    time_s, measurer, until_s, start = observations.time_s, Measurer(settings), -math.inf, 0
    span_s = _CAUSAL_WINDOW_S if settings.causal else _WINDOW_S
    while start < len(time_s):
        stop = int(time_s.searchsorted(time_s[start] + span_s))
        channels = len(observations._part(slice(start, start + 1)).channels)
        most = min(_WINDOW_EPOCHS, _WINDOW_RANGES // max(channels, 1))
        stop = min(max(stop, start + _LEAST_WINDOW_EPOCHS), start + most, len(time_s))
        first = lead = max(start - 1, 0)
        o = observations._part(slice(lead, stop))
        ranges, found = form_ranges(o, unsmoothed).without_false_dopplers(), []
        while first < stop and ranges.columns:
            while time_s[first] >= until_s - o.origin_s:
                known, until_s = next(stores)
                measurer.use(known)
            end = min(int(time_s.searchsorted(until_s - o.origin_s)), stop)
            at = slice(first - lead, end - lead)
            piece, *tables = measurer.measure(
                first, o._take(at, list(range(len(o.channels)))), ranges.part(at)
            )
            found.append((piece._replace(data=known.copy() if settings.causal else None), *tables))
            first, stop = end, end if end > start and _stands_alone(piece) else stop
        if found:
            yield _joined(found, has_lead=start > 0)
        start = stop


def _stands_alone(piece: Piece) -> bool:
    """The errors of reduced ephemerides must not outlive them."""
    return bool(piece.satellites.reduced[-1].any())


def _joined(found: list[Any], has_lead: bool) -> _Window:
    """The file's first epoch leads itself in."""
    pieces, paths, sights = map(list, zip(*found, strict=True))
    epochs = np.arange(has_lead - 1, sum(len(path.time_s) for path in paths)).clip(0)
    is_used = np.any([np.isfinite(x.code_m[..., 0]).any(axis=0) for x in sights], axis=0)
    names = np.unique([column.satellite for column in pieces[0].ranges.columns])
    pieces[0] = pieces[0].without_first_epoch() if has_lead else pieces[0]
    return _Window(
        [piece._replace(column=piece.column[:, is_used]) for piece in pieces if len(piece.use)],
        Path(*(np.concatenate(x)[epochs] for x in zip(*paths, strict=True))),
        Sights(*(np.concatenate(x)[epochs][:, is_used] for x in zip(*sights, strict=True))),
        names[is_used].tolist(),
    )
