"""FFTW plans. Measuring one takes a while, so what FFTW learns is kept between runs."""

import contextlib
import functools
import os
import threading
from typing import Any

from receiver._compile import cache_folder

_planning = threading.Lock()
_WISDOM_FILE = "fftw-wisdom"


def inverse_plan(rows: int, size: int) -> Any:
    """An inverse FFT of each row, from the plan's `input_array` to its `output_array`."""
    import pyfftw

    source, result = (pyfftw.zeros_aligned((rows, size), "complex64") for _ in range(2))
    make = functools.partial(pyfftw.FFTW, source, result, direction="FFTW_BACKWARD")
    flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
    with _planning:
        _load_wisdom()
        try:
            return make(flags=(*flags, "FFTW_WISDOM_ONLY"))
        except RuntimeError:
            plan = make(flags=flags)
        with contextlib.suppress(OSError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            draft = cache_folder() / f"{_WISDOM_FILE}.{os.getpid()}"
            draft.write_bytes(pyfftw.export_wisdom()[1])  # single precision
            draft.replace(cache_folder() / _WISDOM_FILE)
        return plan


@functools.cache
def _load_wisdom() -> None:
    import pyfftw

    with contextlib.suppress(OSError):
        pyfftw.import_wisdom((b"", (cache_folder() / _WISDOM_FILE).read_bytes(), b""))
