"""A file of samples, read a piece at a time."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver._arrays import Complexes
from receiver._errors import InputError
from receiver._files import reading
from receiver._settings import RecordingSettings, Settings, overlay, validate
from receiver.recording._formats import SampleFormat, format_named
from receiver.recording._metadata import describe
from receiver.signals._catalogue import SIGNALS, signals_named
from receiver.signals._signal import Signal

# A signal is usable when the band holds this much of the chip rate on each side of its carrier.
_LEAST_HALF_BAND_CHIPS = 0.9


@dataclass(frozen=True)
class Recording:
    """The part of a file that is used. Sample 0 is the first sample used."""

    path: Path
    format: SampleFormat
    rate_hz: float
    center_hz: float
    """The radio frequency at 0 Hz in the samples as read. Real samples that are mirrored have it
    above the signal."""
    conjugate: bool
    skipped_samples: int
    sample_count: int
    signals: tuple[Signal, ...]
    settings: RecordingSettings
    """With the gaps filled from the metadata."""

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.rate_hz

    def if_hz(self, signal: Signal) -> float:
        return signal.carrier_hz - self.center_hz

    def read_values(self, first: int, count: int) -> NDArray[Any]:
        """The stored values of `count` samples: I and Q in turn if complex, never conjugated."""
        bits = self.format.bits_per_sample
        first_byte, spare_bits = divmod((self.skipped_samples + first) * bits, 8)
        size = -(-(spare_bits + count * bits) // 8)
        with reading(self.path):
            raw = np.fromfile(self.path, np.uint8, count=size, offset=first_byte)
        if len(raw) < size:
            raise InputError(f"{self.path} became shorter while it was being read.")
        values = self.format.decode(raw)[spare_bits // self.format.bits :]
        values = values[: count * self.format.values_per_sample]
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            bad = first + int(np.argmin(np.isfinite(values))) // self.format.values_per_sample
            raise InputError(
                f"{self.path} read as {self.format.name} has a NaN or infinite sample at "
                f"{(self.skipped_samples + bad) / self.rate_hz:.6f} s. Check --format, or leave "
                "that part out with --skip and --duration."
            )
        return values

    def read(self, first: int, count: int) -> Complexes:
        """Up to `count` samples, with their mean removed and at unit power."""
        values = self.read_values(first, min(count, self.sample_count - first))
        if values.dtype.kind == "f":  # the squares of extreme floats would overflow
            values = values / (np.abs(values).max() or 1)
        samples: Complexes = values.astype(np.float32)
        samples = samples.view(np.complex64) if self.format.is_complex else samples + 0j
        samples -= samples.mean()
        samples /= samples.std() or 1
        return samples.conj() if self.conjugate else samples


def open_recording(path: Path, settings: Settings) -> Recording:
    """Check the file against its description, and choose the signals to look for."""
    path, described = describe(path)
    with reading(path), path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
    if size == 0:
        raise InputError(f"{path} is empty.")
    merged = overlay(overlay({}, described), settings.recording.model_dump())
    given = validate(RecordingSettings, merged, f"The metadata of {path}")
    if given.format is None or given.rate_hz is None:
        raise InputError(
            f"{path} has no metadata that gives its sample format and rate. "
            "Give both, for example --format ci8 --rate 4e6."
        )
    sample_format = format_named(given.format)
    wanted = signals_named(settings.signals) or tuple(SIGNALS.values())
    center_hz = _center_hz(given, sample_format, wanted[0])
    held = tuple(s for s in wanted if _holds(given, sample_format, s.carrier_hz - center_hz, s))
    if not held or (settings.signals and held != wanted):
        missed = next(signal for signal in wanted if signal not in held)
        raise InputError(
            f"{missed.name} lies {(missed.carrier_hz - center_hz) / 1e6:+g} MHz from the centre, "
            f"outside what {given.rate_hz / 1e6:g} Msps can hold. Check --rate and --if or "
            "--center; all are in Hz."
        )

    stored = size * 8 // sample_format.bits_per_sample
    skipped = round(given.skip_s * given.rate_hz)
    count = stored - skipped
    if given.duration_s is not None:
        count = min(count, round(given.duration_s * given.rate_hz))
    long_enough = tuple(s for s in held if count >= int(s.period_s * given.rate_hz))
    if not long_enough:
        raise InputError(
            f"{path} is too short: it lasts {stored / given.rate_hz:.6g} s, of which "
            f"{max(count, 0) / given.rate_hz:.6g} s are used, and one code period takes "
            f"{min(s.period_s for s in held):g} s. Check --format, --rate, --skip and --duration."
        )
    conjugate = bool(given.invert) and sample_format.is_complex
    return Recording(
        path, sample_format, given.rate_hz, center_hz, conjugate, skipped, count, long_enough, given
    )


def _center_hz(given: RecordingSettings, sample_format: SampleFormat, first: Signal) -> float:
    if_hz = (given.if_hz or 0) if given.center_hz is None else first.carrier_hz - given.center_hz
    if given.invert and not sample_format.is_complex:
        if_hz = -abs(if_hz)  # real samples hold both senses; the upright one is the negative image
    return first.carrier_hz - if_hz


def _holds(
    given: RecordingSettings, sample_format: SampleFormat, if_hz: float, signal: Signal
) -> bool:
    assert given.rate_hz is not None
    half_band_hz = _LEAST_HALF_BAND_CHIPS * signal.chip_rate_hz
    if sample_format.is_complex:
        return abs(if_hz) + half_band_hz <= given.rate_hz / 2
    # Real samples may be taken below the IF on purpose, so a stated IF is believed.
    reach_hz = given.rate_hz + abs(given.if_hz or 0)
    return abs(if_hz) <= reach_hz and half_band_hz <= given.rate_hz / 2
