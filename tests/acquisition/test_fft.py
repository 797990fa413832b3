import numpy as np
import pytest
from scipy.special import gammainccinv

from receiver._lanes import aligned_shorts
from receiver.acquisition import _fft as fft
from receiver.acquisition._gamma import gamma_quantile


@pytest.mark.parametrize("size", [2048, 4096, 16384, 32768, 131072])
@pytest.mark.parametrize("peak_sigmas", [0, 40])
def test_it_equals_a_floating_point_correlation(size, peak_sigmas):
    parts = np.random.default_rng(size).standard_normal((2, 2 * size), np.float32)
    noise, code = parts.view(np.complex64)
    delay = np.exp(-2j * np.pi * 777 * np.arange(size) / size)
    spectrum = 4000 * (noise + peak_sigmas / size**0.5 * code.conj() * delay)
    power, work = np.zeros(size, np.float32), aligned_shorts(1, 2 * size)[0]
    inputs = fft.packed(np.array([spectrum, 5000 * code]))
    fft.add_correlation_power(*inputs, fft.twiddles(size), work, power)
    plain = np.abs(np.fft.ifft(spectrum * code))[fft.lags(size)]
    ours = np.sqrt(power) * plain.mean() / np.sqrt(power).mean()
    assert np.mean((ours - plain) ** 2) < 5e-4 * np.median(plain**2)
    assert power.argmax() == plain.argmax()


@pytest.mark.parametrize("shape", [0.5, 1, 5.5, 22, 401])
@pytest.mark.parametrize("chance", [0.01, 1e-18])
def test_the_gamma_quantile_is_scipys(shape, chance):
    assert gamma_quantile(shape, chance) == pytest.approx(gammainccinv(shape, chance), rel=1e-6)
