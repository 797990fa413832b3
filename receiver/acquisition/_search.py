"""The FFT parallel code search: all code phases at once, one Doppler at a time.

The samples are transformed once for all satellites, and a Doppler step is a rotation of that
spectrum. Each block is one code period, correlated circularly. A symbol transition inside a block
does not cancel the peak but splits it between the neighbouring Dopplers, where it is still found.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from receiver._arrays import Complexes, Floats
from receiver._compile import vector_kernel
from receiver.acquisition._baseband import Baseband, fast_size, tone
from receiver.acquisition._fft import inverse_plan
from receiver.signals._signal import Signal
from receiver.signals._waveform import piece_phases, piece_spectra

_THIRDS_PER_STEP = 2  # Doppler steps of 2/3 of an FFT bin lose 0.5 dB on average
_STRETCHES = 64  # of code phase, in the surface that is kept for plots
_BATCH_POINTS = 32768  # transformed in one call; more would leave the level 2 cache


class Candidate(NamedTuple):
    doppler_hz: float
    start_sample: float
    """Of the code, in the baseband."""


class Surface(NamedTuple):
    dopplers_hz: Floats
    heights: Floats
    """By Doppler and by stretch of code phase: the highest power there, over the row's mean."""


class Look(NamedTuple):
    peaks: list[tuple[float, Candidate]]
    """The highest at each Doppler with its height, in falling order."""
    surface: Surface

    def candidates(self, count: int) -> list[Candidate]:
        return [candidate for _, candidate in self.peaks[:count]]


def search_size(signal: Signal) -> int:
    return fast_size(signal.main_lobes_hz / 1000) * round(1000 * signal.period_s)


class Search:
    """The spectra of the first code periods of a baseband, ready for any satellite."""

    def __init__(self, baseband: Baseband, blocks: int, window_hz: tuple[float, float]) -> None:
        self.baseband = baseband
        self.size = search_size(baseband.signal)
        self._third_hz = 1 / (3 * baseband.signal.period_s)
        low, high = (edge_hz / (_THIRDS_PER_STEP * self._third_hz) for edge_hz in window_hz)
        self._thirds = _THIRDS_PER_STEP * np.arange(round(low), round(high) + 1)
        self._local = threading.local()

        blocks = min(blocks, baseband.periods)
        most = max(1, _BATCH_POINTS // (self.size * len(piece_phases(baseband.signal))))
        self._batch = max(count for count in range(1, most + 1) if blocks % count == 0)
        samples = baseband.samples(blocks).reshape(blocks, -1)
        full = baseband.period_samples
        # Keep the bins that the main lobes can reach, in rising order: a rotation is then a slice.
        self._lowest_bin = self._thirds[0] // 3 - self.size // 2
        kept = np.arange(self._lowest_bin, self._thirds[-1] // 3 + self.size // 2) % full
        self._spectra = np.stack(
            [np.fft.fft(samples * tone(-k / 3 / full, full)).take(kept, axis=1) for k in range(3)]
        )

    @property
    def dopplers_hz(self) -> Floats:
        return self._thirds * self._third_hz

    def rows(self, low_hz: float, high_hz: float) -> slice:
        """From the Doppler nearest to the one to that nearest to the other."""
        first, last = (int(np.abs(self.dopplers_hz - hz).argmin()) for hz in (low_hz, high_hz))
        return slice(first, last + 1)

    def look(self, prn: int, rows: slice = slice(None)) -> Look:
        """Each Doppler is judged against its own mean, which a narrowband interferer raises too."""
        samples_per_lag = self.baseband.period_samples / self.size
        dopplers_hz, peaks, surface = self.dopplers_hz[rows], [], []
        for doppler_hz, power in zip(dopplers_hz.tolist(), self.powers(prn, rows), strict=True):
            lag, heights = _peaks(power)
            peaks.append((float(heights.max()), Candidate(doppler_hz, lag * samples_per_lag)))
            surface.append(heights)
        return Look(sorted(peaks, reverse=True), Surface(dopplers_hz, np.array(surface)))

    def powers(self, prn: int, rows: slice = slice(None)) -> Iterator[Floats]:
        """For each Doppler, the power at each code phase, summed over blocks and components."""
        codes = np.fft.fftshift(piece_spectra(self.baseband.signal, prn, self.size), axes=1).conj()
        if not hasattr(self._local, "plan"):
            self._local.plan = inverse_plan(self._batch * len(codes), self.size)
        plan = self._local.plan
        products, correlations = plan.input_array, plan.output_array.view(np.float32)
        for thirds in self._thirds[rows].tolist():
            spectra = self._spectra[thirds % 3]
            first_bin = thirds // 3 - self.size // 2 - self._lowest_bin
            slip = self.size * (self.baseband.stretch(thirds * self._third_hz) - 1)
            power = np.zeros(self.size, np.float32)
            for block in range(0, len(spectra), self._batch):
                _multiply(spectra, block, first_bin, codes, products)
                plan.execute()
                _add_power(correlations, len(codes), block, slip, power)
            yield power


@vector_kernel
def _multiply(
    spectra: Complexes, first_block: int, first_bin: int, codes: Complexes, products: Complexes
) -> None:
    size = codes.shape[1]
    for row in range(len(products)):
        spectrum = spectra[first_block + row // len(codes), first_bin : first_bin + size]
        code, product = codes[row % len(codes)], products[row]
        for k in range(size):
            product[k] = spectrum[k] * code[k]


@vector_kernel
def _add_power(
    correlations: Floats, components: int, first_block: int, slip: float, power: Floats
) -> None:
    """Add each row's power, moved back by the lags that the code slips in each block."""
    size = len(power)
    for row in range(len(correlations)):
        shift = round(slip * (first_block + row // components)) % size
        _add_squares(correlations[row, 2 * shift :], power[: size - shift])
        _add_squares(correlations[row, : 2 * shift], power[size - shift :])


@vector_kernel
def _add_squares(pairs: Floats, total: Floats) -> None:
    for k in range(len(total)):
        total[k] += pairs[2 * k] * pairs[2 * k] + pairs[2 * k + 1] * pairs[2 * k + 1]


@vector_kernel
def _peaks(power: Floats) -> tuple[int, Floats]:
    """The lag of the highest power; and the highest in each stretch, over the mean."""
    # Powers are not negative, so they order as their bits do, and integers vectorise better.
    stretches = power.view(np.int32).reshape(_STRETCHES, -1)
    highest, total = np.zeros(_STRETCHES, np.int32), np.float32(0)
    for k in range(len(power)):
        total += power[k]
    for stretch in range(_STRETCHES):
        most = np.int32(0)
        for k in range(stretches.shape[1]):
            most = max(most, stretches[stretch, k])
        highest[stretch] = most
    best = highest.argmax()
    scale = np.float32(len(power) / total if total > 0 else 0)
    return best * stretches.shape[1] + stretches[best].argmax(), highest.view(np.float32) * scale
