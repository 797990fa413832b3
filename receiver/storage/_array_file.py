"""Arrays on disk, so that a long recording needs no more memory for them than a short one."""

import mmap
import os
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LARGEST_IN_MEMORY_BYTES = 8 << 20  # a mapping keeps a file open, and programs keep many results

Extent = tuple[int, int]
"""The first byte of an array, and how many it has."""


class ArrayFile:
    """A file that arrays are appended to, from any thread."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        self.close = file.close

    @classmethod
    def nameless(cls, folder: Path | None) -> "ArrayFile":
        return cls(tempfile.TemporaryFile(dir=folder))

    def append(self, array: NDArray[Any]) -> Extent:
        with self._lock:
            first = self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(array).view(np.uint8).data)
            self._file.write(bytes(-array.nbytes % 8))
        return first, array.nbytes

    def read(self, extents: Sequence[Extent], dtype: DTypeLike) -> NDArray[Any]:
        """Joined in this order."""
        joined, at = np.empty(sum(size for _, size in extents), np.uint8), 0
        with self._lock:
            for first, size in extents:
                self._file.seek(first)
                at += self._file.readinto(joined[at : at + size].data)  # type: ignore[attr-defined]
        if at != len(joined):
            raise OSError("the tracking history on disk was cut short")
        return joined.view(dtype)

    def sync(self) -> int:
        """Make sure that all has reached the disk; returns its size."""
        self._file.flush()
        os.fsync(self._file.fileno())
        return self._file.seek(0, os.SEEK_END)

    def whole(self) -> NDArray[np.uint8]:
        """All of it, which outlives the file. If it is large, pages are read as they are used."""
        size = self._file.seek(0, os.SEEK_END)
        if size <= _LARGEST_IN_MEMORY_BYTES:
            return self.read([(0, size)], np.uint8)
        self._file.flush()
        return np.frombuffer(mmap.mmap(self._file.fileno(), size), np.uint8)
