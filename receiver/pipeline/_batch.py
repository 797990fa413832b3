"""Handing the tasks to a cluster, and summing up what comes back."""

import contextlib
import hashlib
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from receiver.formats import make_table, write_table
from receiver.pipeline import _batch_tasks as tasks
from receiver.pipeline._batch_tasks import Done, Job, Plan
from receiver.results.names import BATCH_TABLE
from receiver.settings import Settings
from receiver.storage import Claim, is_plain_folder
from receiver.support.arrays import Records
from receiver.support.errors import InputError
from receiver.support.files import printable
from receiver.support.threads import thread_count

_LOOPBACK = "127.0.0.1"
_CONNECT_S = 10
_POLL_S, _ASK_FOR_WORKERS_S = 0.02, 1.0
_FORMULA_SIGNS = tuple("=+-@")

Outcome = Done | BaseException


def run_batch(
    paths: Sequence[Path],
    held: Claim,
    settings: Settings,
    scheduler: str | None,
    workers: int | None,
    piece_s: int,
    progress: Callable[[str], None],
) -> Records:
    # Workers have folders of their own to work in, and a core each.
    paths = list(dict.fromkeys(path.absolute() for path in paths))
    settings = settings.with_files_in(Path.cwd())
    changes = {"threads": settings.threads or 1}
    folders = _folders(paths, held.folder.absolute())
    jobs = [
        Job(*pair, settings.model_copy(update=changes), piece_s, held.force)
        for pair in zip(paths, folders, strict=True)
    ]
    names = [f"{folder.name}/" for folder in folders]
    held.check([BATCH_TABLE, *names])
    for job in jobs:
        if is_plain_folder(job.folder):
            with tasks.claim_job(job):  # no worker starts if any of them would refuse
                pass
    rows: dict[Job, dict[str, Any]] = {}
    with _client(scheduler, workers) as client:
        held.clear(held.taken(names))
        for job, outcome in _outcomes(client, jobs):
            rows[job] = _row(job, outcome)
            progress(f"{len(rows)} of {len(jobs)}, {job.path.name}: {rows[job]['message']}")
    texts = [{name: _as_text(cell) for name, cell in rows[job].items()} for job in jobs]
    with held.staging() as scratch:
        write_table(scratch / BATCH_TABLE, make_table(texts), exact=True)
    return make_table([rows[job] for job in jobs])


def _folders(paths: Sequence[Path], parent: Path) -> list[Path]:
    """Named after the recordings; and after their whole paths too, where names would clash."""
    stems = [
        "".join(c if c.isalnum() or c in "-_+." else "_" for c in p.stem).lstrip(".") for p in paths
    ]
    counts, folders = Counter(stem.lower() for stem in stems), []
    for path, stem in zip(paths, stems, strict=True):
        digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
        plain, own = parent / stem, parent / f"{stem}-{digest}"
        is_free = stem not in ("", BATCH_TABLE) and counts[stem.lower()] == 1 and not own.exists()
        owner = tasks.receipt_of(plain).get("recording", str(path) if is_free else None)
        folders.append(plain if owner == str(path) else own)
    return folders


@contextlib.contextmanager
def _client(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "batch needs Dask. Install gnssrx with its extra: pip install '.[batch]'."
        ) from None
    with contextlib.ExitStack() as stack:
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=thread_count(workers),
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.ERROR,
            )
        )
        try:
            client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        yield stack.enter_context(client)


def _outcomes(client: Any, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
    """As they come. Dask gives a lost worker's task to another, unless it has killed several."""
    from distributed import as_completed

    waiting = as_completed(loop=client.loop)
    owners: dict[str, Job] = {}

    def follow(job: Job, future: Any) -> None:
        owners[future.key] = job
        waiting.add(future)

    for job in jobs:
        follow(job, client.submit(tasks.begin, job, pure=False))
    for future in _completed(client, waiting):
        job = owners.pop(future.key)
        try:
            outcome = future.result()
        except (Exception, CancelledError) as error:  # whatever it is, it is this recording's alone
            outcome = error
        if isinstance(outcome, Plan):
            pieces = [
                client.submit(tasks.track_piece, outcome, k, pure=False)
                for k in range(len(outcome.seconds))
            ]
            follow(job, client.submit(tasks.finish, outcome, pieces, pure=False))
        else:
            yield job, outcome


def _completed(client: Any, waiting: Any) -> Iterator[Any]:
    """A cluster may start its workers only when there is work, so having none is no error."""
    had_workers, asked_s = True, -math.inf
    while not waiting.is_empty():
        if waiting.has_ready():
            yield next(waiting)
            continue
        if time.monotonic() - asked_s > _ASK_FOR_WORKERS_S:
            has_workers, asked_s = bool(client.nthreads()), time.monotonic()
            if had_workers and not has_workers:
                address = client.scheduler.address
                logging.getLogger(__name__).warning(
                    f"The scheduler at {address} has no workers. Waiting for one: start it with "
                    f"`dask worker {address}`, or stop with Ctrl-C."
                )
            had_workers = has_workers
        time.sleep(_POLL_S)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS) else cell
    )


def _row(job: Job, outcome: Outcome) -> dict[str, Any]:
    done = outcome if isinstance(outcome, Done) else None
    summary = done.summary if done else {}
    fix = summary.get("fix") or {}
    is_bad = isinstance(outcome, InputError)
    return {
        "recording": printable(str(job.path)),
        "folder": job.folder.name if done else "",
        "status": "fix" if fix else "no_fix" if done else "bad_input" if is_bad else "failed",
        "skipped": bool(done and done.skipped),
        "duration_s": summary.get("duration_s", math.nan),
        "pieces": done.pieces if done else 0,
        "satellites": summary.get("funnel", {}).get("used", 0),
        "fixes": fix.get("count", 0),
        "first_utc": fix.get("first_utc", ""),
        **{name: fix.get(name, math.nan) for name in ("lat_deg", "lon_deg", "height_m")},
        "warnings": len(summary.get("warnings", ())),
        "message": summary.get("verdict") or printable(str(outcome) if is_bad else repr(outcome)),
    }
