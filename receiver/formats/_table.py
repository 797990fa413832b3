"""Tables as CSV, with as many decimals as each column's unit deserves."""

import csv
import math
from pathlib import Path

from receiver._arrays import Records

# By the end of the column's name; the first that matches counts.
_DECIMALS = (("bias_s", 12), ("_s", 9), ("_deg", 9), ("_ppm", 6), ("dop", 2), ("", 4))


def write_table(path: Path, table: Records) -> None:
    """NaN is written as an empty cell."""
    names = table.dtype.names or ()
    columns = []
    for name in names:
        values = table[name].tolist()
        if table.dtype[name].kind == "f":
            decimals = next(count for ending, count in _DECIMALS if name.endswith(ending))
            values = ["" if math.isnan(value) else f"{value:z.{decimals}f}" for value in values]
        columns.append(values)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(zip(*columns, strict=True))
