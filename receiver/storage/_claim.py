"""Writing into a folder that is the user's too.

A command claims the folder and the names that it may write, works, and then moves its files into
place. It replaces or removes only what the manifest shows to be its own. A failure, Ctrl-C or a
kill leaves the old set of files or the new one, whole.
"""

import contextlib
import functools
import itertools
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path, PurePath

from receiver.storage._lock import locked
from receiver.storage._manifest import (
    PREFIX,
    Manifest,
    digest_of,
    is_intact,
    is_plain_file,
    is_plain_folder,
    read_manifest,
    write_manifest,
)
from receiver.support.errors import InputError
from receiver.support.interrupts import orderly_stop, polite_stop

TAG = f"{PREFIX}-scratch"
"""An empty file of this name marks a folder as work in progress."""

_HELD: ContextVar[tuple["Claim", ...]] = ContextVar("held", default=())


class Claim:
    """The sole right to write a set of files. A name that ends in / is that of a folder."""

    def __init__(self, folder: Path, recognise: Callable[[Path], Manifest], prefix: str) -> None:
        self.folder, self.force = folder, False
        self._recognise, self._prefix = recognise, prefix
        self._manifest, self._lock, self._finished = (
            folder / f"{prefix}.{kind}" for kind in ("json", "lock", "finished")
        )
        self._inputs: set[object] = set()

    def check(self, names: Iterable[str], outdates: Callable[[str], bool] | None = None) -> None:
        """Refuse, if writing `names` and removing our outdated files would cost the user a file."""
        own, names = self._own(), list(names)
        outdated = [name for name in own if outdates and outdates(name)]
        for name in [*names, *(name for name in outdated if is_intact(self.folder, name, own))]:
            if not name.endswith("/"):
                _spare_inputs(self.folder / name)
        self.refuse(self.taken(names))

    def taken(self, names: Iterable[str]) -> list[Path]:
        """What stands in the way of these names, and is not ours."""
        own, found = functools.cache(self._own), []  # without a manifest, it reads all our files
        for name in names:
            *parents, last = name.split("/")
            path = self.folder
            for parent in parents:
                if not is_plain_folder(path := path / parent):
                    found.append(path)
                    break
            else:
                if (
                    last
                    and os.path.lexists(path / last)
                    and not is_intact(self.folder, name, own())
                ):
                    found.append(path / last)
        return [path for path in dict.fromkeys(found) if os.path.lexists(path)]

    def refuse(self, taken: list[Path]) -> None:
        for path in taken:
            _spare_inputs(path)
        if taken and not self.force:
            others = f" So are {', '.join(p.name for p in taken[1:])}." if len(taken) > 2 else ""
            others = f" So is {taken[1].name}." if len(taken) == 2 else others
            raise InputError(
                f"{taken[0]} is in the way: gnssrx did not write it, or it was changed since."
                f"{others} Move it, choose another place with -o, or give --force to replace it."
            )

    def clear(self, taken: list[Path]) -> None:
        """Even by force, a folder is only renamed."""
        self.refuse(taken)
        for path in taken:
            _set_aside(path) if is_plain_folder(path) else path.unlink()

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        path = Path(tempfile.mkdtemp(prefix=f"{self._prefix}.unfinished-", dir=self.folder))
        try:
            (path / TAG).touch()
            (path / "files").mkdir()
            yield path / "files"
        finally:
            shutil.rmtree(path / "files", ignore_errors=True)  # the tag goes last
            shutil.rmtree(path, ignore_errors=True)

    @contextlib.contextmanager
    def staging(self, outdates: Callable[[str], bool] = lambda _: False) -> Iterator[Path]:
        """A scratch folder whose files move into place only if the block succeeds.

        Our files that they outdate are then removed, so that two results are never mixed.
        """
        with self.scratch() as scratch:
            yield scratch
            files = [path for path in scratch.rglob("*") if path.is_file()]
            new = {path.relative_to(scratch).as_posix(): digest_of(path) for path in files}
            self.check(new, outdates)  # again, for the work may have taken hours
            own = self._own()
            kept = {name: digest for name, digest in own.items() if not outdates(name)}
            write_manifest(scratch / self._manifest.name, kept | new)
            with polite_stop() as asked:
                self.clear(self.taken(new) + self._taken_bookkeeping())
                if own and not self._manifest.exists():
                    write_manifest(draft := scratch.parent / "recognised", own)
                    draft.replace(self._manifest)
                scratch.rename(self._finished)  # the one step from the old set to the new
                self._settle()
            if asked.is_set():
                raise KeyboardInterrupt

    def _own(self) -> Manifest:
        manifest = read_manifest(self._manifest)
        return self._recognise(self.folder) if manifest is None else manifest

    def _taken_bookkeeping(self) -> list[Path]:
        unknown = [self._manifest] * (read_manifest(self._manifest) is None)
        return [path for path in (*unknown, self._finished) if os.path.lexists(path)]

    @contextlib.contextmanager
    def _hold(self) -> Iterator[None]:
        lock = self._lock
        if os.path.lexists(lock) and not (is_plain_file(lock) and lock.stat().st_size == 0):
            self.clear([lock])
        with locked(lock):
            try:
                self._settle()
                self._sweep()
                self.refuse(self._taken_bookkeeping())
                yield
            finally:
                self._sweep()

    def _settle(self) -> None:
        """Move a finished set into place, or what is left of one whose move was cut short."""
        if not is_plain_folder(self._finished):
            return
        if (new := read_manifest(self._finished / self._manifest.name)) is not None:
            old = read_manifest(self._manifest) or {}
            for name in old.keys() - new.keys():
                if is_intact(self.folder, name, old):
                    (self.folder / name).unlink()
            for name in sorted(name for name in new if (self._finished / name).exists()):
                for path in self.taken([name]):  # put there since the kill
                    _set_aside(path)
                (self.folder / name).parent.mkdir(exist_ok=True)
                (self._finished / name).replace(self.folder / name)
            for parent in {parent for name in new for parent in PurePath(name).parents[:-1]}:
                with contextlib.suppress(OSError):
                    (self._finished / parent).rmdir()
            (self._finished / self._manifest.name).replace(self._manifest)
        with contextlib.suppress(OSError):
            self._finished.rmdir()

    def _sweep(self) -> None:
        """Under the lock, any scratch folder is what a kill left."""
        for path in self.folder.iterdir():
            is_named = path.name.startswith(f"{self._prefix}.unfinished-") and is_plain_folder(path)
            if is_named and ((path / TAG).exists() or not any(path.iterdir())):
                shutil.rmtree(path, ignore_errors=True)


@contextlib.contextmanager
def claim(
    folder: Path,
    recognise: Callable[[Path], Manifest],
    inputs: Iterable[Path] = (),
    force: bool = False,
    stem: str = "",
) -> Iterator[Claim]:
    """Lock the folder, or only its set of files called `stem`. A claim within a claim joins it.

    `recognise` tells our files where there is no manifest, as releases up to 0.2.0 wrote none.
    """
    prefix = f".{stem}{PREFIX}" if stem else PREFIX
    with orderly_stop(), _writable(folder), contextlib.ExitStack() as stack:
        same = [c for c in _HELD.get() if c._prefix == prefix and c.folder.samefile(folder)]
        held = same[0] if same else Claim(folder, recognise, prefix)
        held.force |= force
        for path in inputs:
            # Moving a folder or a link on the way to an input would take the input away too.
            ways = path, *path.absolute().parents, *Path(os.path.realpath(path)).parents
            held._inputs.update(map(_identity, ways))
        if not same:
            stack.callback(_HELD.reset, _HELD.set((*_HELD.get(), held)))
            stack.enter_context(held._hold())
        yield held


def is_half_moved(folder: Path) -> bool:
    """Claiming the folder completes the move."""
    return read_manifest(folder / f"{PREFIX}.finished" / f"{PREFIX}.json") is not None


@contextlib.contextmanager
def _writable(folder: Path) -> Iterator[None]:
    is_new = False
    try:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BrokenPipeError:  # of the standard output, and no fault of the folder
        raise
    except OSError as error:
        cause = "it is a file" if os.path.isfile(folder) else error.strerror or error  # noqa: PTH113
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another with -o.") from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _identity(path: Path) -> object:
    """The same for all names of a file."""
    try:
        facts = path.stat()
    except OSError:
        return path.absolute()
    return facts.st_dev, facts.st_ino


def _spare_inputs(path: Path) -> None:
    if any(_identity(path) in held._inputs for held in _HELD.get()):
        raise InputError(
            f"The results would replace {path}, an input. Choose another place with -o."
        )


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    free = next(name for name in names if not os.path.lexists(name))
    path.rename(free)
    logging.getLogger(__name__).warning(f"{path} was in the way, and is now {free}.")
