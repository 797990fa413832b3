"""The whole chain.

Recording -> detections -> tracks -> pages -> navigation data -> observations -> fixes
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from receiver.channels import RunOptions, Tracked, held_satellites, track_aided
from receiver.formats import read_navigation
from receiver.integrity import find_jamming, flag_jammed
from receiver.navigation import NavigationData
from receiver.observables import Observations
from receiver.pipeline._authentication import check_anchor, decode_and_time, with_authentication
from receiver.pipeline._events import with_spoofing
from receiver.pipeline._fallback import fill_with_snapshots
from receiver.pipeline._postprocess import check_iono
from receiver.pipeline._products import shortfalls, with_products
from receiver.pipeline._receive import acquire_and_track, advise, wanted_satellites
from receiver.pipeline._start import Start, stated_start
from receiver.pipeline._true_path import with_true_path
from receiver.positioning import (
    hidden_from,
    lost_signals,
    observe_on_time,
    predict_signals,
    solve,
)
from receiver.recording import Recording, warnings_of
from receiver.results import Findings
from receiver.settings import Settings
from receiver.support.threads import thread_pool
from receiver.timing import TimedTrack, find_timed_pages, pages_of
from receiver.tracking import in_turn

# Once so large an array has been freed, glibc keeps the memory of smaller ones for use again, where
# it would have the system clear fresh pages for each. That saves a tenth of a run.
np.empty(16 << 20, np.uint8)


def run(
    recordings: Sequence[Recording],
    filed: NavigationData,
    settings: Settings,
    run_options: RunOptions,
    tracked: Tracked | None = None,
) -> Findings:
    """`filed` is what the files hold. Given what is already `tracked`, it goes on from there."""
    position, start = settings.position, stated_start(recordings[0].settings, filed)

    tracked = tracked or acquire_and_track(
        recordings, settings, _with_horizon(run_options, start, filed, settings)
    )
    timed, week_source = find_timed_pages(tracked.tracks, start.era_s)
    timed, data, authentication = decode_and_time(timed, filed, settings, start.time_s)
    observations = observe_on_time(timed, data, position)

    if aided := _second_pass(tracked, timed, observations, data, settings, run_options):
        return run(recordings, filed, settings, run_options, aided)
    found = Findings(
        **_of_the_recordings(tracked, start),
        settings=settings,
        tracks=timed,
        pages=pages_of(timed),
        navigation=data,
        week_source=week_source or ("hint" if observations.channels else None),
        observations=observations,
        solution=solve(observations, data, position),
    )
    times_s = observations.origin_s + observations.time_s
    lacking = shortfalls(times_s, observations.channels, "", data, settings)
    found = replace(found, warnings=found.warnings + lacking)
    if not tracked.stopped_s:
        filed = data.filed or filed  # without what OSNMA refuted
        found = fill_with_snapshots(found, recordings[0], filed, start.time_s, run_options.stop)
    found = with_true_path(with_authentication(with_spoofing(found), authentication))
    return _with_advice(_with_jamming(found), recordings[0], tracked)


def _with_horizon(
    run_options: RunOptions, start: Start, data: NavigationData, settings: Settings
) -> RunOptions:
    """With the time and the place, searches can leave out the satellites that are not up."""
    if start.time_s is None or not settings.position.near:
        return run_options
    return replace(run_options, hidden=hidden_from(data, start.time_s, *settings.position.near))


def _second_pass(
    tracked: Tracked,
    timed: Sequence[TimedTrack],
    observations: Observations,
    data: NavigationData,
    settings: Settings,
    run_options: RunOptions,
) -> Tracked | None:
    """For signals that were lost, or at high sensitivity never found; None if it adds none."""
    if settings.position.causal or tracked.stopped_s or tracked.is_aided:
        return None
    is_high = settings.acquisition.sensitivity == "high"
    wanted = (
        wanted_satellites(tracked.recordings, settings) if is_high else lost_signals(observations)
    )
    if not (missing := wanted and list(predict_signals(wanted, timed, data, settings.position))):
        return None
    with thread_pool(settings.threads) as pool:
        aided = track_aided(tracked, missing, settings, pool, run_options.scratch)
    return aided if len(aided.tracks) > len(tracked.tracks) else None


def _of_the_recordings(tracked: Tracked, start: Start) -> dict[str, Any]:
    used, stopped_s = tracked.recordings, tracked.stopped_s
    used = tuple(r.shortened(stopped_s) for r in used) if stopped_s else used
    return {
        "command": "run",
        "source": ", ".join(dict.fromkeys(recording.path.name for recording in used)),
        "recordings": used,
        "searches": tracked.searches,
        "warnings": (
            *dict.fromkeys(note for r in used for note in warnings_of(r)),
            *start.warnings,
        ),
        "stopped_s": stopped_s,
    }


def _with_jamming(found: Findings) -> Findings:
    tracks = [timed.track for timed in found.tracks]
    spells = find_jamming(found.recordings, tracks, found.gaps, found.events)
    solution = found.solution and flag_jammed(found.solution, spells)
    return replace(found, solution=solution, events=(*found.events, *spells))


def _with_advice(found: Findings, recording: Recording, tracked: Tracked) -> Findings:
    """Where nothing held, the description is the likely fault."""
    has_fix = found.solution and len(found.solution.fixes)
    if has_fix or found.stopped_s is not None:
        return found
    # Under a wrong description the codes slide, which can pass for gaps. Only a lock is proof.
    if held_satellites(tracked.tracks) and any(t.phase_locked for t in in_turn(tracked.tracks)):
        return found
    return replace(found, advice=advise(recording, found.settings, bool(tracked.tracks)))


def checked_navigation(recordings: Sequence[Recording], settings: Settings) -> NavigationData:
    """What a run needs besides samples. A fault in it should not wait for the tracking."""
    signals = [signal.name for recording in recordings for signal in recording.signals]
    check_iono(settings, signals)
    check_anchor(settings)
    return with_products(read_navigation(settings.nav), settings, signals)
