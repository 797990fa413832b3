"""Tracks -> pages, and with them the time at which each code period was sent."""

import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from receiver._time import WEEK_S, nearest
from receiver.navigation._decode import FORMATS
from receiver.navigation._gaps import Gap, find_gaps, missing_before_s
from receiver.navigation._message import Cycle, FoundPage, Page, Stamp, find_pages
from receiver.signals._catalogue import SIGNALS
from receiver.tracking._track import Track

# With nothing else to go by, a GPS week is taken to lie within 512 weeks of this one: from
# September 2010 to April 2030. The computer's clock says nothing about a recording's age.
_ASSUMED_WEEK = 2112


class Span(NamedTuple):
    """A stretch of a track in which the code periods were counted without a slip."""

    first_period: float
    last_period: float
    period_zero_ms: int
    """The satellite's time, in GPS milliseconds, that the count gives for period 0."""


@dataclass(frozen=True)
class TimedTrack:
    track: Track
    pages: list[Page]
    page_periods: list[float]
    """The code period at which each page starts."""
    page_inverted: list[bool]
    spans: list[Span]
    missing_s: float = 0.0
    """The samples that were dropped before it, which the receiver's clock must count too."""


class Epoch(NamedTuple):
    start_s: int
    """Of the recording, roughly."""
    source: str
    """Where the week came from: Galileo, hint or assumed."""


def time_tracks(
    tracks: Sequence[Track], hint_s: int | None
) -> tuple[list[TimedTrack], Epoch | None]:
    """`hint_s` is a GPS time near the recording's, for messages that do not tell the whole week."""
    found = [find_pages(t.symbols, FORMATS[SIGNALS[t.signal].message]) for t in tracks]
    stamped = [_stamps(track, pages) for track, pages in zip(tracks, found, strict=True)]
    starts = [
        (stamp, round(_recording_time_s(track, period)))
        for track, stamps in zip(tracks, stamped, strict=True)
        for period, stamp in stamps
    ]
    epoch = _find_epoch(starts, hint_s)
    own: list[list[Span]] = [
        _spans(track, stamps, epoch.start_s) or _cycle_span(track, pages, epoch) if epoch else []
        for track, pages, stamps in zip(tracks, found, stamped, strict=True)
    ]
    timed = []
    for track, pages, spans in zip(tracks, found, own, strict=True):
        signal = SIGNALS[track.signal]
        spans = spans or _borrowed_span(track, zip(tracks, own, strict=True))
        periods = [_period_of(track, page) for page in pages]
        dated = [
            Page(
                track.satellite,
                signal.message,
                _time_s(spans, period, signal.period_s),
                page.bits,
                page.valid,
                signal.name,
                round(_recording_time_s(track, period), 3),
            )
            for page, period in zip(pages, periods, strict=True)
        ]
        timed.append(TimedTrack(track, dated, periods, [page.inverted for page in pages], spans))
    gaps = gaps_of(timed)
    return [replace(one, missing_s=missing_before_s(one.track, gaps)) for one in timed], epoch


def gaps_of(timed: Sequence[TimedTrack]) -> list[Gap]:
    zeros_ms = [
        (one.spans[0].period_zero_ms, one.spans[-1].period_zero_ms) if one.spans else None
        for one in timed
    ]
    return find_gaps([one.track for one in timed], zeros_ms)


def _period_of(track: Track, page: FoundPage) -> float:
    assert track.sync_period is not None
    return track.sync_period + page.first_symbol * SIGNALS[track.signal].symbol_periods


def _recording_time_s(track: Track, period: float) -> float:
    return track.start_sample / track.rate_hz + period * SIGNALS[track.signal].period_s


def _stamps(track: Track, pages: Sequence[FoundPage]) -> list[tuple[float, Stamp]]:
    form = FORMATS[SIGNALS[track.signal].message]
    stamps = [(_period_of(track, page), form.stamp(page.bits)) for page in pages if page.valid]
    return [(period, stamp) for period, stamp in stamps if stamp]


def _find_epoch(stamps: Sequence[tuple[Stamp, int]], hint_s: int | None) -> Epoch | None:
    if not stamps:
        return None
    modulus = max(0 if stamp.week is None else stamp.week_modulus for stamp, _ in stamps)
    reference_s = _ASSUMED_WEEK * WEEK_S if hint_s is None else hint_s
    source = "assumed" if hint_s is None else "hint"
    if modulus > 1024:  # Galileo's and CNAV's weeks do not repeat for 78 years or more
        reference_s, source = (
            (1024 + modulus // 2) * WEEK_S,
            "Galileo" if modulus == 4096 else "CNAV",
        )
    starts_s = [
        nearest((s.week or 0) * WEEK_S + s.tow_s - after_s, max(modulus, 1) * WEEK_S, reference_s)
        for s, after_s in stamps
        if not modulus or (s.week is not None and s.week_modulus == modulus)
    ]
    return Epoch(statistics.median_low(starts_s), source)


def _spans(track: Track, stamps: Sequence[tuple[float, Stamp]], start_s: int) -> list[Span]:
    """Where stamps disagree, samples were lost between them, and that stretch has no time."""
    period_ms = round(1000 * SIGNALS[track.signal].period_s)

    def period_zero_ms(stamped: tuple[float, Stamp]) -> int:
        period, stamp = stamped
        expected_s = start_s + round(_recording_time_s(track, period))
        return 1000 * nearest(stamp.tow_s, WEEK_S, expected_s) - round(period * period_ms)

    page_periods = 1000 * FORMATS[SIGNALS[track.signal].message].page_s // period_ms
    spans = []
    for zero_ms, agreeing in itertools.groupby(stamps, period_zero_ms):
        periods = [period for period, _ in agreeing]
        spans.append(Span(periods[0], periods[-1] + page_periods, zero_ms))
    if spans:
        spans[0] = spans[0]._replace(first_period=0)
        spans[-1] = spans[-1]._replace(last_period=math.inf)
    return spans


def _cycle(track: Track, pages: Sequence[FoundPage]) -> Cycle | None:
    form = FORMATS[SIGNALS[track.signal].message]
    if not form.count:
        return form.find_cycle(track.symbols) if form.find_cycle else None
    count, size = form.count, form.page_symbols
    starts = [page.first_symbol - count.of(page.bits) * size for page in pages if page.valid]
    if len({start % (count.frame_pages * size) for start in starts}) != 1:
        return None
    return Cycle(starts[0], round(count.frame_pages * form.page_s))


def _cycle_span(track: Track, pages: Sequence[FoundPage], epoch: Epoch) -> list[Span]:
    """For a track without a time stamp: a cycle in its symbols, and the other tracks' time."""
    signal = SIGNALS[track.signal]
    if track.sync_period is None or not (cycle := _cycle(track, pages)):
        return []
    period = track.sync_period + cycle.symbol * signal.symbol_periods
    expected_s = epoch.start_s + round(_recording_time_s(track, period))
    time_s = nearest(0, cycle.length_s, expected_s)
    if abs(time_s - expected_s) > 1:
        return []
    return [Span(0, math.inf, 1000 * time_s - round(1000 * period * signal.period_s))]


def _borrowed_span(track: Track, others: Iterable[tuple[Track, list[Span]]]) -> list[Span]:
    """From the same satellite on another band, whose code arrives within a few microseconds."""
    signal, rows = SIGNALS[track.signal], np.flatnonzero(track.trusted)
    for other, spans in others:
        if other.satellite != track.satellite or len(spans) != 1 or not other.trusted.any():
            continue
        shared = rows[np.interp(track.time_s[rows], other.time_s, other.trusted, 0, 0) == 1]
        if len(shared):
            their_periods = np.interp(track.time_s[shared], other.time_s, other.history["period"])
            their_ms = 1000 * their_periods * SIGNALS[other.signal].period_s
            lead_ms = their_ms - 1000 * track.history["period"][shared] * signal.period_s
            zero_ms = spans[0].period_zero_ms + round(lead_ms[0])
            # Files that do not really start together would give the wrong millisecond.
            first_symbol_ms = zero_ms + round(1000 * (track.sync_period or 0) * signal.period_s)
            is_on_edge = first_symbol_ms * signal.data.symbol_rate_hz % 1000 == 0
            if is_on_edge and np.abs(lead_ms - round(lead_ms[0])).max() < 0.05:
                return [Span(0, math.inf, zero_ms)]
    return []


def _time_s(spans: Sequence[Span], period: float, period_s: float) -> int | None:
    for span in spans:
        if span.first_period <= period < span.last_period:
            return round(span.period_zero_ms / 1000 + period * period_s)
    return None
