"""Reed-Solomon erasure codes over GF(256), as Galileo uses them in I/NAV and in HAS.

A page that passed its CRC is either right or missing, so decoding is only a linear system.
"""

import functools
import itertools

import numpy as np
from numpy.typing import NDArray

Octets = NDArray[np.uint8]

_FIELD_POLYNOMIAL = 0x11D


def _times_alpha(octet: int, _: int) -> int:
    return octet << 1 ^ (_FIELD_POLYNOMIAL if octet & 0x80 else 0)


@functools.cache
def _products() -> Octets:
    """The field's multiplication table."""
    powers = np.array(list(itertools.accumulate(range(254), _times_alpha, initial=1)), np.uint8)
    table, exponents = np.zeros((256, 256), np.uint8), np.arange(255)
    table[np.ix_(powers, powers)] = powers[(exponents[:, None] + exponents) % 255]
    return table


def generator(parity: int) -> Octets:
    """In rising powers of x, with the roots alpha to alpha^parity."""
    polynomial, root = np.ones(1, np.uint8), 1
    for _ in range(parity):
        root = _times_alpha(root, 0)
        polynomial = np.pad(polynomial, (1, 0)) ^ np.pad(_products()[root, polynomial], (0, 1))
    return polynomial


def parity_matrix(information: int, parity: int) -> Octets:
    """Column j is x^(parity + j) modulo the generator, in rising powers."""
    columns = [generator(parity)[:-1]]
    while len(columns) < information:
        shifted = np.pad(columns[-1][:-1], (1, 0))
        columns.append(shifted ^ _products()[columns[-1][-1], columns[0]])
    return np.transpose(columns)


def multiply(matrix: Octets, octets: Octets) -> Octets:
    """By a vector, or by a matrix."""
    factors = matrix if octets.ndim == 1 else matrix[:, :, None]
    return np.bitwise_xor.reduce(_products()[factors, octets], axis=1)


def decoding_matrix(code_rows: Octets) -> Octets:
    """From the octets that these rows made: the information, then checks that must come to zero."""
    count, information = code_rows.shape
    rows = np.hstack([code_rows, np.eye(count, dtype=np.uint8)])
    for k in range(information):  # Gauss-Jordan; any so many rows of the code are independent
        pivot = k + int(np.flatnonzero(rows[k:, k])[0])
        rows[[k, pivot]] = rows[[pivot, k]]
        scaled = _products()[np.argmax(_products()[rows[k, k]] == 1), rows[k]]
        rows ^= _products()[rows[:, k, None], scaled]
        rows[k] = scaled
    return rows[:, information:]
