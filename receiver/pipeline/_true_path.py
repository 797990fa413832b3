"""Under spoofing, the path that the true signals give takes the place of the counterfeit one."""

from dataclasses import replace

import numpy as np

from receiver.integrity import Event, TrueSignals, follow_true_signals, with_flag
from receiver.pipeline._events import spliced
from receiver.positioning import solve
from receiver.results import Findings
from receiver.signals import SIGNALS
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.support.threads import thread_pool
from receiver.timing import missing_before_s

_LEAD_S = 1.0  # an onset may be found late
_BEFORE_S = 30.0


def with_true_path(found: Findings) -> Findings:
    """An event whose true peaks are not found for certain leaves the result as it is."""
    position = found.settings.position
    if position.causal or position.authenticated_only or found.stopped_s is not None:
        return found
    for number, event in enumerate(found.events):
        if event.kind == "spoofing":
            found = _beneath(found, number) or found
    return found


def _beneath(found: Findings, number: int) -> Findings | None:
    event, o, settings = found.events[number], found.observations, found.settings.position
    if not o or not found.solution:
        return None
    time_s, first_s = o.time_s - o.start_s, max(event.start_s - _LEAD_S, event.start_s / 2)
    is_false = np.zeros(len(time_s), bool)
    for one in found.events:
        if one.kind == "spoofing" and one is not event and not one.details.get("true_path"):
            is_false |= one.holds_at(time_s)
    # The smoother has let the last moments before the event into the earlier fixes too.
    epochs = slice(*np.searchsorted(time_s, [first_s - _BEFORE_S, first_s]))
    if epochs.start == epochs.stop:
        return None
    before = solve(o._without(is_false)._part(epochs), found.navigation, settings).fixes
    with thread_pool(found.settings.threads) as pool:
        true = follow_true_signals(
            o,
            before,
            event.end_s,
            found.recordings,
            found.navigation,
            lambda name: missing_before_s(SIGNALS[name], first_s, found.gaps),
            pool.map,
        )
    if not true:
        return None
    beneath = solve(true.observations._without(is_false), found.navigation, settings)
    if not event.covers(beneath.fixes).any():
        return None
    # Snapshots of the counterfeit must go too.
    old, is_outside = found.solution, ~event.covers(found.solution.fixes)
    old = replace(old, fixes=old.fixes[is_outside], epochs=old.epochs[is_outside])
    outside = (
        replace(event, start_s=-np.inf, end_s=np.nextafter(event.start_s, -np.inf)),
        replace(event, start_s=np.nextafter(event.end_s, np.inf), end_s=np.inf),
    )
    solution = with_flag(spliced(old, beneath, outside), "spoofing", event.covers)
    events = [_told(event, true) if one is event else one for one in found.events]
    return replace(found, observations=true.observations, solution=solution, events=events)


def _told(event: Event, true: TrueSignals) -> Event:
    figures = {
        "advantage_db": round(true.advantage_db, 1),
        "position_offset_m": round(true.position_offset_m, 1),
        "clock_offset_s": round(true.clock_offset_m / SPEED_OF_LIGHT_MPS, 9),
    }
    known = {name: float(value) for name, value in figures.items() if np.isfinite(value)}
    sentence = (
        f"The true signals of {true.satellites} satellites were followed, and give the result."
    )
    if "position_offset_m" in known:
        sentence += (
            f" The counterfeit's place came to be about {known['position_offset_m']:.0f} m off,"
            f" and its clock {1e6 * known['clock_offset_s']:.2f} µs."
        )
    details = event.details | known | {"true_path": True}
    return replace(event, evidence=(*event.evidence, sentence), details=details)
