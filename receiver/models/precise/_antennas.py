"""Which calibration serves an antenna on a band, and what its pattern adds to a range."""

from collections.abc import Iterator

import numpy as np

from receiver.navigation.precise import Antenna, Pattern, PreciseData, type_and_radome
from receiver.signals import BANDS, Band
from receiver.support.arrays import Booleans, Floats


def _frequency(band: Band) -> str:
    return f"{band.system.letter}0{band.rinex_codes[0][0]}"


_CARRIERS_HZ = {_frequency(band): band.carrier_hz for band in BANDS.values() if band.rinex_codes}


def receiver_antenna(data: PreciseData | None, name: str) -> Antenna | None:
    """As the IGS rules, a radome that was never calibrated counts as none."""
    kind, radome = type_and_radome(name)
    known = data.receiver_antennas if data else {}
    return known.get((kind, radome)) or known.get((kind, "NONE"))


def satellite_antennas(
    data: PreciseData | None, satellite: str, time_s: Floats
) -> Iterator[tuple[Antenna | None, Booleans]]:
    """Each that sent under this name, and when. None is for the times without a calibration."""
    left = np.ones(len(time_s), bool)
    entries = data.satellite_antennas.get(satellite, []) if data else []
    for antenna in sorted(entries, key=lambda one: one.start_s)[::-1]:
        when = left & (time_s >= antenna.start_s) & (time_s <= antenna.end_s)
        if when.any() and antenna.calibration.patterns:
            left &= ~when
            yield antenna, when
    if left.any():
        yield None, left


def pattern_of(antenna: Antenna | None, band: Band) -> Pattern | None:
    """The band's own, or else that of the nearest frequency; of equals, GPS's."""
    patterns = antenna.calibration.patterns if antenna else {}
    if own := patterns.get(_frequency(band)):
        return own
    ranked = [
        (abs(_CARRIERS_HZ[name] - band.carrier_hz), name[0] != "G", name)
        for name in patterns.keys() & _CARRIERS_HZ.keys()
    ]
    return patterns[min(ranked)[2]] if ranked else None


def variation_m(pattern: Pattern, angle_deg: Floats, azimuth_deg: Floats | None = None) -> Floats:
    """Beyond the last angle that was measured, the last value holds."""
    angles_deg, grid_m = pattern.angles_deg, pattern.by_azimuth_m
    if azimuth_deg is None or len(grid_m) < 2:
        return np.interp(angle_deg, angles_deg, pattern.mean_m)
    column = np.interp(angle_deg, angles_deg, np.arange(len(angles_deg)))
    row = azimuth_deg / 360 * (len(grid_m) - 1)
    i, j = (
        np.minimum(at.astype(int), n - 2) for at, n in zip((row, column), grid_m.shape, strict=True)
    )
    low_m, high_m = (
        grid_m[k, j] + (column - j) * (grid_m[k, j + 1] - grid_m[k, j]) for k in (i, i + 1)
    )
    return low_m + (row - i) * (high_m - low_m)
