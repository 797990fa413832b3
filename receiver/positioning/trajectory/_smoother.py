"""A linear Kalman filter and its smoother, for sparse models. Nothing here is about satellites.

Measurements are taken one by one, and the backward pass is Bryson and Frazier's, so no matrix is
ever inverted (Durbin and Koopman, Time Series Analysis by State Space Methods, 4.5 and 6.4).
"""

import math
from typing import NamedTuple

import numpy as np

from receiver.positioning.trajectory._row_sums import WIDTH, add_rows
from receiver.support.arrays import Floats, Integers
from receiver.support.compilation import inlined, lean_kernel, vector_kernel


class Dynamics(NamedTuple):
    """By epoch and state: x[i] becomes decay * x[i] + coupling * x[rate_of[i]] + drive + noise."""

    rate_of: Integers
    """By state alone. A rate comes after its value; a state that has none names itself."""
    decay: Floats
    coupling: Floats
    drive: Floats
    noise: Floats
    """Its variance."""
    core_noise: Floats
    """A covariance, which adds to that of the first states."""


class Rows(NamedTuple):
    """By epoch and measurement: misclosure = sum of coefficients * x[states] + noise."""

    states: Integers
    """By measurement and term."""
    coefficients: Floats
    misclosure: Floats
    variance: Floats
    """Infinite for a measurement that is absent."""


class Belief(NamedTuple):
    mean: Floats
    covariance: Floats


class Hindsight(NamedTuple):
    """What later measurements say: the gradient and curvature of their log-likelihood."""

    gradient: Floats
    curvature: Floats


class Smoothed(NamedTuple):
    """By epoch, from the one before the first. That has only its states."""

    states: Floats
    covariance: Floats
    """Of the states that were watched."""
    residuals: Floats
    freedom: Floats
    """The share of each measurement's error that shows in its residual."""
    jump_score: Floats
    """A jump of a state into this epoch would be estimated as its score over its information."""
    jump_information: Floats
    last: Belief
    """The filter's, at the last epoch."""
    before: Hindsight
    """For the epoch before the first."""


class _Work(NamedTuple):
    """The filter's results by epoch, and room to work in. Rows over the states are padded."""

    watched_rows: Floats
    gains: Floats
    innovations: Floats
    precisions: Floats
    factors: Floats
    product: Floats
    numbers: Integers


def smooth(
    dynamics: Dynamics, rows: Rows, first: Belief, after: Hindsight, watched: int, causal: bool
) -> Smoothed:
    """From the belief at the epoch before the first. The `watched` first states get a covariance,
    and must include all that have a rate. If `causal`, no epoch learns from a later one.
    """
    (epochs, size), measurements = dynamics.decay.shape, len(rows.states)
    width, most = size + -size % WIDTH, max(size, measurements)
    work = _Work(
        _aligned_zeros(epochs, watched, width),
        _aligned_zeros(epochs, measurements, width),
        np.zeros((epochs, measurements)),
        np.zeros((epochs, measurements)),
        np.zeros(most),
        _aligned_zeros(width),
        np.arange(most),
    )
    p, n = _aligned_zeros(2, size, width)
    p[:, :size], n[:, :size] = first.covariance, after.curvature
    shapes = (size,), (watched, watched), (measurements,), (measurements,), (size,), (size,)
    tables = [np.zeros((1 + epochs, *shape)) for shape in shapes]
    ends = Belief(first.mean.copy(), p), Hindsight(after.gradient.copy(), n)
    result = Smoothed._make([*tables, *ends])
    into = Smoothed._make([*(table[1:] for table in tables), *ends])
    _forward(dynamics, rows, work, into)
    _backward(dynamics, rows, work, into, causal)
    result.states[0] = first.mean + (not causal) * first.covariance @ result.before.gradient
    result.covariance[0] = result.covariance[1]
    if not causal:  # the other states follow from their disturbances, which saves their covariances
        others = result.states[:, watched:]
        others[1:] = (dynamics.drive + dynamics.noise * into.jump_score)[:, watched:]
        for epoch, decay in enumerate(dynamics.decay[:, watched:]):
            others[epoch + 1] += decay * others[epoch]
    return result._replace(
        last=Belief(result.last.mean, p[:, :size]),
        before=Hindsight(result.before.gradient, n[:, :size]),
    )


def _aligned_zeros(*shape: int) -> Floats:
    spare = np.zeros(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: len(spare) - 8].reshape(shape)


@lean_kernel
def _forward(dynamics: Dynamics, rows: Rows, work: _Work, into: Smoothed) -> None:
    (x, p), factors = into.last, work.factors
    size = len(x)
    for epoch in range(len(rows.variance)):
        _predict(dynamics, epoch, x, p, factors)
        # Within an epoch the covariance stays as predicted, and each gain allows for those before.
        gains, precisions, count = work.gains[epoch], work.precisions[epoch], 0
        for row in range(len(rows.states)):
            if rows.variance[epoch, row] == np.inf:
                continue
            gain, terms, states = gains[count], rows.coefficients[epoch, row], rows.states[row]
            for k in range(count):
                factors[k] = -_sparse_dot(terms, states, gains[k]) * precisions[k]
            add_rows(gain, terms, states, p, size)
            add_rows(gain, factors, work.numbers[:count], gains, size)
            precisions[count] = 1 / (rows.variance[epoch, row] + _sparse_dot(terms, states, gain))
            innovation = rows.misclosure[epoch, row] - _sparse_dot(terms, states, x)
            work.innovations[epoch, count], step = innovation, innovation * precisions[count]
            for j in range(size):
                x[j] += step * gain[j]
            count += 1
        for i in range(size):
            for k in range(count):
                factors[k] = -gains[k, i] * precisions[k]
            add_rows(p[i], factors, work.numbers[:count], gains, i + 1)
        _mirror(p)

        for j in range(size):
            into.states[epoch, j] = x[j]
        for i in range(work.watched_rows.shape[1]):
            for j in range(size):
                work.watched_rows[epoch, i, j] = p[i, j]


@inlined
def _predict(dynamics: Dynamics, epoch: int, x: Floats, p: Floats, spare: Floats) -> None:
    decay, coupling, size = dynamics.decay[epoch], dynamics.coupling[epoch], len(x)
    for i in range(size):
        rate = dynamics.rate_of[i]
        x[i] = decay[i] * x[i] + coupling[i] * x[rate] + dynamics.drive[epoch, i]
        if rate != i:
            for j in range(size):
                p[i, j] = decay[i] * p[i, j] + coupling[i] * p[rate, j]
            for j in range(size):
                p[j, i] = decay[i] * p[j, i] + coupling[i] * p[j, rate]
    _decay_the_rest(dynamics, epoch, p, spare)
    for i in range(size):
        p[i, i] += dynamics.noise[epoch, i]
    for i in range(dynamics.core_noise.shape[1]):
        for j in range(dynamics.core_noise.shape[1]):
            p[i, j] += dynamics.core_noise[epoch, i, j]


@vector_kernel
def _backward(dynamics: Dynamics, rows: Rows, work: _Work, into: Smoothed, causal: bool) -> None:
    (r, n), w = into.before, work.product
    size = len(r)
    for epoch in range(len(rows.variance) - 1, -1, -1):
        if causal:
            r[:], n[:] = 0.0, 0.0
        p = work.watched_rows[epoch]
        for a in range(len(p)):
            into.states[epoch, a] += _dot(r, p[a])
            w[:] = 0.0
            add_rows(w, p[a], work.numbers[:size], n, size)
            for b in range(a + 1):
                into.covariance[epoch, a, b] = p[a, b] - _dot(w, p[b])
                into.covariance[epoch, b, a] = into.covariance[epoch, a, b]

        count = 0
        for row in range(len(rows.states)):
            count += rows.variance[epoch, row] != np.inf
        for row in range(len(rows.states) - 1, -1, -1):
            if rows.variance[epoch, row] == np.inf:
                continue
            count -= 1
            gain, precision = work.gains[epoch, count], work.precisions[epoch, count]
            terms, states = rows.coefficients[epoch, row], rows.states[row]
            score = precision * (work.innovations[epoch, count] - _dot(r, gain))
            w[:] = 0.0
            add_rows(w, gain, work.numbers[:size], n, size)
            information = 1 + precision * _dot(w, gain)
            into.residuals[epoch, row] = rows.variance[epoch, row] * score
            into.freedom[epoch, row] = rows.variance[epoch, row] * precision * information
            for term in range(len(terms)):
                w[states[term]] -= 0.5 * information * terms[term]
            for term in range(len(terms)):
                i, factor = states[term], precision * terms[term]
                if factor != 0:
                    r[i] += terms[term] * score
                    for j in range(len(w)):
                        n[i, j] -= factor * w[j]
                    for j in range(size):
                        n[j, i] -= factor * w[j]

        for i in range(size):
            into.jump_score[epoch, i], into.jump_information[epoch, i] = r[i], n[i, i]
        _retrodict(dynamics, epoch, r, n, work.factors)


@inlined
def _retrodict(dynamics: Dynamics, epoch: int, r: Floats, n: Floats, spare: Floats) -> None:
    """The transpose of `_predict`."""
    decay, coupling, size = dynamics.decay[epoch], dynamics.coupling[epoch], len(r)
    _decay_the_rest(dynamics, epoch, n, spare)
    for i in range(size - 1, -1, -1):
        rate = dynamics.rate_of[i]
        r[rate] += coupling[i] * r[i]
        r[i] *= decay[i]
        if rate != i:
            for j in range(size):
                n[rate, j], n[i, j] = n[rate, j] + coupling[i] * n[i, j], decay[i] * n[i, j]
            for j in range(size):
                n[j, rate], n[j, i] = n[j, rate] + coupling[i] * n[j, i], decay[i] * n[j, i]


@inlined
def _decay_the_rest(dynamics: Dynamics, epoch: int, matrix: Floats, factors: Floats) -> None:
    """The states that have no rate."""
    for i in range(len(matrix)):
        factors[i] = dynamics.decay[epoch, i] if dynamics.rate_of[i] == i else 1.0
    for i in range(len(matrix)):
        row, factor = matrix[i], factors[i]
        for j in range(len(matrix)):
            row[j] *= factor * factors[j]


@inlined
def _mirror(matrix: Floats) -> None:
    """The lower triangle into the upper."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@inlined
def _sparse_dot(terms: Floats, states: Integers, vector: Floats) -> float:
    total = 0.0
    for term in range(len(terms)):
        total += terms[term] * vector[states[term]]
    return total


@vector_kernel
def _dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total
