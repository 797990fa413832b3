"""Galileo's channel coding (OS SIS ICD 4.1.4) and cyclic redundancy checks."""

import functools

import numpy as np

from receiver.navigation.coding._layout import Bits
from receiver.support.arrays import Floats
from receiver.support.compilation import kernel

CRC_24Q = 0x1864CFB
_INTERLEAVER_ROWS = 8
_STATES = 64

# The two symbols for each content of the register, whose top bit is the newest. G2 is inverted.
_SYMBOLS = np.array(
    [[(r & 0o171).bit_count() % 2, 1 - (r & 0o133).bit_count() % 2] for r in range(2 * _STATES)],
    np.uint8,
)
_LEVELS = np.ascontiguousarray(1 - 2.0 * _SYMBOLS[:_STATES:2].T)


def crc(word: int, bits: int, polynomial: int = CRC_24Q) -> int:
    """The remainder of the word times X^n, divided by a polynomial of degree n."""
    remainder = 0
    for taps in _crc_taps(bits, polynomial):
        remainder = remainder << 1 | (word & taps).bit_count() & 1
    return remainder


@functools.cache
def _crc_taps(bits: int, polynomial: int) -> list[int]:
    """For each bit of the remainder, from the top: the bits of the word whose parity it is."""
    degree = polynomial.bit_length() - 1
    taps, remainder = [0] * degree, 1 << degree - 1
    for place in range(bits):
        remainder = remainder << 1 ^ (polynomial if remainder >> degree - 1 else 0)
        for k in range(degree):
            taps[k] |= (remainder >> degree - 1 - k & 1) << place
    return taps


def convolve(bits: Bits) -> Bits:
    registers = np.convolve(bits, 1 << np.arange(6, -1, -1))[: len(bits)]
    return _SYMBOLS[registers].ravel()


def interleave(symbols: Bits) -> Bits:
    return symbols.reshape(-1, _INTERLEAVER_ROWS).T.ravel()


def deinterleave(symbols: Floats) -> Floats:
    return symbols.reshape(_INTERLEAVER_ROWS, -1).T.ravel()


@kernel
def viterbi(symbols: Floats, is_block: bool = True) -> Bits:
    """The likeliest bits behind soft symbols, positive for 0. A block starts and ends in zeros."""
    steps, half = len(symbols) // 2, _STATES // 2
    oldest_bits = np.empty((steps, _STATES), np.uint8)
    scores, updated = np.empty(_STATES), np.empty(_STATES)
    for state in range(_STATES):
        scores[state] = -np.inf if is_block and state else 0.0
    for step in range(steps):
        first, second, oldest = symbols[2 * step], symbols[2 * step + 1], oldest_bits[step]
        # Both polynomials tap the newest and the oldest bit, so turning either negates the symbols.
        for state in range(half):
            agreement = _LEVELS[0, state] * first + _LEVELS[1, state] * second
            even, odd = scores[2 * state], scores[2 * state + 1]
            oldest[state] = odd - agreement > even + agreement
            updated[state] = max(even + agreement, odd - agreement)
            oldest[state + half] = odd + agreement > even - agreement
            updated[state + half] = max(even - agreement, odd + agreement)
        scores, updated = updated, scores

    bits, state = np.empty(steps, np.uint8), 0
    for other in range(0 if is_block else _STATES):
        state = other if scores[other] > scores[state] else state
    for step in range(steps - 1, -1, -1):
        bits[step] = state >> 5
        state = 2 * state % _STATES + oldest_bits[step, state]
    return bits
