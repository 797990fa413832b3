"""Choosing and applying the ionosphere's correction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver._arrays import Floats
from receiver.navigation._store import NavigationData, in_force
from receiver.positioning import _klobuchar as klobuchar

# What each model leaves of the delay, as a share of what it predicts.
_MODEL_ERROR = {"klobuchar": 0.4, "night": 2.0}
_UNMODELLED_ZENITH_M = 4.0


class Sky(NamedTuple):
    """The receiver by epoch, and the satellites by epoch and column as it sees them."""

    time_s: Floats
    """From 1980; the models need it only to a second."""
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    satellite_m: Floats


def choose_model(wanted: str, system: str, data: NavigationData) -> str:
    """The model that will really be applied to a single-frequency range."""
    if wanted == "none":
        return "none"
    return "klobuchar" if data.klobuchar else "night"


def l1_delay_m(models: Sequence[str], sky: Sky, data: NavigationData) -> tuple[Floats, Floats]:
    """The delay at L1 by epoch and column, each by its own model; and its likely error."""
    delay_m = np.zeros(sky.elevation_deg.shape)
    error_m = _UNMODELLED_ZENITH_M * klobuchar.obliquity(sky.elevation_deg)
    for model in set(models) & set(_MODEL_ERROR):
        columns = np.array(models) == model
        sets = data.klobuchar if model == "klobuchar" else [klobuchar.NIGHT_ONLY]
        current = in_force(sets, sky.time_s)
        for which in np.unique(current):
            epochs = current == which
            place = sky.time_s[epochs, None], sky.lat_deg[epochs, None], sky.lon_deg[epochs, None]
            cells = np.ix_(epochs, columns)
            angles = sky.azimuth_deg[cells], sky.elevation_deg[cells]
            delay_m[cells] = klobuchar.l1_delay_m(sets[which], *place, *angles)
        error_m[:, columns] = _MODEL_ERROR[model] * delay_m[:, columns]
    return delay_m, error_m
