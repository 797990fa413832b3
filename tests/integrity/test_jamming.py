"""Jammers of the simulator, from the samples to the events; and what must not pass for one."""

import numpy as np
import pytest

import receiver
from receiver.integrity import Event, find_jamming
from receiver.settings import Settings
from receiver.timing import Gap

from helpers import FEW, open_recording, simulated

GPS = [name for name in FEW if name[0] == "G"]
SPELL = {"start_s": 1.23, "duration_s": 0.9}
RATE_HZ = 2.1e6


def run(folder, front_end=None, sky=None, jammers=(), **settings):
    made = simulated(
        folder,
        duration_s=3.2,
        signals=["L1CA"],
        front_end={"rate_hz": RATE_HZ, "format": "ci16_le"} | (front_end or {}),
        sky={"satellites": GPS, "iono": "none"} | (sky or {}),
        jammers=jammers,
    )
    options = {"satellites": GPS, "signals": "L1CA", "threads": 1} | settings
    return receiver.run(made.recording, nav=folder / "sky.nav.rnx", **options)


FIXED = {"agc": False, "format": "cf32_le"}
JAMMERS = {
    "tone": ({"kind": "tone", "jn_db": 20, "offset_hz": 3e5}, {}, "tone", (0, 1)),
    "tone at the tuning": ({"kind": "tone", "jn_db": 10}, FIXED, "tone", (0, 3)),
    "sweep": ({"kind": "chirp", "jn_db": 15, "sweep_s": 1e-4}, {}, "sweep", (0, 6)),
    "noise": ({"kind": "noise", "jn_db": 6}, FIXED, "noise", (6, 8)),
    "noise and gain control": ({"kind": "noise", "jn_db": 6}, {}, "noise", (6, 8)),
    "noise in 2 bits": ({"kind": "noise", "jn_db": 3}, {"bits": 2}, "noise", (3.8, 5.8)),
    "noise in 1 bit": ({"kind": "noise", "jn_db": 10}, {"bits": 1}, "noise", (9.4, 11.4)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", JAMMERS)
def test_a_spell_has_its_times_kind_power_and_cost_and_flags_its_fixes(tmp_path, name):
    jammer, front_end, kind, (least_db, most_db) = JAMMERS[name]
    result = run(tmp_path, front_end, jammers=[jammer | SPELL])
    (event,) = result.summary["events"]
    assert (event["kind"], event["jammer"]) == ("jamming", kind)
    assert (event["start_s"], event["end_s"]) == pytest.approx((1.23, 2.13), abs=0.1)
    assert event["power_db"] == pytest.approx(jammer["jn_db"], abs=2)
    assert least_db <= event["cn0_loss_db"] <= most_db
    time_s = result.fixes["recording_time_s"]
    is_flagged = np.array(["jamming" in flags for flags in result.fixes["flags"]])
    assert is_flagged.any()
    assert np.array_equal(is_flagged, (time_s >= event["start_s"]) & (time_s <= event["end_s"]))
    assert any("under jamming" in warning for warning in result.summary["warnings"])


HARMLESS = {
    "a tunnel": {"sky": {"outages": [SPELL]}},
    "a roof, in 2 bits": {"sky": {"outages": [SPELL | {"loss_db": 10}]}, "front_end": {"bits": 2}},
    "trees, in 1 bit": {
        "sky": {"fading": [{"start_s": 1.2, "loss_db": 9, "shadow_db": 4}]},
        "front_end": {"bits": 1},
    },
    "a gap, in 1 bit": {"front_end": {"bits": 1, "gaps": [{"start_s": 1.5, "samples": 50_001}]}},
    "a spur": {"jammers": [{"kind": "tone", "jn_db": -6, "offset_hz": 3e5}]},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARMLESS)
def test_what_is_no_jamming_gives_no_event(tmp_path, name):
    result = run(tmp_path, **HARMLESS[name])
    assert len(result.fixes)
    assert result.summary["events"] == []


@pytest.mark.slow
def test_a_step_of_the_gain_is_no_jamming(tmp_path):
    tracks = run(tmp_path, FIXED).tracks
    samples = np.fromfile(path := tmp_path / "sky.sigmf-data", np.complex64)
    samples[round(1.5 * RATE_HZ) :] *= 10
    samples.tofile(path)
    assert find_jamming([open_recording(path, Settings())], tracks) == []


def noise_with(path, amplitude):
    """One second with no satellite, read as with `remove_interference = false`."""
    index = np.arange(round(RATE_HZ))
    noise = np.random.default_rng(0).standard_normal(2 * len(index), "f4").view(np.complex64)
    (noise * amplitude(index / RATE_HZ)).astype(np.complex64).tofile(path)
    settings = Settings(recording={"format": "cf32_le", "rate_hz": RATE_HZ}, signals=["L1CA"])
    return [open_recording(path, settings)]


def test_pulses_are_found_without_a_satellite(tmp_path):
    recordings = noise_with(tmp_path / "a", lambda t: 1 + 29 * (t > 0.7) * (t % 5e-4 < 2e-5))
    (event,) = find_jamming(recordings, [])
    assert (event.start_s, event.end_s) == pytest.approx((0.7, 1), abs=0.04)
    assert (event.details["jammer"], event.details["cn0_loss_db"]) == ("pulses", None)
    assert event.details["power_db"] == pytest.approx(10 * np.log10(899 * 0.04), abs=1)


def test_noise_for_most_of_the_time_counts_gaps_and_is_not_told_beside_its_spoofer(tmp_path):
    recordings = noise_with(tmp_path / "a", lambda t: 1 + 9 * (t > 0.25))
    gaps = [Gap(0.1, frozenset(["L1CA"]), 5, True, False)]
    (event,) = find_jamming(recordings, [], gaps)
    assert (event.start_s, event.end_s) == pytest.approx((5.25, 6), abs=0.04)
    assert event.details["power_db"] == pytest.approx(20, abs=0.3)
    assert find_jamming(recordings, [], gaps, [Event("spoofing", 5.3, 6, ())]) == []
