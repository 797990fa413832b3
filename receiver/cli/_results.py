"""Telling the user about a command's results."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import receiver
from receiver.cli import _terminal as terminal

if TYPE_CHECKING:
    from receiver.formats import Truth


def deliver(
    command: str,
    work: Callable[..., "receiver.Result"],
    inputs: Sequence[Path],
    output: Path,
    force: bool,
    report: bool,
    truth: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Calls `work` with the settings. Holds the folder from then until the report is written."""
    from receiver import formats, pipeline, results

    # Read before the work starts, so that a mistake in it costs no time.
    known = None if truth is None else formats.read_truth(truth)
    files = *(given["nav"] or ()), *(given["precise"] or ()), given.get("has"), given["config"]
    files += given.get("osnma") or ()
    paths = [Path(name) for name in (*inputs, *files, truth) if name]
    also = [results.names.REPORT] * report
    with (
        pipeline.claim_run(output, paths, force, also)
        if command == "run"
        else results.claim_results(output, command, paths, force, also)
    ):
        conclude(work(**given), output, as_json, report, known)


def conclude(
    result: "receiver.Result",
    output: Path,
    as_json: bool,
    report: bool = False,
    truth: "Truth | None" = None,
) -> None:
    summary: dict[str, Any] = result.summary
    for warning in summary["warnings"]:
        terminal.note(f"Warning: {warning}")
    if truth:
        summary = summary | {"error": truth.statistics(result.fixes)}
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.print_summary(summary)
    if report:
        from receiver.report import write_page

        terminal.note(f"The report is {write_page(output, result, truth)}")
    if not (
        summary["funnel"]["synchronised"] if summary["command"] == "decode" else summary["fix"]
    ):
        raise receiver.NoFixError(summary["verdict"])
    terminal.note(f"Results are in {output}")
