"""A quick look at every frame, so that only those which may hold interference are filtered.

All of a frame is scanned for changes of power. Its first samples are the probe for the rest.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.recording._formats import SampleFormat
from receiver.support import fft
from receiver.support.arrays import Booleans, Complexes, Floats
from receiver.support.compilation import vector_kernel

FRAME, BINS = 1 << 16, 4096
WINDOW = np.sin(np.pi * (np.arange(BINS) + 0.5) / BINS).astype(np.float32)  # squares add to 1
FLOOR_BINS = 256
_LINE = 20.0  # over the floor, which noise reaches in one probe of a thousand
_SWEEP = 0.2  # noise gives 0, and a sweep as strong as the noise 0.14
_KURTOSIS = 2.8 * 1.5  # noise has 2, and the window multiplies that by 1.5
_BLOCK_VALUES = 512
_UNEVEN = 1.15  # the blocks' mean power, over their harmonic mean


class Screened(NamedTuple):
    is_suspect: Booleans
    power: Floats
    dc_power: Floats
    """All by frame. The power is without the DC."""


def screen(values: NDArray[Any], stored: SampleFormat) -> Screened:
    """The values start at a frame, and the last frame holds at least a probe."""
    width = stored.values_per_sample
    probes, levels = _probes(values, width, WINDOW)
    # A few at a time, so that the library and its rounding do not depend on how many there are.
    spectra = np.concatenate([fft.forward(probes[k : k + 16]) for k in range(0, len(probes), 16)])
    is_suspect = np.array([has_line(spectrum) for spectrum in spectra])
    if stored.bits == 1:  # signs show no pulse, and a sweep leaves nothing of the signal in them
        return Screened(is_suspect, np.ones(len(probes)), np.zeros(len(probes)))
    if not stored.is_complex:
        probes = fft.inverse(spectra[:, : BINS // 2], repeated=True)
    power, unevenness = _scan(values, width, levels)
    is_suspect |= [
        _kurtosis(probe) > _KURTOSIS or sweep_statistic(probe) > _SWEEP for probe in probes
    ]
    zero = (2**stored.bits - 1) / 2 * (stored.dtype.kind == "u")
    dc_power = np.mean((levels[:, :2].astype(float) - zero) ** 2, axis=1)
    return Screened(is_suspect | (unevenness > _UNEVEN), power, dc_power)


@vector_kernel
def _probes(values: NDArray[Any], width: int, window: Floats) -> tuple[Complexes, Floats]:
    """Windowed, without DC and near unit size; and each one's DC in I and Q, and its gain."""
    count = -(-len(values) // (width * FRAME))
    probes, levels = np.zeros((count, 2 * BINS), np.float32), np.zeros((count, 3), np.float32)
    for k in range(count):
        frame, probe = values[k * width * FRAME :], probes[k]
        if width == 2:
            for n in range(2 * BINS):
                probe[n] = frame[n]
        else:
            for n in range(BINS):
                probe[2 * n] = frame[n]
        dc_i = dc_q = size = np.float32(0)
        for n in range(BINS):
            dc_i += probe[2 * n]
            dc_q += probe[2 * n + 1]
            size += abs(probe[2 * n])
        dc_i, dc_q = np.float32(dc_i / BINS), np.float32(dc_q / BINS)
        gain = np.float32(BINS / size if size > 1e-30 else 1)
        for n in range(BINS):
            probe[2 * n] = (probe[2 * n] - dc_i) * gain * window[n]
            probe[2 * n + 1] = (probe[2 * n + 1] - dc_q) * gain * window[n]
        levels[k, 0], levels[k, 1], levels[k, 2] = dc_i, dc_q if width == 2 else dc_i, gain
    return probes.view(np.complex64), levels


@vector_kernel
def _scan(values: NDArray[Any], width: int, levels: Floats) -> tuple[Floats, Floats]:
    """By frame: the power, and what weighting its blocks by their inverse power would gain."""
    power, unevenness = np.empty(len(levels)), np.empty(len(levels))
    dc = np.empty(_BLOCK_VALUES, np.float32)
    for k in range(len(levels)):
        frame, gain = values[k * width * FRAME : (k + 1) * width * FRAME], levels[k, 2]
        dc[::2], dc[1::2] = levels[k, 0], levels[k, 1]
        count, total, inverses = len(frame) // _BLOCK_VALUES, 0.0, 0.0
        for index in range(count):
            block, energy = frame[index * _BLOCK_VALUES :], np.float32(0)
            for n in range(_BLOCK_VALUES):
                value = (np.float32(block[n]) - dc[n]) * gain
                energy += value * value
            total += float(energy)
            inverses += 1 / float(energy)
        power[k] = total / (count * _BLOCK_VALUES) / np.float64(gain) ** 2
        unevenness[k] = total * inverses / count**2
    return power, unevenness


@vector_kernel
def has_line(spectrum: Complexes) -> bool:
    """The floor is the highest of three neighbouring groups, so the passband's edge is no line."""
    parts, groups = spectrum.view(np.float32), BINS // FLOOR_BINS
    power, floors = np.empty(BINS, np.float32), np.full(groups, np.inf)
    for n in range(BINS):
        power[n] = parts[2 * n] * parts[2 * n] + parts[2 * n + 1] * parts[2 * n + 1]
    for first in range(0, BINS, 32):  # a group's quietest stretch is free of lines
        stretch, total = power[first:], np.float32(0)
        for n in range(32):
            total += stretch[n]
        floors[first // FLOOR_BINS] = min(floors[first // FLOOR_BINS], total / 32)
    least, count = 0.0, 0
    for floor in floors:  # an array's max would make Numba import SciPy's linear algebra
        least = max(least, 0.1 * floor)
    for k in range(groups):
        limit = np.float32(_LINE * max(floors[k - 1], floors[k], floors[(k + 1) % groups], least))
        group = power[k * FLOOR_BINS :]
        for n in range(FLOOR_BINS):
            count += group[n] > limit
    return count > 0


@vector_kernel
def sweep_statistic(samples: Complexes) -> float:
    """How much better each step of the phase predicts the next than the spectrum explains.

    This is a fourth-order cumulant, which is 0 for a tone and for Gaussian noise of any colour.
    """
    count, most = len(samples) - 32, 0.0
    i, q = np.empty(len(samples), np.float32), np.empty(len(samples), np.float32)
    for n in range(len(samples)):
        i[n], q[n] = samples[n].real, samples[n].imag
    for lag in (1, 4, 16):
        i1, q1, i2, q2 = i[lag:], q[lag:], i[2 * lag :], q[2 * lag :]
        step_i = step_q = turn_i = turn_q = second = fourth = np.float32(0)
        for n in range(count):
            a, b = i1[n] * i[n] + q1[n] * q[n], q1[n] * i[n] - i1[n] * q[n]
            c, d = i2[n] * i1[n] + q2[n] * q1[n], q2[n] * i1[n] - i2[n] * q1[n]
            power = i1[n] * i1[n] + q1[n] * q1[n]
            step_i, step_q = step_i + a, step_q + b
            turn_i, turn_q = turn_i + c * a + d * b, turn_q + d * a - c * b
            second, fourth = second + power, fourth + power * power
        explained = (np.hypot(step_i, step_q) / second) ** 2
        most = max(most, np.hypot(turn_i, turn_q) / fourth - explained)
    return most


@vector_kernel
def _kurtosis(samples: Complexes) -> float:
    parts = samples.view(np.float32)
    second = fourth = np.float32(0)
    for n in range(len(samples)):
        power = parts[2 * n] * parts[2 * n] + parts[2 * n + 1] * parts[2 * n + 1]
        second, fourth = second + power, fourth + power * power
    return float(len(samples) * fourth / second**2)
