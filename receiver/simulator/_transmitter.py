"""One link's signal, added to the samples."""

import cmath
import functools
import math
from collections.abc import Callable

import numpy as np

from receiver._arrays import Complexes, Floats
from receiver._compile import kernel
from receiver.navigation._decode import FORMATS
from receiver.signals._codes import Chips, levels
from receiver.signals._signal import prn_of
from receiver.signals._waveform import code_spectrum
from receiver.simulator._messages import SENDERS
from receiver.simulator._world import Link, World

KNOT_SAMPLES = 8192
"""The delays are computed this often. In 2 ms, even 10 g bends a range by only 0.05 mm."""
_OVERSAMPLING = 6  # of the stored waveform, so that straight lines between its points will do


class Transmitter:
    def __init__(
        self, world: World, link: Link, bandwidth_hz: float, response: Callable[[Floats], Floats]
    ) -> None:
        self._world, self._link = world, link
        signal, prn = link.signal, prn_of(link.satellite)
        size = 1 << math.ceil(math.log2(_OVERSAMPLING * bandwidth_hz * signal.period_s))
        passed = response(np.fft.fftfreq(size, signal.period_s / size))
        self._waves = np.zeros((size + 1, 2), np.float32)
        for index, component in enumerate(signal.components):
            wave = np.fft.ifft(code_spectrum(signal, component, prn, size) * passed, norm="forward")
            self._waves[:, index] = np.append(wave.real, wave.real[0])
        self._page = functools.lru_cache(maxsize=4)(self._page_levels)

    def add_to(self, samples: Complexes, knots_s: Floats, receiver_m: Floats) -> None:
        """At baseband, against noise of unit power. The knots run from the first sample on."""
        world, signal = self._world, self._link.signal
        code_s, carrier_s = world.sent_s(self._link, knots_s, receiver_m)
        periods = code_s / signal.period_s
        first = math.floor(periods[0])
        cycles = signal.carrier_hz * (carrier_s - knots_s - world.true_time_s(np.zeros(1)))
        power = world.cn0_hz(self._link, knots_s) / world.scenario.front_end.rate_hz
        factors = self._factors(first, math.floor(periods[-1]) + 2)
        _render(samples, self._waves, factors, periods - first, cycles, np.sqrt(power))

    def _factors(self, first: int, stop: int) -> Complexes:
        """What multiplies each component in each code period, counted from the world's origin."""
        signal, prn = self._link.signal, prn_of(self._link.satellite)
        periods_per_s = round(1 / signal.period_s)
        periods = self._world.origin_s * periods_per_s + np.arange(first, stop)
        factors = np.zeros((len(periods), 2), np.complex64)
        for index, component in enumerate(signal.components):
            factors[:, index] = component.phase / math.sqrt(len(signal.components))
            if component.secondary:
                factors[:, index] *= component.secondary(prn).take(
                    periods % len(component.secondary(prn))
                )
            if component.symbol_rate_hz:
                form, offset_s = FORMATS[signal.message], SENDERS[signal.message].offset_s
                symbols = (periods - offset_s * periods_per_s) // signal.periods_per_symbol
                pages, within = np.divmod(symbols, form.page_symbols)
                for page in np.unique(pages).tolist():
                    sent = self._page(page * form.page_s + offset_s)
                    factors[pages == page, index] *= sent[within[pages == page]]
        return factors

    def _page_levels(self, time_s: int) -> Chips:
        message = self._link.signal.message
        return levels(FORMATS[message].symbols(SENDERS[message].page(self._link.broadcast, time_s)))


@kernel
def _render(
    samples: Complexes,
    waves: Floats,
    factors: Complexes,
    periods: Floats,
    cycles: Floats,
    amplitudes: Floats,
) -> None:
    """Code phase, carrier phase and amplitude are given at the knots."""
    size = len(waves) - 1
    for knot in range(len(periods) - 1):
        if amplitudes[knot] == 0:
            continue
        period = int(periods[knot])
        place = (periods[knot] - period) * size
        step = (periods[knot + 1] - periods[knot]) * size / KNOT_SAMPLES
        carrier = cmath.rect(amplitudes[knot], 2 * math.pi * (cycles[knot] % 1))
        turn = cmath.rect(1.0, 2 * math.pi * (cycles[knot + 1] - cycles[knot]) / KNOT_SAMPLES)
        first, second = factors[period, 0], factors[period, 1]
        piece = samples[knot * KNOT_SAMPLES : (knot + 1) * KNOT_SAMPLES]
        for n in range(len(piece)):
            if place >= size:
                place -= size
                period += 1
                first, second = factors[period, 0], factors[period, 1]
            at = int(place)
            here, beyond, share = np.uint64(at), np.uint64(at + 1), np.float32(place - at)
            a = waves[here, 0] + share * (waves[beyond, 0] - waves[here, 0])
            b = waves[here, 1] + share * (waves[beyond, 1] - waves[here, 1])
            value = complex(a * first.real + b * second.real, a * first.imag + b * second.imag)
            piece[n] += value * np.complex64(carrier)
            carrier *= turn
            place += step
