"""The troposphere's delay, from the seasonal climate model of RTCA DO-229 (appendix A.4.2.4)."""

import numpy as np

from receiver.support.arrays import Floats
from receiver.support.gps_time import calendar_of

LATITUDES_DEG = (15, 30, 45, 60, 75)
# At sea level and at each latitude: the yearly mean, and the amplitude of the seasons.
_PRESSURE_HPA = (1013.25, 1017.25, 1015.75, 1011.75, 1013.00), (0, -3.75, -2.25, -1.75, -0.50)
_TEMPERATURE_K = (299.65, 294.15, 283.15, 272.15, 263.65), (0, 7.00, 11.00, 15.00, 14.50)
_VAPOUR_HPA = (26.31, 21.79, 11.66, 6.78, 4.11), (0, 8.85, 7.24, 5.33, 3.39)
_LAPSE_KPM = (6.30e-3, 6.05e-3, 5.58e-3, 5.39e-3, 4.53e-3), (0, 0.25e-3, 0.32e-3, 0.81e-3, 0.62e-3)
_VAPOUR_LAPSE = (2.77, 3.15, 2.57, 1.81, 1.55), (0, 0.33, 0.46, 0.74, 0.30)

_DRY_REFRACTIVITY_KPHPA = 77.604
_WET_REFRACTIVITY_K2PHPA = 382_000.0
_GAS_CONSTANT = 287.054  # of dry air, J/(kg K)
_MEAN_GRAVITY_MPS2 = 9.784
_GRAVITY_MPS2 = 9.80665

ZENITH_ERROR_M = 0.12


def winter(time_s: int, lat_deg: Floats) -> Floats:
    """1 on the coldest day of the year, and -1 on the warmest."""
    coldest_day = np.where(lat_deg < 0, 211, 28)
    return np.cos(2 * np.pi * (calendar_of(time_s).timetuple().tm_yday - coldest_day) / 365.25)


def zenith_delay_m(time_s: int, lat_deg: Floats, height_m: Floats) -> Floats:
    return np.add(*zenith_delays_m(time_s, lat_deg, height_m))


def zenith_delays_m(time_s: int, lat_deg: Floats, height_m: Floats) -> tuple[Floats, Floats]:
    """The dry part and the wet part. Both are zero above the atmosphere."""
    season = winter(time_s, lat_deg)
    pressure, temperature, vapour, lapse, vapour_lapse = (
        np.interp(abs(lat_deg), LATITUDES_DEG, mean)
        - np.interp(abs(lat_deg), LATITUDES_DEG, amplitude) * season
        for mean, amplitude in (
            _PRESSURE_HPA,
            _TEMPERATURE_K,
            _VAPOUR_HPA,
            _LAPSE_KPM,
            _VAPOUR_LAPSE,
        )
    )
    dry_m = 1e-6 * _DRY_REFRACTIVITY_KPHPA * _GAS_CONSTANT * pressure / _MEAN_GRAVITY_MPS2
    wet_m = 1e-6 * _WET_REFRACTIVITY_K2PHPA * _GAS_CONSTANT * vapour / temperature
    wet_m /= _MEAN_GRAVITY_MPS2 * (vapour_lapse + 1) - lapse * _GAS_CONSTANT
    cooling = np.maximum(1 - lapse * np.maximum(height_m, -1000) / temperature, 0)
    power = _GRAVITY_MPS2 / (_GAS_CONSTANT * lapse)
    return dry_m * cooling**power, wet_m * cooling ** ((vapour_lapse + 1) * power - 1)


def obliquity(elevation_deg: Floats) -> Floats:
    """Slant delay over zenith delay."""
    return 1.001 / np.sqrt(0.002001 + np.sin(np.radians(elevation_deg)) ** 2)
