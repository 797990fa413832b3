"""Spells of jamming, from the samples' shape and power and from the satellites' C/N0.

A tone, a sweep or pulses show in the samples. Noise shows as a rise in power that costs C/N0; or,
where a gain control or a one-bit converter holds the power, as a fall of all C/N0s together.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from receiver.integrity._carrier_levels import LEAST_CHANNELS, STEP_S, CarrierLevels, Loss
from receiver.integrity._events import Event, with_flag
from receiver.positioning import Solution
from receiver.recording import Recording, frame_levels
from receiver.signals import Signal
from receiver.support.arrays import Booleans, Floats, Records
from receiver.timing import Gap, missing_before_s
from receiver.tracking import Track

_PAUSE_S = 0.25  # a shorter one does not end a spell
_SHORTEST_S, _SHORTEST_FALL_S = 0.05, 0.5
_FAINTEST = 0.1  # a jammer's power over the noise
_RISE, _UNCONFIRMED_RISE = 2.0, 10.0  # of the noise: with a loss of C/N0, and with no satellite
_FALL_DB, _AGREEMENT_DB = 3.0, 1.5
_SLACK_S = 2.0
_WHAT = {
    "tone": "The spectrum has narrow lines",
    "sweep": "A carrier sweeps through the band",
    "pulses": "The power comes in pulses",
}


class _Spell(NamedTuple):
    start_s: float
    end_s: float
    """In the file, whose sample gaps do not count."""
    jammer: str = ""
    ratio: float = 0.0
    """Its power over the noise."""
    sign: str = ""
    is_certain: bool = True

    @property
    def steps(self) -> slice:
        """Of the C/N0's grid, wholly inside."""
        return slice(math.ceil(self.start_s / STEP_S - 1e-6), int(self.end_s / STEP_S + 1e-6))


def find_jamming(
    recordings: Sequence[Recording],
    tracks: Sequence[Track],
    gaps: Sequence[Gap] = (),
    others: Sequence[Event] = (),
) -> list[Event]:
    """`others` are spells of spoofing, whose own power is not told again as jamming."""
    events = []
    for recording in recordings:
        signal, names = recording.signals[0], {signal.name for signal in recording.signals}
        own_gaps = [gap for gap in gaps if gap.is_in_file_of(signal)]
        in_file = functools.partial(_file_time_s, signal, own_gaps)
        spoofed = [_Spell(in_file(other.start_s), in_file(other.end_s)) for other in others]
        search = _Search(recording, [t for t in tracks if t.signal in names], own_gaps, spoofed)
        for spell in search.spells:
            start_s, end_s = (at_s + missing_before_s(signal, at_s, gaps) for at_s in spell[:2])
            events.append(_event(spell, search.loss(spell), start_s, end_s, recording.path.name))
    return events


def flag_jammed(solution: Solution, events: Sequence[Event]) -> Solution:
    def is_jammed(fixes: Records) -> Booleans:
        # Where the only sign is that tracking lost the signals, a snapshot has found them there.
        is_tracked = np.char.find(fixes["flags"], "snapshot") < 0
        covered = [e.covers(fixes) & (is_tracked | e.details["certain"]) for e in events]
        return np.asarray(np.any(covered, axis=0))

    return with_flag(solution, "jamming", is_jammed) if events else solution


def _file_time_s(signal: Signal, gaps: Sequence[Gap], time_s: float) -> float:
    for gap in gaps:
        missing_s = missing_before_s(signal, math.inf, [gap])
        time_s -= min(max(time_s - gap.time_s, 0), missing_s)
    return time_s


class _Search:
    """In one recording, from the surest sign to the least sure."""

    def __init__(
        self, recording: Recording, tracks: list[Track], gaps: list[Gap], spoofed: list[_Spell]
    ) -> None:
        self._recording, self._spoofed = recording, spoofed
        self._gaps_s = np.array([g.time_s for g in gaps if g.has_moved and g.missing_s >= 0])
        self._frames = frame_levels(recording)
        self._frame_s = (self._frames.edges_s[:-1] + self._frames.edges_s[1:]) / 2
        self._carriers = CarrierLevels(tracks, recording.duration_s)
        self.spells: list[_Spell] = []
        for find in (self._shaped, self._risen, self._fallen):
            self.spells += [spell for spell in find() if not self._is_told(spell)]

    def loss(self, spell: _Spell, also: Sequence[_Spell] = ()) -> Loss | None:
        is_calm = self._is_calm(self._carriers.time_s, also)
        return self._carriers.loss(spell.steps, self._carriers.reference_hz(spell.steps, is_calm))

    def _shaped(self) -> Iterator[_Spell]:
        frames = self._frames
        ratio, noise = frames.jammer_ratio, frames.noise
        # A lasting tone that is weaker than the noise is the front end's own.
        spur = np.quantile(ratio * (frames.jammer == "tone"), 0.1)
        is_on = ratio > _FAINTEST + 3 * spur * (spur < 1)
        is_clean = ~is_on & (noise > 0)
        for start_s, end_s, inside in _runs(frames.edges_s, is_on, _SHORTEST_S):
            own = inside.start + np.flatnonzero(is_on[inside])
            kinds, counts = np.unique(frames.jammer[own], return_counts=True)
            jammer, strength = str(kinds[counts.argmax()]), float(np.median(ratio[own]))
            # Under a fixed gain the clean frames tell the noise better than what a filter leaves.
            if is_clean.any():
                risen = np.median((noise * (1 + ratio))[own]) / np.median(noise[is_clean]) - 1
                strength = float(risen) if risen > strength / 2 else strength
            strength *= len(own) / (inside.stop - inside.start)
            sign = f"{_WHAT[jammer]}, {_against_noise(strength)}."
            yield _Spell(start_s, end_s, jammer, strength, sign)

    def _risen(self) -> Iterator[_Spell]:
        noise, carriers = self._frames.noise, self._carriers
        is_heard = np.append(carriers.is_heard(), False)[(self._frame_s / STEP_S).astype(int)]
        is_calm = (noise > 0) & self._is_calm(self._frame_s)
        quiet = next((one for one in (is_calm & is_heard, is_calm, noise > 0) if one.any()), None)
        if quiet is None:
            return
        usual = float(np.median(noise[quiet & (noise < _RISE * np.quantile(noise[quiet], 0.05))]))
        is_loud = np.pad(noise > _RISE * usual, 1)
        # In the frame where it starts or ends, it was blanked like a pulse.
        is_edge = (is_loud[:-2] | is_loud[2:]) & (self._frames.jammer == "pulses")
        runs = list(_runs(self._frames.edges_s, is_loud[1:-1] | is_edge, _SHORTEST_S))
        loud = [_Spell(start_s, end_s) for start_s, end_s, _ in runs]
        for spell, (_, _, inside) in zip(loud, runs, strict=True):
            rise = float(np.mean(noise[inside]) / usual)
            typical = float(np.median(noise[inside]) / usual)
            # A rise that costs no C/N0 is a change of gain.
            if loss := self.loss(spell, loud):
                is_jamming = loss.is_total or loss.db > _db(typical) / 2
            else:
                is_jamming = rise > _UNCONFIRMED_RISE and not (
                    spell.end_s - spell.start_s > _SHORTEST_FALL_S and is_heard[inside].mean() > 0.5
                )
            if is_jamming:
                sign = f"The power rose by {_db(rise):.0f} dB, and has no shape to filter out."
                yield spell._replace(jammer="noise", ratio=rise - 1, sign=sign)

    def _fallen(self) -> Iterator[_Spell]:
        carriers = self._carriers
        is_calm = self._is_calm(carriers.time_s)
        is_low = carriers.common_fall_db(is_calm) > _FALL_DB
        edges_s = STEP_S * np.arange(len(is_low) + 1)
        for start_s, end_s, steps in _runs(edges_s, is_low, _SHORTEST_FALL_S):
            usual_hz = carriers.reference_hz(steps, is_calm & ~is_low, also_after=False)
            loss = carriers.loss(steps, usual_hz)
            if (
                not loss
                or loss.channels < LEAST_CHANNELS
                or loss.db < _FALL_DB
                or any(
                    s.start_s < end_s and s.end_s > start_s
                    for s in self.spells
                    if s.jammer == "noise"
                )
                or (loss.is_total and (np.abs(self._gaps_s - start_s) < _PAUSE_S).any())
                or carriers.disagreement_db(steps, usual_hz) > _AGREEMENT_DB
                or self._has_lost_power(
                    start_s, end_s, usual_hz.sum() * (1 - 10 ** (-loss.db / 10))
                )
            ):
                continue
            sign = (
                "All signals fell together while the power held, as noise makes them do behind a "
                "gain control or in samples of one bit. A cover over the antenna can look the same."
            )
            if end_s + STEP_S > self._recording.duration_s:
                end_s = self._recording.duration_s
            yield _Spell(start_s, end_s, "noise", 10 ** (loss.db / 10) - 1, sign, False)

    def _has_lost_power(self, start_s: float, end_s: float, lost_cn0_hz: float) -> bool:
        """Under a fixed gain, signals that are shut out take their own share of the power along."""
        time_s, noise = self._frame_s, self._frames.noise
        during = noise[(time_s > start_s) & (time_s < end_s)]
        before = noise[(time_s > start_s - _SLACK_S) & (time_s < start_s - STEP_S)]
        if not len(before) or np.median(during) == 0:
            return True
        fall = 1 - np.median(during) / (np.median(before) or np.inf)
        is_one_bit = np.ptp(before) < 1e-3 * np.median(before)
        error = ((1 / len(during) + 1 / len(before)) / self._frames.frame_samples) ** 0.5
        return bool(fall > lost_cn0_hz / self._recording.rate_hz / 4 - 3 * error * (not is_one_bit))

    def _is_calm(self, time_s: Floats, also: Sequence[_Spell] = ()) -> Booleans:
        is_calm = np.ones(len(time_s), bool)
        for spell in *self.spells, *self._spoofed, *also:
            is_calm[slice(*np.searchsorted(time_s, spell[:2]))] = False
        return is_calm

    def _is_told(self, spell: _Spell) -> bool:
        """Noise that is only what a filter left of another jammer, or a spoofer's own power."""
        length_s = spell.end_s - spell.start_s
        return spell.jammer == "noise" and any(
            other.start_s - _SLACK_S < spell.start_s < other.end_s
            and other.start_s < spell.end_s < other.end_s + _SLACK_S
            and (other.jammer == "sweep" or length_s > (other.end_s - other.start_s) / 2)
            for other in (*self.spells, *self._spoofed)
        )


def _runs(
    edges_s: Floats, is_on: Booleans, shortest_s: float
) -> Iterator[tuple[float, float, slice]]:
    """Start, end and cells of each spell. One that fills a recording is long enough."""
    if not len(on := np.flatnonzero(is_on)):
        return
    breaks = np.flatnonzero(edges_s[on[1:]] - edges_s[on[:-1] + 1] > _PAUSE_S)
    for first, last in zip(on[np.append(0, breaks + 1)], on[np.append(breaks, -1)], strict=True):
        start_s, end_s = float(edges_s[first]), float(edges_s[last + 1])
        if (last > first and end_s - start_s > shortest_s - 1e-6) or is_on.all():
            yield start_s, end_s, slice(int(first), int(last) + 1)


def _event(spell: _Spell, loss: Loss | None, start_s: float, end_s: float, file: str) -> Event:
    if loss is None:
        cost = "Its cost is not known: no satellite was tracked before or after it."
    elif loss.is_total:
        cost = (
            f"Most of {loss.channels} signals were lost, so C/N0 fell by {loss.db:.0f} dB or more."
        )
    else:
        cost = (
            f"It cost {max(loss.db, 0):.1f} dB of C/N0, as the median of {loss.channels} signals."
        )
    details = {
        "jammer": spell.jammer,
        "power_db": round(_db(spell.ratio), 1),
        "cn0_loss_db": round(max(loss.db, 0), 1) if loss else None,
        "signals_lost": bool(loss and loss.is_total),
        "certain": spell.is_certain,
        "file": file,
    }
    return Event("jamming", start_s, end_s, (spell.sign, cost), details)


def _against_noise(ratio: float) -> str:
    return f"{abs(_db(ratio)):.0f} dB {'over' if ratio >= 1 else 'under'} the noise"


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
