"""One link's signal, added to the samples."""

import cmath
import functools
import math
from collections.abc import Callable

import numpy as np

from receiver._arrays import Complexes, Floats, Integers
from receiver._compile import kernel
from receiver.navigation._decode import FORMATS
from receiver.signals._codes import Chips, levels
from receiver.signals._signal import Component, Signal, prn_of
from receiver.simulator._messages import SENDERS
from receiver.simulator._waveforms import Band, terms_of
from receiver.simulator._world import Link, World

KNOT_SAMPLES = 8192
"""The delays are computed this often. In 2 ms, even 10 g bends a range by only 0.05 mm."""


class Transmitter:
    def __init__(
        self, world: World, link: Link, bandwidth_hz: float, response: Callable[[Floats], Floats]
    ) -> None:
        self._world, self._link = world, link
        self._terms = terms_of(link.signal, prn_of(link.satellite), Band(bandwidth_hz, response))
        self._page = functools.lru_cache(maxsize=8)(self._page_levels)

    def add_to(
        self, samples: Complexes, knots_s: Floats, receiver_m: Floats, offset_hz: float
    ) -> None:
        """With the carrier at `offset_hz`, against noise of unit power. Knot 0 is at sample 0."""
        world, signal = self._world, self._link.signal
        code_s, carrier_s = world.sent_s(self._link, knots_s, receiver_m)
        cycles = signal.carrier_hz * (carrier_s - knots_s - world.true_time_s(np.zeros(1)))
        cycles += offset_hz * knots_s
        amplitudes = np.sqrt(world.cn0_hz(self._link, knots_s) / world.scenario.front_end.rate_hz)
        for term in self._terms:
            stretches = code_s / (term.stretch_ms / 1000)
            first = math.floor(stretches[0])
            counted = np.arange(first, int(stretches[-1]) + 2)
            counted += 1000 * world.origin_s // term.stretch_ms
            signs = [self._signs(*part, counted * term.stretch_ms) for part in term.parts]
            pattern = term.rows_and_signs(counted, signs)
            _render(samples, term.waves, *pattern, stretches - first, cycles, amplitudes)

    def _signs(self, signal: Signal, component: Component, times_ms: Integers) -> Floats:
        """Secondary code times data, at times counted from 1980."""
        signs = np.ones(len(times_ms))
        if component.secondary:
            secondary = component.secondary(prn_of(self._link.satellite))
            signs *= secondary[times_ms // round(1000 * signal.period_s) % len(secondary)]
        if component.symbol_rate_hz:
            form, offset_s = FORMATS[signal.message], SENDERS[signal.name].offset_s
            symbols = (times_ms - 1000 * offset_s) * component.symbol_rate_hz // 1000
            pages, within = np.divmod(symbols, form.page_symbols)
            for page in np.unique(pages).tolist():
                sent = self._page(signal, page * form.page_s + offset_s)
                signs[pages == page] *= sent[within[pages == page]]
        return signs

    def _page_levels(self, signal: Signal, time_s: float) -> Chips:
        form, make = FORMATS[signal.message], SENDERS[signal.name].page
        broadcast = self._link.broadcasts.get(signal.name, self._link.truth)
        return levels(form.symbols(make(broadcast, time_s), make(broadcast, time_s - form.page_s)))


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
