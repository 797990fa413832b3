"""What the user sees: results on standard output, progress and warnings on standard error."""

import contextlib
import io
import json
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

_PLAIN_INTERVAL_S = 10.0
_MOST_EVENTS = 5


def escape_unprintable() -> None:
    """A character that the console's code page lacks is shown by its number."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            prints_any_name = (stream.encoding, stream.errors) == ("utf-8", "surrogateescape")
            if not prints_any_name:
                stream.reconfigure(errors="backslashreplace")


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> None:
    """`align` has a < or > for each column. Empty columns are left out."""
    columns = [
        [f"{cell:{side}{max(map(len, cells))}}" for cell in cells]
        for side, *cells in zip(align, header, *rows, strict=True)
        if any(cells[1:])
    ]
    for row in zip(*columns, strict=True):
        click.echo("  ".join(row).rstrip())


@contextlib.contextmanager
def progress(label: str, total_s: float) -> Iterator[Callable[[float], None]]:
    """A function to call with the seconds done: a bar on a terminal, plain lines elsewhere."""
    started = shown = time.perf_counter()

    def status(done_s: float) -> str:
        speed = done_s / (time.perf_counter() - started)
        return f"{done_s:.1f} of {total_s:.1f} s, {speed:.1f} x real time"

    def print_line(done_s: float) -> None:
        nonlocal shown
        if time.perf_counter() - shown > _PLAIN_INTERVAL_S and done_s < total_s:
            shown = time.perf_counter()
            note(f"{label}: {status(done_s)}")

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeRemainingColumn

        columns = (label, BarColumn(), "{task.description}", TimeRemainingColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("searching", total=total_s)
            yield lambda done_s: bar.update(task, completed=done_s, description=status(done_s))
    else:
        yield print_line
    note(f"{label}: {status(total_s)}")


def place_text(lat_deg: float, lon_deg: float, height_m: float) -> str:
    return f"{lat_deg:.7f}, {lon_deg:.7f}, height {height_m:.1f} m"


def _print_events(events: Sequence[dict[str, Any]]) -> None:
    """With their evidence, and spoofing first."""
    for event in sorted(events, key=lambda event: event["kind"] != "spoofing")[:_MOST_EVENTS]:
        title = f"{event['kind'].upper()} from {event['start_s']:.1f} to {event['end_s']:.1f} s"
        click.secho(f"\n{title}", bold=True, fg="red" if event["kind"] == "spoofing" else None)
        for line in event["evidence"]:
            click.echo(f"  {line}")
    if len(events) > _MOST_EVENTS:
        click.echo(f"\n{len(events) - _MOST_EVENTS} more events are in summary.json.")


def print_summary(summary: dict[str, Any]) -> None:
    rows = []
    for name, satellite in summary["satellites"].items():
        pages = f"{satellite['valid_pages']}/{satellite['valid_pages'] + satellite['failed_pages']}"
        reached = satellite["stage"] + (f": {satellite['reason']}" if satellite["reason"] else "")
        if summary["command"] != "run":
            rows.append(
                (name, "", "", "", pages if summary["command"] == "decode" else "", reached)
            )
        for signal, entry in satellite["signals"].items():
            if "tracks" in entry:
                measured = f"{entry['cn0_dbhz']:.1f}", f"{entry['doppler_hz']:.0f}"
                rows.append((name, signal, *measured, pages, reached))
    if rows:
        print_table(("sat", "signal", "dB-Hz", "Doppler Hz", "pages", "reached"), rows, "<<>>><")
    _print_events(summary.get("events", ()))
    if fix := summary["fix"]:
        first = "The first fix" if summary.get("events") else "The first"
        click.echo(f"\n{summary['verdict']} {first} is at {fix['first_utc']}.")
        click.echo(
            f"Median position: {place_text(fix['lat_deg'], fix['lon_deg'], fix['height_m'])}"
        )
        if error := summary.get("error"):
            click.echo(
                f"Error against the truth, RMS: {error['horizontal_rms_m']:.2f} m horizontal, "
                f"{error['vertical_rms_m']:.2f} m vertical"
            )
        elif "error" in summary:
            note("Warning: no fix lies within the time that the truth covers.")
    elif summary["command"] == "decode":
        click.echo(f"\n{summary['verdict']}")
