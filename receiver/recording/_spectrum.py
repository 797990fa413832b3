"""What the spectrum of the samples says about the front end."""

import numpy as np

from receiver._arrays import Complexes, Floats
from receiver.recording._recording import Recording
from receiver.signals._signal import Signal

_BINS = 256
_EDGE_DROP = 0.25  # -6 dB


def power_spectrum(samples: Complexes, bins: int) -> Floats:
    """Welch's estimate in FFT order, with a mean of about the samples' power."""
    window = np.hanning(bins).astype(np.float32)
    pieces = samples[: len(samples) // bins * bins].reshape(-1, bins)
    return np.mean(np.abs(np.fft.fft(pieces * window)) ** 2, axis=0) / np.sum(window**2)


def usable_bandwidth_hz(recording: Recording, signal: Signal, first_sample: int) -> float:
    """The width of the passband around a signal's carrier, as the noise shows it."""
    limit_hz = recording.rate_hz / (1 if recording.format.is_complex else 2)
    if recording.settings.bandwidth_hz is not None:
        return min(recording.settings.bandwidth_hz, limit_hz)
    power = power_spectrum(recording.read(first_sample, 200 * _BINS), _BINS)
    bin_hz = recording.rate_hz / _BINS
    around = np.roll(power, _BINS // 2 - round(recording.if_hz(signal) / bin_hz))
    offset_hz = np.abs(np.arange(_BINS) - _BINS // 2) * bin_hz
    inside = offset_hz <= signal.chip_rate_hz
    faded = (around < _EDGE_DROP * np.median(around[inside])) & ~inside
    return min(2 * float(offset_hz[faded].min(initial=np.inf)), limit_hz)
