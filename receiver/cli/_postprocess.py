"""The commands that start from what a receiver wrote: decode, solve and report."""

import functools
from pathlib import Path
from typing import Any

import click

import receiver
from receiver.cli import _options as options
from receiver.cli import _terminal as terminal
from receiver.cli._results import conclude, deliver


@click.command()
@click.argument("pages", type=options.PATH)
@click.option(
    "--message",
    required=True,
    metavar="NAME",
    help="inav, fnav, cnav, lnav, gps_cnav, or one of GIOVE-A's, such as giove_e1b.",
)
@options.osnma
@options.output("DIR", "The result folder.")
@options.as_json
def decode(pages: Path, message: str, output: Path, as_json: bool, **given: Any) -> None:
    """Navigation data from a CSV file of pages, with the columns week, tow, prn and hex."""
    conclude(receiver.decode(pages, output, message=message.lower(), **given), output, as_json)


@click.command()
@click.argument("observations", metavar="OBS", type=options.PATH)
@options.nav()
@options.precise
@options.has
@options.output("DIR", "The result folder.")
@options.signals("E1, E5a, E5b, E5, E6, L1CA, L2, L5.  [default: all in the file]")
@options.satellites
@options.iono
@options.motion
@options.report
@options.config
@options.threads
@options.as_json
def solve(observations: Path, output: Path, **given: Any) -> None:
    """Fixes from RINEX observations."""
    work = functools.partial(receiver.solve, observations, output=output)
    deliver("solve", work, [observations], output, **given)


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@options.truth
@click.option(
    "--figures",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    multiple=True,
    help="Save each figure in DIR/figures too. May be repeated.",
)
@options.force
@options.as_json
def report(
    folder: Path, truth: str | None, figures: tuple[str, ...], force: bool, as_json: bool
) -> None:
    """Draw report.html from a result folder."""
    path = receiver.write_report(folder, truth=truth, figures=figures, force=force)
    if as_json:
        terminal.print_json({"report": str(path)})
    else:
        click.echo(path)
