"""Tables: structured arrays in memory, CSV on disk."""

import contextlib
import csv
import itertools
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from receiver.storage import GrowingArray
from receiver.support.arrays import Records, in_pieces, table_of
from receiver.support.errors import InputError
from receiver.support.files import read_text, text_pieces
from receiver.support.units import plain

SURPLUS = "+"
"""In a row that was read: the cells beyond the header's, if it has any."""

_LARGEST_TABLE_BYTES = 64 << 30
# By the end of the column's name; the first that matches counts.
_DECIMALS = (
    *(("bias_s", 12), ("_s", 9), ("_deg", 9), ("_ppm", 6)),
    *(("dop", 2), ("disturbed", 0), ("", 4)),
)
# For reading back. Hexadecimal text can look like a number, and a real number can be whole.
_TEXT_COLUMNS = {
    *("satellite", "satellites", "signal", "signals", "message", "hex", "hkroot", "mack", "beacon"),
    *("parameters", "content", "encoded", "use", "name", "value", "kind", "sender", "outcome"),
}
_FLAG_COLUMNS = {"crc_ok", "combined", "reduced", "experimental"}
_REAL_ENDINGS = (
    *("_m", "_rad", "_radps", "_ps", "af0_s", "af1", "a_s", "b_s", "gd_s", "q_s", "time_s", "ps2"),
    *("_mps", "_deg", "_tecu", "clock_s", "gps_tow_s"),
)


def make_table(rows: Sequence[Mapping[str, Any]], names: Iterable[str] = ()) -> Records:
    """Each column's type follows from its values, with None as NaN. `names` serve without rows."""
    columns = {
        name: np.array([math.nan if row[name] is None else row[name] for row in rows])
        for name in (rows[0] if rows else names)
    }
    return table_of(**columns)


def write_table(path: Path, table: Records, exact: bool = False) -> None:
    """Numbers get the decimals that their unit deserves, unless `exact`. NaN is an empty cell."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.dtype.names)
        for part in in_pieces(table):
            writer.writerows(
                zip(*(_cells(part, name, exact) for name in table.dtype.names), strict=True)
            )


def rows_of(table: Records, *names: str) -> Iterator[tuple[Any, ...]]:
    """As Python's values, which take much memory, and so are made a few at a time."""
    for part in in_pieces(table):
        yield from zip(*(part[name].tolist() for name in names), strict=True)


def _cells(table: Records, name: str, exact: bool) -> list[Any]:
    kind = table.dtype[name].kind
    values = table[name].astype(int).tolist() if kind == "b" else table[name].tolist()
    if kind != "f":
        return values
    decimals = next(count for ending, count in _DECIMALS if name.endswith(ending))
    form = "z.15g" if exact else f"z.{decimals}f"
    return ["" if math.isnan(value) else format(value, form) for value in values]


def read_rows(
    path: Path, required: Sequence[str], any_of: Sequence[str] = ()
) -> list[tuple[int, dict[str, str]]]:
    """Each row with its line number, from a CSV file as we write it or a spreadsheet saves it."""
    lines = read_text(path).split("\n")
    return _rows(lines, *_find_header(path, lines, required, any_of))


def rows_in_pieces(
    path: Path, required: Sequence[str]
) -> Iterator[list[tuple[int, dict[str, str]]]]:
    """As `read_rows`, a megabyte or so at a time."""
    with contextlib.closing(text_pieces(path, _LARGEST_TABLE_BYTES)) as pieces:
        lines = next(pieces).split("\n")
        first, delimiter, names = _find_header(path, lines, required)
        yield _rows(lines, first, delimiter, names)
        header, done = lines[first - 1], len(lines) - 1
        for piece in pieces:
            lines = [header, *piece.split("\n")]
            yield [(done + line - 1, row) for line, row in _rows(lines, 1, delimiter, names)]
            done += len(lines) - 2


def _find_header(
    path: Path, lines: list[str], required: Sequence[str], any_of: Sequence[str] = ()
) -> tuple[int, str, list[str]]:
    """Its line's number, the delimiter and the names."""
    # A title or comments may come before the header, which may itself be written as a comment.
    for is_comment, delimiter in itertools.product((False, True), ",;\t| "):
        for first, line in enumerate(lines[:50]):
            names = _names(_split(line.lstrip("#% ")[:10_000], delimiter))
            is_header = set(required) <= set(names) and (not any_of or set(any_of) & set(names))
            if is_header and line.startswith(("#", "%")) == is_comment:
                return first + 1, delimiter, names
    wanted = ", ".join([*required, *any_of[:1]] if required else any_of)
    raise InputError(f"{path} has no header line with the columns {wanted}.")


def _names(cells: Iterable[str]) -> list[str]:
    """Lat Deg and lat (deg) are lat_deg."""
    return [re.sub(r"[\W_]+", "_", plain(cell).lower()).strip("_") for cell in cells]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _rows(
    lines: list[str], first: int, delimiter: str, names: list[str]
) -> list[tuple[int, dict[str, str]]]:
    body = (f"{line}\n" for line in lines[first:])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        records = [(first + reader.line_num, cells) for cells in reader]
    except csv.Error:  # a stray quote must not swallow the lines after it
        records = list(enumerate((_split(line, delimiter) for line in lines[first:]), first + 1))
    header, rows = lines[first - 1], []
    for number, cells in records:
        line = lines[number - 1]
        is_remark = line.startswith(("#", "```")) and (len(cells) == 1 or line.startswith("# "))
        if "".join(cells).strip() and not is_remark and line != header:
            cells += [""] * (len(names) - len(cells))
            row = dict(zip(names, map(str.strip, cells), strict=False))
            if surplus := "".join(cells[len(names) :]).strip():
                row[SURPLUS] = surplus
            rows.append((number, row))
    return rows


def left_out(path: Path, faults: Sequence[str]) -> str:
    """The warning for rows that could not be used. Each fault starts with its line."""
    count = "1 row was" if len(faults) == 1 else f"{len(faults)} rows were"
    return f"{count} left out of {path}. The first is {faults[0]}"


def log_warning(text: str) -> None:
    logging.getLogger("receiver").warning("Warning: %s", text)


def read_table(
    path: Path, dtype: np.dtype[Any] | None = None, optional: Sequence[str] = ()
) -> Records:
    """A table that `write_table` wrote. Without a `dtype`, each column's follows from its cells.

    `optional` columns of the `dtype` are empty if the file lacks them.
    """
    names = dtype.names if dtype is not None and dtype.names else ()
    with contextlib.closing(text_pieces(path, _LARGEST_TABLE_BYTES)) as pieces:
        lines = next(pieces).split("\n")
        first, delimiter, header = _find_header(
            path, lines, [n for n in names if n not in optional]
        )
        table = GrowingArray(_typed(path, _rows(lines, first, delimiter, header), dtype))
        for piece in pieces:
            if rows := _rows([lines[first - 1], *piece.split("\n")], 1, delimiter, header):
                table.append(_typed(path, rows, dtype))
    return table.whole()


def _typed(
    path: Path, rows: list[tuple[int, dict[str, str]]], dtype: np.dtype[Any] | None
) -> Records:
    names, columns = dtype.names if dtype is not None else (), {}
    for name in names or (rows[0][1] if rows else ("empty",)):
        cells = np.array([row.get(name, "") for _, row in rows], str)
        kind = dtype[name] if dtype is not None else _kind(name, cells)
        if kind.kind == "U":
            kind = np.promote_types(kind, cells.dtype)
        try:
            columns[name] = cells.astype(kind) if kind.kind == "U" else _numbers(cells).astype(kind)
        except ValueError:
            raise InputError(f"{path} is damaged: the column {name} should hold numbers.") from None
    return table_of(**columns)


def _numbers(cells: np.ndarray) -> np.ndarray:
    return np.where(cells == "", "nan", cells).astype(float)


def _kind(name: str, cells: np.ndarray) -> np.dtype[Any]:
    if name in _TEXT_COLUMNS:
        return cells.dtype
    is_whole = not name.endswith(_REAL_ENDINGS) and np.char.isdigit(cells).all()
    return np.dtype(bool if name in _FLAG_COLUMNS else int if is_whole else float)
