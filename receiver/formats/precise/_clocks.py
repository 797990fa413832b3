"""Clock files: RINEX clock 2 and 3. They run to millions of lines, so they are read in blocks."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from receiver.formats.precise._samples import samples_of, satellite_name, time_system, to_gps_s
from receiver.formats.rinex._text import Blemishes, Line
from receiver.navigation.precise import Samples
from receiver.support.errors import InputError

# Version 3.04 moved the columns. A record that does not fit matches with empty groups.
_RECORD = re.compile(
    r"\nAS (?:(...) +(\d{4}[ \d]{14,16}\.\d+) +[1-6] +([-+]?\d?\.\d+[EeDd][-+]\d\d)(?!\S))?"
)
_TIME_SYSTEM = re.compile(r"^ +(\w+) +TIME SYSTEM ID", re.MULTILINE)


def read_clocks(
    path: Path, blocks: Iterable[str], file: int, blemishes: Blemishes
) -> dict[str, Samples]:
    """Each satellite's clock offsets. `blocks` are of whole lines."""
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    names: dict[str, str] = {}
    system, lines_before, last_date, time_s = "", 0, None, 0.0
    for block in blocks:
        if not rows and (stated := _TIME_SYSTEM.search(block)):
            number = lines_before + block.count("\n", 0, stated.start()) + 1
            system = time_system(Line(path, number, ""), stated[1])
        text, number, counted = "\n" + block, lines_before, 0
        for record in _RECORD.finditer(text):
            name, date, value = record.groups()
            if name not in names or date != last_date:
                number += text.count("\n", counted, record.start() + 1)
                counted, line = record.start() + 1, Line(path, number, date)
                try:
                    if not value:
                        raise line.error("this clock record is cut or damaged")
                    names[name] = satellite_name(line, name)
                    time_s, last_date = to_gps_s(sum(line.date(0, len(date))), system), date
                except InputError as error:
                    blemishes.leave_out(error)
                    continue
            rows[names[name]].extend((time_s, float(value.replace("D", "e").replace("d", "e"))))
        lines_before += block.count("\n")
    return {name: samples_of((row := rows.pop(name))[::2], row[1::2], file) for name in list(rows)}
