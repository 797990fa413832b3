"""SigMF recordings, as a pair of files or as an archive."""

import json
import tarfile
from pathlib import Path
from typing import Any

from receiver._errors import InputError
from receiver._files import decode_text, read_text
from receiver.recording._bytes import Content, content_of, joined
from receiver.recording._formats import format_named
from receiver.recording.metadata._stream import LARGEST_METADATA_BYTES, Stream, beside

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"


def read_pair(meta_path: Path, named: Path | None = None) -> list[Stream]:
    """None, if the metadata is that of another file than the one `named`."""
    metadata = _parse(read_text(meta_path, LARGEST_METADATA_BYTES), meta_path)
    default = meta_path.with_suffix(DATA_SUFFIX).name
    path = beside(meta_path, metadata["global"].get("core:dataset", default))
    if named and named.name not in (path.name, f"{path.name}.gz", f"{path.name}.zst"):
        return []
    choices = [named] if named else [path, *(Path(f"{path}.{end}") for end in ("gz", "zst"))]
    path = next((choice for choice in choices if choice.exists()), choices[0])
    return [_stream(path, content_of(path), metadata)]


def read_archive(path: Path, content: Content) -> list[Stream]:
    """Nothing is extracted: the samples are read where they lie."""
    try:
        with tarfile.open(content.extents[0].path, "r:") as archive:
            files = {member.name: member for member in archive if member.isreg()}
    except (tarfile.TarError, ValueError, OSError, OverflowError, MemoryError, RecursionError):
        raise InputError(f"{path} is a damaged archive. Fetch it again.") from None
    metas = [member for name, member in files.items() if name.endswith(META_SUFFIX)]
    data = files.get(metas[0].name.removesuffix(META_SUFFIX) + DATA_SUFFIX) if metas else None
    if len(metas) != 1 or not data or data.issparse() or metas[0].size > LARGEST_METADATA_BYTES:
        raise InputError(f"{path} does not hold exactly one SigMF recording. Unpack it with tar.")
    text = decode_text(content.read(metas[0].offset_data, metas[0].size).tobytes())
    return [_stream(path, content.part(data.offset_data, data.size), _parse(text, path))]


def _stream(path: Path, content: Content, metadata: dict[str, Any]) -> Stream:
    overall, captures = metadata["global"], metadata["captures"] or [{}]
    if len({capture.get("core:frequency") for capture in captures} - {None}) > 1:
        raise InputError(f"{path} was retuned while it was recorded. Cut out one capture.")
    channels = overall.get("core:num_channels", 1)
    sample_bytes = int(channels) * format_named(overall["core:datatype"]).bits_per_sample // 8
    content = content.part(0, content.size - int(overall.get("core:trailing_bytes", 0)))
    headed = [capture for capture in captures if capture.get("core:header_bytes")]
    parts, place, headers = [], 0, 0
    for capture in headed:
        sample = int(capture["core:sample_start"] - overall.get("core:offset", 0))
        start = max(headers + sample * sample_bytes, place)
        parts.append(content.part(place, start - place))
        headers += int(capture["core:header_bytes"])
        place = start + int(capture["core:header_bytes"])
    described = {
        "format": overall["core:datatype"],
        "channels": channels,
        "rate_hz": overall.get("core:sample_rate"),
        "center_hz": captures[0].get("core:frequency"),
        "date": captures[0].get("core:datetime"),
    }
    return Stream(path, joined([*parts, content.part(place)]), described)


def _parse(text: str, path: Path) -> dict[str, Any]:
    from jsonschema import ValidationError
    from sigmf import validate

    try:
        # Annotations can be many, and none says how to read the samples.
        metadata = {"captures": []} | json.loads(text) | {"annotations": []}
        validate.validate(metadata)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not SigMF metadata: {error}.") from None
    except ValidationError as error:
        raise InputError(f"{path} is not valid SigMF: {error.message[:200]}.") from None
    return metadata
