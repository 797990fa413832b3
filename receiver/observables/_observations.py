"""Tracks -> pseudorange, carrier phase and Doppler at regular epochs of the receiver's clock."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from receiver.navigation import FORMATS
from receiver.navigation.records import LeapSeconds
from receiver.observables._distortion import SUMS, distortion_and_fading, epoch_sums
from receiver.observables._subcarrier import Resolved, resolve_subcarriers
from receiver.signals import BANDS, SIGNALS
from receiver.support.arrays import Booleans, Floats, Integers, Records, centred_sums, table_of
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.support.gps_time import WEEK_S
from receiver.timing import Span, TimedTrack
from receiver.tracking import Track

_DOPPLER_REACH_S = 0.05  # Doppler is the change of carrier phase over this much on either side
_FIRST_MOMENTS_S = 0.5
_FADED_SHARE = 0.25
_SHORTEST_FLIGHT_S = 0.07
TABLES = ("pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz", "slip", "half_cycle")
_ECHO_TABLES = ("echo_m", "distortion_m", "fading")


class Channel(NamedTuple):
    satellite: str
    signal: str


class Antenna(NamedTuple):
    name: str = ""
    """Type and radome, in the 20 columns that RINEX and ANTEX give them."""
    up_m: float = 0.0
    """This and the rest lead from the marker to the antenna's reference point."""
    east_m: float = 0.0
    north_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Observations:
    """Arrays by epoch and channel, with NaN where there is nothing. The signs are RINEX's."""

    origin_s: int
    """Whole GPS seconds from 1980."""
    start_s: float
    """The receiver's clock at the first sample, or else at the first epoch."""
    time_s: Floats
    """The receiver's clock at each epoch, in GPS seconds after `origin_s`."""
    channels: tuple[Channel, ...]
    pseudorange_m: Floats
    carrier_cycles: Floats
    """Grows with the range. NaN beside a range where only the frequency was locked."""
    doppler_hz: Floats
    """Positive when the satellite approaches."""
    cn0_dbhz: Floats
    slip: Booleans
    """The carrier may have slipped since the channel's previous epoch."""
    half_cycle: Booleans
    """The carrier may be half a cycle out."""
    _time_sigma_s: float = 0.0
    """Of the satellites' time, if no time word told it."""
    _leap_seconds: LeapSeconds | None = None
    """From the header of the file that they came from."""
    _warnings: tuple[str, ...] = ()
    """Of the blemishes in that file."""
    _antenna: Antenna = field(default=Antenna(), kw_only=True)
    _codes: tuple[str, ...] = field(default=(), kw_only=True)
    """RINEX's name for each channel's pseudorange, such as 1C: the commonest, if it changes."""
    echo_m: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    """What echoes were found to add, which the pseudorange no longer holds."""
    distortion_m: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    """About how far echoes move the code loop, by the shape of the peak; 0 if that is sound."""
    fading: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    """The standard deviation of the signal's power over its mean (the S4 index)."""

    def __post_init__(self) -> None:
        if len(self._codes) != len(self.channels):
            codes = (BANDS[s].rinex_codes[0] if s in BANDS else "" for _, s in self.channels)
            object.__setattr__(self, "_codes", tuple(codes))
        for name in _ECHO_TABLES:
            if getattr(self, name).shape != self.pseudorange_m.shape:
                object.__setattr__(self, name, np.full(self.pseudorange_m.shape, np.nan, "f4"))

    def table(self) -> Records:
        """One row for each observation, with the receiver's time as a week and a second of it."""
        epochs, columns = np.nonzero(np.isfinite(self.pseudorange_m))
        weeks, tow_s = np.divmod(self.origin_s % WEEK_S + self.time_s[epochs], WEEK_S)
        names = np.array(self.channels, str).reshape(-1, 2)[columns]
        return table_of(
            gps_week=self.origin_s // WEEK_S + weeks.astype(int),
            gps_tow_s=tow_s,
            satellite=names[:, 0],
            signal=names[:, 1],
            **{name: getattr(self, name)[epochs, columns] for name in TABLES + _ECHO_TABLES},
        )

    def select(self, signals: Sequence[str] = (), satellites: Sequence[str] = ()) -> Self:
        """Only these signals and satellites; all, where none are named."""
        return self._take(slice(None), columns_of(self.channels, signals, satellites))

    def _part(self, epochs: slice) -> Self:
        """These epochs, with only the channels that have a range in them."""
        has_range = np.isfinite(self.pseudorange_m[epochs]).any(axis=0)
        return self._take(epochs, np.flatnonzero(has_range).tolist())

    def _without(self, epochs: Booleans) -> Self:
        """With nothing observed at these epochs."""
        blank: dict[str, Any] = {
            name: np.where(epochs[:, None], np.nan, getattr(self, name))
            for name in TABLES[:4] + _ECHO_TABLES
        }
        return replace(self, **blank)

    def _take(self, epochs: slice, columns: list[int]) -> Self:
        return replace(
            self,
            time_s=self.time_s[epochs],
            channels=tuple(self.channels[k] for k in columns),
            _codes=tuple(self._codes[k] for k in columns),
            **{name: getattr(self, name)[epochs, columns] for name in TABLES + _ECHO_TABLES},
        )


def columns_of(
    channels: Sequence[Channel], signals: Sequence[str], satellites: Sequence[str]
) -> list[int]:
    return [
        index
        for index, (satellite, signal) in enumerate(channels)
        if (not signals or signal in signals) and (not satellites or satellite in satellites)
    ]


def blank_observations(
    origin_s: int, start_s: float, time_s: Floats, channels: Sequence[Channel]
) -> Observations:
    shape = len(time_s), len(channels)
    tables: list[Any] = [np.full(shape, np.nan) for _ in range(4)]
    tables += [np.zeros(shape, bool) for _ in range(2)]
    return Observations(origin_s, start_s, time_s, tuple(channels), *tables)


class ReceiverClock(NamedTuple):
    """It reads `origin_s + start_s` at the first sample, and counts samples from there."""

    origin_s: int
    start_s: float


def code_range_m(track: Track) -> float | None:
    """The range at the first sample, modulo a millisecond, which needs no page with the time.

    It is the mean of the code over the track's first moments, carried back by the Doppler. There is
    none for a track that starts later.
    """
    signal = SIGNALS[track.signal]
    is_early = (track.time_s < _FIRST_MOMENTS_S) & (
        np.cumsum(track.history["side_peak"][::-1])[::-1] == 0
    )
    rows = track.history[is_early]
    if len(rows) < 2:
        return None
    # Each row counts by its length, unless the signal has faded, as where the samples break off.
    periods = np.gradient(rows["period"])
    power = centred_sums(np.abs(rows["prompt"]) ** 2 / periods, 5)
    weights = periods * (power >= _FADED_SHARE * np.quantile(power, 0.9))
    pace = 1 + np.average(rows["doppler_hz"], weights=weights) / signal.carrier_hz
    replica_s = track.time_s[is_early] * pace - rows["period"] * signal.period_s
    # A row's time includes its DLL step, so its error belongs to the replica of the row before.
    error_s = rows["code_error_chips"].astype(float) / signal.chip_rate_hz
    measured_s = np.r_[replica_s[0], replica_s[:-1]] - error_s
    return SPEED_OF_LIGHT_MPS * float(np.average(measured_s, weights=weights) % 1e-3)


def rough_clock(tracks: Sequence[TimedTrack]) -> ReceiverClock | None:
    """Right to some 20 ms: the signals took about that much more than the shortest flight."""
    firsts = [(t, t.spans[0]) for t in tracks if t.spans]
    if not firsts:
        return None
    timed, span = min(firsts, key=lambda first: first[0].track.start_sample)
    origin_s, milliseconds = divmod(span.period_zero_ms, 1000)
    start_s = milliseconds / 1000 - timed.track.start_sample / timed.track.rate_hz
    return ReceiverClock(origin_s, start_s - timed.missing_s + _SHORTEST_FLIGHT_S)


def observe(
    tracks: Sequence[TimedTrack], clock: ReceiverClock, rate_hz: float, until_s: float = math.inf
) -> Observations:
    """Observations whenever the clock reads a multiple of 1 / `rate_hz` in the day."""
    ends_s = [
        row["sample"] / t.track.rate_hz + t.missing_s
        for t in tracks
        for row in t.track.history[-1:]
    ]
    duration_s = min(max(ends_s, default=0), until_s)
    tick_zero_s = clock.origin_s % 86400
    first = math.ceil((tick_zero_s + clock.start_s) * rate_hz)
    last = math.floor((tick_zero_s + clock.start_s + duration_s) * rate_hz)
    time_s = (np.arange(first, last + 1) - tick_zero_s * rate_hz) / rate_hz
    channels = sorted({Channel(t.track.satellite, t.track.signal) for t in tracks if t.spans})
    observations = blank_observations(clock.origin_s, clock.start_s, time_s, channels)
    subcarriers = resolve_subcarriers([timed.track for timed in tracks])
    # Tracks of one signal may overlap, so a slip is wherever an epoch has another source.
    sources, numbers = np.full(observations.slip.shape, -1, np.int32), itertools.count()
    for timed, subcarrier in zip(tracks, subcarriers, strict=True):
        for span in timed.spans:
            column = channels.index(Channel(timed.track.satellite, timed.track.signal))
            epochs = _observe_span(timed, span, subcarrier, clock, observations, column)
            sources[epochs, column] = next(numbers)
        timed.track._release()
    observations.slip[:] |= (np.diff(sources, axis=0, prepend=-1) != 0) & (sources >= 0)
    uncertainty_s = max(
        (span.uncertainty_s for timed in tracks for span in timed.spans), default=0.0
    )
    return replace(observations, _time_sigma_s=uncertainty_s)


def measure_distortion(
    tracks: Sequence[TimedTrack], clock: ReceiverClock, into: Observations, causal: bool
) -> None:
    """Fill in the distortion and the fading of what was observed of these tracks."""
    for name in {channel.signal for channel in into.channels}:
        columns = {c.satellite: k for k, c in enumerate(into.channels) if c.signal == name}
        own = [timed for timed in tracks if timed.spans and timed.track.signal == name]
        sums = np.zeros((len(SUMS), len(into.time_s), len(columns)), np.float32)
        for timed in own:
            track = timed.track
            row_s = clock.start_s + timed.missing_s + track.time_s
            sums[..., list(columns).index(track.satellite)] += epoch_sums(track, row_s, into.time_s)
            track._release()
        picks = list(columns.values())
        measures = distortion_and_fading(
            name, own[0].track.rate_hz, into.time_s, sums, into.echo_m[:, picks], causal
        )
        for table, values in zip((into.distortion_m, into.fading), measures, strict=True):
            table[:, picks] = np.where(np.isnan(into.pseudorange_m[:, picks]), np.nan, values)


def _observe_span(
    timed: TimedTrack,
    span: Span,
    subcarrier: Resolved,
    clock: ReceiverClock,
    into: Observations,
    column: int,
) -> Integers:
    """Returns the epochs that it filled."""
    rows, signal = timed.track.history, SIGNALS[timed.track.signal]
    row_s = clock.start_s + timed.missing_s + timed.track.time_s
    counted = (rows["period"] >= span.first_period) & (rows["period"] < span.last_period)
    track = timed.track
    row_arcs = np.where(track.has_phase & counted, track.arcs, -1)
    row_runs = np.where(track.trusted & counted, np.cumsum(~track.trusted), -1)

    def at(numbers: Integers, time_s: Floats) -> Integers:
        """The number that the rows on both sides share, or -1."""
        padded, after = np.pad(numbers, 1, constant_values=-1), np.searchsorted(row_s, time_s)
        return np.where(padded[after] == padded[after + 1], padded[after], -1)

    def cycles_at(time_s: Floats) -> Floats:
        return np.interp(time_s, row_s, rows["carrier_cycles"] + subcarrier.carrier_cycles)

    epochs = np.flatnonzero(at(row_runs, into.time_s) >= 0)
    time_s = into.time_s[epochs]
    arcs, runs = at(row_arcs, time_s), at(row_runs, time_s)
    sent_s = (span.period_zero_ms - 1000 * clock.origin_s) / 1000 + rows["period"] * signal.period_s
    pseudorange_m = SPEED_OF_LIGHT_MPS * np.interp(
        time_s, row_s, row_s - sent_s - subcarrier.ahead_s
    )
    into.echo_m[epochs, column] = echo_m = np.interp(time_s, row_s, rows["echo_m"])
    pseudorange_m -= echo_m

    before_s, after_s = time_s - _DOPPLER_REACH_S, time_s + _DOPPLER_REACH_S
    doppler_hz = np.where(
        (at(row_runs, before_s) == runs) & (at(row_runs, after_s) == runs),
        (cycles_at(after_s) - cycles_at(before_s)) / (2 * _DOPPLER_REACH_S),
        np.interp(time_s, row_s, rows["doppler_hz"]),
    )

    carrier_cycles = np.where(arcs >= 0, -cycles_at(time_s), np.nan)
    polarities = {} if signal.pilot else _polarities(timed)
    for arc in np.unique(arcs[arcs >= 0]).tolist():
        inside = arcs == arc
        carrier_cycles[inside] += 0.5 * polarities.get(arc, False)
        # The whole cycles are arbitrary; starting near the code makes the numbers easy to read.
        carrier_cycles[inside] += np.rint(
            pseudorange_m / signal.band.wavelength_m - carrier_cycles
        )[inside][0]
        into.half_cycle[epochs[inside], column] = signal.pilot is None and arc not in polarities

    into.pseudorange_m[epochs, column] = pseudorange_m
    into.carrier_cycles[epochs, column] = carrier_cycles
    into.doppler_hz[epochs, column] = doppler_hz
    into.cn0_dbhz[epochs, column] = np.interp(time_s, row_s, rows["cn0_dbhz"])
    into.slip[epochs, column] = (np.diff(arcs, prepend=-1) != 0) & (arcs >= 0)
    return epochs


def _polarities(timed: TimedTrack) -> dict[int, bool]:
    """Whether the carrier was upside down, for each arc that holds a whole valid page."""
    signal, arcs = SIGNALS[timed.track.signal], timed.track.arcs
    page_periods = FORMATS[signal.message].page_s / signal.period_s
    starts = np.array(timed.page_periods, float)
    rows = np.searchsorted(timed.track.history["period"], [starts, starts + page_periods])
    first_arcs, last_arcs = arcs[np.minimum(rows, len(arcs) - 1)].tolist()
    pages = zip(timed.pages, timed.page_inverted, first_arcs, last_arcs, strict=True)
    return {
        first: inverted for page, inverted, first, last in pages if page.valid and first == last
    }
