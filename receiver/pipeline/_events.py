"""Looks for spoofing, and keeps what it touched apart from the other fixes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from receiver.integrity import Event, find_spoofing, with_flag
from receiver.navigation import NavigationData
from receiver.observables import Observations, StoredObservations
from receiver.positioning import Solution, solve
from receiver.results import Findings
from receiver.support.arrays import Booleans, Floats, Records


def with_spoofing(
    found: Findings, observations: Observations | StoredObservations | None = None
) -> Findings:
    """`observations` are for findings that do not keep their own."""
    observations, solution = observations or found.observations, found.solution
    if not observations or not solution:
        return found
    events = find_spoofing(observations, solution, found.tracks, found.recordings, found.navigation)
    if not events:
        return found
    every = sorted([*found.events, *events], key=lambda event: event.start_s)
    found = replace(found, events=every)
    return replace(found, solution=set_apart(solution, found, observations, found.navigation))


def set_apart(
    solution: Solution,
    found: Findings,
    observations: Observations | StoredObservations,
    data: NavigationData,
) -> Solution:
    """Flags the fixes of the attacks that were found, and solves the others without them."""
    if not (events := [event for event in found.events if event.kind == "spoofing"]):
        return solution
    is_spoofed = _during(events, observations.time_s - observations.start_s)
    if not is_spoofed.all():
        # Smoothing would carry the counterfeit's error to the fixes before and after it.
        honest = solve(observations._without(is_spoofed), data, found.settings.position)
        solution = spliced(solution, honest, events)
    return with_flag(solution, "spoofing", lambda x: _during(events, x["recording_time_s"]))


def _during(events: Sequence[Event], time_s: Floats) -> Booleans:
    return np.asarray(np.any([event.holds_at(time_s) for event in events], axis=0))


def spliced(whole: Solution, honest: Solution, events: Sequence[Event]) -> Solution:
    """`whole` during the events and for its snapshots, and `honest` elsewhere."""
    is_snapshot = np.char.find(whole.fixes["flags"], "snapshot") >= 0
    is_kept = _during(events, whole.time_s)
    is_kept[whole.epochs[is_snapshot]] = True

    def epochs_of(time_s: Floats) -> np.ndarray:
        return whole.time_s.searchsorted(time_s - 1e-6).clip(max=len(whole.time_s) - 1)

    def joined(old: Records, new: Records) -> Records:
        old = old[is_kept[epochs_of(old["recording_time_s"])]]
        rows = np.concatenate([old, new[~is_kept[epochs_of(new["recording_time_s"])]]])
        return rows[np.argsort(rows["recording_time_s"], kind="stable")]

    rows = epochs_of(honest.time_s)
    is_new = ~is_kept[rows]
    cells = np.ix_(rows[is_new], [whole.satellites.index(name) for name in honest.satellites])
    tables = {}
    for name in ("use", "azimuth_deg", "elevation_deg", "residual_m"):
        tables[name] = np.array(getattr(whole, name))
        tables[name][cells] = getattr(honest, name)[is_new]
    fixes, states = joined(whole.fixes, honest.fixes), joined(whole.states, honest.states)
    epochs = epochs_of(fixes["recording_time_s"])
    return replace(whole, fixes=fixes, epochs=epochs, states=states, **tables)  # type: ignore[arg-type]
