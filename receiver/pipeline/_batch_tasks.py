"""What the workers do. Each task may be run again, and then goes on where it stopped."""

import contextlib
import functools
import hashlib
import itertools
import json
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from receiver.acquisition import Detection, note_outcome
from receiver.channels import (
    LEAD_S,
    TAIL_S,
    RunOptions,
    Tracked,
    checkpoints,
    job_name,
    join_pieces,
)
from receiver.pipeline._receive import track_cleaned
from receiver.pipeline._run import checked_navigation, run
from receiver.pipeline._saving import claim_run, foreign_checkpoints, prepare_checkpoints, save_run
from receiver.recording import Recording, open_recordings, without_interference
from receiver.results import Findings, earlier_summary, produce
from receiver.results.names import RECEIPT, WRITTEN_BY
from receiver.settings import Settings
from receiver.signals import SIGNALS
from receiver.storage import Claim
from receiver.support.errors import InputError
from receiver.timing import missing_before_s
from receiver.tracking import Track

_PIECES = ".pieces"
_DESCRIBED_S = 3.0


@dataclass(frozen=True, eq=False)
class Job:
    path: Path
    folder: Path
    settings: Settings
    piece_s: int
    force: bool = False


class Plan(NamedTuple):
    """For a recording that is cut."""

    job: Job
    name: str
    descriptions: list[dict[str, Any]]
    """Settled beforehand, so that all pieces correct a mirror or an oscillator alike."""
    seconds: list[int]
    """From which on each piece counts."""


class Done(NamedTuple):
    summary: dict[str, Any]
    pieces: int
    skipped: bool = False


def receipt_of(folder: Path) -> dict[str, Any]:
    """Whose folder it is, and which job was finished there."""
    try:
        receipt = json.loads((folder / RECEIPT).read_text("utf-8"))
    except (OSError, ValueError):
        return {}
    return receipt if isinstance(receipt, dict) else {}


@contextlib.contextmanager
def claim_job(job: Job) -> Iterator[Claim]:
    with claim_run(
        job.folder, [job.path, *job.settings.navigation_files()], job.force, [RECEIPT]
    ) as held:
        held.refuse(foreign_checkpoints(job.folder / _PIECES))
        yield held


def _answering(task: Callable[..., Any]) -> Callable[..., Any]:
    """Bad input is an answer. Raised, it would fill Dask's log with tracebacks."""

    @functools.wraps(task)
    def answer(*arguments: Any) -> Any:
        try:
            return task(*arguments)
        except InputError as error:
            return InputError(str(error))
        except OSError as error:
            return InputError(
                f"Cannot write to {error.filename or 'the folder'}: {error.strerror}."
            )

    return answer


@_answering
def begin(job: Job) -> Done | Plan:
    recordings = open_recordings([job.path], job.settings)
    checked_navigation(recordings, job.settings)
    duration_s = max(recording.duration_s for recording in recordings)
    count = max(round(duration_s / job.piece_s), 1)
    changed_ns = [path.stat().st_mtime_ns for path in job.settings.navigation_files()]
    name = job_name(recordings, job.settings, job.settings.position, count, *changed_ns)
    with claim_job(job) as held:
        receipt, summary = receipt_of(job.folder), earlier_summary(job.folder)
        is_signed = receipt.get("job") == name and receipt.get("summary") == _digest(summary)
        if summary and is_signed and not held.taken(WRITTEN_BY["run"]):
            return Done(summary, receipt["pieces"], skipped=True)
        if count == 1:
            return _sign(held, job, name, save_run(recordings, job.settings, job.folder).summary, 1)
        prepare_checkpoints(held, _PIECES)
    brief = [without_interference(recording).shortened(_DESCRIBED_S) for recording in recordings]
    settled = track_cleaned(brief, job.settings, RunOptions()).recordings
    seconds = [round(k * duration_s / count) for k in range(count)]
    return Plan(job, name, [recording.description for recording in settled], seconds)


@_answering
def track_piece(plan: Plan, index: int) -> None:
    _tracked(plan, index, _recordings(plan))


@_answering
def finish(plan: Plan, awaited: object = None) -> Done:
    """Dask calls this once the tasks of `awaited` are done."""
    job, recordings = plan.job, _recordings(plan)
    searches: dict[tuple[str, str], Detection] = {}

    def pieces() -> Iterator[tuple[int, list[Track]]]:
        for index, second in enumerate(plan.seconds):
            tracked = _tracked(plan, index, recordings)
            if [recording.description for recording in tracked.recordings] != plan.descriptions:
                raise _OtherTimeScaleError
            for outcome in tracked.searches:
                note_outcome(searches, outcome)
            yield second, tracked.tracks

    def work() -> Findings:
        tracks, joins_s = join_pieces(pieces(), job.folder)
        tracked = Tracked(recordings, [searches[key] for key in sorted(searches)], tracks, None)
        data = checked_navigation(recordings, job.settings)
        found = run(recordings, data, job.settings, RunOptions(scratch=job.folder), tracked)
        return _with_joins(found, joins_s)

    with claim_job(job) as held:
        try:
            done = produce(work, job.folder, ()).summary, len(plan.seconds)
        except _OtherTimeScaleError:
            whole = open_recordings([job.path], job.settings)
            done = save_run(whole, job.settings, job.folder).summary, 1
        return _sign(held, job, plan.name, *done)


def _with_joins(found: Findings, joins_s: Sequence[float]) -> Findings:
    """Flags them in the carrier phase. The fixes were smoothed across them."""
    observations, gaps = found.observations, found.gaps
    assert observations
    slip, time_s = observations.slip.copy(), observations.time_s - observations.start_s
    for (column, channel), join_s in itertools.product(enumerate(observations.channels), joins_s):
        after_s = join_s + missing_before_s(SIGNALS[channel.signal], join_s, gaps) - 1e-3
        later = np.flatnonzero(
            np.isfinite(observations.pseudorange_m[:, column]) & (time_s > after_s)
        )
        slip[later[:1], column] = True
    return replace(found, observations=replace(observations, slip=slip), joins_s=joins_s)


class _OtherTimeScaleError(Exception):
    """A piece corrected what the first seconds did not show, so only one run will do."""


def _recordings(plan: Plan) -> tuple[Recording, ...]:
    opened = map(without_interference, open_recordings([plan.job.path], plan.job.settings))
    return tuple(map(Recording.described, opened, plan.descriptions))


def _tracked(plan: Plan, index: int, recordings: tuple[Recording, ...]) -> Tracked:
    """A piece that is done is its last checkpoint."""
    job, later = plan.job, plan.seconds[index + 1 :]
    first, stop = max(plan.seconds[index] - LEAD_S, 0), later[0] + TAIL_S if later else sys.maxsize
    with checkpoints(job.folder / _PIECES / str(index), f"{plan.name} {plan.descriptions}") as kept:
        run_options = RunOptions(
            first_second=first, stop_second=stop, scratch=job.folder, checkpoints=kept
        )
        return track_cleaned(recordings, job.settings, run_options)


def _digest(summary: dict[str, Any] | None) -> str:
    return hashlib.sha256(json.dumps(summary).encode()).hexdigest()


def _sign(held: Claim, job: Job, name: str, summary: dict[str, Any], pieces: int) -> Done:
    receipt = {
        "recording": str(job.path),
        "job": name,
        "pieces": pieces,
        "summary": _digest(summary),
    }
    with held.staging() as scratch:
        (scratch / RECEIPT).write_text(json.dumps(receipt), "utf-8")
    if not foreign_checkpoints(job.folder / _PIECES):
        shutil.rmtree(job.folder / _PIECES, ignore_errors=True)
    return Done(summary, pieces)
