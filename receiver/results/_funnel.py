"""How far each satellite came, and why it stopped there."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.acquisition import Detection
from receiver.navigation import Page
from receiver.observables import code_range_m
from receiver.positioning import Solution, Use
from receiver.results._findings import Findings
from receiver.timing import TimedTrack

STAGES = ("searched", "acquired", "tracked", "synchronised", "ephemeris", "used")

_UNUSED = {
    Use.ABSENT: "it has no range on the signals that the fix needs",
    Use.NO_EPHEMERIS: "it has no ephemeris that is valid at this time and fits the others'",
    Use.UNHEALTHY: "it is declared unhealthy",
    Use.NO_ACCURACY: "it offers no accuracy prediction",
    Use.NO_TIME_OFFSET: "it needs a valid offset from GPS time, and GPS on the same frequency",
    Use.HEALTH_UNKNOWN: "its health was not received, and enough others are known to be healthy",
    Use.NO_FIX: "too few satellites agreed on a fix, or they were too close together",
    Use.LOW: "it is below the elevation mask",
    Use.EXCLUDED: "its range disagrees with the others",
}


def satellite_progress(findings: Findings) -> dict[str, dict[str, Any]]:
    pages: dict[str, list[Page]] = defaultdict(list)
    for page in findings.pages:
        pages[page.satellite].append(page)
    observed = findings.solution.satellites if findings.solution else ()
    names = {search.satellite for search in findings.searches} | set(observed) | set(pages)
    return {name: _satellite(name, pages[name], findings) for name in sorted(names)}


def _satellite(name: str, pages: Sequence[Page], findings: Findings) -> dict[str, Any]:
    searches = [search for search in findings.searches if search.satellite == name]
    tracks = [timed for timed in findings.tracks if timed.track.satellite == name]
    data, solution = findings.navigation, findings.solution
    use = Use.ABSENT
    if solution and name in solution.satellites:
        use = Use(solution.use[:, solution.satellites.index(name)].max(initial=0))
    has_orbit = any(sets for (owner, _), sets in data.ephemerides.items() if owner == name)
    is_run, valid = findings.command == "run", sum(page.valid for page in pages)
    hurdles = (
        (not is_run or any(search.found for search in searches), "no peak above the threshold"),
        (not is_run or any(timed.track.phase_locked for timed in tracks), "no phase lock"),
        (
            any(timed.spans for timed in tracks) if is_run else valid or not pages,
            _why_no_time(tracks, valid),
        ),
        (has_orbit or use > Use.NO_EPHEMERIS, "it has no complete ephemeris"),
        (use == Use.USED, _UNUSED.get(use) if solution else None),
    )
    stage, reason = next(
        ((STAGES[k], why) for k, (passed, why) in enumerate(hurdles) if not passed), ("used", None)
    )
    refuted = findings.authentication.refuted if findings.authentication else ()
    if not has_orbit and any(word.satellite == name for word in refuted):
        reason = "its ephemeris failed OSNMA"
    if use == Use.USED:  # a snapshot needs no track
        stage, reason = "used", None
    signals = {
        s.signal: _signal(s, [t for t in tracks if t.track.signal == s.signal]) for s in searches
    }
    pages_seen = {"valid_pages": valid, "failed_pages": len(pages) - valid}
    residual = {"residual_rms_m": _residual_rms_m(name, solution)}
    for timed in tracks:
        timed.track._release()
    return {"stage": stage, "reason": reason, **pages_seen, **residual, "signals": signals}


def _residual_rms_m(name: str, solution: Solution | None) -> float | None:
    if not solution or name not in solution.satellites:
        return None
    residuals_m = solution.residual_m[:, solution.satellites.index(name)].astype(float)
    known_m = residuals_m[np.isfinite(residuals_m)]
    return round(float(np.sqrt(np.mean(known_m**2))), 3) if len(known_m) else None


def _why_no_time(tracks: Sequence[TimedTrack], valid_pages: int) -> str:
    if any(timed.track._is_false_lock for timed in tracks):
        return "it was only the cross-correlation of a stronger satellite"
    if tracks and all(timed.track.sync_period is None for timed in tracks):
        return "the symbol edges were not found"
    return (
        "no page with the time was received" if valid_pages else "no whole, valid page was received"
    )


def _signal(search: Detection, tracks: Sequence[TimedTrack]) -> dict[str, Any]:
    entry = {"statistic": round(search.statistic, 3), "threshold": round(search.threshold, 3)}
    if not (tracks or search.found):
        return entry
    cn0_dbhz = np.concatenate(
        [np.zeros(0, "f4"), *(timed.track.history["cn0_dbhz"] for timed in tracks)]
    )
    range_m = code_range_m(tracks[0].track) if tracks else None
    return entry | {
        "doppler_hz": round(search.doppler_hz, 1),
        "code_start_sample": round(search.code_start_sample, 2),
        "code_range_m": range_m and round(range_m, 3),
        "cn0_dbhz": round(float(np.median(cn0_dbhz)) if len(cn0_dbhz) > 5 else search.cn0_dbhz, 1),
        "phase_lock": any(timed.track.phase_locked for timed in tracks),
        "secondary_code_index": tracks[0].track.secondary_code_index if tracks else None,
        "tracks": len(tracks),
    }
