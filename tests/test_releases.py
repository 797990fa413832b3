"""What earlier releases wrote, from our simulator, and what they promised. Never make these again.

0.2.0 is commit eed09e8. The list of its public names is the output of tests/interface.py.
"""

import csv
import json
import tomllib
import zipfile

import numpy as np
import pytest

import receiver
from receiver.settings import Settings, settings_from
from receiver.simulator._scenario import Scenario, read_scenario

from helpers import ROOT, columns
from interface import interface

XYZ = "x_m", "y_m", "z_m"


def unpack(release, folder):
    with zipfile.ZipFile(ROOT / f"tests/released/{release}.zip") as archive:
        archive.extractall(folder)


def assert_holds(table, path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    for name in rows[0]:
        cells = [row[name] for row in rows]
        if table[name].dtype.kind == "U":
            assert table[name].tolist() == cells, name
        else:
            numbers = [float({"": "nan", "True": 1, "False": 0}.get(c, c)) for c in cells]
            np.testing.assert_array_equal(table[name], numbers, name)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "track_count"), [("0.1.0", 5), ("0.2.0", 6)])
def test_they_open_whole(tmp_path, release, track_count):
    unpack(release, tmp_path)
    result = receiver.load(tmp_path / "result")
    assert result.summary["gnssrx_version"] == release
    assert (len(result.fixes), len(result.tracks)) == (result.summary["fix"]["count"], track_count)
    assert np.isnan(columns(result.fixes, "hpl_m", "vpl_m")).all()
    assert result.tables.keys() == {"pages", "ephemerides", "satellites"}
    for name, table in (result.tables | {"fixes": result.fixes}).items():
        assert_holds(table, tmp_path / f"result/{name}.csv")
    with np.load(tmp_path / "result/tracking.npz") as arrays:
        for track, name in zip(result.tracks, arrays["tracks"]["name"], strict=True):
            np.testing.assert_array_equal(track.symbols, arrays[f"{name}_symbols"])
            for column in (history := arrays[f"{name}_history"]).dtype.names:
                np.testing.assert_array_equal(track.history[column], history[column], column)
    position = Settings(**result.summary["settings"]).position
    assert position == settings_from({"config": tmp_path / "settings.toml"}).position
    observations = receiver.observe(result.tracks, result, config=tmp_path / "settings.toml")
    again = receiver.solve(
        observations, result, config=tmp_path / "settings.toml", estimator="epoch"
    )
    assert columns(again.fixes, *XYZ) == pytest.approx(columns(result.fixes, *XYZ), abs=0.05)
    assert receiver.write_report(tmp_path / "result").stat().st_size > 100_000


def test_a_scenario_and_settings_of_0_2_0_mean_what_they_meant(tmp_path, monkeypatch):
    unpack("0.2.0", tmp_path)
    monkeypatch.chdir(tmp_path)
    told = json.loads((tmp_path / "sky.truth.json").read_text())
    assert read_scenario(tmp_path / "scenario.toml") == Scenario(**told["scenario"])
    receiver.simulate("scenario.toml", "again/sky")
    then, now = (
        np.genfromtxt(f"{folder}/sky.truth.csv", delimiter=",", names=True)
        for folder in (".", "again")
    )
    assert columns(now, *XYZ) == pytest.approx(columns(then, *XYZ), abs=1e-3)
    satellites = json.loads((tmp_path / "again/sky.truth.json").read_text())["satellites"]
    for ours, theirs in zip(satellites, told["satellites"], strict=True):
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=1e-3)

    old, new = receiver.load("result"), receiver.run("again/sky.sigmf-data", config="settings.toml")
    for section, values in tomllib.loads((tmp_path / "settings.toml").read_text()).items():
        for name in values if isinstance(values, dict) else ():
            used = [result.summary["settings"][section][name] for result in (old, new)]
            assert used[0] == used[1], name
    assert new.summary["funnel"].items() >= old.summary["funnel"].items()
    assert new.fixes["utc"].tolist() == old.fixes["utc"].tolist()
    assert columns(new.fixes, *XYZ) == pytest.approx(columns(old.fixes, *XYZ), abs=5)


@pytest.fixture(scope="module")
def promised():
    return json.loads((ROOT / "tests/released/0.2.0-interface.json").read_text())


def by_position(arguments):
    return [text for text in arguments if " positional_" in text]


def test_every_call_of_0_2_0_still_binds_the_same_arguments(promised):
    today = interface()["arguments"]
    for name, then in promised["arguments"].items():
        # An argument that had to be given may gain a default.
        now = [bare if (bare := text.split(" = ")[0]) in then else text for text in today[name]]
        assert [text for text in now if text in then] == then, name
        assert by_position(now)[: len(by_position(then))] == by_position(then), name
        assert all(" = " in text or " var_" in text for text in now if text not in then), name


def test_the_classes_of_0_2_0_keep_their_attributes_and_bases(promised):
    today = interface()
    for part in ("attributes", "bases"):
        for name, then in promised[part].items():
            assert set(then) <= set(today[part][name]), name


def test_the_commands_of_0_2_0_keep_their_flags(promised):
    today = interface()["commands"]
    for name, then in promised["commands"].items():
        now = today[name]
        for flag, text in then.items():  # one that had to be given may become optional
            assert now.get(flag) in (text, text.replace("required=True", "required=False")), flag
        assert not any("required=True" in now[flag] for flag in now.keys() - then.keys()), name
        words = [[flag for flag in flags if flag[0] != "-"] for flags in (then, now)]
        assert words[1][: len(words[0])] == words[0], name
