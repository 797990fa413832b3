"""A recording without its interference, and an account of what was found in it.

Each frame is judged and filtered on its own. The frames lie on a fixed grid, so no sample depends
on how the recording is read, and a clean frame is passed on as it is stored.
"""

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.recording._mitigation import MARGIN, Sampling, Treatment, mitigate, strongest_lines
from receiver.recording._recording import Recording
from receiver.recording._screen import BINS, FRAME, screen
from receiver.support import fft

_LEAST_SAMPLES = 4 * BINS  # of a frame, to judge it
_FRAMES_AT_ONCE = 8
_LOUD = 10.0  # a frame's power over the median, for noise to count as jamming
_NOTES = np.dtype(
    [
        *[(name, "?") for name in ("is_screened", "is_suspect", "is_judged")],
        *[(name, "?") for name in ("sweep", "pulses", "tones", "is_followed")],
        ("blanked_share", "f4"),
        ("removed_ratio", "f4"),  # the power that was filtered out, over what was left
        ("power", "f8"),
        ("dc_power", "f8"),
    ]
)


class Cleaned:
    """A store that filters another, and keeps a note on each frame."""

    def __init__(self, source: Recording) -> None:
        self.source, self.format = source, source.format
        self.sample_count = source.skipped_samples + source.sample_count
        self.notes = np.zeros(-(-source.sample_count // FRAME), _NOTES)
        self.lines: dict[int, NDArray[Any]] = {}
        if 0 < source.sample_count % FRAME < _LEAST_SAMPLES:
            self.notes["is_screened"][-1] = True
        self._filtered = functools.lru_cache(maxsize=16)(self._filter)

    def read(self, first: int, count: int) -> NDArray[Any]:
        """In the stored units, but as floats if any frame was filtered."""
        first, width = first - self.source.skipped_samples, self.format.values_per_sample
        low, high = first // FRAME, -(-(first + count) // FRAME)
        if self.notes["is_screened"][low:high].all():
            values = self.source.store.read(self.source.skipped_samples + first, count)
        else:
            values = self._screen(low, high)[first % FRAME * width :][: count * width]
        for index in (low + np.flatnonzero(self.notes["is_suspect"][low:high])).tolist():
            if (frame := self._filtered(index)) is not None:
                values = values.astype(frame.dtype, copy=not values.flags.writeable)
                at = (index * FRAME - first) * width
                frame = frame[max(-at, 0) : len(values) - at]
                values[max(at, 0) :][: len(frame)] = frame
        return values

    def judge(self, frames: range) -> NDArray[Any]:
        """The notes on these frames. Those that a resumed run has not read are read now."""
        notes = self.notes[frames.start : frames.stop : frames.step]
        for k, index in enumerate(frames):
            if not notes["is_screened"][k]:
                self._screen(index, index + (_FRAMES_AT_ONCE if frames.step == 1 else 1))
            if notes["is_suspect"][k] and not notes["is_judged"][k]:
                self._filtered(index)
        return notes

    def _screen(self, low: int, high: int) -> NDArray[Any]:
        source, first = self.source, low * FRAME
        count = min(high * FRAME, source.sample_count) - first
        values = source.store.read(source.skipped_samples + first, count)
        if frames := (count + FRAME - _LEAST_SAMPLES) // FRAME:
            notes, size = self.notes[low : low + frames], FRAME * self.format.values_per_sample
            found = screen(values[: frames * size], self.format)
            notes["is_suspect"], notes["power"], notes["dc_power"] = found
            notes["is_screened"] = True  # last, as other threads may be looking
        return values

    def _filter(self, index: int) -> NDArray[Any] | None:
        source, start, stop = self.source, index * FRAME - MARGIN, (index + 1) * FRAME + MARGIN
        low, high = max(start, 0), min(stop, source.sample_count)
        values = source.read_values(low, high - low)
        values = values.astype(np.result_type(values, np.float32))
        zero = (2**self.format.bits - 1) / 2 * (self.format.dtype.kind == "u")
        values -= zero
        values /= (scale := max(values.max(), -values.min()) or 1)
        stored = values.astype(np.float32, copy=False)
        stored = stored.view(np.complex64) if self.format.is_complex else stored
        samples = np.full(stop - start, stored.mean(), np.complex64)
        samples[low - start : high - start] = stored
        if not self.format.is_complex:  # a sweep has a frequency only in the analytic signal
            spectrum = fft.forward(samples, repeated=True)[: len(samples) // 2]
            spectrum[1:] *= 2
            samples = fft.inverse(spectrum, len(samples), repeated=True)
        present = slice(MARGIN, min(high - start, MARGIN + FRAME))
        # Beside a recorder's silence, all else would pass for a pulse.
        stretches = stored[: len(stored) // 256 * 256].reshape(-1, 256)[:, ::5]
        has_silence = (stretches == stretches[:, :1]).all(axis=1).any()
        levels = np.unique(values[::67])
        if_hz = math.remainder(source.if_hz(source.signals[0]), source.rate_hz)
        if_hz = (-if_hz if source.conjugate else if_hz) if self.format.is_complex else abs(if_hz)
        step = float(np.diff(levels).min(initial=2))
        sampling = Sampling(source.rate_hz, if_hz, len(levels), step)
        found = None if has_silence else mitigate(samples, present, sampling)
        if not found:
            self._note(index, Treatment(), 0)
            return None
        left = float(found[0].var()) / max(1 - found[1].blanked_share, 1e-3)
        self._note(index, found[1], max(float(samples[present].var()) / max(left, 1e-12) - 1, 0))
        parts = found[0].view(np.float32) if self.format.is_complex else found[0].real
        return parts.astype(values.dtype, copy=False) * scale + zero

    def _note(self, index: int, done: Treatment, removed_ratio: float) -> None:
        note = self.notes[index]
        note["sweep"], note["is_followed"] = done.has_sweep, done.is_followed
        note["pulses"] = done.blanked_share > 0 and not done.has_sweep
        note["blanked_share"], note["removed_ratio"] = done.blanked_share, removed_ratio
        if done.lines and not done.has_sweep:  # a regular sweep has lines of its own
            note["tones"] = True
            self.lines[index] = np.array(done.lines, np.float32)
        note["is_judged"] = True


def without_interference(recording: Recording, always: bool = False) -> Recording:
    """`always` overrides the setting."""
    is_wanted = always or recording.settings.remove_interference
    if not is_wanted or isinstance(recording.store, Cleaned):
        return recording
    return replace(recording, store=Cleaned(recording))


class Interference(NamedTuple):
    """One kind of it, in one recording."""

    file: str
    kind: str
    """`sweep`, `pulses`, `tones` or `noise`."""
    start_s: float
    end_s: float
    time_share: float
    blanked_share: float
    """Of the samples, while it was there."""
    frequencies_hz: list[float]
    """Of tones, in the samples as read; the strongest first."""
    text: str


def find_interference(recording: Recording, most_frames: int | None = None) -> list[Interference]:
    """What `without_interference` met: in all frames, or in so many spread over the recording."""
    if not isinstance(store := recording.store, Cleaned):
        return []
    count = -(-recording.sample_count // FRAME)
    frames = range(0, count, -(-count // (most_frames or count)))
    notes, indices = store.judge(frames), np.array(frames)
    kinds = {kind: notes[kind] for kind in ("sweep", "pulses", "tones")}
    usual = np.median(powers) if len(powers := notes["power"][notes["power"] > 0]) else np.inf
    kinds["noise"] = (notes["power"] > _LOUD * usual) & ~np.any([*kinds.values()], axis=0)
    # Where another kind starts or ends, its edge is blanked, but that is no pulse.
    other = np.pad(kinds["sweep"] | kinds["tones"] | kinds["noise"], 1)
    kinds["pulses"] = kinds["pulses"] & (other[:-2] == other[2:])
    found = []
    for kind, has_it in kinds.items():
        if not has_it.any():
            continue
        own, where = notes[has_it], indices[has_it].tolist()
        start_s = round(where[0] * FRAME / recording.rate_hz, 3)
        end_s = round(min((where[-1] + 1) * FRAME / recording.rate_hz, recording.duration_s), 3)
        lines = _lines(recording, [store.lines[k] for k in where]) if kind == "tones" else []
        share, blanked = float(has_it.mean()), float(own["blanked_share"].mean())
        what, done = _words(kind, own, lines, usual)
        text = (
            f"{recording.path.name} has {what} for {_percent(share)} of the time, between "
            f"{start_s:.3f} and {end_s:.3f} s. {done}"
        )
        numbers = start_s, end_s, round(share, 6), round(blanked, 6), [hz for hz, _ in lines]
        found.append(Interference(recording.path.name, kind, *numbers, text))
    return found


def _lines(recording: Recording, by_frame: list[NDArray[Any]]) -> list[tuple[float, float]]:
    """Frequencies, and the most decibels over the noise in a bin."""
    heights, (bins, found) = np.zeros(BINS), np.concatenate(by_frame).T
    np.maximum.at(heights, bins.astype(int), found)
    hz = np.fft.fftfreq(BINS, 1 / recording.rate_hz) * (-1 if recording.conjugate else 1)
    return [(round(float(hz[k]), -2), 10 * np.log10(x)) for k, x in strongest_lines(heights)]


def _words(
    kind: str, notes: NDArray[Any], lines: list[tuple[float, float]], usual_power: float
) -> tuple[str, str]:
    """What it is, and what was done."""
    blanked = f"{_percent(notes['blanked_share'].mean())} of the samples there were blanked."
    if kind == "sweep":
        how = "followed and subtracted" if notes["is_followed"].mean() > 0.5 else "filtered"
        return "a swept jammer", f"It was {how}, and {blanked}"
    if kind == "pulses":
        return "pulses", blanked
    if kind == "noise":
        rise_db = 10 * np.log10(np.median(notes["power"]) / usual_power)
        return f"noise {rise_db:.0f} dB over its usual level", "No filter can remove that."
    listed = ", ".join(f"{hz / 1e3:.0f} kHz ({db:.0f} dB)" for hz, db in lines[:3])
    more = " and more" * (len(lines) > 3)
    return f"narrowband interference at {listed}{more}", "It was notched out."


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"
