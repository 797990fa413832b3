"""Ctrl-C, a kill and a full disk."""

import errno
import functools
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import receiver
from receiver.channels import _checkpoint
from receiver.channels._passes import RunOptions
from receiver.pipeline._saving import save_run
from receiver.results import _folder
from receiver.storage import _array_file
from receiver.support.arrays import release
from receiver.tracking.loops._tracking_loop import turn_round

from helpers import KIEL, shared, simulated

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


@pytest.mark.slow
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


def test_a_kill_while_tracking_would_leave_only_what_resumes_it_and_an_empty_lock(tmp_path, run):
    seen = set()
    run(tmp_path, 1.5, lambda _: seen.update(path.name for path in tmp_path.iterdir()))
    assert seen == {".resume", ".gnssrx.lock"}


@pytest.mark.slow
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


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """A mirrored file with an outage and dropped samples; and its results from one thread."""
    folder = tmp_path_factory.mktemp("eventful")
    names = ["E03", "E09", "E10", "G01", "G10", "G14", "G15", "G19"]
    sky = {
        "satellites": names,
        "outages": [{"satellites": ["G15"], "start_s": 1.4, "duration_s": 2}],
    }
    made = simulated(folder, duration_s=7, front_end={"rate_hz": 2.6e6, "invert": True}, sky=sky)
    values = np.fromfile(made.recording, np.int8)
    np.delete(values, np.s_[25_700_000:25_701_554]).tofile(made.recording)  # just before 5 s
    options = {"satellites": names, "nav": folder / "sky.nav.rnx", "near": (54, 10)}
    run = functools.partial(receiver.run, made.recording, **options)
    result = run(folder / "whole", threads=1)
    assert (len(result.summary["gaps"]), len(result.fixes) > 60) == (1, True)
    return run, contents(folder / "whole")


@pytest.mark.slow
def test_threads_and_blocks_change_no_byte_of_any_file(tmp_path, eventful):
    run, whole = eventful
    recording = receiver.open_recording(run.args[0], **run.keywords, threads=3)
    save_run(recording._files, recording._settings, tmp_path, RunOptions(block_frames=5))
    assert contents(tmp_path) == whole


@pytest.mark.slow
def test_a_run_goes_on_after_ctrl_c_and_after_a_crash_to_the_same_bytes(tmp_path, eventful):
    run, whole = eventful
    seen = []

    def disturb(done_s):
        seen.append(done_s)
        if seen in ([1, 2, 3], [1, 2, 3, 4, 5]):
            signal.raise_signal(signal.SIGINT)
        if seen == [1, 2, 3, 4, 5, 6]:
            raise MemoryError

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    for ending in (KeyboardInterrupt, KeyboardInterrupt, MemoryError):
        with pytest.raises(ending):
            run(tmp_path, progress=disturb)
    signal.signal(signal.SIGINT, usual)
    run(tmp_path, progress=disturb)
    assert len(turn_round.signatures) == 1  # what was loaded needs no new machine code
    assert seen[:7] == [1, 2, 3, 4, 5, 6, 6]
    assert contents(tmp_path) == whole
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


@pytest.mark.slow
@pytest.mark.parametrize("change", ["settings", "checkpoint", "history"])
def test_a_checkpoint_of_another_job_or_a_damaged_one_is_not_used(
    tmp_path, run, monkeypatch, change
):
    def crash(done_s):
        if done_s == 2:
            raise MemoryError

    monkeypatch.setattr(_checkpoint, "_INTERVAL_S", 0)
    with pytest.raises(MemoryError):
        run(tmp_path, 2.5, crash)
    if change != "settings":
        path = tmp_path / ".resume" / ("history" if change == "history" else "channels.npz")
        path.write_bytes(path.read_bytes()[:-100])
    seen = []
    result = run(tmp_path, 2.5 + 0.1 * (change == "settings"), seen.append)
    assert (seen[0], len(result.fixes) > 20) == (1, True)


@pytest.mark.slow
def test_histories_on_disk_give_the_same_results(tmp_path, eventful, monkeypatch):
    run, whole = eventful
    monkeypatch.setattr(_array_file, "_LARGEST_IN_MEMORY_BYTES", 0)
    history = run(tmp_path).tracks[0].history
    assert contents(tmp_path) == whole
    history["early"][0] = 7
    release(history)
    assert (history["early"][0], history.flags.owndata) == (7, False)
