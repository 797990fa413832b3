"""The times of snapshots: as text, or from a CSV file that lists them by name."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path, PureWindowsPath

from receiver._errors import InputError
from receiver.formats._table import read_rows

_TIME_COLUMNS = ("utc", "timestamp_utc", "time", "timestamp")


def parse_time(time: datetime | str, where: str = "") -> datetime:
    try:
        return datetime.fromisoformat(time) if isinstance(time, str) else time
    except ValueError:
        raise InputError(f"{where}{time!r} is not a time like 2021-11-22T12:40:00.") from None


def read_times(path: Path, recordings: Sequence[Path]) -> list[datetime]:
    times: dict[str, datetime] = {}
    for number, row in read_rows(path, ("file",), any_of=_TIME_COLUMNS):
        name = PureWindowsPath(row["file"]).name  # which knows both kinds of slash
        text = next(row[column] for column in _TIME_COLUMNS if column in row)
        time = parse_time(text, f"{path}, line {number}: ")
        if times.setdefault(name, time) != time:
            raise InputError(f"{path}, line {number}: {name} already has another time.")
    if unlisted := [recording.name for recording in recordings if recording.name not in times]:
        raise InputError(f"{path} gives no time for {unlisted[0]}.")
    if len({recording.name for recording in recordings}) < len(set(recordings)):
        raise InputError(f"Two snapshots have the same name, so {path} cannot tell them apart.")
    return [times[recording.name] for recording in recordings]
