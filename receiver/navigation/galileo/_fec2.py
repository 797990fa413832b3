"""I/NAV's outer Reed-Solomon code: any four of words 1-4 and 17-20 give the ephemeris.

Words 1 to 4 make 58 octets, and words 17 to 20 carry 60 of parity.
"""

import functools

import numpy as np

from receiver.navigation.coding._reed_solomon import (
    Octets,
    decoding_matrix,
    multiply,
    parity_matrix,
)

_INFORMATION, _PARITY = 58, 60
_BODY = (1 << 112) - 1  # of a word, after its type and issue of data


@functools.cache
def _code_matrix() -> Octets:
    """All 118 octets in terms of the first 58."""
    identity = np.eye(_INFORMATION, dtype=np.uint8)
    return np.concatenate([identity, parity_matrix(_INFORMATION, _PARITY)])


def parity(information: Octets) -> Octets:
    return multiply(_code_matrix()[_INFORMATION:], information)


@functools.cache
def _decoding_matrix(places: tuple[int, ...]) -> Octets:
    return decoding_matrix(_code_matrix()[list(places)])


def _placed_octets(kind: int, word: int) -> list[tuple[int, int]]:
    body = (word & _BODY).to_bytes(14)
    if kind > 4:
        return list(enumerate(bytes([word >> 114 & 0xFF]) + body, _INFORMATION + 15 * (kind - 17)))
    iod = word >> 112 & 0x3FF
    return [(0, 0b100 | iod & 3), (1, iod >> 2), *enumerate(body, 2 + 14 * (kind - 1))]


def recover_words(received: dict[int, int]) -> dict[int, int]:
    """Words 1 to 4 from four or more words by type; nothing if they are not all of one issue."""
    placed = sorted({pair for item in received.items() for pair in _placed_octets(*item)})
    places, octets = zip(*placed, strict=True)
    solved = multiply(_decoding_matrix(places), np.array(octets, np.uint8)).tobytes()
    if any(solved[_INFORMATION:]) or solved[0] >> 2 != 1:
        return {}
    iod = solved[1] << 2 | solved[0] & 3
    bodies = (int.from_bytes(solved[first : first + 14]) for first in range(2, _INFORMATION, 14))
    return {kind: kind << 122 | iod << 112 | body for kind, body in enumerate(bodies, 1)}


def parity_words(ephemeris_words: dict[int, int]) -> dict[int, int]:
    """Words 17 to 20 from words 1 to 4."""
    placed = dict(pair for item in ephemeris_words.items() for pair in _placed_octets(*item))
    rows = parity(np.array([placed[k] for k in range(_INFORMATION)], np.uint8)).reshape(4, 15)
    return {
        kind: kind << 122 | int(row[0]) << 114 | (placed[0] & 3) << 112 | int.from_bytes(row[1:])
        for kind, row in enumerate(rows, 17)
    }
