"""GIOVE-A through the whole receiver."""

import copy
import dataclasses
import json

import numpy as np
import pytest

import receiver
from receiver.models._orbit import position_and_clock
from receiver.positioning._fixes import Use
from receiver.positioning._solve import solve
from receiver.results._folder import produce
from receiver.settings._model import PositionSettings

from helpers import FEW, ROOT, acquired, columns, errors_m, gnssrx, received, rms, shared, simulated

GPS = FEW[5:]
BOOK = "captures/giove-a-1ms/giove_a_1ms_int8.bin"


def test_the_real_satellite_is_found_in_one_millisecond():
    config = ROOT / "configs/front-ends/giove-book.toml"
    rows = json.loads(gnssrx("acquire", shared(BOOK), "--config", config, "--json").stdout)
    found = {row["satellite"]: row for row in rows}
    assert {"G03", "G15", "G16", "G22"} < found.keys()
    assert found["GIOVE-A"]["code_start_sample"] == pytest.approx(448, abs=0.5)
    assert found["GIOVE-A"]["doppler_hz"] == pytest.approx(2100, abs=300)


def test_a_run_on_that_millisecond_says_why_it_has_no_fix(tmp_path):
    config = ROOT / "configs/front-ends/giove-book.toml"
    outcome = gnssrx("run", shared(BOOK), "--config", config, "-o", tmp_path)
    assert (outcome.exit_code, "lasts only 0.001 s" in outcome.stderr) == (1, True)
    assert receiver.load(tmp_path).summary["satellites"]["GIOVE-A"]["stage"] == "acquired"


@pytest.mark.slow
@pytest.mark.parametrize(("signal", "satellite"), [("GIOVE-E1", "GIOVE-A"), ("E1", "E09")])
def test_part_of_a_period_is_enough_wherever_the_symbol_edges_fall(tmp_path, signal, satellite):
    sky = {"satellites": [satellite], "cn0_dbhz": 50}
    made = simulated(tmp_path, signals=[signal], sky=sky, front_end={"rate_hz": 5e6})
    (true,), period = made.satellites, 5e6 * made.world.links[0].signal.period_s
    for skip_s in np.arange(0, 0.008, 0.0017).tolist():
        described = {"skip_s": skip_s, "duration_s": 0.002}
        settings = {"signals": [signal], "satellites": [satellite], "recording": described}
        found = acquired(made.recording, **settings)[satellite]
        error = found.code_start_sample + 5e6 * skip_s - true["code_start_sample"]
        assert abs((error + period / 2) % period - period / 2) < 0.5
        assert found.doppler_hz == pytest.approx(true["doppler_hz"], abs=150)


@pytest.fixture(scope="module")
def together(tmp_path_factory):
    """With GPS, from just before the frames of both start."""
    folder = tmp_path_factory.mktemp("giove")
    names = {"signals": ["L1CA", "GIOVE-E1"], "satellites": [*GPS, "GIOVE-A"]}
    made = simulated(
        folder,
        start_utc="2025-03-14T09:29:41Z",
        duration_s=30.5,
        signals=names["signals"],
        sky={"satellites": names["satellites"], "iono": "klobuchar"},
        front_end={"rate_hz": 4e6},
    )
    findings = received(made.recording, **names, position={"iono": "klobuchar"})
    yield made, findings
    made.recording.unlink()


def solved(findings, estimator="trajectory", **changes):
    data = copy.deepcopy(findings.navigation)
    data.offsets["GIGP"] = [dataclasses.replace(data.offsets["GIGP"][0], **changes)]
    return solve(
        findings.observations, data, PositionSettings(iono="klobuchar", estimator=estimator)
    )


@pytest.mark.slow
def test_it_joins_a_gps_fix(together):
    made, findings = together
    solution = findings.solution
    at = solution.satellites.index("GIOVE-A")
    assert np.mean(solution.use[solution.epochs, at] == Use.USED) > 0.95
    alone = solved(findings, a0_s=np.nan)
    print(f"Residual {rms(solution.residual_m[solution.epochs[10:], at]):.2f} m RMS")
    assert np.nanmax(np.abs(solution.residual_m[:, at])) < 3
    assert np.median(solution.fixes["satellites"] - alone.fixes["satellites"]) == 1
    assert np.median(np.linalg.norm(errors_m(solution.fixes, made.truth), axis=1)) < 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a0_s", "use", "residual_m"),
    [(np.nan, Use.NO_TIME_OFFSET, -5995.8), (2.1e-5, Use.EXCLUDED, 299.8)],
)
@pytest.mark.parametrize(("estimator", "limit_m"), [("epoch", 1e-3), ("trajectory", 0.01)])
def test_without_a_sound_time_offset_it_leaves_the_fix_alone(
    together, a0_s, use, residual_m, estimator, limit_m
):
    _, findings = together
    solution = solved(findings, estimator, a0_s=a0_s)
    at = solution.satellites.index("GIOVE-A")
    assert set(solution.use[:, at].tolist()) <= {Use.ABSENT, use, Use.NO_FIX}
    assert np.nanmedian(solution.residual_m[:, at]) == pytest.approx(residual_m, abs=3)
    gps = findings.observations.select(satellites=GPS)
    without = solve(
        gps, findings.navigation, PositionSettings(iono="klobuchar", estimator=estimator)
    )
    assert solution.fixes["x_m"] == pytest.approx(without.fixes["x_m"], abs=limit_m)


@pytest.mark.slow
def test_it_never_makes_up_the_numbers(together):
    _, findings = together
    for names in (["GIOVE-A"], [*GPS[:3], "GIOVE-A"]):
        few = findings.observations.select(satellites=names)
        solution = solve(few, findings.navigation, PositionSettings())
        assert len(solution.fixes) == 0
        assert "GIOVE-A" in solution.states["satellite"]


@pytest.mark.slow
def test_its_range_and_place_are_in_the_results(together, tmp_path):
    made, findings = together
    produce(lambda: findings, tmp_path, [])
    result = receiver.load(tmp_path)
    rows = result.tables["satellites"]
    rows = rows[rows["satellite"] == "GIOVE-A"]
    assert (len(rows) > 28, set(rows["use"].tolist())) == (True, {"used"})
    (link,) = [link for link in made.world.links if link.satellite == "GIOVE-A"]
    time_s = rows["gps_week"] * 604800 - made.world.origin_s + rows["gps_tow_s"]
    sent_s = time_s - rows["pseudorange_m"] / 299792458 - rows["clock_s"]
    true_m, _ = position_and_clock(link.truth.ephemeris, made.world.origin_s, sent_s)
    assert columns(rows, "x_m", "y_m", "z_m") == pytest.approx(true_m, abs=0.2)
    assert result.summary["satellites"]["GIOVE-A"]["residual_rms_m"] < 3
    assert "\nE51  2" in (tmp_path / "observations.rnx").read_text()
    again = receiver.solve(tmp_path / "observations.rnx", tmp_path / "navigation.rnx")
    assert set(again.fixes["satellites"][20:-2].tolist()) == {len(GPS)}
