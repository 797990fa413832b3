"""The frequency response from a satellite to the samples, measured along a track's course.

It says all that any number of taps would. The code periods are summed first, with their symbols
and the carrier taken off, so that a long stretch takes no more transforms than a short one.
"""

import functools
from typing import NamedTuple

import numpy as np

from receiver.recording import Recording
from receiver.signals import Signal
from receiver.signals.waveform import code_spectrum
from receiver.support import fft
from receiver.support.arrays import Complexes, Floats, Integers
from receiver.support.compilation import vector_kernel
from receiver.support.tones import tone
from receiver.tracking.correlator._open_loop import Course
from receiver.tracking.correlator._samples import FRAME_SAMPLES, Bytes, make_planes, read_block

BINS_PER_CHIP_RATE = 32
"""So a response repeats after as many chips of delay."""
_FRACTIONS = 4  # periods that start at about the same fraction of a sample are summed together


class Response(NamedTuple):
    """By bin of frequency. A ray gives `gain * exp(-2 pi j f delay)`, and the noise is white."""

    cycles_per_chip: Floats
    gain: Complexes
    values: Complexes


def measure_response(
    recording: Recording,
    signal: Signal,
    prn: int,
    band_hz: tuple[float, float],
    course: Course,
    signs: Floats,
) -> Response:
    """Between two offsets from the carrier. `signs` are the tracked component's in each period."""
    response = measure_responses(recording, signal, prn, band_hz, course, signs, 1)
    return response._replace(values=response.values[0])


def measure_responses(
    recording: Recording,
    signal: Signal,
    prn: int,
    band_hz: tuple[float, float],
    course: Course,
    signs: Floats,
    parts: int,
) -> Response:
    """With a row of values for each of so many equal parts of the course."""
    starts, cycles = course
    period_samples = (starts[-1] - starts[0]) / len(signs)
    size = round(signal.period_s * recording.rate_hz)
    # The code is a little longer or shorter than `size`, so it is the middles that are aligned.
    exact = (starts[1:] + starts[:-1] - size) / 2
    firsts = np.rint(exact).astype(int)
    fractions = exact - firsts
    classes = ((fractions + 0.5) * _FRACTIONS).astype(int).clip(0, _FRACTIONS - 1)
    classes += _FRACTIONS * (np.arange(len(signs)) * parts // len(signs))
    present, classes = np.unique(classes, return_inverse=True)

    if_cycles = recording.if_hz(signal) / recording.rate_hz % 1
    doppler_cycles = (cycles[-1] - cycles[0]) / (starts[-1] - starts[0])
    phases = (cycles[1:] + cycles[:-1]) / 2 - doppler_cycles * fractions + if_cycles * firsts
    turns = (signs * np.exp(-2j * np.pi * phases)).astype(np.complex64)

    first = firsts[0] // FRAME_SAMPLES * FRAME_SAMPLES
    stop = min(((firsts[-1] + size) // FRAME_SAMPLES + 1) * FRAME_SAMPLES, recording.sample_count)
    block = read_block(recording, first, stop, make_planes(stop - first))
    sums = np.zeros((2, len(present), size), np.float32)
    _fold(block.in_phase, block.quadrature, firsts - first, classes, turns, sums)

    lines, per_bin = _lines(signal, band_hz)
    carrier = tone(-if_cycles - doppler_cycles, size)
    spectra = np.zeros((parts, len(lines)), np.complex64)
    for k, part in enumerate(present // _FRACTIONS):
        folded = np.empty(size, np.complex64)
        folded.real, folded.imag = sums[:, k]
        step_cycles = fractions[classes == k].mean() / size
        shift = tone(step_cycles, len(lines)) * complex(np.exp(2j * np.pi * step_cycles * lines[0]))
        spectra[part] += fft.forward(folded * carrier)[lines] * shift

    code = code_spectrum(signal, signal.components[0], prn, size)[lines].reshape(-1, per_bin)
    power = np.abs(code) ** 2
    gain = np.sqrt(power.sum(axis=1, dtype=float))
    middles = (power * lines.reshape(code.shape)).sum(axis=1) / gain**2
    values = (spectra.reshape(parts, *code.shape) * code.conj()).sum(axis=2) / gain
    smear = np.sinc(middles / size * (period_samples - size)) * np.sinc(middles / size / _FRACTIONS)
    return Response(middles / signal.code_length, gain * smear + 0j, values)


@functools.lru_cache(maxsize=16)
def _lines(signal: Signal, band_hz: tuple[float, float]) -> tuple[Integers, int]:
    """The code's harmonics that fill whole bins of the band, and how many a bin has."""
    per_bin = round(signal.code_length / BINS_PER_CHIP_RATE)
    low, high = (int(hz * signal.period_s / per_bin) * per_bin for hz in band_hz)
    return np.arange(low, high), per_bin


@vector_kernel
def _fold(
    in_phase: Bytes,
    quadrature: Bytes,
    firsts: Integers,
    classes: Integers,
    turns: Complexes,
    sums: Floats,
) -> None:
    for period, first in enumerate(firsts):
        i, q = in_phase[first:], quadrature[first:]
        real, imaginary = sums[0, classes[period]], sums[1, classes[period]]
        cosine, sine = turns[period].real, turns[period].imag
        for n in range(len(real)):
            real[n] += np.float32(i[n]) * cosine - np.float32(q[n]) * sine
            imaginary[n] += np.float32(i[n]) * sine + np.float32(q[n]) * cosine
