"""Observations -> the ranges that the solver takes: one frequency, or two combined."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from receiver._arrays import Floats
from receiver.positioning._observations import Observations
from receiver.positioning._smoothing import smooth
from receiver.signals._catalogue import SIGNALS
from receiver.signals._signal import Signal

L1_HZ = 1575.42e6

# Code errors of one signal. The noise is a DLL's of 0.25 Hz; the multipath is an open site's.
_NOISE_M2HZ = 4000.0
_NOISE_MEMORY_S = 2.0
_MULTIPATH_M = 0.3
_MULTIPATH_MEMORY_S = 60.0
_ASSUMED_CN0_DBHZ = 42.0


class Combination(NamedTuple):
    """The receiver delays each one differently, so each has its own clock unknown."""

    signals: tuple[Signal, ...]

    @property
    def weights(self) -> tuple[float, ...]:
        if len(self.signals) == 1:
            return (1.0,)
        first, second = (signal.carrier_hz**2 for signal in self.signals)
        return first / (first - second), -second / (first - second)

    @property
    def ionosphere_scale(self) -> float:
        """Its delay for each metre of delay at L1."""
        return (L1_HZ / self.signals[0].carrier_hz) ** 2 if len(self.signals) == 1 else 0.0

    @property
    def system(self) -> str:
        return self.signals[0].system.letter


class Column(NamedTuple):
    satellite: str
    combination: Combination


@dataclass(frozen=True)
class Ranges:
    """Arrays by epoch and column. A satellite has a range in at most one column at a time."""

    origin_s: int
    columns: tuple[Column, ...]
    time_s: Floats
    range_m: Floats
    rate_mps: Floats
    cn0_hz: Floats
    noise_m2: Floats
    multipath_m2: Floats
    """At the zenith."""

    def part(self, epochs: slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[epochs] for f in fields(self)[2:]})


def form_ranges(observations: Observations, smoothing_s: float) -> Ranges:
    o = observations
    columns = [Column(c.satellite, Combination((SIGNALS[c.signal],))) for c in o.channels]
    wavelengths_m = np.array([SIGNALS[c.signal].wavelength_m for c in o.channels])
    cn0_hz = 10 ** (np.nan_to_num(o.cn0_dbhz, nan=_ASSUMED_CN0_DBHZ) / 10)
    smoothed = smooth(
        o.time_s, o.pseudorange_m, o.carrier_cycles * wavelengths_m, o.slip, smoothing_s
    )

    def averaged(memory_s: float) -> Floats:
        return np.minimum(smoothed.epochs, 1 + smoothed.span_s / memory_s)

    return Ranges(
        origin_s=o.origin_s,
        columns=tuple(columns),
        time_s=o.time_s,
        range_m=smoothed.range_m,
        rate_mps=-o.doppler_hz * wavelengths_m,
        cn0_hz=cn0_hz,
        noise_m2=_NOISE_M2HZ / cn0_hz / averaged(_NOISE_MEMORY_S),
        multipath_m2=_MULTIPATH_M**2 / averaged(_MULTIPATH_MEMORY_S),
    )
