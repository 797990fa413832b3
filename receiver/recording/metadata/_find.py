"""From the name that the user gave, of a data file or of its metadata, to its streams."""

import contextlib
import itertools
from pathlib import Path

from receiver._errors import InputError
from receiver.recording._bytes import STANDARD_INPUT, content_of, joined, numbered_files
from receiver.recording.metadata._ion import read_ion
from receiver.recording.metadata._sigmf import META_SUFFIX, read_archive, read_pair
from receiver.recording.metadata._stream import LARGEST_METADATA_BYTES, Stream
from receiver.recording.metadata._tag import read_tag
from receiver.recording.metadata._wav import is_wav, read_wav

_MOST_NEIGHBOURS = 200  # that are looked into for ION metadata


def find_streams(path: Path, is_described: bool = False) -> list[Stream]:
    """A file whose format and rate the user has given needs no search for ION metadata."""
    try:
        return _find(path, is_described)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _find(path: Path, is_described: bool) -> list[Stream]:
    if "*" in path.name and not path.exists():
        parts = [_find(part, is_described) for part in numbered_files(path)]
        return [
            stream._replace(
                path=path, content=joined([p[min(k, len(p) - 1)].content for p in parts])
            )
            for k, stream in enumerate(parts[0])
        ]
    if path.name and path != STANDARD_INPUT and (streams := _from_neighbours(path, is_described)):
        return streams
    content = content_of(path)
    start = content.read(0, 4096).tobytes()
    if is_wav(start):
        return [read_wav(path, content)]
    if start[257:262] == b"ustar":
        return read_archive(path, content)
    if _is_xml(start):
        return read_ion(path)
    return [Stream(path, content, {})]


def _is_xml(start: bytes) -> bool:
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return text.startswith((b"<?xml", b"<metadata", b"<!DOCTYPE", b"<!--"))


def _from_neighbours(path: Path, is_described: bool) -> list[Stream]:
    if path.suffix == META_SUFFIX:
        return read_pair(path)
    if not path.exists() and Path(f"{path}{META_SUFFIX}").exists():
        return read_pair(Path(f"{path}{META_SUFFIX}"))
    if path.suffix == ".tag":
        return read_tag(path, path.with_suffix(""))
    plain = path.with_suffix("") if path.suffix in (".gz", ".zst") else path
    meta = plain.with_suffix(META_SUFFIX)
    if meta.is_file() and (streams := read_pair(meta, path)):
        return streams
    if Path(f"{plain}.tag").is_file():
        return read_tag(Path(f"{plain}.tag"), path)
    for other in [] if is_described or not path.is_file() else _naming(path):
        if streams := read_ion(other, path):
            return streams
    return []


def _naming(path: Path) -> list[Path]:
    """ION metadata has any name, by custom with an x at its end, and tells whose it is inside."""
    found = []
    with contextlib.suppress(OSError):
        choices = [p for p in path.parent.iterdir() if p.suffix.lower().endswith(("x", ".xml"))]
        choices.sort(key=lambda other: (other.stem != path.stem, other.name))
        for other in itertools.islice(choices, _MOST_NEIGHBOURS):
            if other != path and other.is_file() and other.stat().st_size <= LARGEST_METADATA_BYTES:
                with contextlib.suppress(OSError), other.open("rb") as file:
                    start = file.read(64)
                    if (
                        _is_xml(start)
                        and f"{path.name}</url>".encode(errors="replace") in file.read()
                    ):
                        found.append(other)
    return found
