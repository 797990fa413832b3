"""Writing files so that a failure, Ctrl-C or a kill leaves the old set or the new one, whole."""

import contextlib
import json
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from receiver._errors import InputError

_FINISHED, _OUTDATED = ".finished", ".outdated.json"


@contextlib.contextmanager
def writable(folder: Path) -> Iterator[None]:
    """Tries the folder before long work, and leaves nothing in it that a kill could strand."""
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        yield
        is_new = False
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another with -o.") from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


@contextlib.contextmanager
def staging(folder: Path, replaces: Collection[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds.

    Files named in `replaces` that the block did not write are then removed, so that the results of
    two runs are never mixed.
    """
    with writable(folder):
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        try:
            yield scratch
            written = {path.name for path in scratch.iterdir()}
            for name in written:
                if (folder / name).is_dir():
                    raise InputError(f"Cannot write {folder / name}: it is a folder. Move it away.")
            (scratch / _OUTDATED).write_text(json.dumps(sorted(set(replaces) - written)))
            settle(folder)
            scratch.rename(folder / _FINISHED)  # the one step from the old set to the new
            settle(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def settle(folder: Path) -> None:
    """Move a finished set into place, or what is left of one whose move was cut short."""
    finished = folder / _FINISHED
    if finished.is_symlink() or not finished.is_dir():
        return
    with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
        for name in json.loads((finished / _OUTDATED).read_text()):
            if (folder / name).parent.resolve().is_relative_to(folder.resolve()):
                (folder / name).unlink(missing_ok=True)
    (finished / _OUTDATED).unlink(missing_ok=True)
    for path in sorted(finished.iterdir()):
        path.replace(folder / path.name)
    finished.rmdir()


@contextlib.contextmanager
def polite_stop() -> Iterator[threading.Event]:
    """Within this, a first Ctrl-C or SIGTERM only sets the event; a second one interrupts."""
    asked = threading.Event()

    def handle(number: int, frame: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    usual: dict[int, Any] = {
        signal.SIGINT: signal.default_int_handler,
        signal.SIGTERM: signal.SIG_DFL,
    }
    # Only the main thread gets signals, and a program's own handlers stay as they are.
    is_main = threading.current_thread() is threading.main_thread()
    taken = [n for n, handler in usual.items() if is_main and signal.getsignal(n) == handler]
    for number in taken:
        signal.signal(number, handle)
    try:
        yield asked
    finally:
        for number in taken:
            signal.signal(number, usual[number])
