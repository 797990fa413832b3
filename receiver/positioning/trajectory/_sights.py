"""What the trajectory estimator knows of each satellite at each epoch."""

from typing import NamedTuple

import numpy as np

from receiver.models import Combination, Sky
from receiver.navigation import NavigationData
from receiver.observables import Ranges
from receiver.positioning._satellites import Satellites
from receiver.support.arrays import Booleans, Complexes, Floats, Integers

_HORIZON_RAD = 0.345  # at the Earth's centre, from a receiver to where level rays pierce the shell


class Sights(NamedTuple):
    """By epoch and satellite. Measurements are less their models, and NaN where not used."""

    # These are by band too.
    code_m: Floats
    carrier_m: Floats
    slip: Booleans
    signal: Complexes
    """As `signals_of` gives it."""
    carrier_issue: Integers
    noise_m2: Floats
    multipath_m2: Floats
    distortion_m2: Floats

    pair_m2: Floats
    """Of two codes' difference, roughly, with the noise that they really show."""
    rate_mps: Floats
    cn0_hz: Floats
    is_suspect: Booleans
    """The epoch alone shows the range to be faulty."""

    direction: Floats
    range_slope: Floats
    """The derivative by the position, with the troposphere's share."""
    receding_mps: Floats
    azimuth_rad: Floats
    elevation_rad: Floats

    # As in `Satellites`.
    range_m2: Floats
    orbit_m2: Floats
    issue: Integers
    is_precise: Booleans

    ionosphere_m: Floats
    ionosphere_error_m: Floats
    """These two are at L1, along the ray."""
    shell_obliquity: Floats
    troposphere_error_m: Floats
    """At the zenith."""
    wet_mapping: Floats
    gradient_mapping: Floats

    @property
    def carrier_hz(self) -> Floats:
        return self.signal.imag

    @property
    def system(self) -> Floats:
        return self.signal.real[..., 0]

    @property
    def ionosphere_pattern(self) -> Floats:
        """What a vertical delay and its gradients to north and east add where each ray is."""
        reach_rad = np.pi / 2 - self.elevation_rad - np.arccos(1 / self.shell_obliquity)
        reach = reach_rad / _HORIZON_RAD
        north, east = reach * np.cos(self.azimuth_rad), reach * np.sin(self.azimuth_rad)
        return np.stack([np.ones(reach.shape), north, east], axis=-1)


def signals_of(combination: Combination) -> list[complex]:
    """For two bands, one number each: the letter of the time scale, and i times the frequency."""
    system = combination.system
    letter = ord("G" if system.gps_time_offset else system.letter)
    return [complex(letter, hz) for hz in (*combination.carriers_hz, np.nan)[:2]]


class Piece(NamedTuple):
    """Epochs that share their navigation data, by column as the tables want them."""

    first: int
    ranges: Ranges
    data: NavigationData | None
    """If it is not all that there is."""
    satellites: Satellites
    sky: Sky
    use: Integers
    models: list[str]
    misclosure_m: Floats
    direction: Floats
    """These two are at the rough path, and give the residuals of ranges that are not used."""
    column: Integers
    """By epoch and satellite: the one that its sight comes from."""

    def without_first_epoch(self) -> "Piece":
        return self._replace(
            first=self.first + 1,
            ranges=self.ranges.part(slice(1, None)),
            satellites=Satellites._make(values[1:] for values in self.satellites),
            sky=Sky._make(values[1:] for values in self.sky),
            use=self.use[1:],
            misclosure_m=self.misclosure_m[1:],
            direction=self.direction[1:],
            column=self.column[1:],
        )
