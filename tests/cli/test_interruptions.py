"""Ctrl-C, a kill and a full disk."""

import errno
import os
import signal
from pathlib import Path

import pytest

import receiver
from receiver.formats import _folder

from support import KIEL, shared

FEW = {"satellites": "E03,E07,E08,E13,E26,E31", "signals": "E1"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def run(kiel_folder):
    def run(folder, duration_s, progress=None):
        path, nav = shared("recordings/kiel-l1/kiel-l1.bin"), kiel_folder / "navigation.rnx"
        options = KIEL | FEW | {"nav": nav, "skip_s": 6.4, "duration_s": duration_s}
        return receiver.run(path, folder, progress=progress, **options)

    return run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_keeps_its_work_and_any_whole_result(tmp_path, run, number):
    def interrupt(done_s):
        if done_s == 3:
            signal.raise_signal(number)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # test runners may ignore it
    if number == signal.SIGTERM:
        run(tmp_path, 1)
    before = contents(tmp_path)
    folder = tmp_path / "interrupted" if before else tmp_path
    with pytest.raises(KeyboardInterrupt, match=f"first 3 s are in {folder}$"):
        run(tmp_path, 30, interrupt)
    assert signal.signal(signal.SIGINT, usual) == signal.default_int_handler
    result = receiver.load(folder)
    assert (result.summary["interrupted"], len(result.fixes) > 20) == (True, True)
    assert not before or contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_result(tmp_path, run, monkeypatch):
    def fill(path, *_):
        path.write_text("     3.05")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run(tmp_path, 0.5)
    before = contents(tmp_path)
    monkeypatch.setattr(_folder, "write_navigation", fill)
    with pytest.raises(receiver.InputError, match="No space left"):
        run(tmp_path, 0.6)
    assert (contents(tmp_path), len(list(tmp_path.iterdir()))) == (before, len(before))


def test_a_kill_while_files_move_into_place_is_made_good(tmp_path, run, monkeypatch):
    run(tmp_path / "whole", 0.6)
    run(tmp_path / "killed", 3)
    moves, replace = iter(range(2)), Path.replace
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda *paths: (next(moves), replace(*paths)))
        with pytest.raises(RuntimeError):
            run(tmp_path / "killed", 0.6)
    assert contents(tmp_path / "killed") != contents(tmp_path / "whole")
    assert receiver.load(tmp_path / "killed").summary["duration_s"] == 0.6
    assert contents(tmp_path / "killed") == contents(tmp_path / "whole")
