"""Files of precise products, each known by its first line."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from receiver.formats._table import log_warning
from receiver.formats.precise._antex import read_antex
from receiver.formats.precise._biases import read_biases
from receiver.formats.precise._clocks import read_clocks
from receiver.formats.precise._samples import joined
from receiver.formats.precise._sp3 import read_sp3
from receiver.formats.rinex._text import Blemishes, Line
from receiver.navigation.precise import PreciseData, Samples
from receiver.support.errors import InputError
from receiver.support.files import LARGEST_TEXT_BYTES, text_pieces

_KINDS = {
    "orbits": r"#[a-d ][PV ]\d{4} ",
    "satellite clocks": r"[\d.]+ +C.*RINEX VERSION",
    "satellite biases": r"%=BIA",
    "antennas": r"1\.\d.*ANTEX VERSION",
}


def read_precise(paths: Iterable[Path], warn: Callable[[str], None] = log_warning) -> PreciseData:
    """SP3, RINEX clock, Bias-SINEX and ANTEX files, in any order and of any number of days."""
    data = PreciseData()
    parts: dict[tuple[str, str], list[Samples]] = defaultdict(list)
    for file, path in enumerate(dict.fromkeys(paths)):
        rest, blemishes = _blocks(path), Blemishes()
        first = next(rest, "")
        kind, blocks = _kind(path, first), itertools.chain([first], rest)
        tables: dict[str, dict[str, Samples]] = {}
        if kind == "orbits":
            orbits, tables["orbit_clocks"] = read_sp3(_lines(path, blocks), file, blemishes)
            count, tables["orbits"] = len(orbits), orbits
        elif kind == "satellite clocks":
            tables["clocks"] = read_clocks(path, blocks, file, blemishes)
            count = len(tables["clocks"])
        elif kind == "satellite biases":
            count = read_biases(_lines(path, blocks), data, blemishes)
        else:
            count = read_antex(path, blocks, data, blemishes)
        if not count:
            blemishes.refuse()
            raise InputError(f"{path} holds no {kind}. Fetch it again, or leave it out.")
        for name, table in tables.items():
            for satellite, samples in table.items():
                parts[name, satellite].append(samples)
        for warning in blemishes.warnings():
            warn(warning)
    for (name, satellite), each in parts.items():
        getattr(data, name)[satellite] = joined(each)
    return data


def _kind(path: Path, start: str) -> str:
    line = start.lstrip()[:100].partition("\n")[0]
    for kind, mark in _KINDS.items():
        if re.match(mark, line):
            return kind
    cure = "--precise takes only those."
    if re.match(r"[\d.]+ +N.*RINEX VERSION", line):
        cure = "It holds broadcast navigation data: give it with --nav."
    elif line.startswith("<"):
        cure = "It is a web page, as an archive sends when it wants a login. Fetch it again."
    raise InputError(f"{path} is not an SP3, RINEX clock, Bias-SINEX or ANTEX 1.4 file. {cure}")


def _blocks(path: Path) -> Iterator[str]:
    # DOS and a failed write end a file with these.
    return filter(None, (text.rstrip("\x1a\0") for text in text_pieces(path, LARGEST_TEXT_BYTES)))


def _lines(path: Path, blocks: Iterable[str]) -> Iterator[Line]:
    texts = (text for block in blocks for text in block.removesuffix("\n").split("\n"))
    return (Line(path, number, text) for number, text in enumerate(texts, 1))
