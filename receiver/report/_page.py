"""report.html: one file with its pictures inside, no script and no link to anywhere else."""

import base64
import json
import math
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from receiver.formats import Truth, read_truth
from receiver.report import _figures as figures
from receiver.results import Result, claim_results, files_of
from receiver.results.names import DEMO_TRUTH, FIGURES, REPORT
from receiver.signals import SYSTEMS, system_of
from receiver.support.errors import InputError
from receiver.support.files import printable

_KINDS = ("png", "svg", "pdf")
_MOST_EPHEMERIDES = 400
_MOST_EVENTS = 100
_SIGNAL_HEALTH = ("", "out of service", "will be out of service", "in test")


def write_page(
    folder: Path, result: Result, truth: Truth | None, kinds: Sequence[str] = ()
) -> Path:
    for kind in set(kinds) - set(_KINDS):
        raise InputError(f"Figures can be {', '.join(_KINDS)}, not {kind!r}.")
    sections: dict[str, list[dict[str, Any]]] = {}
    with claim_results(folder, also=[REPORT]) as held, figures.style():
        if truth is None and DEMO_TRUTH in files_of(folder, result.summary):
            truth = read_truth(folder / DEMO_TRUTH)
        sheets = {
            f"{FIGURES}/{number:02d}-{sheet.name}": sheet
            for number, sheet in enumerate(figures.sheets(result, truth), 1)
        }
        held.check(f"{stem}.{kind}" for stem in sheets for kind in kinds)
        with held.staging() as scratch:
            for stem, sheet in sheets.items():
                figure = sheet.draw()
                png, size = figures.small_png(figure)
                shown = {"name": sheet.name, "size": size, "png": base64.b64encode(png).decode()}
                sections.setdefault(sheet.section, []).append(shown)
                for kind in kinds:
                    (scratch / FIGURES).mkdir(exist_ok=True)
                    figure.savefig(scratch / f"{stem}.{kind}", dpi=150)
            error = truth.statistics(result.fixes) if truth else None
            (scratch / REPORT).write_text(_render(result, sections, error), encoding="utf-8")
    return folder / REPORT


def _render(result: Result, sections: dict[str, Any], error: dict[str, float] | None) -> str:
    text = (resources.files(__package__) / "report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    summary, table = result.summary, result.tables.get("ephemerides")
    rows = [] if table is None else table[~table["reduced"]]
    ephemerides = [dict(zip(row.dtype.names, row.tolist(), strict=True)) for row in rows]
    return environment.from_string(text).render(
        summary=summary,
        source=printable(summary["source"]),
        sections=sections,
        error=error,
        most_events=_MOST_EVENTS,
        ephemerides=[row | {"flags": _flags(row)} for row in ephemerides[-_MOST_EPHEMERIDES:]],
        left_out=max(len(ephemerides) - _MOST_EPHEMERIDES, 0),
        settings=json.dumps(summary["settings"], indent=2),
    )


def _flags(row: dict[str, Any]) -> str:
    if math.isnan(row["health"]):
        return "health not received"
    health, words = int(row["health"]), []
    if system_of(row["satellite"]) != SYSTEMS["E"]:
        return f"unhealthy ({health})" if health else "healthy"
    for shift, signal in ((0, "E1-B"), (3, "E5a"), (6, "E5b")):
        if state := _SIGNAL_HEALTH[health >> shift + 1 & 3]:
            words.append(f"{signal} {state}")
        if health >> shift & 1:
            words.append(f"{signal} without guarantee")
    return ", ".join(words) or "healthy"
