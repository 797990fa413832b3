"""What a recording's metadata file says about it."""

import json
from pathlib import Path
from typing import Any

from receiver._errors import InputError
from receiver._files import read_text

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"


def describe(path: Path) -> tuple[Path, dict[str, Any]]:
    """The data file behind `path`, and the recording settings that its SigMF metadata gives."""
    if path.name and not path.exists() and Path(f"{path}{META_SUFFIX}").exists():
        path = Path(f"{path}{META_SUFFIX}")
    meta_path = path.with_suffix(META_SUFFIX) if path.name else path
    if path.suffix != META_SUFFIX and not meta_path.is_file():
        return path, {}
    metadata = _read_sigmf(meta_path)
    overall, capture = metadata["global"], (metadata["captures"] or [{}])[0]
    # Only the name counts: metadata may not point outside its own folder.
    named = Path(overall.get("core:dataset", meta_path.with_suffix(DATA_SUFFIX))).name
    data_path = meta_path.parent / named
    if path not in (meta_path, data_path):
        return path, {}  # the metadata of another file with the same stem
    if overall.get("core:num_channels", 1) != 1 or capture.get("core:header_bytes"):
        raise InputError(f"{meta_path} describes several channels or a header; neither is read.")
    return data_path, {
        "format": overall["core:datatype"],
        "rate_hz": overall.get("core:sample_rate"),
        "center_hz": capture.get("core:frequency"),
        "date": capture.get("core:datetime"),
    }


def _read_sigmf(path: Path) -> dict[str, Any]:
    from jsonschema import ValidationError
    from sigmf import validate

    try:
        metadata = {"captures": [], "annotations": []} | json.loads(read_text(path))
        validate.validate(metadata)
    except (json.JSONDecodeError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not SigMF metadata: {error}.") from None
    except ValidationError as error:
        raise InputError(f"{path} is not valid SigMF: {error.message[:200]}.") from None
    return metadata
