import csv
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from support import FEW, ROOT, gnssrx, simulated

RAW = "--format", "ci8", "--rate", "4e6"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def brief(tmp_path_factory):
    return simulated(
        tmp_path_factory.mktemp("brief"), duration_s=0.6, sky={"satellites": FEW}
    ).recording


def test_the_demo_gets_a_fix_and_leaves_the_result_files(tmp_path):
    outcome = gnssrx("demo", "-o", tmp_path, "--json")
    printed = json.loads(outcome.stdout)
    assert outcome.exit_code == 0
    assert printed.pop("error")["horizontal_rms_m"] < 0.5
    assert printed == json.loads((tmp_path / "summary.json").read_text())
    assert printed["format_version"] == 1
    with (tmp_path / "fixes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:13] == [
        *("gps_week", "gps_tow_s", "utc", "recording_time_s", "lat_deg", "lon_deg", "height_m"),
        *("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"),
    ]
    assert np.diff([float(row["recording_time_s"]) for row in rows]) == pytest.approx(0.1)
    assert len(np.load(tmp_path / "tracking.npz", allow_pickle=False)["E09_E1_1_history"]) > 1500
    assert max(path.stat().st_size for path in tmp_path.iterdir()) < 20e6  # the samples are gone


def test_acquire_prints_json_and_nothing_else(brief):
    rows = json.loads(gnssrx("acquire", brief, "--json").stdout)
    assert [row["satellite"] for row in rows] == FEW
    assert list(rows[0]) == ["satellite", "signal", "doppler_hz", "code_start_sample", "cn0_dbhz"]


def test_a_run_without_a_fix_says_where_the_satellites_stopped(brief, tmp_path):
    outcome = gnssrx("run", brief, "-o", tmp_path)
    assert outcome.exit_code == 1
    assert 'stopped at "tracked": no whole, valid page was received (10)' in outcome.stderr
    satellites = json.loads((tmp_path / "summary.json").read_text())["satellites"]
    assert (satellites["E09"]["stage"], satellites["E01"]["stage"]) == ("tracked", "searched")


@pytest.mark.parametrize("fill", ["noise", "zeros"])
def test_a_file_without_satellites_exits_1(tmp_path, fill):
    values = np.random.default_rng(0).normal(0, 20 * (fill == "noise"), 400_000)
    values.astype(np.int8).tofile(tmp_path / "file")
    outcome = gnssrx("run", tmp_path / "file", *RAW, "-o", tmp_path / "out")
    assert outcome.exit_code == 1
    assert "68 searched, 0 acquired" in outcome.stderr


def test_options_override_the_settings_file(brief, tmp_path):
    (tmp_path / "a.toml").write_text(
        'signals = ["E1"]\n[recording]\ncenter_hz = 1e9\nduration_s = 0.1\n'
    )
    gnssrx(
        "run",
        brief,
        "--config",
        tmp_path / "a.toml",
        "--if",
        "0",
        "--signals",
        "l1ca",
        "-o",
        tmp_path,
    )
    settings = json.loads((tmp_path / "summary.json").read_text())["settings"]
    assert settings["signals"] == ["L1CA"]
    assert (
        settings["recording"].items() >= {"if_hz": 0, "center_hz": None, "duration_s": 0.1}.items()
    )


@pytest.fixture(scope="module")
def bad(tmp_path_factory, brief):
    folder = tmp_path_factory.mktemp("bad")
    (folder / "empty").touch()
    (folder / "short").write_bytes(bytes(100))
    (folder / "raw").write_bytes(brief.read_bytes()[:100_000])
    floats = np.fromfile(brief, np.int8).astype(np.float32)
    floats[4_000_001] = np.nan
    floats.tofile(folder / "nan")
    (folder / "typo.toml").write_text("[tracking]\npll_bandwith_hz = 10\n")
    (folder / "range.toml").write_text("[tracking]\npll_bandwidth_hz = -1\n")
    (folder / "broken.toml").write_text("[tracking\n")
    (folder / "broken.sigmf-meta").write_text("{")
    gnssrx("run", folder / "raw", *RAW, "-o", folder / "out")
    return folder


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing", *RAW], "missing does not exist"),
        ([".", *RAW], "is a folder"),
        (["empty", *RAW], "empty is empty"),
        (["short", *RAW], "short is too short"),
        (["raw", *RAW, "--skip", "5"], "too short"),
        (["raw"], "--format ci8 --rate 4e6"),
        (["raw", "--format", "ci9", "--rate", "4e6"], "Unknown sample format 'ci9'"),
        (["raw", "--format", "ci16", "--rate", "4e6"], "ci16_le"),
        (["raw", "--format", "ci8", "--rate", "4"], "rate_hz cannot be 4.0"),
        (["raw", "--format", "ci8", "--rate", "nan"], "rate_hz cannot be nan"),
        (["raw", *RAW, "--if", "3e6"], "outside what 4 Msps can hold"),
        (["raw", *RAW, "--center", "1227.6e6"], "outside what 4 Msps can hold"),
        (["raw", *RAW, "--if", "0", "--center", "1575.42e6"], "not both"),
        (["raw", *RAW, "--signals", "B1"], "Unknown signal 'B1'"),
        (["raw", *RAW, "--satellites", "R01"], "Unknown satellite 'R01'"),
        (["raw", *RAW, "--date", "soon"], "date cannot be 'soon'"),
        (["raw", *RAW, "--nav", "raw"], "line 1: this is not a RINEX file"),
        (["raw", *RAW, "--config", "typo.toml"], "Did you mean tracking.pll_bandwidth_hz?"),
        (["raw", *RAW, "--config", "range.toml"], "pll_bandwidth_hz cannot be -1"),
        (["raw", *RAW, "--config", "broken.toml"], "not valid TOML"),
        (["raw", *RAW, "--config", "none.toml"], "none.toml does not exist"),
        (["broken.sigmf-meta"], "not SigMF metadata"),
        (["nan", "--format", "cf32_le", "--rate", "4e6"], "NaN or infinite sample at 0.500000 s"),
        (["raw", *RAW, "-o", "raw"], "Cannot write to raw: it is a file"),
        (["raw", *RAW, "-o", "raw/inside"], "Cannot write to raw/inside"),
    ],
)
def test_bad_input_gets_one_message_and_harms_no_earlier_result(
    bad, monkeypatch, arguments, message
):
    monkeypatch.chdir(bad)
    before = contents(bad / "out")
    outcome = gnssrx("run", "-o", "out", *arguments)
    (line,) = [line for line in outcome.stderr.splitlines() if not line.startswith("Compiling")]
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in line
    assert len(before) >= 3
    assert contents(bad / "out") == before


def test_help_loads_nothing_heavy():
    code = "import sys, receiver.cli._main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "pydantic", "matplotlib"} & set(loaded.stdout.split())


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    files = [path for path in (ROOT / "receiver").rglob("*") if path.is_file()]
    ours = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    assert ours <= set(zipfile.ZipFile(wheel).namelist())
