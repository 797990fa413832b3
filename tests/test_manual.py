"""Runs every command and Python example of the manual, and checks its reference tables."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import pytest

import receiver
from receiver.cli._main import main
from receiver.positioning._fixes import FIX
from receiver.settings._model import Section, Settings, settings_from
from receiver.simulator._scenario import Scenario, read_scenario
from receiver.tracking.loops._state import HISTORY

from helpers import ROOT, gnssrx, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    # pip builds the package's metadata but installs nothing, and the tests do not run themselves.
    **{"PIP_DRY_RUN": "1", "PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0"},
    "PYTEST_ADDOPTS": "--collect-only tests/signals",
}


def blocks(page, language=r"\w*"):
    return re.findall(rf"^```({language})\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_command(line):
    words = shlex.split(line, comments=True)
    if words[0] == "gnssrx":
        outcome = gnssrx(*words[1:])
        assert outcome.exit_code == 0, f"{line}\n{outcome.stderr}"
        return outcome.stdout
    environment = os.environ | ENVIRONMENT
    if not line.startswith("pip"):
        environment = {
            name: value
            for name, value in environment.items()
            if name not in ("PIP_DRY_RUN", "PIP_NO_DEPS", "PIP_NO_BUILD_ISOLATION")
        }
    done = subprocess.run(
        ["bash", "-c", line],
        env=environment,
        capture_output=True,
        text=True,
        cwd=ROOT if line.startswith("pip") else None,
    )
    assert done.returncode == 0, f"{line}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run_page(page):
    printed, names = [], {}
    for language, text in blocks(page):
        assert language in ("sh", "python", "toml"), f"a block of {page.name} would go untested"
        if language == "python":
            exec(text, names)
        elif language == "sh":
            printed += map(run_command, text.replace("\\\n", "").splitlines())
    return printed


@pytest.fixture(scope="module")
def desk(tmp_path_factory, drive, brief_reports):
    """A user's folder in which the README has been followed; and what that printed.

    The demo is a process of its own, and draws its whole report.
    """
    matplotlib.use("agg")
    folder = tmp_path_factory.mktemp("manual") / "desk"
    folder.mkdir()
    links = {
        "capture.bin": drive.recording,
        "capture.truth.csv": drive.recording.with_suffix(".truth.csv"),
        "brdc.rnx": drive.recording.with_suffix(".nav.rnx"),
        **{
            n: shared(f"captures/oxford-snapshots/{n}")
            for n in ("snapshot_000.bin", "navigation.rnx")
        },
        "fujisawa": shared("vectors/ppp-fujisawa"),
        "tokyo": shared("vectors/ppp-has-tokyo"),
        "configs": ROOT / "configs",
        "scripts": ROOT / "scripts",
    }
    for name, target in links.items():
        (folder / name).symlink_to(target)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder, run_page(PAGES[0])


@pytest.mark.slow
def test_the_readme_gets_a_new_user_to_a_fix(desk):
    folder, printed = desk
    errors = re.search(r"RMS: (\S+) m horizontal, (\S+) m vertical", printed[0]).groups()
    assert max(map(float, errors)) < 0.5
    assert max(path.stat().st_size for path in (folder / "demo").iterdir()) < 20e6  # no samples
    assert "Against the truth" in (folder / "demo/report.html").read_text()
    header = (folder / "out/fixes.csv").read_text().partition("\n")[0]
    assert header.startswith(
        "gps_week,gps_tow_s,utc,recording_time_s,lat_deg,lon_deg,height_m,x_m,"
    )
    assert json.loads((folder / "out/summary.json").read_text())["fix"]["count"] > 315


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_the_examples_run(desk, page):
    brief = desk[0].parent / "shared/recordings/kiel-l1"
    if "../shared" in page.read_text() and not brief.exists():
        # The benchmarks run on the first 0.2 s, as a test is no place to measure.
        brief.mkdir(parents=True)
        with shared("recordings/kiel-l1/kiel-l1.bin").open("rb") as file:
            (brief / "kiel-l1.bin").write_bytes(file.read(210_000))
        (brief / "gnss-sdr.conf").symlink_to(shared("recordings/kiel-l1/gnss-sdr.conf"))
        (desk[0].parent / "shared/vectors").symlink_to(shared("vectors"))
    assert all(run_page(page))


def setting_names(model):
    for name, field in model.model_fields.items():
        is_section = isinstance(field.annotation, type) and issubclass(field.annotation, Section)
        yield from setting_names(field.annotation) if is_section else [name]


def test_the_listed_settings_are_all_there_are_with_their_defaults():
    (_, settings), (_, scenario) = blocks(ROOT / "docs/commands.md", "toml")
    assert Settings(**tomllib.loads(settings)) == Settings()
    least = {"start_utc": "2025-03-14T09:29:59Z", "duration_s": 32}
    assert Scenario(**tomllib.loads(scenario)) == Scenario(
        **least, receiver={"lat_deg": 52.2, "lon_deg": 4.4}
    )
    assert [name for name in setting_names(Settings) if name not in settings] == []
    assert [name for name in setting_names(Scenario) if name not in scenario] == ["format_version"]
    Settings(**tomllib.loads(re.sub("^# ", "", settings, flags=re.MULTILINE)))


def test_every_option_column_and_name_is_in_the_manual():
    commands, results, api = (
        (ROOT / f"docs/{name}.md").read_text() for name in ("commands", "results", "api")
    )
    flags = {option.opts[-1] for command in main.commands.values() for option in command.params}
    assert [flag for flag in flags if flag.startswith("--") and flag not in commands] == [
        "--output"
    ]
    assert [name for name in (*FIX.names, *HISTORY.names) if f"`{name}`" not in results] == []
    assert [
        name for name in (*receiver.__all__, *receiver.plots.__all__) if f"`{name}" not in api
    ] == []


def test_links_lead_somewhere():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    assert len(links) > 10
    for page, name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), (page.name, name)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").rglob("*.toml")), ids=lambda path: path.name
)
def test_the_shipped_configurations_are_valid(path):
    if path.parent.name == "scenarios":
        assert read_scenario(path).duration_s > 0
    else:
        assert settings_from({"config": path}).recording.rate_hz > 0
