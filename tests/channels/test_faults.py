"""Recordings as their owners have them: wrongly described, disturbed, or with samples missing."""

import functools
import json
import re
import struct

import numpy as np
import pytest

import receiver
from receiver.recording._formats import format_named

from helpers import FEW, KIEL, acquired, columns, gnssrx, shared, simulated

BYTES_PER_S = 1_050_000
SKIP_S, DURATION_S = 6.4, 2.8  # around a Galileo page with the time
ONLY = {"satellites": "E03,E07,E08,E13,E26,E31", "signals": "E1", "iono": "klobuchar"}


def kiel_bytes(duration_s, skip_s=SKIP_S):
    path = shared("recordings/kiel-l1/kiel-l1.bin")
    return np.fromfile(
        path, "u1", round(duration_s * BYTES_PER_S), offset=round(skip_s * BYTES_PER_S)
    )


@pytest.fixture
def run(kiel_folder):
    return functools.partial(receiver.run, nav=kiel_folder / "navigation.rnx", iono="klobuchar")


@pytest.fixture
def kiel_names(kiel):
    """Searching for no others saves time."""
    return kiel.solution.satellites


def errors_m(result, truth):
    place_m = truth["position"]["ecef_m"]
    return np.linalg.norm(columns(result.fixes, "x_m", "y_m", "z_m") - place_m, axis=1)


def rewritten(name, values, path):
    """Writes the file, and returns the options that it needs."""
    if name == "wav":
        form = struct.pack("<IHHIIHH", 16, 1, 2, 4_200_000, 0, 2, 8)
        path.write_bytes(
            b"RIFF\0\0\0\0WAVEfmt " + form + b"data\0\0\0\0" + (40 * values + 127).tobytes()
        )
        return {}
    if name == "real":  # at twice the rate, with the carrier at a quarter of that
        from scipy.signal import resample_poly

        rails = resample_poly(values.reshape(-1, 2).astype(np.float32), 2, 1, axis=0)
        real = np.column_stack([rails[0::4, 0], -rails[1::4, 1], -rails[2::4, 0], rails[3::4, 1]])
        np.rint(40 * real).astype(np.int8).tofile(path)
        return {"format": "ri8", "rate_hz": 8.4e6, "if_hz": 2.1e6}
    if name == "sigmf":
        overall = {"core:datatype": "ci8", "core:version": "1.2.0", "core:sample_rate": 4.2e6}
        path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": overall}))
    if name == "mirrored":
        values = values.reshape(-1, 2) * np.array([1, -1], np.int8)
    known = name if name[0] == "c" else "ci16_le" if name == "partial" else "ci8"
    content = (values.astype(np.int16) * 40 + 127 * (name == "cu8")).astype(
        format_named(known).dtype
    )
    path.write_bytes(content.tobytes() + b"\1\2\3" * (name == "partial"))
    return {} if name == "sigmf" else {"format": known, "rate_hz": 4.2e6}


@pytest.fixture(scope="module")
def clean(kiel_folder):
    path, nav = shared("recordings/kiel-l1/kiel-l1.bin"), kiel_folder / "navigation.rnx"
    return receiver.run(path, **KIEL, **ONLY, nav=nav, skip_s=SKIP_S, duration_s=DURATION_S)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["cu8", "ci16_be", "cf32_le", "wav", "sigmf", "mirrored", "partial", "real"]
)
def test_kiel_rewritten_gives_the_same_fix(tmp_path, run, clean, name):
    path = tmp_path / "a.sigmf-data"
    options = rewritten(name, format_named("ci1").decode(kiel_bytes(DURATION_S)), path)
    result = run(path, **options, **ONLY)
    path.unlink()
    assert result.summary["funnel"] == clean.summary["funnel"]
    middles = [np.median(columns(r.fixes, "x_m", "y_m", "z_m"), axis=0) for r in (result, clean)]
    assert np.linalg.norm(middles[0] - middles[1]) < 1
    assert any("mirrored" in text for text in result.summary["warnings"]) == (name == "mirrored")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate_hz", "if_hz", "ppms"),
    [
        (4200126, -47263, (30, -30)),
        (4.2e6, 94e3, (-59.7, 0)),
        (4199750, 0, (0, 59.5)),
        (4199380, 232.5e3, (-147.6, 147.6)),
        (4.2e6, -230e3, (146, 0)),
        (4200610, 0, (0, -145.2)),
    ],
    ids=[
        "one oscillator",
        "tuning alone",
        "sample clock alone",
        "150 ppm",
        "150 ppm of tuning",
        "150 ppm of clock",
    ],
)
def test_an_oscillator_far_off_is_found_and_used(run, kiel_truth, kiel_names, rate_hz, if_hz, ppms):
    path = shared("recordings/kiel-l1/kiel-l1.bin")
    part = {"skip_s": SKIP_S, "duration_s": DURATION_S}
    result = run(path, format="ci1", rate_hz=rate_hz, if_hz=if_hz, **part, satellites=kiel_names)
    assert (result.summary["funnel"]["tracked"], len(result.fixes) > 20) == (18, True)
    assert errors_m(result, kiel_truth).max() < 3
    said = map(int, re.findall(r"([+-]\d+) ppm", result.summary["warnings"][0]))
    assert list(said) == pytest.approx(ppms, abs=2.4)  # the satellites' own Dopplers reach that


@pytest.mark.slow
def test_a_mirror_and_an_oscillator_far_off_are_both_corrected(run, kiel_truth, kiel_names):
    described = {"format": "ci1", "rate_hz": 4200126, "if_hz": 47263, "invert": True}
    result = run(
        shared("recordings/kiel-l1/kiel-l1.bin"), **described, duration_s=2, satellites=kiel_names
    )
    assert (len(result.summary["warnings"]), len(result.fixes) >= 19) == (2, True)
    assert errors_m(result, kiel_truth).max() < 3


@pytest.mark.slow
def test_acquire_counts_dopplers_from_the_stated_tuning():
    path, names = shared("recordings/kiel-l1/kiel-l1.bin"), {"signals": ["L1CA"]}
    true = acquired(path, recording=KIEL, **names)
    found = acquired(path, recording=KIEL | {"if_hz": -60e3}, **names)
    assert {name: one.doppler_hz - 60e3 for name, one in found.items()} == pytest.approx(
        {name: one.doppler_hz for name, one in true.items()}, abs=10
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("samples", "signals"), [(50_400, "E1,L1CA"), (50_400, "L1CA"), (1_234_568, "E1,L1CA")]
)
def test_fixes_resume_after_dropped_samples(
    tmp_path, run, kiel_truth, kiel_names, samples, signals
):
    raw, at = kiel_bytes(21, skip_s=0), round(9.93 * BYTES_PER_S)
    np.delete(raw, slice(at, at + samples // 4)).tofile(tmp_path / "cut")
    result = run(tmp_path / "cut", tmp_path / "out", **KIEL, signals=signals, satellites=kiel_names)
    (gap,) = receiver.load(tmp_path / "out").summary["gaps"]
    assert gap["recording_time_s"] == pytest.approx(9.93, abs=0.025)
    assert (gap["samples"], gap["modulo_1_ms"]) == (pytest.approx(samples, abs=1), False)
    assert np.diff(result.fixes["gps_tow_s"]).max() < 0.6 + samples / 4.2e6
    assert np.ptp(result.fixes["recording_time_s"]) > 17
    assert errors_m(result, kiel_truth).max() < 3
    assert np.abs(result.fixes["clock_bias_s"]).max() < 1e-4


@pytest.mark.slow
def test_a_jump_of_the_oscillator_is_no_gap(tmp_path):
    made = simulated(tmp_path, duration_s=2, front_end={"format": "cf32_le"})
    samples = np.fromfile(made.recording, np.complex64)
    samples[4_000_000:] *= np.exp(2j * np.pi * 80 / 4e6 * np.arange(4_000_000))
    samples.tofile(made.recording)
    names = [row["satellite"] for row in made.satellites]
    nav = tmp_path / "sky.nav.rnx"
    result = receiver.run(made.recording, nav=nav, near=(54, 10), satellites=names)
    assert "gap" not in {track.ending for track in result.tracks}
    assert (result.summary["gaps"], len(result.fixes) > 15) == ([], True)


@pytest.mark.slow
@pytest.mark.parametrize(("samples", "every_s"), [(420_000, 1.53), (16_384, 0.45)])
def test_repeated_drops_are_sized_without_a_time_word(tmp_path, samples, every_s):
    """The first leaves every code and symbol edge where it was."""
    raw, starts = kiel_bytes(2.2, skip_s=0), np.arange(0.8, 2, every_s) * BYTES_PER_S
    np.delete(raw, starts.astype(int)[:, None] + np.arange(samples // 4)).tofile(tmp_path / "cut")
    gaps = receiver.run(tmp_path / "cut", **KIEL, **ONLY).summary["gaps"]
    assert [(gap["samples"], gap["modulo_1_ms"]) for gap in gaps] == [(samples, False)] * len(
        starts
    )


@pytest.mark.slow
def test_both_real_drops_are_reported():
    path = shared("captures/pocketsdr-l1-gaps/L1_20211201_054600_24MHz_I.bin")
    gaps = receiver.run(path, format="ri8", rate_hz=24e6, if_hz=6e6).summary["gaps"]
    assert [gap["recording_time_s"] for gap in gaps] == pytest.approx([0.044, 0.087], abs=0.003)
    assert [gap["samples"] for gap in gaps] == pytest.approx([24000 + 1555 - 22121, 5878], abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("outage_s", [0.015, 0.06, 0.3])
def test_an_outage_is_no_gap(tmp_path, outage_s):
    sky = {"satellites": FEW, "outages": [{"start_s": 0.7, "duration_s": outage_s}]}
    result = receiver.run(simulated(tmp_path, duration_s=1.3, sky=sky).recording, satellites=FEW)
    assert (result.summary["gaps"], len(result.tracks)) == ([], 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shadow",
    [
        {"loss_db": 6},
        {"loss_db": 12},
        {"satellites": FEW[:4]},
        {"satellites": FEW[::2], "loss_db": 8},
    ],
)
def test_a_sudden_shadow_is_no_gap(tmp_path, shadow):
    sky = {"satellites": FEW, "outages": [{"start_s": 0.7, "duration_s": 1} | shadow]}
    result = receiver.run(simulated(tmp_path, duration_s=1.3, sky=sky).recording, satellites=FEW)
    assert (result.summary["gaps"], len(result.tracks)) == ([], 10)


@pytest.mark.slow
@pytest.mark.parametrize(("signals", "is_coarse"), [("E1,L1CA", False), ("L1CA", True)])
def test_coarse_time_gives_the_size_of_a_drop_only_modulo_1_ms(tmp_path, signals, is_coarse):
    sky = {"satellites": FEW[2:], "cn0_dbhz": 42}
    made = simulated(tmp_path, duration_s=1.6, sky=sky)
    np.delete(np.fromfile(made.recording, np.int8), np.s_[6_400_000:6_497_000]).tofile(
        made.recording
    )
    options = {"nav": tmp_path / "sky.nav.rnx", "near": (54, 10), "signals": signals}
    result = receiver.run(made.recording, satellites=FEW, **options)
    (gap,) = result.summary["gaps"]
    flags = {text.removeprefix("bridged").strip() for text in result.fixes["flags"].tolist()}
    assert flags == {"coarse_time" * is_coarse}
    assert gap["modulo_1_ms"] == is_coarse
    assert gap["samples"] == pytest.approx(500 if is_coarse else 48_500, abs=1)


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    front_end = {"format": "cf32_le"}
    made = simulated(
        tmp_path_factory.mktemp("quiet"),
        duration_s=0.6,
        front_end=front_end,
        sky={"satellites": FEW},
    )
    return np.fromfile(made.recording, np.complex64), cn0_dbhz(made.recording)[0]


def cn0_dbhz(path, **options):
    summary = receiver.run(path, format="cf32_le", rate_hz=4e6, satellites=FEW, **options).summary
    signals = [s for one in summary["satellites"].values() for s in one["signals"].values()]
    return np.array([signal.get("cn0_dbhz", 0) for signal in signals]), summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "said"),
    [(123_456, "at 123 kHz"), (-801_000, "at -801 kHz"), ("pulses", "pulses"), ("dc", None)],
)
def test_interference_30_db_above_the_noise_costs_under_2_db(tmp_path, quiet, kind, said):
    (samples, before), index = quiet, np.arange(len(quiet[0]))
    if kind == "pulses":
        added = np.exp(2j * np.pi * np.random.default_rng(0).random(len(index))) * (
            index % 977 < 40
        )
    else:
        added = np.exp(2j * np.pi * index * (0 if kind == "dc" else kind / 4e6))
    (samples + 10**1.5 * samples.std() * added).astype(np.complex64).tofile(tmp_path / "a")
    after, warnings = cn0_dbhz(tmp_path / "a")
    print(kind, f"{np.max(before - after):.2f} dB")
    assert np.max(before - after) < 2
    assert [said in text for text in warnings] == [True] * bool(said)
    if said:
        described = {"format": "cf32_le", "rate_hz": 4e6, "remove_interference": False}
        found = acquired(tmp_path / "a", recording=described, satellites=["G15"])
        assert all(one.cn0_dbhz < before[FEW.index("G15")] - 3 for one in found.values())


def test_an_inspection_lists_a_tone_that_is_not_removed(tmp_path, quiet):
    samples = quiet[0][:1_000_000]
    tone = np.exp(2j * np.pi * np.arange(len(samples)) * 1.5e6 / 4e6)
    (samples + 0.3 * samples.std() * tone).astype(np.complex64).tofile(tmp_path / "a")
    described = {"format": "cf32_le", "rate_hz": 4e6, "remove_interference": False}
    found = receiver.inspect(tmp_path / "a", satellites=FEW, **described)
    assert found.interference_hz == [1.5e6]
    assert not any("notched" in remark for remark in found.remarks)


@pytest.mark.slow
def test_junk_at_the_start_is_passed_over(tmp_path, run, kiel_truth):
    junk = np.r_[np.zeros(200_000, np.uint8), np.random.default_rng(0).integers(0, 256, 300_000)]
    np.r_[junk.astype(np.uint8), kiel_bytes(4, SKIP_S - 1)].tofile(tmp_path / "a")
    result = run(tmp_path / "a", **KIEL, satellites=ONLY["satellites"])
    assert result.fixes["recording_time_s"][0] < 1.5
    assert np.median(errors_m(result, kiel_truth)) < 3
    outcome = gnssrx(
        "acquire", tmp_path / "a", "--format", "ci1", "--rate", "4.2e6", "--signals", "L1CA"
    )
    assert "The description is right" in outcome.stderr
