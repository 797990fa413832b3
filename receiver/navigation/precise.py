"""Plain records of precise products: orbits, clocks, signal biases and antenna calibrations.

Times are GPS seconds from 1980.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from receiver.support.arrays import Booleans, Floats, Integers


class Samples(NamedTuple):
    """One satellite's positions (m) or clock offsets (s), in order and without missing values."""

    time_s: Floats
    values: Floats
    step_s: Floats
    """The usual spacing in each sample's file."""
    file: Integers
    """Which file each is from."""
    is_predicted: Booleans
    is_after_event: Booleans
    """A manoeuvre or a clock jump lies between this sample and the one before."""


class Bias(NamedTuple):
    """Observed less true; for a pair of observables, that of the first less that of the second."""

    start_s: float
    end_s: float
    value: float
    is_in_cycles: bool
    """Otherwise in metres."""


class Pattern(NamedTuple):
    """An antenna's phase centre on one frequency."""

    offset_m: Floats
    """North, east and up from the reference point; or x, y and z from the centre of mass."""
    angles_deg: Floats
    """From the zenith or the nadir."""
    mean_m: Floats
    """The variation at each angle, averaged over the azimuths."""
    by_azimuth_m: Floats
    """A row for each azimuth from 0 to 360 degrees; none if they were not measured."""


class Calibration(NamedTuple):
    patterns: dict[str, Pattern]
    """By ANTEX's name of the frequency, such as G01 or E05."""
    warnings: list[str]


@dataclass
class Antenna:
    kind: str
    """A satellite's block, or a receiver antenna's type and radome."""
    start_s: float
    end_s: float
    read: Callable[[], Calibration] = field(repr=False)

    @cached_property
    def calibration(self) -> Calibration:
        """Read when first needed, as few of a file's entries ever are."""
        return self.read()


@dataclass
class PreciseData:
    """All that the files of `--precise` hold, of every system."""

    orbits: dict[str, Samples] = field(default_factory=dict)
    orbit_clocks: dict[str, Samples] = field(default_factory=dict)
    """Those of the orbit files."""
    clocks: dict[str, Samples] = field(default_factory=dict)
    biases: dict[str, dict[tuple[str, str], list[Bias]]] = field(default_factory=dict)
    """By satellite and pair of observables, such as C1C and C1W. The second is empty in an OSB."""
    satellite_antennas: dict[str, list[Antenna]] = field(default_factory=dict)
    receiver_antennas: dict[tuple[str, str], Antenna] = field(default_factory=dict)
    """By `type_and_radome`."""


def type_and_radome(name: str) -> tuple[str, str]:
    """Of a receiver antenna's IGS name, however it is spaced."""
    name = name.upper().rstrip()
    if len(name) == 20:
        return name[:16].strip(), name[16:]
    kind, _, radome = name.strip().rpartition(" ")
    return (kind.strip(), radome) if kind and len(radome) == 4 else (name.strip(), "NONE")
