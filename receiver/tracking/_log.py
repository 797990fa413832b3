"""What a channel leaves on disk as it runs, and how that becomes a track."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from receiver.signals import SIGNALS, Signal, prn_of
from receiver.storage import ArrayFile, Extent
from receiver.support.arrays import Floats, Record, Records
from receiver.tracking._track import SHAPE, Track
from receiver.tracking.loops._plan import pattern_of
from receiver.tracking.loops._state import HISTORY, STATE, Aid, Ending


@dataclass(eq=False)
class TrackLog:
    """Samples are those of the band that it is tracked on."""

    satellite: str
    signal_name: str
    rate_hz: float
    bandwidth_hz: float
    off_centre_hz: float
    """From the carrier to the middle of the passband."""
    start_sample: float
    start_doppler_hz: float
    states: Records = field(default_factory=lambda: np.zeros(1, STATE))
    turns: Records = field(default_factory=lambda: np.zeros(0, STATE))
    """The state from which to go back, once there is a good one."""
    rows: list[Extent] = field(default_factory=list)
    symbols: list[Extent] = field(default_factory=list)
    cut: tuple[float, float] | None = None
    """When samples were dropped, if that ended it, and how far that time may be out."""
    aid: Aid = field(default_factory=Aid)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "TrackLog":
        """A file forgets that the fields are aligned, and Numba would compile anew."""
        return cls(**saved | {name: saved[name].astype(STATE) for name in ("states", "turns")})

    @property
    def signal(self) -> Signal:
        return SIGNALS[self.signal_name]

    @property
    def channel(self) -> tuple[str, str]:
        return self.satellite, self.signal_name

    @property
    def held_until_s(self) -> float:
        """0 if it never had the signal."""
        state = self.states[0]
        if state["sync_period"] < 0:
            return 0.0
        return self.cut[0] if self.cut else self.time_s(state) - float(state["unlocked_s"])

    def time_s(self, state: Record) -> float:
        return float(state["nco"]["start_sample"]) / self.rate_hz

    def aid_with(self, edges_s: Floats, cycles: Floats) -> None:
        """The carrier's predicted phase, at even steps of time."""
        self.aid = Aid(edges_s[0] * self.rate_hz, (edges_s[1] - edges_s[0]) * self.rate_hz, cycles)


def make_track(history_file: ArrayFile, log: TrackLog, back: TrackLog | None = None) -> Track:
    """`back` is the same channel, run backwards from the log's turning point."""
    signal, state = log.signal, log.states[0]
    symbols = history_file.read(log.symbols, np.float32)
    symbols[: int(state["reversed_periods"] / signal.symbol_periods)] *= -1
    is_synchronised = state["sync_period"] >= 0
    start = int(state["synced_start" if is_synchronised else "pattern_start"])
    track = Track(
        satellite=log.satellite,
        signal=signal.name,
        rate_hz=log.rate_hz,
        start_sample=log.start_sample,
        sync_period=int(state["sync_period"]) if is_synchronised else None,
        secondary_code_index=-start if signal.pilot and start >= 0 else None,
        ending=Ending(state["ending"]).name.lower(),
        history=history_file.read(log.rows, HISTORY),
        symbols=symbols,
        shape=np.zeros(0, SHAPE),
    )
    if back and not back.states["side_moves"][0] > log.turns["side_moves"][0]:
        rows, symbols = (
            history_file.read(back.rows, HISTORY),
            history_file.read(back.symbols, np.float32),
        )
        track = _with_start(track, back, int(log.turns["period"][0]), rows[::-1], symbols[::-1])
    if track.secondary_code_index is not None:
        length = len(pattern_of(signal.components[0], prn_of(log.satellite), 1))
        track = replace(track, secondary_code_index=track.secondary_code_index % length)
    return track._cut(*log.cut) if log.cut else track


def _with_start(track: Track, back: TrackLog, turn: int, rows: Records, symbols: Floats) -> Track:
    """In place of the pull-in, if the way back held the signal at least as far as its sync."""
    signal, state = back.signal, back.states[0]
    assert track.sync_period is not None
    first_period = int(state["period"])
    if state["ending"] == Ending.LOST or state["unlocked_s"] > 0:
        held = np.flatnonzero(replace(track, history=rows, ending="").trusted)
        rows = rows[held[0] if len(held) else len(rows) :]
        first_period = math.floor(rows["period"][0]) if len(rows) else turn
    old = track.history
    held = np.flatnonzero(track.trusted)
    if not len(rows) or first_period > (old["period"][held[0]] if len(held) else turn):
        return track

    later = track.symbols[round((turn - track.sync_period) / signal.symbol_periods) :]
    whole = min((turn - first_period) // signal.periods_per_symbol, len(symbols))
    count = min(whole * signal.symbols_per_period, len(symbols))
    history = np.concatenate([rows, old[old["period"] > turn]])
    history["period"] -= first_period
    first, index = history[0], track.secondary_code_index
    pace = 1 + float(first["doppler_hz"]) / signal.carrier_hz
    return replace(
        track,
        start_sample=float(
            first["sample"] - first["period"] * signal.period_s * back.rate_hz / pace
        ),
        sync_period=turn - round(count * signal.symbol_periods) - first_period,
        secondary_code_index=None if index is None else index + first_period,
        history=history,
        symbols=np.concatenate([symbols[len(symbols) - count :], later]),
    )
