"""Runs every test."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from receiver.integrity._events import Event
from receiver.integrity.spoofing._clues import SPAN_S, Clue, Jump, events_of
from receiver.integrity.spoofing._jumps import CodeLessDoppler, divergences, jump_clue, jumps
from receiver.integrity.spoofing._messages import contradictions
from receiver.integrity.spoofing._orbits import wrong_dopplers
from receiver.integrity.spoofing._peaks import captures, disturbed_peaks, earlier_peaks
from receiver.integrity.spoofing._power import cn0_rises, power_rises, sample_power_db
from receiver.integrity.spoofing._search import second_peaks
from receiver.integrity.spoofing._sky import skies
from receiver.navigation import NavigationData
from receiver.observables import Observations, StoredObservations
from receiver.positioning import Solution
from receiver.recording import Recording
from receiver.support.arrays import Floats
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.timing import TimedTrack, gaps_of


def find_spoofing(
    observations: Observations | StoredObservations,
    solution: Solution,
    tracks: Sequence[TimedTrack] = (),
    recordings: Sequence[Recording] = (),
    data: NavigationData | None = None,
) -> list[Event]:
    """With only observations, the tests that need tracks or samples are left out."""
    clues, all_jumps = find_clues(observations, solution, tracks, recordings, data)
    start_s = observations.origin_s + observations.start_s
    clues += contradictions(tracks, data.filed if data else None, start_s)
    clues += filter(None, (second_peaks(recording, tracks) for recording in recordings))
    last_s = max([*solution.time_s[-1:], *(one.duration_s for one in recordings)], default=0.0)
    return events_of(clues, all_jumps, float(last_s))


def find_clues(
    observations: Observations | StoredObservations,
    solution: Solution,
    tracks: Sequence[TimedTrack] = (),
    recordings: Sequence[Recording] = (),
    data: NavigationData | None = None,
) -> tuple[list[Clue], list[Jump]]:
    # The receiver's clock counts the samples that were dropped.
    gaps = [gap for gap in gaps_of(tracks) if gap.is_whole and gap.missing_s > 0]
    gaps_s, missing_s = [g.time_s for g in gaps], np.cumsum([0, *(g.missing_s for g in gaps)])
    powers: dict[float, tuple[Floats, Floats]] = {}
    for recording in recordings:
        probe_s, power_db = sample_power_db(recording)
        probe_s = probe_s + missing_s[np.searchsorted(gaps_s, probe_s)]
        powers |= {s.carrier_hz: (probe_s, power_db) for s in recording.signals if len(probe_s)}

    start_s = observations.origin_s + observations.start_s
    clues: list[Clue] = []
    found: list[Jump] = []
    for carrier_hz, sky, from_s, to_s in skies(observations):
        codes = CodeLessDoppler(sky)
        own = [*cn0_rises(sky), *disturbed_peaks(sky), *captures(sky), *earlier_peaks(sky)]
        own += divergences(sky)
        own += wrong_dopplers(sky, solution, data, start_s) if data else ()
        own += power_rises(sky, *powers[carrier_hz]) if carrier_hz in powers else ()
        clues += [clue for clue in own if from_s <= clue.start_s < to_s]
        found += [jump for jump in jumps(sky, codes) if from_s <= jump.time_s < to_s]
    clues += filter(None, (jump_clue(jump, solution, bool(recordings)) for jump in found))
    # A repeater that goes off looks like a gap.
    for gap, before_s in zip(gaps, missing_s, strict=False):
        size_m = dict.fromkeys(solution.satellites, -SPEED_OF_LIGHT_MPS * gap.missing_s)
        found.append(Jump(gap.time_s + before_s, size_m))
    return clues, _distinct(found)


def _distinct(found: Iterable[Jump]) -> list[Jump]:
    """Each carrier may show the same one."""
    kept: list[Jump] = []
    for jump in sorted(found, key=lambda jump: jump.time_s):
        if jump.time_s > (kept[-1].time_s if kept else -math.inf) + SPAN_S:
            kept.append(jump)
    return kept
