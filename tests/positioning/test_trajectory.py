"""The trajectory estimator, on observations made from orbits along known paths."""

import numpy as np
import pytest
from ranges import NOON_S, PLACE_M, along, wavelengths_m

from receiver.positioning._solve import solve
from receiver.positioning.trajectory import _windows
from receiver.settings._model import PositionSettings, settings_from
from receiver.simulator._constellation import nominal_constellation
from receiver.support.geodesy import MILLISECOND_M, ecef_m, to_enu

from helpers import columns, rms

DATA = nominal_constellation(NOON_S)
DATA.filed = DATA.copy()
MINUTE_S = np.arange(60.0)


def axes(east=0, north=0, up=0):
    return np.stack(np.broadcast_arrays(east, north, up), axis=-1)


def still(t):
    return axes(0 * t)


def drive(t):
    return axes(100 * np.sin(t / 10), 100 * np.cos(t / 10))


def stop_and_go(t):
    return axes(np.maximum(t - 30, 0) ** 2 / 2)


def rocket(t):
    return axes(up=50 * np.maximum(t - 5, 0) ** 2)


def spin(t):
    """Once for each epoch, so that the Dopplers show a speed and the path none."""
    return axes(0.5 * np.sin(2 * np.pi * t), 0.5 * np.cos(2 * np.pi * t))


def fixes_of(o, **settings):
    return solve(o, DATA, PositionSettings(iono="none", troposphere=False, **settings)).fixes


def errors_m(fixes, path):
    return to_enu(ecef_m(fixes) - PLACE_M, 48, 11) - path(fixes["recording_time_s"])


def sigmas_m(fixes):
    return columns(fixes, "sigma_east_m", "sigma_north_m", "sigma_up_m")


def without(o, epochs, channels=slice(None)):
    for table in (o.pseudorange_m, o.carrier_cycles, o.doppler_hz):
        table[epochs, channels] = np.nan
    return o


@pytest.mark.parametrize("path", [still, drive, stop_and_go, rocket, spin])
@pytest.mark.parametrize("interval_s", [0.1, 1, 30])
def test_the_carrier_gives_the_shape_of_any_path(path, interval_s):
    time_s = interval_s * (MINUTE_S[:5] if path is rocket and interval_s > 1 else MINUTE_S)
    errors = errors_m(fixes_of(along(DATA, path, time_s + 2 * (path is rocket))), path)
    assert len(errors) == len(time_s)
    assert np.abs(errors).max() < 0.6
    assert rms(np.diff(errors, axis=0)) < (0.01 if interval_s < 30 else 0.05)


def test_it_finds_a_standstill_and_its_end():
    fixes = fixes_of(along(DATA, stop_and_go, MINUTE_S))
    assert not fixes["vx_mps"][:28].any()
    assert np.ptp(ecef_m(fixes[:28]), axis=0).max() < 0.003
    speed_mps = np.linalg.norm(columns(fixes, "vx_mps", "vy_mps", "vz_mps"), axis=1)
    assert speed_mps[32:] == pytest.approx(np.arange(2, 30), abs=0.1)


@pytest.mark.parametrize(
    "path", [lambda t: axes(0.02 * t), lambda t: axes(0.1 * (t > 30.5))], ids=["creep", "step"]
)
def test_a_standstill_hides_no_small_motion(path):
    errors = errors_m(fixes_of(along(DATA, path, MINUTE_S)), path)
    assert np.ptp(errors[:, 0]) < 0.04


@pytest.mark.parametrize("left", [0, 3])
def test_a_short_spell_is_bridged_with_wider_sigmas(left):
    fixes = fixes_of(without(along(DATA, drive, MINUTE_S), slice(25, 35), slice(left, None)))
    assert fixes["flags"].tolist() == [""] * 25 + ["bridged"] * 10 + [""] * 25
    assert set(fixes["satellites"][25:35]) == {left}
    assert (np.abs(errors_m(fixes, drive)) < 3 * sigmas_m(fixes)).all()
    horizontal_m = np.hypot(*sigmas_m(fixes).T[:2])
    assert horizontal_m[30] > horizontal_m[25] > horizontal_m[20]


@pytest.mark.parametrize("window", [600, 12])
def test_no_line_is_drawn_through_a_long_outage(window, monkeypatch):
    monkeypatch.setattr(_windows, "_WINDOW_EPOCHS", window)

    def path(t):
        return axes(4.0 * (t > 30))

    o = without(along(DATA, path, MINUTE_S), slice(10, 50))
    fixes, live = fixes_of(o), fixes_of(o, causal=True)
    assert fixes["recording_time_s"].tolist() == [*range(10), *range(50, 60)]
    assert np.abs(errors_m(fixes, path)).max() < 0.8
    assert live["recording_time_s"][live["flags"] == "bridged"].max() <= 29


@pytest.mark.parametrize(("lost", "limit_m"), [(10, 0.03), (18, 0.15)])
def test_windows_change_next_to_nothing(monkeypatch, lost, limit_m):
    """A satellite that is missing at a window's edge comes back as a new one."""
    o = without(along(DATA, drive, MINUTE_S), slice(lost, lost + 4), slice(2, None))
    o = without(without(o, slice(45), 5), slice(15, None), 6)
    whole = fixes_of(o)
    monkeypatch.setattr(_windows, "_WINDOW_EPOCHS", 20)
    pieces, is_free = fixes_of(o), whole["flags"] == ""
    assert pieces["flags"].tolist() == whole["flags"].tolist()
    assert ecef_m(pieces)[is_free] == pytest.approx(ecef_m(whole)[is_free], abs=limit_m)
    assert pieces["hpl_m"][is_free] == pytest.approx(whole["hpl_m"][is_free], rel=2 * limit_m)


def test_causal_fixes_do_not_depend_on_what_comes_later():
    o = along(DATA, stop_and_go, MINUTE_S)
    o.pseudorange_m[10:20, 2] += 40
    o.pseudorange_m[45:, :5] += 60
    whole, early = fixes_of(o, causal=True), fixes_of(o._part(slice(40)), causal=True)
    assert ecef_m(whole[:40]) == pytest.approx(ecef_m(early), abs=1e-6)
    assert whole["sigma_up_m"][:40] == pytest.approx(early["sigma_up_m"], abs=1e-6)
    assert np.abs(errors_m(early, stop_and_go)[5:]).max() < 1


def slips(o):
    for epoch, channel, cycles in ((10, 0, 1), (20, 3, -0.5), (20, 4, 7), (40, 1, 1e7)):
        o.carrier_cycles[epoch:, channel] += cycles


def code_clock_steps(o):
    o.pseudorange_m[20:] += 70
    o.pseudorange_m[40:] -= 5000


def carrier_clock_step(o):
    o.carrier_cycles[30:] += 123.4


def one_system_steps(o):
    o.pseudorange_m[30:, [name[0] == "E" for name, _ in o.channels]] += 70


def tuning_is_off(o):
    o.doppler_hz[:] += 800
    o.carrier_cycles[:] -= 800 * o.time_s[:, None]


def reversed_dopplers(o):
    o.doppler_hz[:] *= -1


def no_dopplers(o):
    o.doppler_hz[:] = np.nan


def short_range(o):
    o.pseudorange_m[:, 2] -= 40


def a_millisecond_out(o):
    o.pseudorange_m[20:40, 2] += MILLISECOND_M


@pytest.mark.parametrize(
    "spoil",
    [
        *(slips, code_clock_steps, carrier_clock_step, one_system_steps, tuning_is_off),
        *(reversed_dopplers, no_dopplers, short_range, a_millisecond_out),
    ],
)
@pytest.mark.parametrize("path", [still, drive])
def test_blemishes_leave_the_path_alone(spoil, path):
    spoil(o := along(DATA, path, MINUTE_S))
    errors = errors_m(fixes_of(o), path)
    assert len(errors) == 60
    assert np.abs(errors).max() < 0.5
    assert np.abs(np.diff(errors, axis=0)).max() < 0.05


@pytest.mark.parametrize("path", [still, drive])
@pytest.mark.parametrize("follows", ["carrier", "code alone", "half the codes"])
def test_a_leap_to_another_place_does_not_spoil_what_came_before(path, follows):
    def leaping(t):
        return path(t) + axes(300.0 * (t > 29.5))

    o, leapt = along(DATA, path, MINUTE_S), along(DATA, leaping, MINUTE_S)
    moved = slice(None, None, 2 if follows == "half the codes" else 1)
    o.pseudorange_m[:, moved] = leapt.pseudorange_m[:, moved]
    fixes = fixes_of(leapt if follows == "carrier" else o)
    fixes = fixes[: 30 if follows == "half the codes" else 60]
    assert (np.abs(errors_m(fixes, leaping)) < np.minimum(3 * sigmas_m(fixes), 15)).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_majority_of_reflections_is_outvoted(seed):
    o, rng = along(DATA, drive, MINUTE_S, seed=seed), np.random.default_rng(seed)
    shape = 6, len(o.channels)
    is_reflected = np.repeat(rng.random(shape) < 0.55, 10, axis=0)
    rates_mps = is_reflected * np.repeat(rng.normal(0, 1, shape), 10, axis=0)
    o.pseudorange_m[:] += is_reflected * np.repeat(rng.uniform(10, 150, shape), 10, axis=0)
    o.carrier_cycles[:] += np.cumsum(rates_mps, axis=0) / wavelengths_m(o)
    o.doppler_hz[:] -= rates_mps / wavelengths_m(o)
    o.cn0_dbhz[:] -= is_reflected * 4
    fixes, alone = fixes_of(o), fixes_of(o, estimator="epoch")
    assert rms(errors_m(fixes, drive)) < 5 < 20 < rms(errors_m(alone, drive))
    assert (np.abs(errors_m(fixes, drive)) < 3 * sigmas_m(fixes)).all()


@pytest.mark.parametrize("estimator", ["trajectory", "epoch"])
@pytest.mark.parametrize("fault_m", [3, 10, 30, -30, 100])
def test_protection_levels_bound_the_error_of_any_one_fault(estimator, fault_m):
    for channel in range(6):
        o = along(DATA, still, MINUTE_S[:3], "L1CA")
        o = o.select(satellites=[name for name, _ in o.channels[:6]])
        o.pseudorange_m[:, channel] += fault_m
        fixes = fixes_of(o, estimator=estimator)
        east_m, north_m, up_m = errors_m(fixes, still).T
        assert len(fixes) == 3
        assert (np.hypot(east_m, north_m) < fixes["hpl_m"]).all()
        assert (np.abs(up_m) < fixes["vpl_m"]).all()


@pytest.mark.parametrize("estimator", ["trajectory", "epoch"])
def test_without_a_satellite_to_spare_nothing_is_protected(estimator):
    o = along(DATA, still, MINUTE_S[:1])
    few = o.select(satellites=[name for name, _ in o.channels[:4]])
    assert fixes_of(few, estimator=estimator)["hpl_m"] > 1000
    assert fixes_of(o, estimator=estimator)["hpl_m"] < 50


def test_changing_the_smoothing_asks_for_single_epochs():
    smoothed = {"position": {"smoothing_s": 0}}
    assert settings_from({}).position.estimator == "trajectory"
    assert settings_from(smoothed).position.estimator == "epoch"
    assert settings_from(smoothed | {"estimator": "trajectory"}).position.estimator == "trajectory"


def test_a_distortion_that_comes_and_goes_does_not_prove_its_range_sound():
    o = along(DATA, still, MINUTE_S / 10)
    o.pseudorange_m[:, :3] += 8
    o.distortion_m[:, :3] = np.resize([[3], [3], [15], [15]], (60, 1))
    assert np.abs(errors_m(fixes_of(o), still)).max() < 1


def test_a_distortion_that_no_error_bears_out_costs_nothing():
    o = along(DATA, still, MINUTE_S)
    clean = fixes_of(o)
    o.distortion_m[:] = np.random.default_rng(0).uniform(0, 30, o.distortion_m.shape)
    assert sigmas_m(fixes_of(o)) == pytest.approx(sigmas_m(clean), rel=0.1)
