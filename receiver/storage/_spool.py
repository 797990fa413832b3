"""What grows with the input waits in a nameless temporary file, once it is too much for memory."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from receiver.storage._array_file import ArrayFile
from receiver.support.arrays import in_pieces
from receiver.support.errors import InputError

_LARGEST_IN_MEMORY_BYTES = 2 << 20

T = TypeVar("T")


def _scratch_file(owner: object) -> IO[bytes]:
    file = tempfile.SpooledTemporaryFile(_LARGEST_IN_MEMORY_BYTES)  # noqa: SIM115
    weakref.finalize(owner, file.close)
    return file


def _append(file: IO[bytes], content: bytes) -> int:
    """Returns where it starts."""
    try:
        start = file.seek(0, os.SEEK_END)
        file.write(content)
        file.flush()
    except OSError as error:
        raise InputError(
            f"Cannot write to {tempfile.tempdir or 'a temporary folder'}: {error.strerror}. "
            "Make room there, or name another folder in the variable TMPDIR."
        ) from None
    return start


class Spool(Generic[T]):
    """A list that can only be appended to. It keeps copies, and each reading gives a new one."""

    def __init__(self) -> None:
        self._file, self._starts = _scratch_file(self), list[int]()

    def append(self, item: T) -> None:
        self._starts.append(_append(self._file, pickle.dumps(item, pickle.HIGHEST_PROTOCOL)))

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, index: int) -> T:
        self._file.seek(self._starts[index])
        return pickle.load(self._file)

    def __iter__(self) -> Iterator[T]:
        return (self[index] for index in range(len(self)))


class GrowingArray:
    """Rows are appended to those of `first`. As in `numpy.concatenate`, types widen to hold all."""

    def __init__(self, first: NDArray[Any]) -> None:
        self._file, self._none, self._count = _scratch_file(self), first[:0].copy(), 0
        self.append(first)

    def __len__(self) -> int:
        return self._count

    def append(self, rows: NDArray[Any]) -> None:
        dtype = np.promote_types(self._none.dtype, rows.dtype)
        if dtype != self._none.dtype:
            earlier = self.whole()
            self._file.close()
            self._file, self._none, self._count = _scratch_file(self), self._none.astype(dtype), 0
            for piece in in_pieces(earlier):
                self.append(piece)
        _append(self._file, rows.astype(dtype, copy=False).tobytes())
        self._count += len(rows)

    def whole(self) -> NDArray[Any]:
        """If it is large, it is mapped from the file: see `release` and `in_pieces`."""
        flat = ArrayFile(self._file).whole().view(self._none.dtype)
        return flat.reshape(self._count, *self._none.shape[1:])
