"""Sample formats: SigMF's datatypes, and 1, 2 and 4-bit samples packed into bytes."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver._errors import InputError

_WIDE = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16)_(le|be)")
_BYTE = re.compile(r"([cr])(i8|u8)")
_PACKED = re.compile(r"([cr])i([124])(_lsb)?")


@dataclass(frozen=True)
class SampleFormat:
    name: str
    is_complex: bool
    bits: int
    """Of one value; a complex sample has two, I first."""
    dtype: np.dtype[Any]
    low_bits_first: bool = False

    @property
    def values_per_sample(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def bits_per_sample(self) -> int:
        return self.bits * self.values_per_sample

    def decode(self, raw: NDArray[np.uint8]) -> NDArray[Any]:
        """The values in the bytes, in the narrowest type that holds them."""
        if self.bits < 8:
            return _unpacking_table(self.bits, self.low_bits_first).take(raw).view(np.int8)
        return raw.view(self.dtype).astype(self.dtype.newbyteorder("="), copy=False)


def format_named(name: str) -> SampleFormat:
    name = name.lower()
    if match := _PACKED.fullmatch(name):
        return SampleFormat(name, match[1] == "c", int(match[2]), np.dtype("i1"), bool(match[3]))
    if match := _WIDE.fullmatch(name) or _BYTE.fullmatch(name):
        bits = int(match[2][1:])
        order = ">" if name.endswith("_be") else "<"
        dtype = np.dtype(f"{order}{match[2][0]}{bits // 8}")
        return SampleFormat(name, match[1] == "c", bits, dtype)
    if _WIDE.fullmatch(f"{name}_le"):
        raise InputError(f"The format {name!r} needs a byte order. Most files are {name}_le.")
    raise InputError(
        f"Unknown sample format {name!r}. Use c (complex) or r (real) and a type: ci8, cu8, ri8, "
        "ci16_le, cf32_le and so on, or packed ci1, ri1, ri1_lsb, ri2, ci2, ci4."
    )


@functools.cache
def _unpacking_table(bits: int, low_bits_first: bool) -> NDArray[Any]:
    """For each byte, its values side by side in one word. Two's complement v stands for 2v + 1."""
    shifts = np.arange(0, 8, bits)[:: 1 if low_bits_first else -1]
    fields = (np.arange(256)[:, None] >> shifts) & (2**bits - 1)
    signed = fields - (fields >> (bits - 1) << bits)
    return (2 * signed + 1).astype(np.int8).view(f"u{len(shifts)}").ravel()
