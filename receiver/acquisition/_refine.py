"""A closer look at one satellite's candidates, over more samples and aligned to its code periods.

Aligned periods hold no symbol transition. The sums are kept in parts of a period, so that nearby
Dopplers can be tried without going through the samples again.
"""

from typing import NamedTuple

import numpy as np

from receiver._arrays import Complexes, Floats, Integers, parabola_peak
from receiver._compile import vector_kernel
from receiver.acquisition._baseband import Baseband, tone
from receiver.acquisition._search import Candidate
from receiver.signals._waveform import piece_phases, piece_spectra

_PARTS = 8  # of a code period
_FRACTIONS = 4  # replicas for each sample of delay
_SIDE_PEAK_REACH_CHIPS = 0.8


class Profile(NamedTuple):
    """The correlation power at all code phases of one Doppler."""

    noise: float
    """Its mean, for one period and component."""
    clutter: float
    """The spread that noise does not explain, relative to the mean: other satellites' doing."""


class Correlator:
    """Correlates one satellite's band-limited code with the first periods of a baseband."""

    def __init__(self, baseband: Baseband, prn: int, periods: int) -> None:
        self.baseband = baseband
        self.periods = min(periods, baseband.periods)
        self._spectra = piece_spectra(baseband.signal, prn, baseband.period_samples)
        self._replicas: dict[int, Floats] = {}

    @property
    def terms(self) -> int:
        """How many independent squares `power` sums: a part period at each end counts as one."""
        return len(self._spectra) * (self.periods + 1 if self.periods > 1 else 1)

    def power(self, candidate: Candidate, fine: bool = True) -> float:
        """The power summed over periods and components; `terms` times the noise without a signal.

        A coarse look rounds the code phase to a sample, and tries the neighbouring Dopplers too.
        """
        offsets = np.zeros(1) if fine else np.linspace(-1, 1, 9)
        sums = self._period_sums(candidate, offsets / self.baseband.signal.period_s, fine)
        return float((np.abs(sums) ** 2).sum(axis=(1, 2)).max())

    def refine(self, candidate: Candidate) -> Candidate:
        candidate = self._refine_doppler(candidate)
        # The search may have hit a side peak of a BOC signal, so look well to either side first.
        signal = self.baseband.signal
        reach_chips = _SIDE_PEAK_REACH_CHIPS if signal.data.subcarriers[0].cycles_per_chip else 0.3
        reach = reach_chips * self.baseband.period_samples / signal.code_length
        candidate = self._refine_start(candidate, 1, reach)
        candidate = self._refine_start(candidate, 1 / _FRACTIONS, 0.5)
        return self._refine_doppler(candidate)

    def profile(self, candidate: Candidate) -> Profile:
        baseband, size = self.baseband, self.baseband.period_samples
        period = size * baseband.stretch(candidate.doppler_hz)
        samples = baseband.samples(self.periods)
        starts = np.rint(candidate.start_sample % period + period * np.arange(self.periods))
        starts = starts[starts + size <= len(samples)].astype(int)
        wipe = tone(-candidate.doppler_hz / baseband.rate_hz, size)
        blocks = np.array([samples[start : start + size] for start in starts.tolist() or [0]])
        spectra = np.fft.fft(blocks * wipe)
        power = np.mean(
            [np.abs(np.fft.ifft(spectra * code.conj())) ** 2 for code in self._spectra], axis=(0, 1)
        )
        peak_reach = 2 * size // baseband.signal.code_length
        beside = np.roll(power, peak_reach - int(power.argmax()))[2 * peak_reach + 1 :]
        mean = float(beside.mean())
        if mean == 0:
            return Profile(np.inf, 0)
        unexplained = float(beside.var()) / mean**2 - 1 / (len(blocks) * len(self._spectra))
        return Profile(mean * size**2, max(unexplained, 0) ** 0.5)

    def cancel(self, candidate: Candidate) -> None:
        """Take the signal out of the baseband, so that it cannot pass for another or hide it."""
        baseband, size = self.baseband, self.baseband.period_samples
        carrier = tone(candidate.doppler_hz / baseband.rate_hz, size)
        for first, fraction in zip(*self._period_starts(candidate, fine=True), strict=True):
            low, high = max(0, -first), min(size, self.periods * size - first)
            if high <= low:  # a fast code has left the samples before its last period
                continue
            real, imaginary = baseband.planes[:, first + low : first + high]
            for replica in self._replica(fraction):
                wave = (replica * carrier)[low:high]
                energy = np.sum(np.abs(wave) ** 2) or 1
                fitted = wave * (np.sum((real + 1j * imaginary) * wave.conj()) / energy)
                real -= fitted.real
                imaginary -= fitted.imag

    def white_noise(self, planes: Floats) -> float:
        """The profile's noise as the first period foretells it, whatever the Doppler."""
        real, imaginary = planes[:, : self.baseband.period_samples]
        spectrum = np.abs(np.fft.fft(real + 1j * imaginary)) ** 2
        return float(np.sum(spectrum * np.abs(self._spectra[0]) ** 2))

    def _refine_start(self, candidate: Candidate, step: float, reach: float) -> Candidate:
        centre, count = round(candidate.start_sample / step), int(reach / step) + 1
        starts = step * np.arange(centre - count, centre + count + 1)
        power = [self.power(Candidate(candidate.doppler_hz, start)) for start in starts]
        best = 1 + int(np.argmax(power[1:-1]))
        offset = parabola_peak(*power[best - 1 : best + 2])
        return Candidate(candidate.doppler_hz, float(starts[best] + step * offset))

    def _refine_doppler(self, candidate: Candidate) -> Candidate:
        """The likeliest Doppler for symbols of unknown sign: squaring them leaves a pure tone."""
        signal = self.baseband.signal
        offsets_hz = np.linspace(-1, 1, 10 * max(self.periods, 4) + 1) / signal.period_s
        sums = self._period_sums(candidate, offsets_hz, fine=True)
        aligned = sums * np.conj(piece_phases(signal))
        score = (np.abs(sums) ** 2).sum(axis=(1, 2)) + np.abs((aligned**2).sum(axis=(1, 2)))
        best = 1 + int(np.argmax(score[1:-1]))
        offset = parabola_peak(*score[best - 1 : best + 2]) * (offsets_hz[1] - offsets_hz[0])
        return candidate._replace(
            doppler_hz=float(candidate.doppler_hz + offsets_hz[best] + offset)
        )

    def _period_sums(self, candidate: Candidate, offsets_hz: Floats, fine: bool) -> Complexes:
        """Correlations by Doppler offset, period and component, all with the same noise."""
        baseband, size = self.baseband, self.baseband.period_samples
        firsts, fractions = self._period_starts(candidate, fine)
        wipe = tone(-candidate.doppler_hz / baseband.rate_hz, size)
        planes = np.array([wipe.real, wipe.imag])
        end = self.periods * size
        parts = np.empty((len(firsts), len(self._spectra), _PARTS), np.complex128)
        for fraction in set(fractions.tolist()):
            chosen = fractions == fraction
            replica = self._replica(fraction)
            parts[chosen] = _despread(baseband.planes, end, firsts[chosen], planes, replica)

        turns = -2j * np.pi / baseband.rate_hz
        within = np.exp(turns * np.outer(offsets_hz, (np.arange(_PARTS) + 0.5) * size / _PARTS))
        between = np.exp(turns * np.outer(candidate.doppler_hz + offsets_hz, firsts))
        sums = np.einsum("ok,pck->opc", within, parts) * between[:, :, None]
        if self.periods == 1:  # the two ends make one period, with or without a transition
            same, flipped = sums[:, :1] + sums[:, 1:], sums[:, :1] - sums[:, 1:]
            return np.where(np.abs(same) >= np.abs(flipped), same, flipped)
        lengths = np.minimum(firsts + size, end) - np.maximum(firsts, 0)
        return sums * np.sqrt(size / np.maximum(lengths, size / _PARTS))[:, None]

    def _period_starts(self, candidate: Candidate, fine: bool) -> tuple[Integers, Integers]:
        """Whole samples and replica fractions, from the period under way at sample 0."""
        period = self.baseband.period_samples * self.baseband.stretch(candidate.doppler_hz)
        starts = candidate.start_sample % period + period * np.arange(-1, self.periods)
        ticks = np.rint((starts if fine else np.rint(starts)) * _FRACTIONS).astype(int)
        return np.divmod(ticks, _FRACTIONS)

    def _replica(self, fraction: int) -> Floats:
        if fraction not in self._replicas:
            size = self.baseband.period_samples
            delay = tone(-fraction / _FRACTIONS / size, size // 2 + 1)
            delayed = self._spectra[:, : size // 2 + 1] * delay
            self._replicas[fraction] = np.fft.irfft(delayed, norm="forward")
        return self._replicas[fraction]


@vector_kernel
def _despread(
    samples: Floats, end: int, firsts: Integers, wipe: Floats, replicas: Floats
) -> Complexes:
    """Sums by period, component and part. Samples before 0 and from `end` on count as nothing."""
    part_size = replicas.shape[1] // _PARTS
    sums = np.empty((len(firsts), len(replicas), _PARTS), np.complex128)
    for period, first in enumerate(firsts):
        for part in range(_PARTS):
            low = max(part * part_size, -first)
            high = min((part + 1) * part_size, end - first)
            for component in range(len(replicas)):
                real = imaginary = np.float32(0)
                for index in range(low, high):
                    k, n = np.uint64(index), np.uint64(first + index)
                    chip = replicas[component, k]
                    real += chip * (samples[0, n] * wipe[0, k] - samples[1, n] * wipe[1, k])
                    imaginary += chip * (samples[0, n] * wipe[1, k] + samples[1, n] * wipe[0, k])
                sums[period, component, part] = complex(real, imaginary)
    return sums
