"""Reading files so that a failure is explained."""

import codecs
import contextlib
import io
import re
import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, Any

from receiver.support.errors import InputError

LARGEST_TEXT_BYTES = 1 << 30
_BYTES_AT_ONCE = 1 << 20
_MARKS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}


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


def read_text(path: Path, most_bytes: int = LARGEST_TEXT_BYTES) -> str:
    """A text file as editors and spreadsheets save it, packed or not, with plain line ends."""
    return decode_text(b"".join(_plain_pieces(path, most_bytes)))


def text_pieces(path: Path, most_bytes: int) -> Generator[str, None, None]:
    """The same text, some whole lines at a time. There is at least one piece."""
    pending, wide = bytearray(), None
    for number, piece in enumerate(_plain_pieces(path, most_bytes)):
        if not number and (encoding := _encoding(piece)).startswith("utf-16"):
            wide = codecs.getincrementaldecoder(encoding)("replace")
        raw = wide.decode(piece).encode() if wide else piece
        # A carriage return at the very end may be half of a line end.
        if end := max(raw.rfind(b"\n"), raw.rfind(b"\r", 0, -1)) + 1:
            yield _decode(bytes(pending) + raw[:end], "utf-8-sig")
            pending.clear()
        pending += raw[end:]
        if len(pending) > LARGEST_TEXT_BYTES:
            raise _too_large(path, LARGEST_TEXT_BYTES)
    yield _decode(bytes(pending), "utf-8-sig")


def _plain_pieces(path: Path, most_bytes: int) -> Iterator[bytes]:
    with reading(path), path.open("rb") as file:
        if path.is_file() and path.stat().st_size > most_bytes:
            raise _too_large(path, most_bytes)
        start, size = file.peek(10), 0
        if start.startswith(b"\x1f\x9d"):  # Unix compress, as the older archives have it
            pieces = _uncompress(path, file, most_bytes)
        elif packing := next((name for name, mark in _MARKS.items() if re.match(mark, start)), ""):
            pieces = _unpack(path, packing, file)
        else:
            pieces = iter(lambda: file.read(_BYTES_AT_ONCE), b"")
        for piece in pieces:
            # A small compressed file, or a device, can give more than any memory holds.
            if (size := size + len(piece)) > most_bytes:
                raise _too_large(path, most_bytes)
            yield piece


def _uncompress(path: Path, file: IO[bytes], most_bytes: int) -> Iterator[bytes]:
    import ncompress

    class Limited(tempfile.SpooledTemporaryFile):  # type: ignore[type-arg]
        def write(self, piece: Any) -> int:
            if self.tell() + len(piece) > most_bytes:
                raise _too_large(path, most_bytes)
            return super().write(piece)

    with Limited(_BYTES_AT_ONCE) as plain:
        try:
            ncompress.decompress(file, plain)
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{path} is a damaged .Z file. Fetch it again.") from None
        plain.seek(0)
        yield from iter(lambda: plain.read(_BYTES_AT_ONCE), b"")


def _unpack(path: Path, packing: str, file: IO[bytes]) -> Iterator[bytes]:
    import bz2
    import gzip
    import lzma
    import zipfile
    import zlib

    openers: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
    plain, line = bytearray(), 1
    try:
        with openers[packing](file) if packing in openers else _only_member(path, file) as source:
            while piece := source.read1(1 << 16):
                plain += piece
                line += piece.count(b"\n")
                if len(plain) >= _BYTES_AT_ONCE:
                    yield bytes(plain)
                    plain.clear()
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        problem = f"the {packing} file is cut or damaged here. Fetch it again"
        raise InputError(f"{path}, line {line}: {problem}.") from None
    yield bytes(plain)


def _only_member(path: Path, file: IO[bytes]) -> Any:
    import zipfile

    try:
        archive = zipfile.ZipFile(file if file.seekable() else io.BytesIO(file.read()))
        # macOS adds hidden files of its own.
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.[^./]", name)]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError(f"{path} is a spreadsheet or a document. Save it as CSV or text.")
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} files. Unpack it, and name one of them.")
        return archive.open(names[0])
    except RuntimeError:
        raise InputError(f"{path} has a password or a rare packing. Unpack it first.") from None


def decode_text(raw: bytes) -> str:
    return _decode(raw, _encoding(raw))


def _encoding(start: bytes) -> str:
    if len(start) >= 4 and start[:4].count(0) == 2 and start[0:4:2].count(0) != 1:  # without a mark
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def _decode(raw: bytes, encoding: str) -> str:
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # an old code page; outside comments all our input is ASCII
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _too_large(path: Path, most_bytes: int) -> InputError:
    return InputError(f"{path} is over {most_bytes >> 20} MB, the limit for a file of this kind.")


def printable(text: str) -> str:
    """File names may hold characters that XML and UTF-8 cannot."""
    return "".join(character if character.isprintable() else "\ufffd" for character in text)
