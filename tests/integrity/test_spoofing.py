"""Attacks on made-up observations and messages; and what must not pass for one."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from ranges import NOON_S, along

import receiver
from receiver.integrity import find_spoofing
from receiver.integrity.spoofing import _messages
from receiver.integrity.spoofing._detect import find_clues
from receiver.integrity.spoofing._messages import contradictions
from receiver.integrity.spoofing._search import _has_second_peak
from receiver.navigation import Page
from receiver.observables import Channel
from receiver.observables._observations import blank_observations
from receiver.positioning import solve
from receiver.settings import PositionSettings
from receiver.signals import SIGNALS, Message
from receiver.simulator._constellation import nominal_constellation

from helpers import simulated

COUNT, RATE_HZ = 9, 10
AZIMUTH, ELEVATION = np.radians([np.arange(COUNT) * 140.0, np.linspace(15, 80, COUNT)])
EAST = np.cos(ELEVATION) * np.sin(AZIMUTH)
NAMES = tuple(f"G{prn:02}" for prn in range(1, COUNT + 1))


def events(code_m=0, gain_db=0, fading=0, seconds=40):
    """Each change is a number, or a function of a column of times."""
    time_s, rng = np.arange(seconds * RATE_HZ) / RATE_HZ, np.random.default_rng(1)
    o = blank_observations(0, 0.0, time_s, [Channel(name, "L1CA") for name in NAMES])
    t, rate_mps = time_s[:, None], np.linspace(-600, 600, COUNT)
    code_m, gain_db, fading = (x(t) if callable(x) else x for x in (code_m, gain_db, fading))
    wavelength_m = SIGNALS["L1CA"].band.wavelength_m
    o.pseudorange_m[:] = 2.2e7 + rate_mps * t + code_m + rng.normal(0, 1, o.slip.shape)
    o.carrier_cycles[:], o.doppler_hz[:] = rate_mps * t / wavelength_m, -rate_mps / wavelength_m
    o.cn0_dbhz[:] = np.linspace(38, 46, COUNT) + gain_db + rng.normal(0, 0.2, o.slip.shape)
    o.fading[:] = 0.05 + fading
    solution = SimpleNamespace(
        time_s=time_s,
        epochs=np.arange(len(time_s)),
        satellites=NAMES,
        azimuth_deg=np.degrees(AZIMUTH) + 0 * t,
        elevation_deg=np.degrees(ELEVATION) + 0 * t,
    )
    return [(event.start_s, event.end_s) for event in find_spoofing(o, solution)]


ATTACKS = {
    "position": {"code_m": lambda t: 300 * EAST * (t >= 20)},
    "clock and power": {"code_m": lambda t: 300 * (t >= 20), "gain_db": lambda t: 4 * (t >= 20)},
    "pull-off": {"gain_db": lambda t: 2 * (t - 20).clip(0, 3), "fading": lambda t: 0.5 * (t > 26)},
    "codes alone": {
        "gain_db": lambda t: 3 * (t >= 20),
        "code_m": lambda t: 2 * (t - 25).clip(0),
    },
}
HONEST = {
    "nothing": {},
    "millisecond step": {
        "code_m": lambda t: 299792.458 * (t >= 20),
        "gain_db": lambda t: 4 * (t >= 20),
    },
    "tunnel": {
        "gain_db": lambda t: -15 * (abs(t - 15) < 5),
        "fading": lambda t: 0.6 * (abs(t - 15) < 6),
    },
    "jammer off": {"gain_db": lambda t: 6 * (t >= 20)},
    "trees": {"gain_db": lambda t: -7 * (t >= 20), "fading": lambda t: 0.7 * (t >= 20)},
    "echoes": {"code_m": lambda t: np.array([90, 0, 40, 200, 20, 150, 0, 60, 30]) * (t >= 20)},
}


@pytest.mark.parametrize("name", ATTACKS)
def test_an_attack_is_dated_from_its_onset_and_lasts(name):
    ((start_s, end_s),) = events(**ATTACKS[name])
    assert 19 <= start_s <= 20.5
    assert end_s == pytest.approx(39.9)


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_change_is_no_attack(name):
    assert events(**HONEST[name]) == []


def test_a_jump_back_ends_an_attack_also_in_a_later_window():
    ((start_s, end_s),) = events(lambda t: 300 * EAST * (abs(t - 420) < 15), seconds=500)
    assert start_s == pytest.approx(405, abs=0.2)
    assert 435 <= end_s <= 438


@pytest.mark.parametrize(
    ("gain", "chips", "is_found"), [(0, 0, False), (0.3, 0.4, False), (1, 1, True), (0.4, 50, True)]
)
def test_a_second_peak_is_told_from_an_echo(gain, chips, is_found):
    signal, rate_hz, rng = SIGNALS["L1CA"], 4.2e6, np.random.default_rng(1)
    code, at = signal.components[0].code(7), np.arange(84_000) / rate_hz * signal.chip_rate_hz
    wave = code[(at + 300.3).astype(int) % 1023]
    wave = wave + 1j * gain * code[(at + 300.3 - chips).astype(int) % 1023]
    samples = (0.15 * wave + rng.normal(size=(len(at), 2)) @ [1, 1j]).astype(np.complex64)
    recording = SimpleNamespace(rate_hz=rate_hz, if_hz=lambda _: 0.0)
    track = SimpleNamespace(signal="L1CA", satellite="G07")
    assert _has_second_peak(recording, samples, track, 0.0) == is_found


@pytest.mark.parametrize(("step_s", "count"), [(0, 0), (30, 0), (-30, 1)])
def test_time_may_skip_ahead_but_not_back(step_s, count):
    first = Page("", Message.LNAV, 1000, 0, True, "L1CA", 1.0)
    pages = first, replace(first, time_s=1012 + step_s, recording_time_s=13.0)
    tracks = [SimpleNamespace(pages=[replace(p, satellite=name) for p in pages]) for name in NAMES]
    assert len(list(contradictions(tracks, None, 999))) == count


def test_a_run_flags_a_counterfeit_and_keeps_the_fixes_before_it_true(tmp_path):
    made = simulated(
        tmp_path,
        duration_s=6,
        signals=["L1CA"],
        front_end={"rate_hz": 2.1e6},
        sky={"iono": "none"},
        spoofers=[{"start_s": 4, "power_db": 10, "east_m": 200}],
    )
    options = {"nav": tmp_path / "sky.nav.rnx", "signals": "L1CA", "iono": "none", "threads": 1}
    result = receiver.run(made.recording, **options)
    (event,) = [one for one in result.summary["events"] if one["kind"] == "spoofing"]
    assert 2 <= event["start_s"] <= 4
    fixes = result.fixes[np.char.find(result.fixes["flags"], "spoofing") < 0]
    assert len(fixes) > 10
    assert fixes["recording_time_s"].max() < 4
    assert max(np.ptp(fixes[name]) for name in ("x_m", "y_m", "z_m")) < 5


@pytest.mark.parametrize(("from_s", "starts_s"), [(20, [18]), (0, []), (99, [])])
def test_dopplers_that_begin_to_miss_the_orbits_are_a_clue(from_s, starts_s):
    data = nominal_constellation(NOON_S)
    o = along(data, lambda t: np.stack([10 * t, 0 * t, 0 * t], axis=-1), np.arange(40.0))
    solution = solve(o, data, PositionSettings(iono="none", estimator="epoch"))
    o.doppler_hz[from_s:] += np.random.default_rng(0).normal(0, 500, len(o.channels))
    clues = find_clues(o, solution, data=data)[0]
    assert [clue.start_s for clue in clues if clue.test == "dopplers"] == starts_s


@pytest.mark.parametrize(("count", "proofs"), [(0, []), (1, [False]), (2, [True])])
def test_orbits_that_contradict_the_files_are_a_clue_and_two_are_proof(monkeypatch, count, proofs):
    filed, sent = nominal_constellation(NOON_S), nominal_constellation(NOON_S)
    for sets in list(sent.ephemerides.values())[:count]:
        sets[0] = replace(sets[0], af0_s=sets[0].af0_s + 1e-6)
    monkeypatch.setattr(_messages, "decode_pages", lambda pages: sent)
    clues = contradictions([SimpleNamespace(pages=[])], filed, NOON_S)
    assert [clue.is_proof for clue in clues] == proofs
