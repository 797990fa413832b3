"""From the troposphere's zenith delays to slant delays: Niell (1996), Chen and Herring (1997)."""

import numpy as np

from receiver.models._troposphere import LATITUDES_DEG, winter
from receiver.support.arrays import Floats

# The coefficients a, b and c at each latitude.
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_AMPLITUDE = (
    (0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM = 2.53e-5, 5.49e-3, 1.14e-3
_HIGHEST_KM = 12  # above this the air is no colder, so its layer gets no thinner
_LOWEST_DEG = 2  # the height term grows without bound at the horizon


def niell(
    time_s: int, lat_deg: Floats, height_m: Floats, elevation_deg: Floats
) -> tuple[Floats, Floats]:
    """Slant over zenith delay: the dry part's, and the wet part's."""
    sine = np.sin(np.radians(np.maximum(elevation_deg, _LOWEST_DEG)))
    mean, amplitude, wet = (
        np.array([np.interp(abs(lat_deg), LATITUDES_DEG, row) for row in table])
        for table in (_DRY_MEAN, _DRY_AMPLITUDE, _WET)
    )
    dry = _fraction(sine, *(mean - amplitude * winter(time_s, lat_deg)))
    dry += (1 / sine - _fraction(sine, *_PER_KM)) * np.clip(height_m / 1e3, -1, _HIGHEST_KM)
    return dry, _fraction(sine, *wet)


def _fraction(sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float) -> Floats:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


def gradient_mapping(elevation_deg: Floats) -> Floats:
    """Slant delay for each metre of gradient towards the satellite."""
    elevation = np.radians(np.maximum(elevation_deg, _LOWEST_DEG))
    return 1 / (np.sin(elevation) * np.tan(elevation) + 0.0032)
