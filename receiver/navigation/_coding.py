"""Galileo's channel coding (OS SIS ICD 4.1.4) and cyclic redundancy checks."""

import functools

import numpy as np

from receiver._arrays import Floats
from receiver._compile import kernel
from receiver.navigation._layout import Bits

CRC_24Q = 0x1864CFB
_INTERLEAVER_ROWS = 8
_STATES = 64

# The two symbols for each content of the register, whose top bit is the newest. G2 is inverted.
_SYMBOLS = np.array(
    [[(r & 0o171).bit_count() % 2, 1 - (r & 0o133).bit_count() % 2] for r in range(2 * _STATES)],
    np.uint8,
)
_LEVELS = 1 - 2 * _SYMBOLS.astype(np.float32)


def crc(word: int, bits: int, polynomial: int = CRC_24Q) -> int:
    """The remainder of the word times X^n, divided by a polynomial of degree n."""
    degree, table = polynomial.bit_length() - 1, _crc_table(polynomial)
    remainder = 0
    for byte in word.to_bytes(-(-bits // 8)):
        remainder = (remainder << 8 & (1 << degree) - 1) ^ table[remainder >> degree - 8 ^ byte]
    return remainder


@functools.cache
def _crc_table(polynomial: int) -> list[int]:
    degree, table = polynomial.bit_length() - 1, []
    for byte in range(256):
        remainder = byte << degree - 8
        for _ in range(8):
            remainder = remainder << 1 ^ (polynomial if remainder >> degree - 1 else 0)
        table.append(remainder)
    return table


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
    steps = len(symbols) // 2
    oldest_bits = np.empty((steps, _STATES), np.uint8)
    scores, updated = np.full(_STATES, -np.inf if is_block else 0.0), np.empty(_STATES)
    scores[0] = 0
    for step in range(steps):
        for state in range(_STATES):
            # Both polynomials tap the oldest bit, so the two ways in send opposite symbols.
            levels = _LEVELS[2 * state]
            agreement = levels[0] * symbols[2 * step] + levels[1] * symbols[2 * step + 1]
            from_zero = scores[2 * state % _STATES] + agreement
            from_one = scores[2 * state % _STATES + 1] - agreement
            oldest_bits[step, state] = from_one > from_zero
            updated[state] = max(from_zero, from_one)
        scores, updated = updated, scores

    bits, state = np.empty(steps, np.uint8), 0 if is_block else int(scores.argmax())
    for step in range(steps - 1, -1, -1):
        bits[step] = state >> 5
        state = 2 * state % _STATES + oldest_bits[step, state]
    return bits
