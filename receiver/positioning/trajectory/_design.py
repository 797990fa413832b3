"""Which measurement sees which state: the rows of the design matrix."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from receiver.positioning.trajectory._model import CLOCK, DRIFT, POSITION, VELOCITY, Model
from receiver.positioning.trajectory._smoother import Rows
from receiver.support.arrays import Booleans, Floats, Integers

_GGTO_M = 3.0  # between a receiver's delays for two systems

_Term = tuple[Integers | int, Floats | Booleans | float]
"""State numbers by satellite, band and term; and their coefficients, by epoch too."""


class _Kind(NamedTuple):
    """The rows of one kind of measurement."""

    there: tuple[Integers, ...]
    """The satellite and band of each."""
    measured: Floats
    states: Integers
    coefficients: Floats

    @classmethod
    def of(cls, measured: Floats, terms: list[_Term]) -> Self:
        there = np.nonzero(np.isfinite(measured).any(axis=0))
        states, coefficients = [], []
        for numbers, factors in terms:
            width = np.atleast_1d(numbers).shape[-1]
            states.append(np.broadcast_to(numbers, (*measured.shape[1:], width))[there])
            coefficients.append(
                np.broadcast_to(factors, (*measured.shape, width))[:, there[0], there[1]]
            )
        return cls(
            there, measured[:, there[0], there[1]], np.hstack(states), np.dstack(coefficients)
        )


class Design:
    """Codes, carriers and Dopplers, by satellite and band; and last the tie between two systems.

    A row has a term for each state that it may ever see, with zero while it does not.
    """

    def __init__(self, model: Model) -> None:
        s = model.sights
        rate_mps = np.stack([s.rate_mps, np.nan * s.rate_mps], axis=-1)
        rates: list[_Term] = [
            (np.r_[VELOCITY], -s.direction[:, :, None]),
            (DRIFT, 1.0),
            _one_of(model.slide, model.frequency_of),
        ]
        is_tied = model.signals.imag == model.signals.imag.max()
        tie = np.where(model.signals.real == ord("G"), -1.0, 1.0) * is_tied
        ggto_m = np.where(is_tied.sum() == 2, model.path.ggto_m, np.nan)[:, None, None]
        self._kinds = [
            _Kind.of(
                s.code_m, _ranging(model, 1, _one_of(model.delay, model.signal_of), model.multipath)
            ),
            _Kind.of(
                s.carrier_m,
                _ranging(model, -1, _one_of(model.phase, model.frequency_of), model.ambiguity),
            ),
            _Kind.of(rate_mps, rates),
            _Kind.of(ggto_m, [(model.delay, tie)]),
        ]
        width, self._shape = max(kind.states.shape[1] for kind in self._kinds), s.code_m.shape
        pads = [(0, width - kind.states.shape[1]) for kind in self._kinds]
        padded = list(zip(self._kinds, pads, strict=True))
        self._states = np.vstack([np.pad(kind.states, ((0, 0), pad)) for kind, pad in padded])
        self._coefficients = np.hstack(
            [np.pad(kind.coefficients, ((0, 0), (0, 0), pad)) for kind, pad in padded]
        )
        # The measurements are already less the rough path's position and velocity.
        known = model.process.reference.copy()
        known[:, POSITION] = known[:, VELOCITY] = 0
        self._misclosure = np.hstack([kind.measured for kind in self._kinds])
        self._misclosure -= np.vecdot(self._coefficients, known[:, self._states])
        # It tells the same each time, so its weights must add up to little more than one's.
        self._ggto_m2 = (_GGTO_M * np.cumsum(np.isfinite(ggto_m), axis=0)) ** 2

    def rows(self, variances: Sequence[Floats], multipath_m: Floats) -> Rows:
        """Given the variances of codes, carriers and Dopplers, by epoch, satellite and band."""
        parts = zip(self._kinds, [*variances, self._ggto_m2], strict=True)
        variance = np.hstack([values[:, kind.there[0], kind.there[1]] for kind, values in parts])
        variance[np.isnan(self._misclosure)] = np.inf
        count, terms = self._kinds[0].states.shape
        self._coefficients[:, :count, terms - 1] = multipath_m[
            :, self._kinds[0].there[0], self._kinds[0].there[1]
        ]
        tables = self._states, self._coefficients[1:], self._misclosure[1:], variance[1:]
        return Rows._make(map(np.ascontiguousarray, tables))

    def by_kind(self, by_row: Floats) -> list[Floats]:
        """The reverse: for codes, carriers and Dopplers, with NaN where there is none."""
        by_row, tables = np.where(np.isnan(self._misclosure), np.nan, by_row), list[Floats]()
        for kind in self._kinds[:3]:
            tables.append(np.full(self._shape, np.nan))
            tables[-1][:, kind.there[0], kind.there[1]], by_row = np.hsplit(
                by_row, [len(kind.states)]
            )
        return tables


def _one_of(states: Integers, which: Integers) -> _Term:
    return states, which[..., None] == np.arange(len(states))


def _ranging(model: Model, ionosphere_sign: int, offset: _Term, own: Integers) -> list[_Term]:
    s, ones = model.sights, np.ones(model.is_seen.shape)
    way = np.stack([ones, np.cos(s.azimuth_rad), np.sin(s.azimuth_rad)], axis=-1)
    troposphere = way * np.stack([s.wet_mapping, s.gradient_mapping, s.gradient_mapping], axis=-1)
    ray = ionosphere_sign * model.ray_factor[..., None]
    return [
        (np.r_[POSITION], s.range_slope[:, :, None]),
        (CLOCK, 1.0),
        offset,
        (model.orbit[:, None, None], 1.0),
        (model.troposphere, troposphere[:, :, None]),
        (model.ionosphere, ray * s.ionosphere_pattern[:, :, None]),
        (model.ray[:, None, None], ray),
        (own[..., None], 1.0),
    ]
