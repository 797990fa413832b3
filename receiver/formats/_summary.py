"""summary.json: the settings, how far each satellite came, and why it stopped."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver import __version__
from receiver._geodesy import to_geodetic
from receiver.acquisition._detection import Detection
from receiver.formats._result import Result
from receiver.navigation._timing import TimedTrack
from receiver.positioning._fixes import Use

FORMAT_VERSION = 1
STAGES = ("searched", "acquired", "tracked", "synchronised", "ephemeris", "used")

_UNUSED = {
    Use.ABSENT: "its time was not decoded while it was in lock",
    Use.NO_EPHEMERIS: "its ephemeris is not valid at this time",
    Use.UNHEALTHY: "it declares itself unhealthy",
    Use.NO_ACCURACY: "it offers no accuracy prediction",
    Use.HEALTH_UNKNOWN: "its health was not received, and enough others are known to be healthy",
    Use.NO_FIX: "too few satellites agreed on a fix",
    Use.LOW: "it is below the elevation mask",
    Use.EXCLUDED: "its range disagrees with the others",
}
# What to say when too few satellites reach a stage.
_ADVICE = {
    "acquired": "Check --format, --rate and --if, or try --sensitivity high.",
    "tracked": "The signals are weak or brief, or the samples have gaps.",
    "synchronised": "Decoding the time takes up to 12 s of unbroken signal.",
    "ephemeris": "Decoding an ephemeris takes up to 36 s of unbroken signal; or give --nav.",
    "used": "A fix takes four usable satellites of one system, or five of two.",
}


def summarise(result: Result) -> dict[str, Any]:
    names = sorted({search.satellite for search in result.searches})
    satellites = {name: _satellite(name, result) for name in names}
    reached = [STAGES.index(entry["stage"]) for entry in satellites.values()]
    funnel = {stage: sum(rank >= k for rank in reached) for k, stage in enumerate(STAGES)}
    recording = result.recording
    settings = result.settings.model_copy(
        update={
            "recording": recording.settings,
            "signals": tuple(signal.name for signal in recording.signals),
        }
    )
    return {
        "format_version": FORMAT_VERSION,
        "gnssrx_version": __version__,
        "verdict": _verdict(result, funnel, satellites),
        "warnings": result.warnings,
        "fix": _fix(result),
        "funnel": funnel,
        "recording": {"path": str(recording.path), "duration_s": recording.duration_s},
        "week_source": result.week_source,
        # The thread count changes no result, so it must not change this file either.
        "settings": settings.model_dump(mode="json", exclude={"threads"}),
        "satellites": satellites,
    }


def _satellite(name: str, result: Result) -> dict[str, Any]:
    searches = [search for search in result.searches if search.satellite == name]
    tracks = [timed for timed in result.tracks if timed.track.satellite == name]
    use = Use.ABSENT
    if name in result.solution.satellites:
        use = Use(result.solution.use[:, result.solution.satellites.index(name)].max(initial=0))
    has_orbit = any(
        sets for (owner, _), sets in result.navigation.ephemerides.items() if owner == name
    )
    hurdles = (
        (any(search.found for search in searches), "no peak above the threshold"),
        (any(timed.track.phase_locked for timed in tracks), "no phase lock"),
        (any(timed.spans for timed in tracks), _why_no_time(tracks)),
        (has_orbit, "no complete ephemeris was received"),
        (use == Use.USED, _UNUSED.get(use)),
    )
    stage, reason = next(
        ((STAGES[k], why) for k, (passed, why) in enumerate(hurdles) if not passed), ("used", None)
    )
    signals = {
        s.signal: _signal(s, [t for t in tracks if t.track.signal == s.signal]) for s in searches
    }
    return {"stage": stage, "reason": reason, "signals": signals}


def _why_no_time(tracks: Sequence[TimedTrack]) -> str:
    if all(timed.track.sync_period is None for timed in tracks):
        return "the symbol edges were not found"
    if any(page.valid for timed in tracks for page in timed.pages):
        return "no page with the time was received"
    return "no whole, valid page was received"


def _signal(search: Detection, tracks: Sequence[TimedTrack]) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "statistic": round(search.statistic, 3),
        "threshold": round(search.threshold, 3),
    }
    if not tracks:
        return entry
    cn0_dbhz = np.concatenate([timed.track.history["cn0_dbhz"] for timed in tracks])
    pages = [page for timed in tracks for page in timed.pages]
    return entry | {
        "doppler_hz": round(search.doppler_hz, 1),
        "code_start_sample": round(search.code_start_sample, 2),
        "cn0_dbhz": round(float(np.median(cn0_dbhz)) if len(cn0_dbhz) > 5 else search.cn0_dbhz, 1),
        "phase_lock": any(timed.track.phase_locked for timed in tracks),
        "secondary_code_index": tracks[0].track.secondary_code_index,
        "tracks": len(tracks),
        "valid_pages": sum(page.valid for page in pages),
        "failed_pages": sum(not page.valid for page in pages),
    }


def _fix(result: Result) -> dict[str, Any] | None:
    fixes = result.solution.fixes
    if not len(fixes):
        return None
    middle_m = np.array([np.median(fixes[axis]) for axis in ("x_m", "y_m", "z_m")])
    lat_deg, lon_deg, height_m = to_geodetic(middle_m)
    return {
        "count": len(fixes),
        "first_recording_time_s": round(float(fixes["recording_time_s"][0]), 3),
        "first_utc": str(fixes["utc"][0]),
        "last_utc": str(fixes["utc"][-1]),
        "lat_deg": round(float(lat_deg), 8),
        "lon_deg": round(float(lon_deg), 8),
        "height_m": round(float(height_m), 3),
        "iono": dict(Counter(word for text in fixes["iono"].tolist() for word in text.split())),
        "flags": dict(Counter(word for text in fixes["flags"].tolist() for word in text.split())),
    }


def _verdict(result: Result, funnel: dict[str, int], satellites: dict[str, Any]) -> str:
    if count := len(result.solution.fixes):
        return f"{count} fix{'es' * (count > 1)} from {funnel['used']} satellites."
    blocked = next((stage for stage in STAGES[1:] if funnel[stage] < 4), "used")
    before = STAGES[STAGES.index(blocked) - 1]
    reasons = Counter(e["reason"] for e in satellites.values() if e["stage"] == before)
    counts = ", ".join(f"{funnel[stage]} {stage}" for stage in STAGES).replace(
        " eph", " with an eph"
    )
    why = "; ".join(f"{reason} ({count})" for reason, count in reasons.most_common(3))
    stopped = f' The satellites stopped at "{before}": {why}.' if why else ""
    return f"No fix: {counts}.{stopped} {_ADVICE[blocked]}"
