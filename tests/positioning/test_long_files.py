"""Working in pieces and windows changes nothing."""

import gzip

import numpy as np
import pytest
from ranges import NOON_S, PLACE_M, observed

from receiver.formats import read_observations, store_observations, write_observations
from receiver.formats.rinex import _observation_epochs
from receiver.observables import StoredObservations, _windows
from receiver.positioning import _solve, solve
from receiver.settings import PositionSettings
from receiver.signals import BANDS
from receiver.simulator._constellation import nominal_constellation
from receiver.support import files

ALL, DATA = list(BANDS.values()), nominal_constellation(NOON_S)


def noisy(signals, epochs):
    """With carriers, a satellite that rises, one that sets, and an outage."""
    o = observed(DATA, signals, epochs=epochs)
    o.carrier_cycles[:] = o.pseudorange_m / [BANDS[c.signal].wavelength_m for c in o.channels]
    o.pseudorange_m[:] += np.random.default_rng(0).normal(0, 0.2, o.slip.shape)
    o.slip[:] = False
    for satellite, gone in ((0, slice(epochs // 2)), (-1, slice(epochs // 3, None))):
        own = [c.satellite == o.channels[satellite].satellite for c in o.channels]
        o.pseudorange_m[gone, own] = np.nan
    return o


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_reads_the_same_in_small_pieces(tmp_path, monkeypatch, encoding, pack):
    write_observations(path := tmp_path / "obs", noisy("E1,E5a,L1CA", 9), PLACE_M)
    head, *epochs = path.read_text().split(">")
    epochs[2] = epochs[2].replace(".", "x", 2).replace("x", ".", 1)
    path.write_text(">".join([head, *epochs[5:], *epochs[:6]]))
    whole = read_observations(path, ALL)
    assert (len(whole.time_s), len(whole._warnings)) == (9, 2)

    path.write_bytes(pack(path.read_text().replace("\n", "\r\n").encode(encoding)))
    monkeypatch.setattr(files, "_BYTES_AT_ONCE", 101)
    monkeypatch.setattr(_observation_epochs, "_LINES_AT_ONCE", 30)
    monkeypatch.setattr(StoredObservations, "EPOCHS_A_PIECE", 2)
    stored = store_observations(path, ALL)
    assert (stored.channels, stored._warnings) == (whole.channels, whole._warnings)
    for epochs in (slice(None), slice(1, 4), slice(7, 99), slice(0)):
        ours, dense = (o.select(["E5a", "L1CA"])._part(epochs) for o in (stored, whole))
        assert (ours.channels, ours._codes) == (dense.channels, dense._codes)
        assert ours.table().tobytes() == dense.table().tobytes()


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("signals", ["E1,L1CA", "E1,E5a,L1CA,L5"])
def test_windows_give_the_solution_of_the_whole(monkeypatch, signals, causal):
    o = noisy(signals, 240)
    o.pseudorange_m[100:180] = np.nan  # longer than a window
    settings = PositionSettings(
        estimator="epoch", smoothing_s=4, dual_smoothing_s=30, causal=causal, troposphere=False
    )
    monkeypatch.setattr(_windows, "_NOISE_WINDOW_S", 0)  # the codes have no excess noise
    monkeypatch.setattr(_solve, "_EPOCHS_AT_ONCE", 16)
    whole = solve(o, DATA, settings)
    monkeypatch.setattr(_windows, "_LEAST_CORE_EPOCHS", 16)
    assert len(_windows.window_from(o, 50, settings).observations.time_s) < 80
    parts = solve(o, DATA, settings)

    first = 3 * causal  # it waits for the ephemerides
    assert parts.epochs.tolist() == [*range(first, 100), *range(180, 240)]
    np.testing.assert_array_equal(parts.use, whole.use)
    np.testing.assert_allclose(parts.residual_m, whole.residual_m, atol=1e-4)
    np.testing.assert_allclose(parts.fixes["height_m"], whole.fixes["height_m"], atol=1e-4)
    assert parts.states["satellite"].tolist() == whole.states["satellite"].tolist()
    if "E5a" in signals:
        assert parts.inter_band_bias_s == pytest.approx(whole.inter_band_bias_s, abs=1e-14)
        np.testing.assert_allclose(parts.tec["stec_tecu"], whole.tec["stec_tecu"], atol=0.002)
