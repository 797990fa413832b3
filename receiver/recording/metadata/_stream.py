"""What all kinds of metadata come to, and the rules that they share."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from receiver._errors import InputError
from receiver.recording._bytes import Content
from receiver.recording._store import Packing

LARGEST_METADATA_BYTES = 16 << 20
MOST_STREAMS = 64


class Stream(NamedTuple):
    path: Path
    content: Content
    described: dict[str, Any]
    """Recording settings."""
    packing: Packing | None = None
    """For a layout that no format's name can tell."""
    passband_hz: tuple[float, float] = (0, math.inf)
    """Radio frequencies. Real samples would otherwise seem to hold the bands beside theirs."""


def beside(metadata: Path, name: str) -> Path:
    """Metadata may come from anyone, so it can only name a file in its own folder."""
    name = name.removeprefix("./")
    if (
        name in ("", ".", "..", "-")
        or len(name.encode(errors="replace")) > 255
        or set(name) & set("/\\:\0")
    ):
        raise InputError(f"{metadata} names {name[:80]!r}, but may only name a file beside it.")
    return metadata.parent / name
