"""The tag file that PocketSDR writes beside a recording."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from receiver._errors import InputError
from receiver._files import read_text
from receiver.recording._bytes import content_of
from receiver.recording._store import Packing
from receiver.recording.metadata._stream import LARGEST_METADATA_BYTES, Stream

_PLAIN = ("INT8", "INT8X2", "CS8", "CS16")
_RAW = {"RAW8": (1, 4), "RAW16": (2, 4), "RAW32": (4, 4), "RAW16I": (2, 2)}  # bytes; bits a channel


def read_tag(tag: Path, path: Path) -> list[Stream]:
    lines = (line.partition("=") for line in read_text(tag, LARGEST_METADATA_BYTES).split("\n"))
    entries = {key.strip().upper(): value.strip() for key, _, value in lines}
    try:
        name, rate_hz = entries["FMT"].upper(), float(entries["F_S"]) * 1e6
        tunings_hz = [float(text) * 1e6 for text in entries["F_LO"].split(",")]
        rails, bits = (
            [int(text) for text in entries.get(key, "2").split(",")] for key in ("IQ", "BITS")
        )
        date = datetime.strptime(entries["TIME"][:10], "%Y/%m/%d") if "TIME" in entries else None
    except KeyError as error:
        raise InputError(f"{tag} is not a PocketSDR tag file: it has no {error.args[0]}.") from None
    except ValueError as error:
        raise InputError(f"{tag} is damaged: {error}.") from None
    content = content_of(path)
    common: dict[str, Any] = {"rate_hz": round(rate_hz, 3), "date": date}
    if name in _PLAIN:
        return [
            Stream(path, content, common | {"format": name, "center_hz": tunings_hz[0] or None})
        ]
    if name not in _RAW:
        raise InputError(f"{tag} has the unknown format {name[:20]!r}.")
    size, width = _RAW[name]
    channels = zip(range(8 * size // width), tunings_hz, rails, bits + [2] * 8, strict=False)
    return [
        Stream(
            path,
            content,
            common | {"center_hz": hz},
            _packing(size, width, k, iq, depth),
            (hz - rate_hz / 2, hz + rate_hz / 2),
        )
        for k, hz, iq, depth in channels
    ]


def _packing(size: int, width: int, channel: int, rails: int, depth: int) -> Packing:
    """Channels fill each byte from the bottom, I below Q. Q is negated, or lends I a third bit."""
    byte, shift = divmod(channel * width, 8)
    lowest = 8 * byte + 7 - shift
    places = [[lowest - 1, lowest]]
    if width == 4 and rails == 2:
        places.append([lowest - 3, lowest - 2])
    elif width == 4 and depth == 3:
        places[0].append(lowest - 3)
    return Packing(
        size, np.array(places), np.array([1, -1][: len(places)]), "sma", len(places) == 2
    )
