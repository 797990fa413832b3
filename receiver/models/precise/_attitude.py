"""How a satellite is turned, and the phase wind-up that follows.

Its antenna (z) faces the Earth, and it yaws to keep its x side in the Sun, as the IGS names the
axes. With the Sun near the orbit's plane that takes half a turn in moments, at noon and at
midnight, and each block has its own way round it.
"""

from typing import NamedTuple

import numpy as np

from receiver.models.precise._vectors import length, unit
from receiver.support.arrays import Booleans, Floats
from receiver.support.geodesy import EARTH_ROTATION_RADPS

_SHADOW_RADIUS_M = 6.5e6  # with the penumbra
_TURN_BETA_DEG = {"E": 4.1, "G": 5.8}  # above these, every block yaws as it should
_TURN_REACH_DEG = 15  # of the orbit, to either side
_IIF_SHADOW_DEG = 13.25


class Attitude(NamedTuple):
    axes: Floats
    """By instant, the unit vectors x, y and z in ECEF."""
    is_turning: Booleans
    """In a noon or midnight turn, or in the Earth's shadow."""


def inertial_velocity_mps(position_m: Floats, velocity_mps: Floats) -> Floats:
    return velocity_mps + np.cross([0, 0, EARTH_ROTATION_RADPS], position_m)


def attitude(
    satellite: str, block: str, position_m: Floats, velocity_mps: Floats, sun_m: Floats
) -> Attitude:
    """`block` is ANTEX's name for the kind of satellite, if known."""
    radius_m, down = length(position_m), -unit(position_m)
    momentum = np.cross(position_m, inertial_velocity_mps(position_m, velocity_mps))
    right = -unit(momentum)
    ahead = np.cross(right, down)
    sun_ahead, sun_right, sun_down = (np.vecdot(unit(sun_m), way) for way in (ahead, right, down))

    is_night = sun_down > 0
    side = np.where(is_night, 1, -1)
    beta = np.arcsin(np.minimum(np.abs(sun_right), 1))
    past = np.arctan2(side * sun_ahead, np.abs(sun_down))  # the nearer of noon and midnight
    swing = _swing(satellite, block, beta, past, is_night, length(momentum) / radius_m**2)
    x = (side * np.sin(swing))[:, None] * ahead
    x += np.copysign(np.cos(swing), sun_right)[:, None] * right

    is_near = np.abs(past) < np.radians(_TURN_REACH_DEG)
    is_turning = is_near & (beta < np.radians(_TURN_BETA_DEG.get(satellite[0], 5.8)))
    shadow = np.arcsin(np.minimum(_SHADOW_RADIUS_M / radius_m, 1))
    is_turning |= sun_down > np.cos(shadow)
    if block in ("BLOCK II", "BLOCK IIA"):  # they spin in the dark, and take long to recover
        is_turning |= is_night & (beta < shadow) & (past > 0) & (past < 2 * shadow)
    return Attitude(np.stack([x, np.cross(down, x), down], axis=1), is_turning)


def _swing(
    satellite: str, block: str, beta: Floats, past: Floats, is_night: Booleans, rate_radps: Floats
) -> Floats:
    """The yaw from square to the orbit's plane. It rises through zero at noon and at midnight."""

    def nominal(angle: Floats | float, sun_right: Floats | None = None) -> Floats:
        sun_right = np.sin(beta) if sun_right is None else sun_right
        return np.arctan2(np.cos(beta) * np.sin(angle), sun_right)

    swing = nominal(past)
    if block == "GALILEO-1":  # steers by a Sun that keeps 2 degrees off the plane
        nearness = np.abs(np.cos(beta) * np.sin(past)) / np.sin(np.radians(15))
        lift = np.maximum(np.sin(np.radians(2)) - np.sin(beta), 0)
        return nominal(past, np.sin(beta) + lift * np.cos(np.pi / 2 * np.minimum(nearness, 1)) ** 2)
    if satellite[0] == "E":  # follows half a cosine
        reach = np.radians(10)
        is_eased = (beta < np.radians(_TURN_BETA_DEG["E"])) & (np.abs(past) < reach)
        return np.where(is_eased, nominal(reach) * np.sin(np.pi / 2 * past / reach), swing)

    # GPS turns as fast as it can, from when it falls behind until it has caught up.
    fastest = np.radians(0.11 if block in ("BLOCK IIF", "BLOCK IIA") else 0.2) / rate_radps
    start = -np.sqrt(np.maximum(beta / fastest - beta**2, 0))
    lagging = np.minimum(swing, nominal(start) + fastest * (past - start))
    swing = np.where(past > start, lagging, swing)
    if block == "BLOCK IIF":  # and this block crosses the shadow at one steady rate
        edge = np.sqrt(np.maximum(np.radians(_IIF_SHADOW_DEG) ** 2 - beta**2, 1e-12))
        swing = np.where(is_night & (np.abs(past) < edge), nominal(edge) * past / edge, swing)
    return swing


def wind_up_cycles(axes: Floats, sight: Floats, north: Floats, east: Floats) -> Floats:
    """What the angle between two right-hand antennas adds to the carrier's range (Wu, 1993).

    `sight` is the unit vector to the satellite, and the receiver's antenna is level.
    """

    def dipole(x: Floats, y: Floats) -> Floats:
        return x - sight * np.vecdot(sight, x)[:, None] + np.cross(sight, y)

    sending, receiving = dipole(axes[:, 0], axes[:, 1]), dipole(north, east)
    sine = np.vecdot(sight, np.cross(receiving, sending))
    return np.arctan2(sine, np.vecdot(sending, receiving)) / (2 * np.pi)
