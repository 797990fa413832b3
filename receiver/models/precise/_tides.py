"""The solid Earth tide (IERS Conventions 2010, 7.1.1)."""

import numpy as np

from receiver.models.precise._sun_moon import SunAndMoon, sun_and_moon
from receiver.models.precise._vectors import length, unit
from receiver.support.arrays import Floats

_EARTH_RADIUS_M = 6_378_136.6
_SUN_MASS, _MOON_MASS = 332_946.0482, 0.0123000371  # in Earth masses
_LOVE_3, _SHIDA_3 = 0.292, 0.015
_K1_M = 0.012  # the core's resonance lowers the Love number of this one diurnal wave


def solid_tide_m(time_s: Floats, position_m: Floats) -> Floats:
    """How far the ground is from its tide-free place, as in the ITRF. `time_s` counts from 1980."""
    return displacement_m(position_m, sun_and_moon(time_s))


def displacement_m(position_m: Floats, sky: SunAndMoon) -> Floats:
    up = unit(position_m)
    x, y, z = np.moveaxis(up[..., None], -2, 0)
    flattening = 1.5 * z**2 - 0.5
    love_2, shida_2 = 0.6078 - 0.0006 * flattening, 0.0847 + 0.0002 * flattening
    angle = sky.rotation_rad[..., None]
    total_m = -2 * _K1_M * z * (x * np.sin(angle) + y * np.cos(angle)) * up
    for mass, body_m in ((_SUN_MASS, sky.sun_m), (_MOON_MASS, sky.moon_m)):
        parallax = _EARTH_RADIUS_M / length(body_m)[..., None]
        cosine = np.vecdot(unit(body_m), up)[..., None]
        level = unit(body_m) - cosine * up
        second = love_2 * (1.5 * cosine**2 - 0.5) * up + 3 * shida_2 * cosine * level  # 7.5
        third = _LOVE_3 * (2.5 * cosine**3 - 1.5 * cosine) * up  # 7.6
        third += _SHIDA_3 * (7.5 * cosine**2 - 1.5) * level
        total_m = total_m + mass * _EARTH_RADIUS_M * parallax**3 * (second + parallax * third)
    return total_m
