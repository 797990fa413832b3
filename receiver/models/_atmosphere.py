"""The atmosphere's delays, and how far each corrected range can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.models import _ionosphere as ionosphere
from receiver.models import _troposphere as troposphere
from receiver.models._group_delay import Combination
from receiver.models._ionosphere import Sky
from receiver.navigation import NavigationData
from receiver.support.arrays import Booleans, Floats
from receiver.support.geodesy import look_angles, to_geodetic

_UNSHARED = 0.5  # of a model's error; the rest is common to all directions


class Atmosphere(NamedTuple):
    """Arrays by epoch and column."""

    sky: Sky
    ionosphere_m: Floats
    troposphere_m: Floats
    obliquity: Floats
    lapse: Floats
    """How much the troposphere's delay grows with each metre of height."""
    variance_m2: Floats
    """Of the errors that differ from one direction to the next."""
    shared_errors_m: tuple[Floats, ...]
    """Patterns of error that move all ranges together, each at one standard deviation."""


def atmosphere(
    time_s: Floats,
    receiver_m: Floats,
    satellite_m: Floats,
    wanted: Booleans,
    combinations: Sequence[Combination],
    models: Sequence[str],
    data: NavigationData,
) -> Atmosphere:
    """`time_s` counts from 1980. Each column has a combination and a model."""
    lat_deg, lon_deg, height_m = to_geodetic(receiver_m)
    angles = look_angles(satellite_m - receiver_m[:, None], lat_deg[:, None], lon_deg[:, None])
    # A rough position that is still far underground would send rays through the Earth.
    wanted = wanted & (angles[1] > -30) & (np.abs(height_m) < 3e6)[:, None]
    sky = Sky(time_s, lat_deg, lon_deg, height_m.clip(-1000), *angles, satellite_m, wanted)
    scale = np.array([combination.ionosphere_scale for combination in combinations])
    iono_m, iono_error_m, weighing_m = (scale * x for x in ionosphere.l1_delay_m(models, sky, data))
    obliquity = troposphere.obliquity(sky.elevation_deg)
    zenith_m, above_m = (
        troposphere.zenith_delay_m(int(time_s[0]), lat_deg, height_m + up_m)[:, None]
        for up_m in (0, 1)
    )
    errors_m = iono_error_m, np.minimum(troposphere.ZENITH_ERROR_M, zenith_m) * obliquity
    variance_m2 = _UNSHARED**2 * (weighing_m**2 + errors_m[1] ** 2)
    lapse = (above_m - zenith_m) * obliquity
    return Atmosphere(sky, iono_m, zenith_m * obliquity, obliquity, lapse, variance_m2, errors_m)
