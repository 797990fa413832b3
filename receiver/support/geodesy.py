"""Physical constants, and WGS 84 coordinates as arrays whose last axis is x, y, z."""

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from receiver.support.arrays import Floats, Records

SPEED_OF_LIGHT_MPS = 299_792_458.0
MILLISECOND_M = SPEED_OF_LIGHT_MPS * 1e-3  # every code's length is a multiple of this
EARTH_ROTATION_RADPS = 7.2921151467e-5


def to_ecef(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Floats:
    return np.stack(pymap3d.geodetic2ecef(lat_deg, lon_deg, height_m), axis=-1)


def to_geodetic(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and ellipsoidal height in metres."""
    shape = ecef_m.shape[:-1]
    lat, lon, height = pymap3d.ecef2geodetic(*ecef_m.reshape(-1, 3).T)
    return np.reshape(lat, shape), np.reshape(lon, shape), np.reshape(height, shape)


def to_enu(vector: Floats, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """An ECEF vector as east, north and up at a place."""
    return np.stack(pymap3d.ecef2enuv(*np.moveaxis(vector, -1, 0), lat_deg, lon_deg), axis=-1)


def from_enu(vector: Floats, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    return np.stack(pymap3d.enu2uvw(*np.moveaxis(vector, -1, 0), lat_deg, lon_deg), axis=-1)


def local_axes(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """For each place, the unit vectors to the east, north and up as rows."""
    return from_enu(np.tile(np.eye(3), (len(lat_deg), 1, 1)), lat_deg[:, None], lon_deg[:, None])


def look_angles(vector: Floats, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Azimuth and elevation of an ECEF vector, in degrees."""
    east, north, up = np.moveaxis(to_enu(vector, lat_deg, lon_deg), -1, 0)
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    return azimuth_deg, np.degrees(np.arctan2(up, np.hypot(east, north)))


def less_milliseconds(steps_m: Floats) -> Floats:
    """Receivers step their clocks by whole ones."""
    return steps_m - MILLISECOND_M * np.rint(steps_m / MILLISECOND_M)


def ecef_m(table: Records) -> Floats:
    return np.column_stack([table[axis] for axis in ("x_m", "y_m", "z_m")])
