"""Short names for array types, and small array helpers."""

import mmap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Records = Any
"""A structured array. NumPy's stubs cannot type its fields."""
Record = Any
"""One element of a structured array; kernels reach its fields as attributes."""
Chips = NDArray[np.int8]

_ROWS_AT_ONCE = 1024


def table_of(**columns: NDArray[Any]) -> Records:
    kinds = [(name, values.dtype) for name, values in columns.items()]
    table = np.zeros(len(next(iter(columns.values()))), kinds)
    for name, values in columns.items():
        table[name] = values
    return table


def with_texts(table: Records, **columns: Sequence[str]) -> Records:
    """A copy with these text columns set, and widened so that no text is cut short."""
    texts = {name: np.array(values, str) for name, values in columns.items()}
    wide = table.astype(
        [
            (name, np.promote_types(kind, texts[name].dtype) if name in texts else kind)
            for name, kind in table.dtype.descr
        ]
    )
    for name, values in texts.items():
        wide[name] = values
    return wide


def window_sums(values: NDArray[Any], first: Integers, stop: Integers) -> Floats:
    """The sum of `values[first[i]:stop[i]]` for each i."""
    running = np.concatenate(([0.0], np.cumsum(values, dtype=np.float64)))
    return running[stop] - running[first]


def centred_sums(values: NDArray[Any], reach: int) -> Floats:
    """The sum over each element and its `reach` neighbours on either side."""
    index = np.arange(len(values))
    return window_sums(
        values, np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(values))
    )


def parabola_peak(before: float, at: float, after: float) -> float:
    """Where a parabola through three evenly spaced values peaks, in steps from the middle one."""
    curvature = 2 * at - before - after
    return float(np.clip(0.5 * (after - before) / curvature, -1, 1)) if curvature > 0 else 0.0


def levels(bits: NDArray[np.uint8]) -> Chips:
    return (1 - 2 * bits.astype(np.int8)).astype(np.int8)


def release(array: NDArray[Any]) -> None:
    """If the array is part of a mapped file, its pages leave the memory. They keep any change."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def in_pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """A few rows at a time. Those of a mapped file do not stay in memory."""
    for first in range(0, len(array), _ROWS_AT_ONCE):
        yield array[first : first + _ROWS_AT_ONCE]
        release(array)


def column_of(table: Records, name: str) -> NDArray[Any]:
    """A copy, made without bringing all of a mapped table into memory."""
    return np.concatenate([table[name][:0], *(piece[name].copy() for piece in in_pieces(table))])


def finite_median(values: Floats, axis: int) -> Floats:
    """The upper median of those that are not NaN; NaN if all are."""
    middle = np.count_nonzero(~np.isnan(values), axis=axis, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=axis), middle, axis).squeeze(axis)


def held(values: Floats, first: ArrayLike) -> Floats:
    """With each NaN replaced by the last value before it along the first axis, or by `first`."""
    padded = np.concatenate([np.broadcast_to(first, (1, *values.shape[1:])), values])
    numbers = np.arange(len(padded)).reshape(-1, *[1] * (values.ndim - 1))
    return np.take_along_axis(padded, np.maximum.accumulate(numbers * ~np.isnan(padded)), 0)[1:]
