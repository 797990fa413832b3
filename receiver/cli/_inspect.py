"""The inspect command."""

import dataclasses
from pathlib import Path
from typing import Any

import click

import receiver
from receiver.cli import _options as options
from receiver.cli import _terminal as terminal


@click.command()
@click.argument("recording", type=options.PATH)
@options.recording
@options.selection
@options.config
@options.threads
@options.as_json
def inspect(recording: Path, as_json: bool, **given: Any) -> None:
    """What a file is, what is wrong with it, and the command to run it. It needs no options."""
    found = receiver.inspect(recording, **given)
    if as_json:
        terminal.print_json(dataclasses.asdict(found))
    if found.command is None or found.rate_hz is None or found.if_hz is None:
        raise receiver.NoFixError(" ".join([*found.remarks, "Cannot tell the format, rate or IF."]))
    if as_json:
        return
    clipped = found.clipped_share
    rows = {
        "format": f"{found.format} ({'complex' if found.is_complex else 'real'})",
        "rate": f"{found.rate_hz / 1e6:.9g} Msps, so {found.duration_s:.4g} s",
        "IF": f"{found.if_hz / 1e6:.9g} MHz",
        "spectrum": {True: "mirrored", False: "upright", None: "cannot tell"}[found.invert],
        "from": f"the {found.source}, confirmed by {' '.join(found.satellites)}",
        "clipping": "too few levels to tell" if clipped is None else f"{clipped:.2%} of the values",
        "DC": f"{found.dc_share:.2%} of the power",
        "tones": str(len(found.interference_hz) or "none"),
        "gaps": f"{len(found.gaps) or 'none'} in the first {min(found.duration_s or 0, 3):.3g} s",
    }
    for name, text in rows.items():
        click.echo(f"{name:9} {text}")
    click.echo("\n".join(["", *found.remarks, found.command]))
