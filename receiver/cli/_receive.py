"""The commands that read a recording: run, acquire and snapshot."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from receiver._errors import InputError, NoFixError
from receiver.cli import _options as options
from receiver.cli import _terminal as terminal
from receiver.cli._results import conclude, save

if TYPE_CHECKING:
    from receiver._settings import Settings
    from receiver.formats._findings import Findings


@click.command()
@click.argument("recordings", metavar="RECORDING", nargs=-1, required=True, type=options.PATH)
@options.output("DIR", "The result folder.")
@options.recording
@options.selection
@options.iono
@options.nav()
@options.date
@options.sensitivity
@options.threads
@options.config
@options.as_json
def run(recordings: tuple[Path, ...], output: Path, as_json: bool, **given: Any) -> None:
    """From a recording to positions."""
    if len(recordings) > 1:
        raise InputError(
            "Give one recording: E1 and L1 C/A, the signals that are read, share a band."
        )
    _, summary = receive(recordings[0], output, options.settings_from(given))
    conclude(summary, output, as_json)


def receive(path: Path, output: Path, settings: "Settings") -> tuple["Findings", dict[str, Any]]:
    from receiver.recording._recording import open_recording

    recording = open_recording(path, settings)

    def work() -> "Findings":
        from receiver import pipeline

        with terminal.progress("Tracking", recording.duration_s) as advance:
            return pipeline.run(recording, settings, advance)

    return save(work, output)


@click.command()
@click.argument("recording", type=options.PATH)
@options.recording
@options.selection
@options.sensitivity
@options.threads
@options.config
@options.as_json
def acquire(recording: Path, as_json: bool, **given: Any) -> None:
    """List the satellites in the first moments of a recording."""
    from receiver import pipeline
    from receiver.recording._recording import open_recording

    settings = options.settings_from(given)
    found = [d for d in pipeline.acquire(open_recording(recording, settings), settings) if d.found]
    rows = [
        {
            "satellite": detection.satellite,
            "signal": detection.signal,
            "doppler_hz": round(detection.doppler_hz, 1),
            "code_start_sample": round(detection.code_start_sample, 2),
            "cn0_dbhz": round(detection.cn0_dbhz, 1),
        }
        for detection in found
    ]
    if as_json:
        terminal.print_json(rows)
    elif rows:
        header = ("sat", "signal", "Doppler Hz", "code start", "dB-Hz")
        terminal.print_table(
            header, [[str(cell) for cell in row.values()] for row in rows], "<<>>>"
        )
    if not rows:
        raise NoFixError(
            "No satellite found. Check --format, --rate and --if, or try --sensitivity high."
        )


@click.command()
@click.argument("recording", type=options.PATH)
@options.nav(required=True)
@click.option("--time", required=True, metavar="UTC", help="To a few seconds: 2021-11-22T12:40:00.")
@click.option("--near", required=True, metavar="LAT,LON", help="In degrees, to 50 km.")
@options.recording
@options.selection
@options.iono
@options.config
@options.threads
@options.as_json
def snapshot(recording: Path, time: str, near: str, as_json: bool, **given: Any) -> None:
    """A fix from a few milliseconds, with the orbits and a rough time and place."""
    from receiver._snapshot import snapshot as solve_snapshot
    from receiver.formats._rinex_nav import read_navigation
    from receiver.recording._recording import open_recording

    try:
        utc = datetime.fromisoformat(time)
    except ValueError:
        raise InputError(f"--time {time!r} is not a time like 2021-11-22T12:40:00.") from None
    try:
        lat_deg, lon_deg = map(float, near.split(","))
    except ValueError:
        raise InputError(f"--near {near!r} is not LAT,LON in degrees, like 51.76,-1.26.") from None
    settings = options.settings_from(given)
    opened, data = open_recording(recording, settings), read_navigation(settings.nav)
    fix = solve_snapshot(opened, data, utc, lat_deg, lon_deg, settings)
    if as_json:
        terminal.print_json(fix._asdict())
    else:
        place = terminal.place_text(fix.lat_deg, fix.lon_deg, fix.height_m)
        click.echo(f"{place}, good to about {fix.sigma_horizontal_m:.0f} m, at {fix.utc}")
        click.echo(f"From {' '.join(fix.satellites)}")
        if fix.flags:
            click.echo(f"Flags: {' '.join(fix.flags)}")
