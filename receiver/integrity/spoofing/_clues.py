"""What a test finds, and the rule that makes events of it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from receiver.integrity._events import Event
from receiver.support.arrays import Booleans, Floats

LEAST_SATELLITES = 4
MOST = 2 / 3
SPAN_S = 2.0
"""What happens within this happens at once."""
_HABIT, _HABIT_S = 20, 600.0
_LINK_S = 60.0  # a spoofer may sit on the true signals for a while before it pulls


class Clue(NamedTuple):
    test: str
    start_s: float
    sentence: str
    is_proof: bool = False
    """No honest cause is known. Otherwise it takes a clue from another test too."""
    until_s: float = math.nan
    """Of a state, such as raised power: when it was over, or infinity. A jump has none."""
    after_s: float = math.inf
    """From a test that looks only now and then: it may have begun at any time since this."""


class Jump(NamedTuple):
    """Of the ranges, for whatever cause."""

    time_s: float
    size_m: dict[str, float]


def are_most(shows: Booleans, could: Booleans, share: float = MOST) -> Booleans:
    """Along the last axis, which is by satellite."""
    least = np.maximum(share * could.sum(axis=-1), LEAST_SATELLITES)
    return np.asarray((shows & could).sum(axis=-1) >= least)


def firsts(is_due: Booleans, time_s: Floats, apart_s: float) -> list[int]:
    """Where each spell begins."""
    due = np.flatnonzero(is_due)
    return list(due[np.diff(time_s[due], prepend=-np.inf) > apart_s].tolist())


def events_of(clues: Iterable[Clue], jumps: Sequence[Jump], last_s: float) -> list[Event]:
    """An attack takes one proof, or clues from two tests that hold together."""
    left, events = _unusual(sorted(clues, key=lambda clue: clue.start_s)), []
    while onsets_s := [
        one.start_s for one in left if one.is_proof or any(_agree(one, other) for other in left)
    ]:
        start_s = onsets_s[0]
        left = [one for one in left if one.start_s >= start_s]
        # Where only a sparse look saw it, the onset is not known any better.
        start_s = min([start_s, *(one.after_s for one in left if one.start_s == start_s)])
        end_s = _end_s(start_s, left, jumps, last_s)
        own = {one.test: one for one in reversed(left) if one.start_s <= end_s}
        evidence = sorted(own.values(), key=lambda clue: clue.start_s)
        sentences = tuple(f"At {one.start_s:.1f} s, {one.sentence}." for one in evidence)
        details = {"tests": [one.test for one in evidence], "true_path": False}
        events.append(Event("spoofing", max(start_s, 0.0), end_s, sentences, details))
        left = [one for one in left if one.start_s > end_s]
    return events


def _unusual(clues: Sequence[Clue]) -> list[Clue]:
    """What a receiver does all the time, as a phone does with its clock, is no sign of anything."""
    kept = []
    for test in {clue.test for clue in clues}:
        own = [clue for clue in clues if clue.test == test]
        time_s = np.array([clue.start_s for clue in own])
        counts = time_s.searchsorted(time_s + _HABIT_S) - time_s.searchsorted(time_s - _HABIT_S)
        kept += [one for one, n in zip(own, counts, strict=True) if one.is_proof or n < _HABIT]
    return sorted(kept, key=lambda clue: (clue.start_s, clue.test))


def _agree(first: Clue, second: Clue) -> bool:
    holds_s = float(np.nan_to_num(np.clip(first.until_s - first.start_s, 0, _LINK_S)))
    after_s = second.start_s - first.start_s
    return first.test != second.test and 0 <= after_s <= holds_s + 2 * SPAN_S


def _end_s(start_s: float, clues: Sequence[Clue], jumps: Sequence[Jump], last_s: float) -> float:
    """A spoofer that has the loops can lower its power, so only a jump back ends an attack."""
    jumps = [jump for jump in jumps if jump.time_s >= start_s - SPAN_S]
    for count, jump in enumerate(jumps, 1):
        states = [one for one in clues if one.start_s < jump.time_s - SPAN_S]
        over_s = max((one.until_s for one in states if not math.isnan(one.until_s)), default=None)
        if not states or (over_s or 0) > jump.time_s + 2 * SPAN_S:
            continue
        if (over_s and over_s > jump.time_s - SPAN_S) or _cancel(jumps[:count]):
            return min(max(over_s or 0, jump.time_s + SPAN_S), last_s)
    return last_s


def _cancel(jumps: Sequence[Jump]) -> bool:
    common = set.intersection(*(set(jump.size_m) for jump in jumps))
    sizes_m = np.array([[jump.size_m[name] for name in sorted(common)] for jump in jumps])
    return len(common) >= LEAST_SATELLITES and bool(
        np.median(np.abs(sizes_m.sum(axis=0))) < 0.1 * np.median(np.abs(sizes_m[0]))
    )
