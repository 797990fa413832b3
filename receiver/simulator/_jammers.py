"""Jammers as they leave the front end's filter."""

import numpy as np

from receiver.simulator._front_end import Converter
from receiver.simulator._scenario import Jammer, Scenario
from receiver.support.arrays import Complexes, Floats
from receiver.support.errors import InputError

_LEAST_PASSED = 1e-4


class Jammers:
    def __init__(self, scenario: Scenario, converter: Converter, carrier_hz: float) -> None:
        """`carrier_hz` is where the first signal lies, from the middle of the passband."""
        self._scenario, self._converter, self._carrier_hz = scenario, converter, carrier_hz
        self._passed = []
        for number, jammer in enumerate(scenario.jammers, 1):
            _, frequency_hz = self._sweep(jammer, np.linspace(0, 1, 10_001))
            self._passed.append(float(np.mean(converter.response(frequency_hz) ** 2)))
            if self._passed[-1] < _LEAST_PASSED:
                raise InputError(
                    f"jammers[{number}] lies outside the front end's band. "
                    "Change its offset_hz, which counts from the first signal's carrier."
                )

    def add_to(self, samples: Complexes, first: int) -> Floats:
        """`samples` start at sample `first`. Returns the mean power that each one gained."""
        scenario, converter = self._scenario, self._converter
        time_s = np.arange(first, first + len(samples)) / scenario.front_end.rate_hz
        added = np.zeros(len(samples), np.float32)
        for index, jammer in enumerate(scenario.jammers):
            if not (on := jammer.covers(time_s)).any():
                continue
            if jammer.kind == "noise":
                wave = self._noise(jammer, scenario.random("jammer", index, first), len(on))[on]
            else:
                wave = self._swept(jammer, time_s[on] - jammer.start_s) / self._passed[index] ** 0.5
            strength = converter.noise_power * 10 ** (jammer.jn_db / 10)
            samples[on] += strength**0.5 * wave
            added[on] += strength
        return added

    def _sweep(self, jammer: Jammer, share: Floats) -> tuple[float, Floats]:
        """The width, and the frequency at each share of the way across it."""
        width_hz = (jammer.kind != "tone") * (jammer.bandwidth_hz or self._converter.bandwidth_hz)
        return width_hz, self._carrier_hz + jammer.offset_hz + width_hz * (share - 0.5)

    def _swept(self, jammer: Jammer, time_s: Floats) -> Complexes:
        """A sawtooth sweep of unbroken phase, with the filter's gain at each moment's frequency."""
        share = time_s / jammer.sweep_s % 1
        width_hz, frequency_hz = self._sweep(jammer, share)
        cycles = (self._carrier_hz + jammer.offset_hz) * time_s
        cycles += width_hz * jammer.sweep_s * share * (share - 1) / 2
        wave: Complexes = np.exp(2j * np.pi * (cycles % 1))
        return wave * self._converter.response(frequency_hz)

    def _noise(self, jammer: Jammer, random: np.random.Generator, count: int) -> Complexes:
        """Of unit power. However narrow it is, it gets the nearest bin."""
        converter = self._converter
        width_hz, (middle_hz,) = self._sweep(jammer, np.array([0.5]))
        distance_hz = np.abs(converter.noise_bins_hz - middle_hz)
        inside = distance_hz <= max(width_hz / 2, distance_hz.min())
        gains = inside * converter.response(converter.noise_bins_hz)
        return converter.noise(count, random, gains / np.mean(gains**2) ** 0.5)
