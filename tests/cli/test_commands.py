import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from helpers import FEW, ROOT, gnssrx, shared, shared_rows, simulated

RAW = "--format", "ci8", "--rate", "4e6"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def brief(tmp_path_factory):
    return simulated(
        tmp_path_factory.mktemp("brief"), duration_s=0.6, sky={"satellites": FEW}
    ).recording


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


@pytest.mark.slow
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
        (["raw", "--format", "ci8", "--rate", "nan"], "'nan' is not a frequency"),
        (["raw", *RAW, "--if", "3e6"], "outside what 4 Msps can hold"),
        (["raw", *RAW, "--center", "1227.6e6"], "outside what 4 Msps can hold"),
        (["raw", *RAW, "--if", "0", "--center", "1575.42e6"], "not both"),
        (["raw", *RAW, "--signals", "B1"], "Unknown signal 'B1'"),
        (["raw", *RAW, "--satellites", "R01"], "Unknown satellite 'R01'"),
        (["raw", *RAW, "--date", "soon"], "date cannot be 'soon'"),
        (["raw", *RAW, "--date", "01/02/2020"], "Write 2020-02-01 or 2020-01-02"),
        (["raw", *RAW, "--time", "15:23:22"], "--time cannot be '15:23:22': it has no date"),
        (["raw", *RAW, "--near", "54,3,10"], "write LAT,LON in degrees"),
        (["raw", *RAW, "--skip", "1,500"], "Write 1.5000 or 1500"),
        (["raw", *RAW, "--threads", "1.5"], "--threads: threads cannot be 1.5: give a whole"),
        (["raw", "--preset", "hackrf"], "its rate. Give it, for example --rate"),
        (["raw", "--preset", "hackrf", "--rate", "8"], "for 8.0 MHz write 8.0e6"),
        (["raw", *RAW, "--nav", "raw"], "line 1: this is not a RINEX file"),
        (["raw", *RAW, "--config", "typo.toml"], "Did you mean tracking.pll_bandwidth_hz?"),
        (["raw", *RAW, "--config", "range.toml"], "pll_bandwidth_hz cannot be -1"),
        (["raw", *RAW, "--config", "broken.toml"], "not valid TOML"),
        (["raw", *RAW, "--config", "none.toml"], "none.toml does not exist"),
        (["broken.sigmf-meta"], "not SigMF metadata"),
        (["nan", "--format", "cf32_le", "--rate", "4e6"], "NaN or infinite sample at 0.500000 s"),
        (["raw", *RAW, "--iono", "dual"], "two well-separated frequencies"),
        (["raw", *RAW, "--truth", "91,0,0"], "LAT,LON,HEIGHT"),
        (["raw", *RAW, "--truth", "typo.toml"], "no header line"),
        (["raw", *RAW, "--nav", "out/navigation.rnx"], "would replace out/navigation.rnx"),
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


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports")
def test_a_new_result_removes_the_old_ones_files_and_no_others(brief, tmp_path):
    (tmp_path / "brdc.rnx").write_text("the user's own")
    gnssrx("run", brief, "-o", tmp_path, "--satellites", "G15")
    assert (tmp_path / "brdc.rnx").read_text() == "the user's own"
    gnssrx("report", tmp_path, "--figures", "svg")
    (tmp_path / "figures/mine.svg").touch()
    gnssrx("run", brief, "-o", tmp_path, "--satellites", "G02")
    left = sorted(path.name for path in tmp_path.rglob("*.*") if path.name != "brdc.rnx")
    assert left == [".gnssrx.json", "diagnostics.npz", "fixes.csv", "mine.svg", "summary.json"]


PAGES = "vectors/nav-pages-2025-02-15"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sets", "files"),
    [
        (
            f"{PAGES}/inav-e1b",
            {"inav": 44},
            "almanac ephemerides navigation osnma pages sar summary",
        ),
        (f"{PAGES}/fnav-e5a", {"fnav": 44}, "almanac ephemerides navigation pages summary"),
        (f"{PAGES}/lnav-l1ca", {"lnav": 13}, "almanac ephemerides navigation pages summary"),
        ("vectors/cnav-e6b-has/cnav-2023-08-19", {}, "has has_corrections pages summary"),
    ],
)
def test_decode_and_its_own_pages_again(tmp_path, name, sets, files):
    message = "--message", name.split("/")[-1][:4]
    outcome = gnssrx("decode", shared(f"{name}.csv.gz"), *message, "-o", tmp_path / "a", "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["navigation"]["ephemerides"]) == (0, sets)
    assert sorted(path.stem for path in (tmp_path / "a").glob("[!.]*")) == files.split()
    gnssrx("decode", tmp_path / "a/pages.csv", *message, "-o", tmp_path / "b")
    with_source = {"summary.json": 0, ".gnssrx.json": 0}
    assert contents(tmp_path / "a") | with_source == contents(tmp_path / "b") | with_source


@pytest.mark.parametrize(
    ("change", "message", "status", "said"),
    [
        ({}, "fnav", 2, "line 2: fnav pages have 61 hexadecimal digits"),
        ({"week": "1329"}, "inav", 2, "Galileo's plus 1024"),
        ({"tow": "579601"}, "inav", 2, "started at 579599"),
        ({"prn": "x"}, "inav", 2, "line 2: prn is 'X'"),
        ({"hex": "0" * 60}, "inav", 1, "0 of 1 page passed"),
    ],
)
def test_wrong_pages_are_explained(tmp_path, change, message, status, said):
    row = shared_rows(f"{PAGES}/inav-e1b.csv.gz")[0] | change
    (tmp_path / "in.csv").write_text(f"{','.join(row)}\n{','.join(row.values())}\n")
    outcome = gnssrx("decode", tmp_path / "in.csv", "--message", message, "-o", tmp_path / "out")
    assert outcome.exit_code == status
    assert said in outcome.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nav", "more", "status", "said"),
    [
        ("esbc-2020-06-25", ["--signals", "E1,E5a", "--iono", "dual"], 0, "Results are in"),
        ("esbc-2020-06-25", ["--signals", "E1", "--iono", "dual"], 2, "two well-separated"),
        ("bele-2024-01-10", [], 1, "no ephemeris that is valid at this time"),
    ],
)
def test_solve(tmp_path, nav, more, status, said):
    files = (
        shared("vectors/stations/esbc-2020-06-25/obs.rnx.gz"),
        "--nav",
        shared(f"vectors/stations/{nav}/nav.rnx.gz"),
    )
    outcome = gnssrx("solve", *files, *more, "-o", tmp_path)
    assert outcome.exit_code == status
    assert said in outcome.stderr
    assert status or len((tmp_path / "fixes.csv").read_text().splitlines()) == 241


def test_help_loads_nothing_heavy():
    code = "import sys, receiver, receiver.cli._main; print(*sys.modules)"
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
