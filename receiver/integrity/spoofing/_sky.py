"""The observations as the tests take them: a column for each satellite, a window at a time."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from receiver.integrity.spoofing._clues import SPAN_S
from receiver.observables import Observations, StoredObservations
from receiver.signals import BANDS
from receiver.support.arrays import Floats

MEMORY_S = 60.0
_CORE_EPOCHS = 4096


class Sky(NamedTuple):
    """One carrier frequency, as a spoofer may send no other. Tables are by epoch and satellite."""

    satellites: list[str]
    time_s: Floats
    """In the recording."""
    code_m: Floats
    """Of the peak that was tracked, so with its echoes."""
    carrier_m: Floats
    """NaN where it may have slipped."""
    rate_mps: Floats
    cn0_dbhz: Floats
    fading: Floats
    distortion_m: Floats
    echo_m: Floats

    @property
    def span_s(self) -> float:
        """The shortest time over which a change can be seen."""
        return max(SPAN_S, float(np.median(np.diff(self.time_s))))

    def at(self, offset_s: float) -> np.ndarray:
        """For each epoch, the first that is at least so much later; the count if there is none."""
        return np.searchsorted(self.time_s, self.time_s + offset_s - 1e-3)

    def mean(self, table: Floats, from_s: float, to_s: float) -> Floats:
        """Over a stretch of time that is counted from each epoch."""
        first, stop = self.at(from_s), self.at(to_s)
        sums, counts = (
            np.pad(np.cumsum(x, axis=0, dtype=float), ((1, 0), (0, 0)))
            for x in (np.nan_to_num(table), np.isfinite(table))
        )
        count = counts[stop] - counts[first]
        return np.asarray((sums[stop] - sums[first]) / np.where(count > 0, count, np.nan))


def skies(source: Observations | StoredObservations) -> Iterator[tuple[float, Sky, float, float]]:
    """Each with its carrier, and the times between which its findings count."""
    time_s = source.time_s - source.start_s
    edges_s = [-np.inf, *time_s[_CORE_EPOCHS::_CORE_EPOCHS], np.inf]
    for from_s, to_s in itertools.pairwise(edges_s):
        first, stop = time_s.searchsorted([from_s - 2 * MEMORY_S, to_s + 2 * MEMORY_S])
        part = source._part(slice(first, stop))
        carriers: dict[float, dict[str, int]] = {}
        for column, (satellite, signal) in enumerate(part.channels):
            if signal in BANDS:
                carriers.setdefault(BANDS[signal].carrier_hz, {}).setdefault(satellite, column)
        for carrier_hz, columns in carriers.items() if stop - first > 2 else ():
            o = part._take(slice(None), list(columns.values()))
            wavelength_m = BANDS[o.channels[0].signal].wavelength_m
            sky = Sky(
                list(columns),
                time_s[first:stop],
                o.pseudorange_m + np.nan_to_num(o.echo_m),
                np.where(o.slip, np.nan, o.carrier_cycles * wavelength_m),
                -o.doppler_hz * wavelength_m,
                o.cn0_dbhz,
                o.fading,
                o.distortion_m,
                o.echo_m,
            )
            yield carrier_hz, sky, from_s, to_s
