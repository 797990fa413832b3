"""summary.json: the settings, the verdict, and what was decoded."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.navigation import NavigationData
from receiver.positioning import Use
from receiver.recording import Recording, find_interference
from receiver.results._authentication import osnma_remark, osnma_summary, osnma_warnings
from receiver.results._conditions import carrier_remarks
from receiver.results._events import (
    EVENT_FLAG_WARNINGS,
    event_rows,
    jamming_remark,
    spoofing_remark,
)
from receiver.results._findings import Findings
from receiver.results._funnel import STAGES, satellite_progress
from receiver.results._navigation_tables import row_of
from receiver.support.arrays import Records, column_of, in_pieces
from receiver.support.geodesy import to_geodetic
from receiver.support.version import __version__
from receiver.timing import Gap

FORMAT_VERSION = 1
_MOST_GAP_WARNINGS = 5

# What to say when too few satellites reach a stage.
_ADVICE = {
    "acquired": "Check --format, --rate and --if, or try --sensitivity high.",
    "tracked": "The signals are weak or brief, or the samples have gaps.",
    "synchronised": (
        "The time takes up to 12 s of unbroken signal; 20 s on E5a. E6 sends none. With --nav, "
        "five satellites need only a second, and --time and --near help."
    ),
    "ephemeris": "An ephemeris takes up to 36 s of unbroken signal; 60 s on E5a. Or give --nav.",
    "used": "A fix takes four usable satellites of one system, or five of two.",
}
_NEEDED_S = {"tracked": 0.2, "synchronised": 12, "ephemeris": 36}
_FLAG_WARNINGS = {
    **EVENT_FLAG_WARNINGS,
    "reduced_ephemeris": "rest on reduced ephemerides, which are good to some 10 m",
    "health_unknown": "use satellites whose health was not received",
    "unchecked": "have no satellite to spare, so a faulty range would go unnoticed",
    "coarse_time": "have their time from the satellites' motion, and it may be 20 to 100 ms out",
    "inconsistent": "have ranges that disagree more than they should",
    "ambiguous": "have a faulty range, but it cannot be told which, so their sigmas are wide",
    "bridged": "have too few satellites for a fix of their own, and follow from the motion",
    "no_accuracy": "use satellites that offer no accuracy prediction, so may be far out",
    "snapshot": "come from code phases alone, as tracking gave none there",
}
_NO_ACCURACY_ADVICE = (
    "To use satellites without an accuracy prediction, as simulators send, set "
    "position.allow_no_accuracy = true in a --config file."
)


def summarise(findings: Findings) -> dict[str, Any]:
    satellites = satellite_progress(findings)
    reached = [STAGES.index(entry["stage"]) for entry in satellites.values()]
    funnel = {stage: sum(rank >= k for rank in reached) for k, stage in enumerate(STAGES)}
    settings, recordings = findings.settings, findings.recordings
    if recordings:
        described = tuple(recording.settings for recording in recordings)
        used = {"files": described} if len(described) > 1 else {"recording": described[0]}
        signals = tuple(signal.name for recording in recordings for signal in recording.signals)
        settings = settings.model_copy(update={**used, "signals": signals})
    gaps = gap_rows(findings.gaps, recordings)
    fix = _fix(findings.solution.fixes) if findings.solution else None
    events = event_rows(findings.events)
    interference = [one._asdict() for file in recordings for one in find_interference(file)]
    return {
        "format_version": FORMAT_VERSION,
        "gnssrx_version": __version__,
        "command": findings.command,
        "source": findings.source,
        "duration_s": findings.duration_s,
        "verdict": spoofing_remark(events)
        + _verdict(findings, funnel, satellites)
        + jamming_remark(events)
        + _interference_remark(interference)
        + carrier_remarks(findings)
        + osnma_remark(findings, fix),
        "warnings": _warnings(findings, fix) + gap_warnings(gaps),
        "interrupted": findings.stopped_s is not None,
        "gaps": gaps,
        "events": events,
        "interference": interference,
        "osnma": osnma_summary(findings),
        "joins_s": list(findings.joins_s),
        "fix": fix,
        "inter_band_bias_s": findings.solution.inter_band_bias_s if findings.solution else {},
        "funnel": funnel,
        "week_source": findings.week_source,
        "navigation": _navigation(findings.navigation),
        # The thread count changes no result, so it must not change this file either.
        "settings": settings.model_dump(mode="json", exclude={"threads"}),
        "satellites": satellites,
    }


def gap_rows(gaps: Sequence[Gap], recordings: Sequence[Recording]) -> list[dict[str, Any]]:
    files = {signal.name: file for file in recordings for signal in file.signals}
    return [
        {
            "file": file.path.name,
            "recording_time_s": round(gap.time_s, 3),
            "missing_s": None if math.isnan(gap.missing_s) else round(gap.missing_s, 8),
            "samples": None if math.isnan(gap.missing_s) else round(gap.missing_s * file.rate_hz),
            "modulo_1_ms": not gap.is_whole,
        }
        for gap in [gap.as_known() for gap in gaps if gap.has_moved]
        if (file := files.get(min(gap.signals)))
    ]


def gap_warnings(rows: Sequence[dict[str, Any]]) -> list[str]:
    warnings = []
    for row in rows[:_MOST_GAP_WARNINGS]:
        size = (
            ""
            if row["samples"] is None
            else f": {row['samples']} ({1000 * row['missing_s']:.4f} ms)"
        )
        more = ", or that and whole milliseconds" * (row["modulo_1_ms"] and bool(size))
        warnings.append(
            f"{row['file']} lacks samples at {row['recording_time_s']:.3f} s{size}{more}."
        )
    if len(rows) > _MOST_GAP_WARNINGS:
        warnings.append(f"In all, samples were dropped {len(rows)} times. Record at a lower rate.")
    return warnings


def _navigation(data: NavigationData) -> dict[str, Any]:
    """The latest of each system-wide record."""
    lists: dict[str, list[Any]] = {
        "nequick": data.nequick,
        "klobuchar": data.klobuchar,
        "leap_seconds": data.leap_seconds,
        **{
            name: [o for o in offsets[-1:] if math.isfinite(o.a0_s)]
            for name, offsets in sorted(data.offsets.items())
        },
    }
    counts = Counter(str(ephemeris.message) for ephemeris in data.all_ephemerides())
    return {"ephemerides": dict(counts)} | {k: row_of(v[-1]) for k, v in lists.items() if v}


def _fix(fixes: Records) -> dict[str, Any] | None:
    if not len(fixes):
        return None
    middle_m = np.array([np.median(column_of(fixes, axis)) for axis in ("x_m", "y_m", "z_m")])
    lat_deg, lon_deg, height_m = to_geodetic(middle_m)
    words = {name: dict(_words(fixes, name)) for name in ("iono", "excluded", "flags")}
    return {
        "count": len(fixes),
        "first_recording_time_s": round(float(fixes["recording_time_s"][0]), 3),
        "first_utc": str(fixes["utc"][0]),
        "last_utc": str(fixes["utc"][-1]),
        "lat_deg": round(float(lat_deg), 8),
        "lon_deg": round(float(lon_deg), 8),
        "height_m": round(float(height_m), 3),
    } | words


def _words(fixes: Records, name: str) -> Counter[str]:
    return Counter(word for piece in in_pieces(fixes) for word in " ".join(piece[name]).split())


def _count(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"


def _verdict(findings: Findings, funnel: dict[str, int], satellites: dict[str, Any]) -> str:
    if findings.solution is None:
        valid = sum(page.valid for page in findings.pages)
        sets = findings.navigation.all_ephemerides()
        return (
            f"{valid} of {_count(len(findings.pages), 'page', 'pages')} passed the check, and gave "
            f"{_count(len(sets), 'ephemeris', 'ephemerides')}."
        )
    if count := len(findings.solution.fixes):
        is_allowed = "no_accuracy" in _words(findings.solution.fixes, "flags")
        allowed = ", with position.allow_no_accuracy" * is_allowed
        return f"{_count(count, 'fix', 'fixes')} from {funnel['used']} satellites{allowed}."
    blocked = next((stage for stage in STAGES[1:] if funnel[stage] < 4), "used")
    before = STAGES[STAGES.index(blocked) - 1]
    reasons = Counter(e["reason"] for e in satellites.values() if e["stage"] == before)
    why = "; ".join(f"{reason} ({count})" for reason, count in reasons.most_common(3))
    stopped = f' The satellites stopped at "{before}": {why}.' if why else ""
    remedy = _NO_ACCURACY_ADVICE * bool((findings.solution.use == Use.NO_ACCURACY).any())
    if findings.command == "solve":
        counts = f"{funnel['searched']} observed, {funnel['ephemeris']} with an ephemeris"
        orbits = "--precise" if findings.settings.precise else "--nav"
        advice = remedy or f"{_ADVICE['used']} Check {orbits} and --signals."
        return f"No fix: {counts}.{stopped} {advice}"
    counts = ", ".join(f"{funnel[stage]} {stage}" for stage in STAGES).replace(
        " eph", " with an eph"
    )
    advice = findings.advice or remedy or _ADVICE[blocked]
    if findings.duration_s and findings.duration_s < _NEEDED_S.get(blocked, 0):
        advice = f"The recording lasts only {findings.duration_s:.3g} s. {advice}"
    return f"No fix: {counts}.{stopped} {advice} {findings.snapshot_advice}".strip()


def _interference_remark(rows: Sequence[dict[str, Any]]) -> str:
    kinds = ", ".join(dict.fromkeys(row["kind"] for row in rows))
    return kinds and f" There was interference ({kinds}): see the warnings."


def _warnings(findings: Findings, fix: dict[str, Any] | None) -> list[str]:
    warnings = [*findings.warnings, *findings.navigation.warnings]
    warnings += osnma_warnings(findings)
    warnings += findings.observations._warnings if findings.observations else ()
    if findings.stopped_s is not None:
        warnings.append(
            f"The run was interrupted, and covers only the first {findings.stopped_s} s."
        )
    if findings.week_source == "assumed":
        warnings.append(
            "GPS tells its week only modulo 1024, so the date is assumed to lie between 2010 and "
            "2030. Give --date if it does not."
        )
    if not fix:
        return warnings
    if findings.week_source == "unknown":
        warnings.append("No satellite told the week, so the date is wrong. Give --date.")
    if findings.solution and findings.solution.has_moved:
        warnings.append("The receiver moved, so --motion static was not applied.")
    if any(model.endswith("_default") for model in fix["iono"]):
        warnings.append(
            "No ionosphere coefficients were received, or only zeros, so only a quiet ionosphere "
            "is corrected and heights may be metres too great. Give --nav for a file that has them."
        )
    for flag, text in _FLAG_WARNINGS.items():
        if flag in fix["flags"]:
            warnings.append(f"{fix['flags'][flag]} of {fix['count']} fixes {text}.")
    for satellite, count in fix["excluded"].items():
        warnings.append(f"{satellite} disagreed with the others and was left out of {count} fixes.")
    return warnings
