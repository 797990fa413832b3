"""All that lies between the geometric range and a measurement, but for clocks and ionosphere."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.models._group_delay import Combination
from receiver.models._troposphere import zenith_delays_m
from receiver.models.precise._antennas import (
    pattern_of,
    receiver_antenna,
    satellite_antennas,
    variation_m,
)
from receiver.models.precise._attitude import attitude, wind_up_cycles
from receiver.models.precise._mapping import gradient_mapping, niell
from receiver.models.precise._sun_moon import sun_and_moon
from receiver.models.precise._tides import displacement_m
from receiver.models.precise._vectors import length, unit
from receiver.navigation import NavigationData
from receiver.navigation.precise import Antenna
from receiver.signals import BANDS, Band
from receiver.support.arrays import Booleans, Floats
from receiver.support.geodesy import local_axes, look_angles, to_geodetic

_SCHWARZSCHILD_RADIUS_M = 8.870056e-3  # the Earth's 2GM/c^2
_ORBIT_HEIGHT_M = 100e3  # a receiver above this is tied to no ground
# HAS and broadcast orbits are of the ionosphere-free phase centre of these.
_REFERENCE_PAIRS = {"E": ("E1", "E5b"), "G": ("L1CA", "L2")}


class Corrections(NamedTuple):
    """Arrays by epoch and satellite, with zero where none was wanted."""

    code_m: Floats
    """By band too. To add to the range from the antenna's tide-free reference point."""
    carrier_m: Floats
    """The same, with the antennas' phase variations."""
    wind_up_cycles: Floats
    """To add to the carrier's model. Within half a cycle of zero, so it must be unwrapped."""
    dry_m: Floats
    wet_m: Floats
    wet_mapping: Floats
    gradient_mapping: Floats


def precise_corrections(
    origin_s: int,
    time_s: Floats,
    receiver_m: Floats,
    satellites: Sequence[str],
    bands: Sequence[tuple[Band, ...]],
    satellite_m: Floats,
    velocity_mps: Floats,
    wanted: Booleans,
    is_centre_of_mass: Booleans,
    data: NavigationData,
    antenna_name: str,
) -> Corrections:
    """Each satellite has one band or two."""
    is_placed = length(receiver_m) > 0  # which NaN is not
    wanted = wanted & is_placed[:, None] & np.isfinite(satellite_m + velocity_mps).all(axis=-1)
    code_m, variations_m = np.zeros((2, *wanted.shape, 2))
    wind_up, elevation_deg = np.zeros((2, *wanted.shape))

    times_s = origin_s + time_s
    receiver_m = np.where(is_placed[:, None], receiver_m, 4e6)
    lat_deg, lon_deg, height_m = to_geodetic(receiver_m)
    east, north, up = local_axes(lat_deg, lon_deg).swapaxes(0, 1)
    sky = sun_and_moon(times_s)
    tide_m = displacement_m(receiver_m, sky) * (height_m < _ORBIT_HEIGHT_M)[:, None]
    ours = receiver_antenna(data.precise, antenna_name)

    for column, satellite in enumerate(satellites):
        epochs = np.flatnonzero(wanted[:, column])
        for theirs, when in satellite_antennas(data.precise, satellite, times_s[epochs]):
            rows = epochs[when]
            there_m, here_m = satellite_m[rows, column], receiver_m[rows]
            sight = unit(there_m - here_m)
            azimuth_deg, rise_deg = look_angles(sight, lat_deg[rows], lon_deg[rows])
            block = theirs.kind if theirs else ""
            axes, _ = attitude(
                satellite, block, there_m, velocity_mps[rows, column], sky.sun_m[rows]
            )
            elevation_deg[rows, column] = rise_deg
            wind_up[rows, column] = wind_up_cycles(axes, sight, north[rows], east[rows])

            common_m = _path_delay_m(here_m, there_m) - np.vecdot(tide_m[rows], sight)
            in_body = np.vecdot(axes, sight[:, None])
            in_local = np.stack([np.vecdot(way[rows], sight) for way in (north, east, up)], -1)
            nadir_deg = np.degrees(np.arccos(np.clip(-in_body[:, 2], -1, 1)))
            is_at_antenna = ~is_centre_of_mass[rows, column]
            common_m -= is_at_antenna * (in_body @ _reference_offset_m(satellite, theirs))
            for k, band in enumerate(bands[column]):
                code_m[rows, column, k] = common_m
                if pattern := pattern_of(theirs, band):
                    code_m[rows, column, k] += in_body @ pattern.offset_m
                    variations_m[rows, column, k] += variation_m(pattern, nadir_deg)
                if pattern := pattern_of(ours, band):
                    code_m[rows, column, k] -= in_local @ pattern.offset_m
                    variations_m[rows, column, k] += variation_m(
                        pattern, 90 - rise_deg, azimuth_deg
                    )

    # The origin's day serves throughout, so that no delay steps at midnight or between calls.
    dry_m, wet_m = (part[:, None] for part in zenith_delays_m(origin_s, lat_deg, height_m))
    dry, wet = niell(origin_s, lat_deg[:, None], height_m[:, None], elevation_deg)
    in_air = wanted & (dry_m > 0)
    slants = dry_m * dry, wet_m * wet, wet, gradient_mapping(elevation_deg)
    dry_m, wet_m, wet, gradient = (slant * in_air for slant in slants)
    return Corrections(code_m, code_m + variations_m, wind_up, dry_m, wet_m, wet, gradient)


def _path_delay_m(receiver_m: Floats, satellite_m: Floats) -> Floats:
    """Shapiro's, by the Earth's gravity (IERS Conventions 2010, 11.17)."""
    radii_m, range_m = length(receiver_m) + length(satellite_m), length(satellite_m - receiver_m)
    return _SCHWARZSCHILD_RADIUS_M * np.log((radii_m + range_m) / np.maximum(radii_m - range_m, 1))


def _reference_offset_m(satellite: str, antenna: Antenna | None) -> Floats:
    if not antenna:
        return np.zeros(3)
    pair = Combination(tuple(BANDS[name] for name in _REFERENCE_PAIRS[satellite[0]]))
    patterns = [pattern_of(antenna, band) for band in pair.bands]
    return np.dot(pair.weights, [one.offset_m if one else np.zeros(3) for one in patterns])
