"""One or two peaks of a signal near a predicted range, fitted together in delay and Doppler."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from receiver.recording import Recording, passband_hz
from receiver.signals import Signal, prn_of
from receiver.support.arrays import Complexes, Floats
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.tracking._rays import front_end_gain
from receiver.tracking.correlator._open_loop import Course
from receiver.tracking.correlator._response import BINS_PER_CHIP_RATE, Response, measure_responses
from receiver.tracking.loops._plan import pattern_of

_PART_S, _PARTS = 0.02, 10  # a part is one bit of GPS
_PART_TIMES_S = _PART_S * (np.arange(_PARTS) - (_PARTS - 1) / 2)
_DOPPLERS_HZ = np.fft.fftfreq(4 * _PARTS, _PART_S)
_FLAT_SHARE, _WIDEST_CHIP_RATES = 0.9, 12
_SIGNIFICANT = 22.0  # a drop of the misfit, in units of the noise power
_FAINTEST = 0.12  # beside the other's amplitude; a filter that is a little off leaves as much
_LONE_TONE_BONUS = 0.05
_STEPS = 10
# Of delay in chips, Doppler in Hz and its rate in Hz/s.
_LONGEST_STEP, _PRIOR_SIGMA = np.array([(0.1, 1.5, 20.0), (100.0, 100.0, 15.0)])


class Peak(NamedTuple):
    range_m: float
    rate_mps: float
    """Both beyond the prediction."""
    sigma_m: float
    sigma_mps: float
    level_db: float
    """In the recording's own units, so that a rise of the noise does not change it."""
    cn0_dbhz: float


class _Fit(NamedTuple):
    rays: Floats
    """For each: delay, Doppler and its rate."""
    sigmas: Floats
    amplitudes: Complexes
    rest: Complexes
    noise: float

    @property
    def misfit(self) -> float:
        return float(np.vdot(self.rest, self.rest).real)


class PeakFinder:
    """For the satellites of one signal. A prediction is the pseudorange against the time.

    Times are the receiver's, after a whole second, and `start_s` is that of the first sample.
    """

    BLOCK_S = _PART_S * _PARTS

    def __init__(self, recording: Recording, signal: Signal, start_s: float) -> None:
        self._recording, self._signal, self._start_s = recording, signal, start_s
        width_hz, middle_hz = passband_hz(recording, signal, 0)
        half_hz = _FLAT_SHARE * min(width_hz, _WIDEST_CHIP_RATES * signal.chip_rate_hz) / 2
        self._band_hz = middle_hz - half_hz, middle_hz + half_hz
        self._filter: Complexes | float = 1.0
        self.offset_hz = 0.0
        """What the tuning adds to each Doppler."""

    @staticmethod
    def suits(signal: Signal) -> bool:
        """Whether its signs repeat each second, or last for a part."""
        if signal.sidebands or round(_PART_S / signal.period_s, 6) % 1:
            return False
        if not signal.pilot:
            return signal.data.symbol_rate_hz * _PART_S == 1
        return round(1 / signal.period_s) % len(pattern_of(signal.pilot, 1, 1)) == 0

    def calibrate(self, time_s: float, predictions: Sequence[tuple[str, Polynomial]]) -> None:
        """Learn the front end's filter, at a time when each signal has one peak."""
        wholes = []
        for satellite, range_m in predictions:
            response = self._response(satellite, time_s, range_m)
            turns = _factors(response, _lone_fit(response).rays)[0][:, 0]
            wholes.append(response._replace(values=turns.conj() @ response.values))
        gain = front_end_gain(wholes)
        self._filter = 1.0 if gain is None else gain

    def peaks(self, satellite: str, time_s: float, range_m: Polynomial) -> list[Peak]:
        """In the block around that time, the weaker first."""
        signal, recording = self._signal, self._recording
        response = self._response(satellite, time_s, range_m)
        fit, energy = _best_fit(response), _PARTS * np.sum(np.abs(response.gain) ** 2)
        if fit is None:
            return []
        # The correlator's samples are levelled, which this undoes.
        first = round((time_s - self._start_s) * recording.rate_hz)
        power = np.var(
            recording.read_values(first, round(_PART_S * recording.rate_hz)), dtype=float
        )
        chip_m, wavelength_m = SPEED_OF_LIGHT_MPS / signal.chip_rate_hz, signal.band.wavelength_m
        # Unknown bits leave half the rate of the parts open.
        span_hz = 1 / _PART_S / (1 if signal.pilot else 2)
        peaks = [
            Peak(
                range_m=chip_m * ray[0],
                rate_mps=-wavelength_m * ((ray[1] + span_hz / 2) % span_hz - span_hz / 2),
                sigma_m=chip_m * sigmas[0],
                sigma_mps=wavelength_m * sigmas[1],
                level_db=10 * np.log10(size**2 * power),
                cn0_dbhz=10 * np.log10(size**2 * energy / fit.noise / self.BLOCK_S),
            )
            for ray, sigmas, size in zip(fit.rays, fit.sigmas, abs(fit.amplitudes), strict=True)
        ]
        return sorted(peaks, key=lambda peak: peak.level_db)

    def _response(self, satellite: str, time_s: float, range_m: Polynomial) -> Response:
        signal, prn = self._signal, prn_of(satellite)
        per_part = round(_PART_S / signal.period_s)
        first = round((time_s - range_m(time_s) / SPEED_OF_LIGHT_MPS - self.BLOCK_S / 2) / _PART_S)
        periods = first * per_part + np.arange(_PARTS * per_part + 1)
        sent_s = periods * signal.period_s
        arrival_s = sent_s + range_m(time_s) / SPEED_OF_LIGHT_MPS
        arrival_s = sent_s + range_m(arrival_s) / SPEED_OF_LIGHT_MPS
        cycles = (range_m(time_s) - range_m(arrival_s)) / signal.band.wavelength_m
        course = Course(
            (arrival_s - self._start_s) * self._recording.rate_hz,
            cycles + self.offset_hz * (arrival_s - time_s),
        )
        pattern = pattern_of(signal.components[0], prn, 1)
        signs = pattern[periods[:-1] % len(pattern)]
        response = measure_responses(
            self._recording, signal, prn, self._band_hz, course, signs, _PARTS
        )
        response = response._replace(gain=response.gain * self._filter)
        return response if signal.pilot else _without_bits(response)


def _by_lag(response: Response, values: Complexes) -> tuple[Floats, Complexes]:
    """Lags in chips, and the correlation of each part at them."""
    size = 2 << len(response.gain).bit_length()
    lags_chips = np.fft.fftfreq(size, 1 / BINS_PER_CHIP_RATE)
    return lags_chips, np.fft.ifft(values * response.gain.conj(), size)


def _without_bits(response: Response) -> Response:
    """Each trial carrier reads bits off the strongest lag. The right ones leave two plain tones."""
    taps = _by_lag(response, response.values)[1]
    prompts = taps[:, np.sum(np.abs(taps) ** 2, axis=0).argmax()]
    turned = prompts * np.exp(-1j * np.pi * np.outer(_DOPPLERS_HZ, _PART_TIMES_S))
    is_up = (turned * np.sqrt(np.sum(turned**2, axis=1, keepdims=True)).conj()).real > 0
    bits = 2.0 * np.unique(is_up ^ is_up[:, :1], axis=0) - 1
    tones = np.exp(-2j * np.pi * np.outer(_PART_TIMES_S, _DOPPLERS_HZ))
    first, second = np.triu_indices(len(_DOPPLERS_HZ), 1)
    overlap = (tones.T @ tones.conj()).real[first, second] / _PARTS
    sums = (bits * prompts) @ tones
    one, other = sums[:, first], sums[:, second]
    energy = np.abs(one) ** 2 + np.abs(other - overlap * one) ** 2 / (1 - overlap**2)
    # Wrong bits that change every other part turn one tone into exactly two.
    scores = energy.max(axis=1) + _LONE_TONE_BONUS * np.abs(sums).max(axis=1) ** 2
    return response._replace(values=response.values * bits[scores.argmax(), :, None])


def _strongest(response: Response, values: Complexes) -> Floats:
    lags_chips, taps = _by_lag(response, values)
    sizes = np.abs(np.fft.fft(taps, len(_DOPPLERS_HZ), axis=0))
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    return np.array([[lags_chips[column], _DOPPLERS_HZ[row], 0]])


def _lone_fit(response: Response) -> _Fit:
    return _refine(response, _strongest(response, response.values))


def _best_fit(response: Response) -> _Fit | None:
    """A second ray is sought where the first leaves most, and at the prediction."""
    if not response.values.any():
        return None
    one = _lone_fit(response)
    if np.sum(np.abs(response.values) ** 2) - one.misfit < _SIGNIFICANT * one.noise:
        return None
    starts = _strongest(response, one.rest), np.zeros((1, 3))
    two = min((_refine(response, np.r_[one.rays, ray]) for ray in starts), key=lambda f: f.misfit)
    sizes = np.abs(two.amplitudes)
    is_clear = one.misfit - two.misfit > _SIGNIFICANT * two.noise
    return two if is_clear and sizes.min() > _FAINTEST * sizes.max() else one


def _factors(response: Response, rays: Floats) -> tuple[Complexes, Complexes]:
    """By part and by bin. Their outer products are the rays, and then each one's derivatives."""
    spin = 2j * np.pi * _PART_TIMES_S[:, None]
    bend = spin * _PART_TIMES_S[:, None] / 2
    slope = -2j * np.pi * response.cycles_per_chip[:, None]
    turns = np.exp(spin * rays[:, 1] + bend * rays[:, 2])
    waves = response.gain[:, None] * np.exp(slope * rays[:, 0])
    return (
        np.concatenate([turns, turns, spin * turns, bend * turns], axis=1),
        np.concatenate([waves, slope * waves, waves, waves], axis=1),
    )


def _refine(response: Response, rays: Floats) -> _Fit:
    """Gauss-Newton steps with the amplitudes projected out. The sigmas are the Cramér-Rao bound."""
    count, weights = len(rays), np.abs(response.gain) ** 2
    prior = np.repeat(_PRIOR_SIGMA**-2.0, count)
    for _ in range(_STEPS):
        turns, waves = _factors(response, rays)
        gram = (turns.conj().T @ turns) * (waves.conj().T @ waves)
        sums = np.sum(turns.conj() * (response.values @ waves.conj()), axis=0)
        own, cross = gram[:count, :count], gram[count:, :count]
        inverse = np.linalg.inv(own + 1e-7 * own[0, 0] * np.eye(count))  # rays may coincide
        amplitudes = inverse @ sums[:count]
        rest = response.values - (turns[:, :count] * amplitudes) @ waves[:, :count].T
        # The other satellites add to the noise most where the signal is.
        noise = float(np.mean(np.abs(rest) ** 2 @ weights) / weights.sum())
        scale = np.tile(amplitudes, 3) * np.sqrt(2 / noise)
        free = gram[count:, count:] - cross @ inverse @ cross.conj().T
        covariance = np.linalg.inv((scale.conj()[:, None] * free * scale).real + np.diag(prior))
        pull = (scale.conj() * (sums[count:] - cross @ amplitudes)).real * np.sqrt(2 / noise)
        step = (covariance @ (pull - prior * rays.T.ravel())).reshape(3, count).T
        sigmas = np.sqrt(np.abs(covariance.diagonal())).reshape(3, count).T
        fit = _Fit(rays, sigmas, amplitudes, rest, noise)
        if np.all(np.abs(step) < sigmas / 4):
            break
        rays = rays + step / max(1, np.abs(step / _LONGEST_STEP).max())
    return fit
