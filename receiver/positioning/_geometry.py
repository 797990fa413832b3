"""The range equation, linearised about a position."""

from typing import NamedTuple

import numpy as np

from receiver._arrays import Floats, Integers
from receiver._geodesy import SPEED_OF_LIGHT_MPS
from receiver.positioning._least_squares import fit
from receiver.positioning._orbit import rotate_with_earth

_MOST_ITERATIONS = 12


class Geometry(NamedTuple):
    distance_m: Floats
    direction: Floats
    """Unit vectors from the receiver to the satellites."""
    design: Floats
    """The derivatives by x, y, z and then by each clock."""


def geometry(satellite_m: Floats, receiver_m: Floats, clock_index: Integers) -> Geometry:
    distance_m = np.linalg.norm(satellite_m - receiver_m[:, None], axis=-1)
    sight_m = rotate_with_earth(satellite_m, distance_m / SPEED_OF_LIGHT_MPS) - receiver_m[:, None]
    distance_m = np.linalg.norm(sight_m, axis=-1)
    direction = sight_m / distance_m[..., None]
    clocks = clock_index[..., None] == np.arange(clock_index.max() + 1)
    return Geometry(distance_m, direction, np.concatenate([-direction, clocks], axis=-1))


def converge(
    satellite_m: Floats, range_m: Floats, weights: Floats, clock_index: Integers, start_m: Floats
) -> tuple[Floats, Floats]:
    """Gauss-Newton to the position of each epoch; and the length of the last step."""
    position_m = start_m.copy()
    for _ in range(_MOST_ITERATIONS):
        at = geometry(satellite_m, position_m, clock_index)
        step_m = fit(at.design, less_median(range_m - at.distance_m, weights)[0], weights).step[
            :, :3
        ]
        position_m = np.clip(position_m + step_m, -1e8, 1e8)
        length_m = np.linalg.norm(step_m, axis=1)
        if length_m.max() < 0.01:
            break
    return position_m, length_m


def less_median(misclosure_m: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Takes out most of the clock bias, which can dwarf the rest; returns what it took as well."""
    count = np.count_nonzero(weights, axis=1)
    ordered = np.sort(np.where(weights > 0, misclosure_m, np.inf), axis=1)
    median_m = np.where(count > 0, ordered[np.arange(len(count)), count // 2 % weights.shape[1]], 0)
    return misclosure_m - median_m[:, None], median_m
