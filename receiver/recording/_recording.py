"""A file of samples, read a piece at a time."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from receiver.signals._catalogue import OPERATIONAL, signals_named
from receiver.signals._signal import Signal

# A signal is usable when the band holds this much of the chip rate on each side of its carrier.
_LEAST_HALF_BAND_CHIPS = 0.9
_SHORTEST_PART_S = 0.001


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

    def flipped(self) -> "Recording":
        """With the opposite spectral sense about its first signal's carrier."""
        settings = self.settings.model_copy(update={"invert": not self.settings.invert})
        center_hz = 2 * self.signals[0].carrier_hz - self.center_hz
        conjugate = self.format.is_complex and not self.conjugate
        return replace(self, center_hz=center_hz, conjugate=conjugate, settings=settings)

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


def open_recordings(paths: Sequence[Path], settings: Settings) -> tuple[Recording, ...]:
    """Files that start together. Each takes the signals that it holds and no earlier one did."""
    if settings.files and len(settings.files) != len(paths):
        raise InputError(
            f"{len(settings.files)} files are described, but {len(paths)} given. Give an option "
            "once for all files, or once for each."
        )
    left, opened = list(signals_named(settings.signals) or OPERATIONAL), []
    for path, own in itertools.zip_longest(paths, settings.files):
        if not left:
            raise InputError(f"No signal is left for {path}. Name one for each file in --signals.")
        given = overlay(
            *(
                s.model_dump(exclude_unset=True)
                for s in (settings.recording, own or RecordingSettings())
            )
        )
        recording, held = _open(path, given, left, by_name=bool(settings.signals))
        opened.append(recording)
        left = [signal for signal in left if signal not in held]
    if settings.signals and left:
        raise _outside(opened[-1].settings, opened[-1].center_hz, left[0])
    return tuple(opened)


def _outside(given: RecordingSettings, center_hz: float, signal: Signal) -> InputError:
    return InputError(
        f"{signal.name} lies {(signal.carrier_hz - center_hz) / 1e6:+g} MHz from the centre and "
        f"needs {2 * _half_band_hz(signal) / 1e6:.3g} MHz, outside what "
        f"{(given.rate_hz or 0) / 1e6:g} Msps can hold. Check --signals, --rate and --if or "
        "--center; all are in Hz."
    )


def _open(
    path: Path, stated: dict[str, Any], wanted: Sequence[Signal], by_name: bool
) -> tuple[Recording, tuple[Signal, ...]]:
    """Check a file against its description. Also returns the signals that its band holds."""
    path, described = describe(path)
    with reading(path), path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
    if size == 0:
        raise InputError(f"{path} is empty.")
    merged = overlay(overlay({}, described), stated)
    given = validate(RecordingSettings, merged, f"The metadata of {path}")
    if given.format is None or given.rate_hz is None:
        raise InputError(
            f"{path} has no metadata that gives its sample format and rate. "
            "Give both, for example --format ci8 --rate 4e6."
        )
    sample_format = format_named(given.format)
    center_hz = _center_hz(given, sample_format, wanted[0])
    held = tuple(s for s in wanted if _holds(given, sample_format, center_hz, s, wanted[0]))
    if not held:
        raise _outside(given, center_hz, wanted[0])

    stored = size * 8 // sample_format.bits_per_sample
    skipped = round(given.skip_s * given.rate_hz)
    count = stored - skipped
    if given.duration_s is not None:
        count = min(count, round(given.duration_s * given.rate_hz))
    # Searching part of a period is slow and insensitive, so it is done only on request.
    least_s = {s: min(s.period_s, _SHORTEST_PART_S) if by_name else s.period_s for s in held}
    long_enough = tuple(s for s in held if count >= int(least_s[s] * given.rate_hz))
    if not long_enough:
        raise InputError(
            f"{path} is too short: it lasts {stored / given.rate_hz:.6g} s, of which "
            f"{max(count, 0) / given.rate_hz:.6g} s are used, and a search takes "
            f"{min(least_s.values()):g} s. Check --format, --rate, --skip and --duration."
        )
    conjugate = bool(given.invert) and sample_format.is_complex
    parts = path, sample_format, given.rate_hz, center_hz, conjugate, skipped, count
    return Recording(*parts, long_enough, given), held


def _center_hz(given: RecordingSettings, sample_format: SampleFormat, first: Signal) -> float:
    if_hz = (given.if_hz or 0) if given.center_hz is None else first.carrier_hz - given.center_hz
    if given.invert and not sample_format.is_complex:
        if_hz = -abs(if_hz)  # real samples hold both senses; the upright one is the negative image
    return first.carrier_hz - if_hz


def _half_band_hz(signal: Signal) -> float:
    return abs(signal.sideband_hz) + _LEAST_HALF_BAND_CHIPS * signal.chip_rate_hz


def _holds(
    given: RecordingSettings,
    sample_format: SampleFormat,
    center_hz: float,
    signal: Signal,
    first: Signal,
) -> bool:
    assert given.rate_hz is not None
    if_hz, half_hz = signal.carrier_hz - center_hz, given.rate_hz / 2
    if sample_format.is_complex:
        return abs(if_hz) + _half_band_hz(signal) <= half_hz
    # Real samples may be taken below the IF on purpose, so the first signal's IF is believed. The
    # others must lie whole in the same Nyquist zone, or in one of the first two from the centre.
    if signal.carrier_hz == first.carrier_hz and (
        given.center_hz is None or abs(if_hz) <= given.rate_hz
    ):
        return _half_band_hz(signal) <= half_hz
    zones = {(if_hz + side * _half_band_hz(signal)) // half_hz for side in (-1, 1)}
    if given.center_hz is None:
        return zones == {(first.carrier_hz - center_hz) // half_hz}
    return len(zones) == 1 and abs(if_hz) <= given.rate_hz
