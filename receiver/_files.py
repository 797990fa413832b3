"""Reading and writing files so that a failure is explained and destroys nothing."""

import codecs
import contextlib
import gzip
import io
import shutil
import tempfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

from receiver._errors import InputError


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's complaints about an input file into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


@contextlib.contextmanager
def staging(folder: Path, replaces: Collection[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds.

    Files named in `replaces` that the block did not write are then removed, so that the results of
    two runs are never mixed.
    """
    is_new = not folder.exists()
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        yield scratch
        written = sorted(path.name for path in scratch.iterdir())
        for name in written:
            if (folder / name).is_dir():
                raise InputError(f"Cannot write {folder / name}: it is a folder. Move it away.")
        for name in written:
            (scratch / name).replace(folder / name)
        for name in set(replaces) - set(written):
            (folder / name).unlink(missing_ok=True)
        is_new = False
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another with -o.") from None
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def read_text(path: Path) -> str:
    """A text file as editors and spreadsheets save it, gzipped or not, with plain line ends."""
    with reading(path):
        raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        raw = _gunzip(path, raw)
    elif raw.startswith(b"\x1f\x9d"):  # Unix compress, as the older archives have it
        import ncompress

        try:
            raw = ncompress.decompress(raw)
        except ValueError:
            raise InputError(f"{path} is a damaged .Z file. Fetch it again.") from None
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # an old code page; outside comments all our input is ASCII
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _gunzip(path: Path, packed: bytes) -> bytes:
    plain = bytearray()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            while piece := file.read1(1 << 16):
                plain += piece
    except (OSError, EOFError, zlib.error):
        line = plain.count(b"\n") + 1
        problem = "the gzip file is cut or damaged here. Fetch it again"
        raise InputError(f"{path}, line {line}: {problem}.") from None
    return bytes(plain)
