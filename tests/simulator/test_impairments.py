"""Each impairment, measured in the samples or the truth by other means than made it."""

import numpy as np
import pytest
from scipy import signal, special

from receiver.settings import overlay
from receiver.simulator._scenario import Scenario
from receiver.simulator._simulate import simulate
from receiver.simulator._world import World
from receiver.support.errors import InputError

from helpers import SCENARIO, simulated

RATE_HZ, L1_HZ, C_MPS = 2.5e6, 1575.42e6, 299792458
LOUD = {
    "signals": ["L1CA"],
    "front_end": {"format": "cf32_le", "rate_hz": RATE_HZ},
    "sky": {"satellites": ["G01"], "cn0_dbhz": 70, "horizon_loss_db": 0, "iono": "none"},
}
QUIET = {"cn0_dbhz": 0}


@pytest.fixture
def record(tmp_path):
    def record(**changes):
        record.made = simulated(tmp_path, **overlay(LOUD, changes))
        return np.fromfile(record.made.recording, np.complex64)

    return record


def world_of(**changes):
    return World(Scenario(**overlay(overlay(SCENARIO, LOUD), changes)))


def replica(record, **changes):
    """The undisturbed signal, under other noise."""
    return record(seed=99, **changes)


def prompts(samples, clean, size=2500):
    return (samples * clean.conj()).reshape(-1, size).mean(axis=1)


def power(samples):
    return np.mean(np.abs(samples) ** 2)


@pytest.mark.parametrize(
    ("oscillator", "h0", "h1", "h2"),
    [
        ({"h0": 1e-20}, 1e-20, 0, 0),
        ({"h_minus1": 1e-20}, 0, 1e-20, 0),
        ({"h_minus2": 1e-20}, 0, 0, 1e-20),
        ({"noise": "crystal"}, 2e-19, 7e-21, 2e-20),
        ({"noise": "tcxo", "h_minus2": 0}, 1e-21, 1e-20, 0),
    ],
)
def test_the_allan_deviation_is_that_of_the_h_parameters(oscillator, h0, h1, h2):
    clock_s = world_of(duration_s=100, oscillator=oscillator).true_time_s(np.arange(10_000) / 100)
    for lag in (1, 5, 30):
        tau_s, second = lag / 100, clock_s[2 * lag :] - 2 * clock_s[lag:-lag] + clock_s[: -2 * lag]
        variance = h0 / (2 * tau_s) + 2 * np.log(2) * h1 + 2 * np.pi**2 / 3 * h2 * tau_s
        assert np.sqrt(power(second) / 2 / tau_s**2 / variance) == pytest.approx(1, abs=0.1)


def test_two_bands_can_share_the_oscillator():
    def clock_s(own, **more):
        return world_of(seed=own, oscillator={"noise": "tcxo", **more}).true_time_s(np.ones(1))

    assert clock_s(1, seed=5) == clock_s(2, seed=5) != clock_s(2) != clock_s(1)


def test_the_carrier_follows_the_truths_clock(record):
    clean = replica(record, duration_s=0.3)
    turns = prompts(record(duration_s=0.3, oscillator={"noise": "crystal"}), clean, 500)
    cycles = np.unwrap(np.angle(turns)) / (2 * np.pi)
    truth = record.made.truth
    assert np.abs(cycles).max() > 0.1
    assert cycles[::250] == pytest.approx(-L1_HZ * truth["clock_bias_s"][:-1], abs=0.03)


@pytest.mark.parametrize(
    ("oscillator", "error_ppm"),
    [
        ({"drift_ppm_per_s": 1}, lambda t: t),
        ({"steps": [{"start_s": 0.04, "size_ppm": -0.02}]}, lambda t: -0.02 * (t > 0.04)),
        (
            {"vibrations": [{"frequency_hz": 200, "peak_g": 30, "start_s": 0.02}], "ppb_per_g": 3},
            lambda t: 0.09 * np.sin(2 * np.pi * 200 * t) * (t > 0.02),
        ),
    ],
)
def test_drift_steps_and_vibration_turn_the_carrier(record, oscillator, error_ppm):
    turns = prompts(record(oscillator=oscillator), replica(record), 500)
    time_s = (np.arange(250_000) + 0.5) / RATE_HZ
    cycles = -1e-6 * L1_HZ * np.cumsum(error_ppm(time_s))[250::500] / RATE_HZ
    assert np.abs(np.angle(turns * np.exp(-2j * np.pi * cycles))).max() < 0.15


def test_the_code_moves_with_the_carrier(record):
    # 40 ppm for 30 ms put the clock three samples ahead, and then it runs true again.
    step = {"start_s": 0.01, "duration_s": 0.03, "size_ppm": 40}
    late = record(oscillator={"steps": [step]})[125_000:]
    assert record.made.truth["clock_bias_s"][-1] == pytest.approx(3 / RATE_HZ)
    clean = replica(record)[125_000:]
    early, prompt, after = (abs(np.vdot(np.roll(clean, lag), late)) for lag in (2, 3, 4))
    assert prompt > 1.3 * early
    assert early == pytest.approx(after, rel=0.01)


def test_an_echo_has_its_delay_strength_and_phase_and_outlasts_an_outage(record):
    echo = {"delay_m": 10 * C_MPS / RATE_HZ, "loss_db": 6, "phase_deg": 60, "satellites": "g1"}
    other = {"delay_m": 20 * C_MPS / RATE_HZ, "satellites": ["G10"]}
    samples = record(sky={"echoes": [echo, other], "outages": [{"start_s": 0.05}]})
    clean, doppler_hz = replica(record), record.made.satellites[0]["doppler_hz"]
    delayed = [
        np.roll(clean, n) * np.exp(2j * np.pi * doppler_hz * n / RATE_HZ) for n in (0, 10, 20)
    ]
    before, during = (
        np.linalg.lstsq(np.transpose(delayed)[part], samples[part])[0]
        for part in (slice(100, 120_000), slice(135_000, None))
    )
    ratio = 10 ** (-6 / 20) * np.exp(1j * np.pi / 3)
    assert before / before[0] == pytest.approx([1, ratio, 0], abs=0.02)
    assert during / before[0] == pytest.approx([0, ratio, 0], abs=0.02)


def test_a_lengthening_echo_beats_with_the_direct_signal(record):
    echo = {"delay_m": 0, "delay_rate_mps": 20 * C_MPS / L1_HZ}
    turns = prompts(record(sky={"echoes": [echo]}), replica(record))
    lines = np.abs(np.fft.fft(turns))  # 10 Hz apart
    assert lines[[-2, 2]] / lines[0] == pytest.approx([0.5, 0], abs=0.02)


def test_a_repeater_is_late_and_stronger_while_it_is_on(record):
    spoofer = {"start_s": 0.03, "duration_s": 0.04, "power_db": 6, "delay_s": 10 / RATE_HZ}
    other = {"delay_s": 20 / RATE_HZ, "satellites": ["G10"]}
    samples, clean = record(spoofers=[spoofer, other]), replica(record)
    delayed = np.transpose([np.roll(clean, n) for n in (0, 10, 20)])
    before, during, after = (
        np.abs(np.linalg.lstsq(delayed[part], samples[part])[0])
        for part in (slice(100, 70_000), slice(85_000, 170_000), slice(185_000, None))
    )
    assert before / before[0] == pytest.approx([1, 0, 0], abs=0.02)
    assert after == pytest.approx(before, abs=0.02)
    assert during / during[0] == pytest.approx([1, 2, 0], abs=0.05)
    assert power(samples[85_000:170_000]) == pytest.approx(power(samples[:70_000]), rel=0.03)


def test_a_counterfeit_is_the_signal_of_the_false_path_and_the_truth_stays(record):
    there = {"height_m": 562, "speed_mps": 100, "heading_deg": 70, "legs": [
        {"duration_s": 1, "acceleration_mps2": 90}
    ]}  # fmt: skip
    clean = replica(record, receiver=there)
    spoofer = {"up_m": 500, "speed_mps": 100, "acceleration_mps2": 90, "heading_deg": 70}
    samples = record(
        spoofers=[spoofer | {"power_db": 0}], sky={"outages": [{}]}, front_end={"agc": False}
    )
    likeness = abs(prompts(samples, clean).mean()) / np.sqrt(power(samples) * power(clean))
    assert likeness == pytest.approx(0.8, abs=0.03)  # the rest is noise
    assert record.made.truth["height_m"] == pytest.approx(62)


def test_a_pull_on_the_clock_moves_the_carrier_from_its_start(record):
    spoofer = {"pull_start_s": 0.05, "delay_rate_mps": 20 * C_MPS / L1_HZ}
    turns = prompts(record(spoofers=[spoofer], sky={"outages": [{}]}), replica(record))
    steps_hz = np.angle(turns[1:] * turns[:-1].conj()) * 1000 / (2 * np.pi)
    assert [steps_hz[:45].mean(), steps_hz[55:].mean()] == pytest.approx([0, -20], abs=1)


def cn0s_hz(fading):
    sky = {"fading": [fading], "satellites": ["G01", "G10"], "elevation_mask_deg": 0}
    world = world_of(duration_s=100, sky=sky)
    return [world.cn0_hz(link, np.arange(10_000) / 100) / 1e7 for link in world.links]


def test_shadows_are_log_normal_and_each_satellites_own():
    one, other = 10 * np.log10(cn0s_hz({"loss_db": 8, "shadow_db": 3, "shadow_s": 0.2}))
    assert (one.mean(), one.std()) == pytest.approx((-8, 3), abs=0.4)
    assert np.corrcoef(one[20:], one[:-20])[0, 1] == pytest.approx(np.exp(-1), abs=0.25)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.2


def test_scatter_has_rices_moments_and_clarkes_correlation():
    rice, _ = cn0s_hz({"rice_db": 6, "doppler_hz": 10})
    steady = np.sqrt(1 - rice.var() / rice.mean() ** 2)
    assert rice.mean() == pytest.approx(1, abs=0.03)
    assert 10 * np.log10(steady / (1 - steady)) == pytest.approx(6, abs=0.5)
    rayleigh, _ = cn0s_hz({"rice_db": -60, "doppler_hz": 10})
    for lag in (1, 2, 4):
        expected = special.j0(2 * np.pi * 10 * lag / 100) ** 2
        assert np.corrcoef(rayleigh[lag:], rayleigh[:-lag])[0, 1] == pytest.approx(
            expected, abs=0.06
        )


def test_the_samples_fade_as_the_truth_says(record):
    clean = replica(record)
    samples = record(sky={"fading": [{"rice_db": 0, "doppler_hz": 30, "start_s": 0.02}]})
    world, gains = record.made.world, prompts(samples, clean)
    (ray,) = world.rays(world.links[0], (np.arange(100) + 0.5) / 1000)
    expected = np.sqrt(ray.cn0_hz / 1e7) * np.exp(2j * np.pi * ray.cycles)
    assert np.ptp(np.abs(expected)) > 0.5
    assert gains[22:] / gains[:19].mean() == pytest.approx(expected[22:], abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("jammer", "low_hz", "high_hz"),
    [
        ({"kind": "tone", "offset_hz": -3e5}, -3e5, -3e5),
        ({"kind": "noise", "offset_hz": 4e5, "bandwidth_hz": 2e5}, 3e5, 5e5),
        ({"kind": "noise"}, -1.17e6, 1.17e6),
        ({"kind": "chirp", "offset_hz": 2e5, "bandwidth_hz": 1e6, "sweep_s": 1e-3}, -3e5, 7e5),
        ({"kind": "chirp", "bandwidth_hz": 1e7, "sweep_s": 1e-3}, -1.17e6, 1.17e6),
    ],
)
def test_a_jammer_has_its_power_band_and_time(record, jammer, low_hz, high_hz):
    clean, jammer = record(sky=QUIET), jammer | {"jn_db": 20, "start_s": 0.02, "duration_s": 0.04}
    added = record(sky=QUIET, jammers=[jammer], front_end={"agc": False}) - clean
    outside = 938 * (jammer.get("bandwidth_hz") == 1e7)  # 3/8 of that sweep lie below the band
    ends = np.flatnonzero(added)[[0, -1]]
    assert ends == pytest.approx([50_000 + outside, 150_000 - outside], abs=2)
    on = added[50_000:150_000]
    assert 10 * np.log10(power(on) / power(clean)) == pytest.approx(20, abs=0.2)
    bins_hz, density = np.fft.fftshift(signal.periodogram(on, RATE_HZ, return_onesided=False), 1)
    edges_hz = bins_hz[np.searchsorted(np.cumsum(density) / density.sum(), [0.005, 0.995])]
    assert edges_hz == pytest.approx([low_hz, high_hz], abs=2e4)


def test_a_chirp_sweeps_upwards_at_its_rate_and_the_gain_control_follows(record):
    jammer = {"kind": "chirp", "jn_db": 60, "bandwidth_hz": 1e6, "sweep_s": 1e-4, "start_s": 0.05}
    before, during = record(sky=QUIET, jammers=[jammer]).reshape(2, -1)
    assert power(during) == pytest.approx(power(before), rel=0.02)
    frequency_hz = np.angle(during[1:] * during[:-1].conj()) * RATE_HZ / (2 * np.pi)
    sawtooth_hz = 1e6 * ((np.arange(len(frequency_hz)) + 0.5) % 250 / 250 - 0.5)
    assert np.abs(frequency_hz - sawtooth_hz).max() < 3e3


def test_a_jammer_outside_the_band_is_refused(record, tmp_path):
    with pytest.raises(InputError, match=r"jammers\[1\] lies outside"):
        record(jammers=[{"kind": "tone", "jn_db": 10, "offset_hz": L1_HZ}])
    assert not list(tmp_path.iterdir())


def test_gaps_take_out_exactly_their_samples(record):
    whole = record(duration_s=0.9)
    spans = (0.83, 50_000), (0.1, 1001), (0.1002, 1000)  # across two chunks; and overlapping
    gaps = [{"start_s": start_s, "samples": count} for start_s, count in spans]
    cut = record(duration_s=0.9, front_end={"gaps": gaps})
    assert np.array_equal(cut, np.delete(whole, np.r_[250_000:251_500, 2_075_000:2_125_000]))
    truth = record.made.truth
    assert np.diff(truth["recording_time_s"]) == pytest.approx(0.05)  # as in fixes.csv, gaps count
    assert np.diff(truth["gps_tow_s"]) == pytest.approx(0.05)


def test_threads_change_nothing_and_the_seed_does(record, tmp_path):
    everything = {
        "duration_s": 0.9,
        "oscillator": {"noise": "crystal"},
        "sky": {"fading": [{"rice_db": 3, "shadow_db": 3}], "echoes": [{"delay_m": 50}]},
        "jammers": [{"kind": "noise", "jn_db": 3, "start_s": 0.8}],
    }
    samples, world = record(**everything), record.made.world
    again = simulate(world.scenario, tmp_path / "again.bin", threads=1)
    assert again.recording.read_bytes() == samples.tobytes()
    other, time_s = world_of(seed=1, **everything), np.array([0.5])
    assert other.cn0_hz(other.links[0], time_s) != world.cn0_hz(world.links[0], time_s)
