"""The commands that make a recording: simulate and demo."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from receiver.cli import _options as options
from receiver.cli import _terminal as terminal
from receiver.cli._receive import receive
from receiver.cli._results import conclude

if TYPE_CHECKING:
    from receiver._settings import Settings
    from receiver.simulator._simulate import Simulation

DEMO_SCENARIO = Path(__file__).parents[1] / "simulator" / "demo.toml"


@click.command()
@click.argument("scenario", type=options.PATH)
@options.output("FILE", "The recording. Its metadata and truth are written beside it.")
@options.threads
@options.as_json
def simulate(scenario: Path, output: Path, as_json: bool, **given: Any) -> None:
    """Make a SigMF recording and its truth from a scenario file."""
    made = _make(scenario, output, options.settings_from(given))
    if as_json:
        terminal.print_json({"recording": str(made.recording), "satellites": made.satellites})
    else:
        click.echo(
            f"Wrote {made.recording} with {' '.join(row['satellite'] for row in made.satellites)}"
        )


@click.command()
@options.output("DIR", "The result folder.", default="demo", show_default=True)
@options.threads
@options.as_json
def demo(output: Path, as_json: bool, **given: Any) -> None:
    """Simulate a drive, receive it, and compare with the truth."""
    from receiver._files import staging
    from receiver.formats._table import write_table
    from receiver.positioning._accuracy import errors_m, statistics

    settings = options.settings_from(given)
    # The samples are large and easily made again, so they are not kept.
    with staging(output) as folder, tempfile.TemporaryDirectory(dir=folder) as scratch:
        made = _make(DEMO_SCENARIO, Path(scratch) / "demo", settings)
        result, summary = receive(made.recording, output, settings)
        write_table(folder / "truth.csv", made.truth)
    assert result.solution
    error = statistics(errors_m(result.solution.fixes, made.truth)) if summary["fix"] else None
    conclude(summary | {"error": error}, output, as_json)
    if error and not as_json:
        click.echo(
            f"Error against the truth, RMS: {error['horizontal_rms_m']:.2f} m horizontal, "
            f"{error['vertical_rms_m']:.2f} m vertical"
        )


def _make(scenario_path: Path, output: Path, settings: "Settings") -> "Simulation":
    from receiver._settings import thread_count
    from receiver.simulator import _simulate
    from receiver.simulator._scenario import read_scenario

    scenario = read_scenario(scenario_path)
    with terminal.progress("Simulating", scenario.duration_s) as advance:
        return _simulate.simulate(scenario, output, thread_count(settings.threads), advance)
