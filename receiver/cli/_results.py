"""Saving a command's results, and telling the user about them."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from receiver._errors import NoFixError
from receiver.cli import _terminal as terminal

if TYPE_CHECKING:
    from receiver.formats._findings import Findings


def save(work: Callable[[], "Findings"], output: Path) -> tuple["Findings", dict[str, Any]]:
    """The folder is tried before the work starts, and changed only once it is done."""
    from receiver._files import staging
    from receiver.formats._folder import FILES, write_folder
    from receiver.formats._summary import summarise

    with staging(output, replaces=FILES) as folder:
        findings = work()
        summary = summarise(findings)
        write_folder(folder, findings, summary)
    return findings, summary


def conclude(summary: dict[str, Any], output: Path, as_json: bool) -> None:
    for warning in summary["warnings"]:
        terminal.note(f"Warning: {warning}")
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.print_summary(summary)
    if not (
        summary["funnel"]["synchronised"] if summary["command"] == "decode" else summary["fix"]
    ):
        raise NoFixError(summary["verdict"])
    terminal.note(f"Results are in {output}")
