"""One link's signal, added to the samples."""

import cmath
import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from receiver._arrays import Complexes, Floats, Integers
from receiver._compile import kernel
from receiver.navigation._decode import FORMATS
from receiver.signals._altboc import SIDEBAND_POWER, altboc
from receiver.signals._codes import Chips, levels
from receiver.signals._signal import Component, Message, Signal, prn_of
from receiver.signals._waveform import code_spectrum
from receiver.simulator._messages import SENDERS
from receiver.simulator._world import Link, World

KNOT_SAMPLES = 8192
"""The delays are computed this often. In 2 ms, even 10 g bends a range by only 0.05 mm."""
_OVERSAMPLING = 4  # at least, of the stored waveform, so that straight lines between points will do


class Transmitter:
    """Stores a code period's band-limited waveform for each set of its components' signs.

    The first sign is kept outside, which halves the sets.
    """

    def __init__(
        self, world: World, link: Link, bandwidth_hz: float, response: Callable[[Floats], Floats]
    ) -> None:
        self._world, self._link = world, link
        signal, prn = link.signal, prn_of(link.satellite)
        self._parts = [(band, c) for band in signal.sidebands or (signal,) for c in band.components]
        size = 1 << math.ceil(math.log2(_OVERSAMPLING * bandwidth_hz * signal.period_s))
        passed = response(np.fft.fftfreq(size, signal.period_s / size))
        sets = [(1, *rest) for rest in itertools.product((1, -1), repeat=len(self._parts) - 1)]
        waves = np.fft.ifft(
            [_spectrum(signal, prn, signs, size) * passed for signs in sets], norm="forward"
        )
        self._waves = np.append(waves, waves[:, :1], axis=1).astype(np.complex64)
        self._page = functools.lru_cache(maxsize=8)(self._page_levels)

    def add_to(
        self, samples: Complexes, knots_s: Floats, receiver_m: Floats, offset_hz: float
    ) -> None:
        """With the carrier at `offset_hz`, against noise of unit power. Knot 0 is at sample 0."""
        world, signal = self._world, self._link.signal
        code_s, carrier_s = world.sent_s(self._link, knots_s, receiver_m)
        periods = code_s / signal.period_s
        first = math.floor(periods[0])
        cycles = signal.carrier_hz * (carrier_s - knots_s - world.true_time_s(np.zeros(1)))
        power = world.cn0_hz(self._link, knots_s) / world.scenario.front_end.rate_hz

        counted = world.origin_s * round(1 / signal.period_s) + np.arange(
            first, int(periods[-1]) + 2
        )
        lead, *rest = (self._signs(*part, counted) for part in self._parts)
        sets = np.zeros(len(counted), np.int64)
        for signs in rest:
            sets = 2 * sets + (signs != lead)
        phases = periods - first, cycles + offset_hz * knots_s
        _render(samples, self._waves, sets, lead, *phases, np.sqrt(power))

    def _signs(self, signal: Signal, component: Component, periods: Integers) -> Floats:
        """Secondary code times data, for code periods counted from 1980."""
        signs = np.ones(len(periods))
        if component.secondary:
            secondary = component.secondary(prn_of(self._link.satellite))
            signs *= secondary[periods % len(secondary)]
        if component.symbol_rate_hz:
            form, offset_s = FORMATS[signal.message], SENDERS[signal.name].offset_s
            symbols = (periods - round(offset_s / signal.period_s)) // signal.periods_per_symbol
            pages, within = np.divmod(symbols, form.page_symbols)
            for page in np.unique(pages).tolist():
                sent = self._page(signal.name, signal.message, page * form.page_s + offset_s)
                signs[pages == page] *= sent[within[pages == page]]
        return signs

    def _page_levels(self, name: str, message: Message, time_s: int) -> Chips:
        form, make = FORMATS[message], SENDERS[name].page
        broadcast = self._link.broadcasts[name]
        return levels(form.symbols(make(broadcast, time_s), make(broadcast, time_s - form.page_s)))


def _spectrum(signal: Signal, prn: int, signs: tuple[int, ...], size: int) -> Complexes:
    """Of one code period, at unit power; for AltBOC, at unit power in each sideband."""
    if not signal.sidebands:
        parts = zip(signs, signal.components, strict=True)
        spectra = [sign * c.phase * code_spectrum(signal, c, prn, size) for sign, c in parts]
        return np.sum(spectra, axis=0) / math.sqrt(len(spectra))
    components = [component for band in signal.sidebands for component in band.components]
    b_q, b_i, a_q, a_i = (
        sign * c.code(prn).astype(float) for sign, c in zip(signs, components, strict=True)
    )
    slots = altboc(a_i, a_q, b_i, b_q)
    harmonics = np.rint(np.fft.fftfreq(size) * size).astype(int)
    held = np.sinc(harmonics / len(slots)) * np.exp(-1j * np.pi * harmonics / len(slots))
    return (
        np.fft.fft(slots, norm="forward")[harmonics % len(slots)] * held / math.sqrt(SIDEBAND_POWER)
    )


@kernel
def _render(
    samples: Complexes,
    waves: Complexes,
    sets: Integers,
    signs: Floats,
    periods: Floats,
    cycles: Floats,
    amplitudes: Floats,
) -> None:
    """Code phase, carrier phase and amplitude are given at the knots; sets and signs by period."""
    size = waves.shape[1] - 1
    for knot in range(len(periods) - 1):
        if amplitudes[knot] == 0:
            continue
        period = int(periods[knot])
        place = (periods[knot] - period) * size
        step = (periods[knot + 1] - periods[knot]) * size / KNOT_SAMPLES
        carrier = cmath.rect(amplitudes[knot] * signs[period], 2 * math.pi * (cycles[knot] % 1))
        turn = cmath.rect(1.0, 2 * math.pi * (cycles[knot + 1] - cycles[knot]) / KNOT_SAMPLES)
        row = np.uint64(sets[period])
        piece = samples[knot * KNOT_SAMPLES : (knot + 1) * KNOT_SAMPLES]
        for n in range(len(piece)):
            if place >= size:
                place -= size
                period += 1
                carrier *= signs[period] * signs[period - 1]
                row = np.uint64(sets[period])
            at = int(place)
            here, share = waves[row, np.uint64(at)], np.float32(place - at)
            rise = waves[row, np.uint64(at + 1)] - here
            piece[n] += (here + complex(share * rise.real, share * rise.imag)) * np.complex64(
                carrier
            )
            carrier *= turn
            place += step
