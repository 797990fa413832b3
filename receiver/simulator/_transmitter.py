"""One link's signal, added to the samples."""

import cmath
import functools
import math
from collections.abc import Callable

import numpy as np

from receiver.navigation import FORMATS, SENDERS
from receiver.signals import Component, Signal, prn_of
from receiver.simulator._oscillator import NOISE_STEP_S
from receiver.simulator._spoofers import counterfeits
from receiver.simulator._waveforms import Band, terms_of
from receiver.simulator._world import Link, World
from receiver.support.arrays import Chips, Complexes, Floats, Integers, levels
from receiver.support.compilation import kernel, vector_kernel

_KNOT_SAMPLES = 8192  # in 2 ms, even 10 g bends a range by only 0.05 mm
_KNOTS_PER_CYCLE = 20
_RUN_SAMPLES = 256


def knot_samples(world: World) -> int:
    """How often the delays are computed: a power of two that follows the fastest impairment."""
    scenario = world.scenario
    if world.clock.is_steady and not scenario.sky.fading:
        return _KNOT_SAMPLES
    rates_hz = [shake.frequency_hz for shake in scenario.oscillator.vibrations]
    rates_hz += [fading.doppler_hz for fading in scenario.sky.fading]
    fastest_hz = max(1 / NOISE_STEP_S, _KNOTS_PER_CYCLE * max(rates_hz, default=0))
    return min(_KNOT_SAMPLES, 1 << int(math.log2(scenario.front_end.rate_hz / fastest_hz)))


class Transmitter:
    def __init__(
        self, world: World, link: Link, bandwidth_hz: float, response: Callable[[Floats], Floats]
    ) -> None:
        self._world, self._link = world, link
        self._terms = terms_of(link.signal, prn_of(link.satellite), Band(bandwidth_hz, response))
        self._knot_samples = knot_samples(world)
        self._page = functools.lru_cache(maxsize=8)(self._page_levels)

    def add_to(
        self, samples: Complexes, knots_s: Floats, receiver_m: Floats, offset_hz: float
    ) -> Floats:
        """With the carrier at `offset_hz`, against noise of unit power. Knot 0 is at sample 0.

        Returns the power of the counterfeits at each knot.
        """
        world, signal = self._world, self._link.signal
        code_s, carrier_s = world.sent_s(self._link, knots_s, receiver_m)
        cycles = signal.carrier_hz * (carrier_s - knots_s - world.true_time_s(np.zeros(1)))
        cycles += offset_hz * knots_s
        rate_hz = world.scenario.front_end.rate_hz
        false = list(counterfeits(world, self._link, knots_s, receiver_m, code_s))
        for ray in *world.rays(self._link, knots_s), *false:
            amplitudes = np.sqrt(ray.cn0_hz / rate_hz)
            self._add_ray(samples, code_s - ray.delay_s, cycles + ray.cycles, amplitudes)
        return sum((ray.cn0_hz for ray in false), np.zeros(len(knots_s))) / rate_hz

    def _add_ray(
        self, samples: Complexes, code_s: Floats, cycles: Floats, amplitudes: Floats
    ) -> None:
        for term in self._terms:
            stretches = code_s / (term.stretch_ms / 1000)
            first = math.floor(stretches[0])
            counted = np.arange(first, int(stretches[-1]) + 2)
            counted += 1000 * self._world.origin_s // term.stretch_ms
            signs = [self._signs(*part, counted * term.stretch_ms) for part in term.parts]
            pattern = term.rows_and_signs(counted, signs)
            knots = stretches - first, cycles, amplitudes
            _render(samples, term.waves, *pattern, *knots, self._knot_samples)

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
        broadcasts = self._link.broadcasts
        broadcast = broadcasts.get(signal.name) or next(iter(broadcasts.values()))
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
    knot_samples: int,
) -> None:
    """Code phase, carrier phase and amplitude are given at the knots; sets and signs by period."""
    size = waves.shape[1] - 1
    values, points = samples.view(np.float32), waves.view(np.uint64)
    ends, shares = np.empty((2, _RUN_SAMPLES), np.uint64), np.empty(_RUN_SAMPLES, np.float32)
    before, after = ends[0].view(np.float32), ends[1].view(np.float32)
    spin = np.empty((2, _RUN_SAMPLES), np.float32)
    for knot in range(len(periods) - 1):
        if amplitudes[knot] == 0:
            continue
        step = (periods[knot + 1] - periods[knot]) * size / knot_samples
        pace = (cycles[knot + 1] - cycles[knot]) / knot_samples
        phasor, turn = 1 + 0j, cmath.rect(1.0, 2 * math.pi * pace)
        for n in range(min(_RUN_SAMPLES, knot_samples)):
            spin[0, n], spin[1, n] = phasor.real, phasor.imag
            phasor *= turn
        first, done = knot * knot_samples, 0
        while done < min(knot_samples, len(samples) - first):
            period, place = divmod(periods[knot] * size + done * step, size)
            count = min(_RUN_SAMPLES, knot_samples - done, math.ceil((size - place) / step))
            angle = 2 * math.pi * ((cycles[knot] + done * pace) % 1)
            carrier = np.complex64(cmath.rect(amplitudes[knot] * signs[int(period)], angle))
            run = values[2 * (first + done) : 2 * (first + done + count)]
            _pick(points[sets[int(period)]], place, step, ends, shares[: len(run) // 2])
            _add_run(run, before, after, shares, carrier, spin)
            done += count


@vector_kernel
def _pick(points: Integers, place: float, step: float, ends: Integers, shares: Floats) -> None:
    """The stored points on either side of each sample, whole as 64 bits, and where it lies."""
    at, pace = np.uint64(place * 2.0**32), np.uint64(step * 2.0**32)
    last = np.uint64(len(points) - 2)
    for n in range(len(shares)):
        whole = min(at >> np.uint64(32), last)
        ends[0, n], ends[1, n] = points[whole], points[whole + np.uint64(1)]
        at += pace
    start, stride = np.uint32(np.uint64(place * 2.0**32)), np.uint32(pace)
    for n in range(len(shares)):
        shares[n] = np.float32(np.uint32(start + np.uint32(n) * stride)) * np.float32(2.0**-32)


@vector_kernel
def _add_run(
    run: Floats, before: Floats, after: Floats, shares: Floats, carrier: np.complex64, spin: Floats
) -> None:
    for n in range(len(run) // 2):
        real = before[2 * n] + shares[n] * (after[2 * n] - before[2 * n])
        imaginary = before[2 * n + 1] + shares[n] * (after[2 * n + 1] - before[2 * n + 1])
        cosine = carrier.real * spin[0, n] - carrier.imag * spin[1, n]
        sine = carrier.real * spin[1, n] + carrier.imag * spin[0, n]
        run[2 * n] += real * cosine - imaginary * sine
        run[2 * n + 1] += real * sine + imaginary * cosine
