"""A run into a result folder."""

import contextlib
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from receiver.channels import RunOptions, discard_checkpoints, job_name, resumable
from receiver.pipeline._run import checked_navigation, run
from receiver.recording import Recording
from receiver.results import Findings, Result, claim_results, produce
from receiver.results.names import INTERRUPTED
from receiver.settings import Settings
from receiver.storage import TAG, Claim, is_plain_file, is_plain_folder

RESUME = ".resume"
_CHECKPOINT_FILES = {TAG, "history", "channels.npz", "channels.new"}


@contextlib.contextmanager
def claim_run(
    folder: Path, inputs: Iterable[Path], force: bool, also: Sequence[str] = ()
) -> Iterator[Claim]:
    """As `claim_results`, with the folders that an interruption needs."""
    with claim_results(folder, "run", inputs, force, [*also, f"{INTERRUPTED}/"]) as held:
        held.refuse(foreign_checkpoints(folder / RESUME))
        if is_plain_folder(folder / INTERRUPTED):
            with claim_results(folder / INTERRUPTED, "run", (), held.force):
                pass
        yield held


def save_run(
    recordings: Sequence[Recording],
    settings: Settings,
    folder: Path | None,
    run_options: RunOptions | None = None,
    inputs: Iterable[Path] = (),
    force: bool = False,
) -> Result:
    """The whole chain into a folder. If it is interrupted, the same call goes on from there."""
    run_options = run_options or RunOptions()

    def work() -> Findings:
        filed = checked_navigation(recordings, settings)
        if folder is None:
            return run(recordings, filed, settings, run_options)
        job = job_name(recordings, settings)
        with resumable(prepare_checkpoints(held, RESUME), job) as kept:
            resuming = replace(run_options, scratch=folder, checkpoints=kept)
            return run(recordings, filed, settings, resuming)

    if folder is None:
        return produce(work, None, ())
    inputs = *inputs, *(file.path for file in recordings), *settings.navigation_files()
    with claim_run(folder, inputs, force) as held:
        result = produce(work, folder, ())
        if not result.summary["interrupted"]:
            forget_progress(folder)
    return result


def prepare_checkpoints(held: Claim, name: str) -> Path:
    folder = held.folder / name
    held.clear(foreign_checkpoints(folder))
    folder.mkdir(exist_ok=True)
    (folder / TAG).touch()
    return folder


def forget_progress(folder: Path) -> None:
    """So that a run into this result folder starts afresh."""
    if not foreign_checkpoints(folder / RESUME):
        discard_checkpoints(folder / RESUME)


def foreign_checkpoints(folder: Path) -> list[Path]:
    """The folder, if it holds anything but our checkpoints. Those of 0.2.0 have no tag."""
    if not is_plain_folder(folder):
        return [folder] * os.path.lexists(folder)
    files = [path for path in folder.rglob("*") if not is_plain_folder(path)]
    is_known = all(path.name in _CHECKPOINT_FILES and is_plain_file(path) for path in files)
    is_marked = not files or (folder / TAG) in files or any(map(_is_checkpoint, files))
    return [] if is_known and is_marked else [folder]


def _is_checkpoint(path: Path) -> bool:
    with contextlib.suppress(OSError, zipfile.BadZipFile):
        if is_plain_file(path):
            with zipfile.ZipFile(path) as archive:
                return "text.npy" in archive.namelist()
    return False
