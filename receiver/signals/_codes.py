"""Spreading codes as signal levels: logic 0 is +1 and logic 1 is -1."""

import functools
from collections.abc import Callable
from importlib import resources

import numpy as np
from numpy.typing import NDArray

Chips = NDArray[np.int8]
Code = Callable[[int], Chips]
"""The chips of one code period, for a PRN."""

# IS-GPS-200 table 3-Ia: how far G2 is delayed for PRN 1 to 32.
_CA_DELAYS_CHIPS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)


def levels(bits: NDArray[np.uint8]) -> Chips:
    return (1 - 2 * bits.astype(np.int8)).astype(np.int8)


@functools.cache
def shift_register(taps: tuple[int, ...], length: int) -> Chips:
    """The last stage's output of a register that starts all ones and feeds back its `taps`."""
    bits = [1] * max(taps)
    while len(bits) < length:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return levels(np.array(bits, np.uint8))


def l1_ca(prn: int) -> Chips:
    """IS-GPS-200 3.3.2.3."""
    g1 = shift_register((3, 10), 1023)
    g2 = shift_register((2, 3, 6, 8, 9, 10), 1023)
    return g1 * np.roll(g2, _CA_DELAYS_CHIPS[prn - 1])


def memory_code(name: str, length: int) -> Code:
    """A code of the European Union's Galileo ICDs that only a table defines."""
    return lambda prn: levels(np.unpackbits(_memory_table(name)[prn - 1], count=length))


def fixed_code(hexadecimal: str, length: int) -> Code:
    """A secondary code that all satellites share, written as the ICD does."""
    packed = np.frombuffer(bytes.fromhex(hexadecimal + "0" * (len(hexadecimal) % 2)), np.uint8)
    return lambda prn: levels(np.unpackbits(packed, count=length))


@functools.cache
def _memory_table(name: str) -> NDArray[np.uint8]:
    """One row of packed chips for each PRN, first chip in the top bit."""
    with (resources.files("receiver.signals") / f"{name}.npy").open("rb") as file:
        return np.load(file)
