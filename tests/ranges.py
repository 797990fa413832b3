"""Observations made from orbits alone, without samples or an atmosphere."""

import numpy as np

from receiver.models._group_delay import Combination, group_delay_s
from receiver.models._orbit import line_of_sight
from receiver.observables._observations import Channel, blank_observations
from receiver.signals._catalogue import BANDS, named
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, from_enu, look_angles, to_ecef, to_geodetic
from receiver.support.gps_time import WEEK_S

NOON_S = 2305 * WEEK_S + 302400  # of 2024-03-13
PLACE_M = to_ecef(48, 11, 500)


def observed(data, signals="E1,L1CA", place_m=PLACE_M, epochs=3, noise_m=0.0, lowest_deg=15):
    time_s, ranges_m = np.arange(float(epochs)), {}
    for (satellite, message), sets in data.ephemerides.items():
        sight_m, clock_s = line_of_sight(sets[0], NOON_S, time_s, place_m)
        is_up = look_angles(sight_m, *to_geodetic(place_m)[:2])[1][0] > lowest_deg
        for band in named(BANDS, signals.split(",")):
            if is_up and band.system.letter == satellite[0]:
                delay_s = group_delay_s(data.statuses[satellite, message][0], Combination((band,)))
                clock_m = SPEED_OF_LIGHT_MPS * (clock_s - delay_s)
                ranges_m[Channel(satellite, band.name)] = np.linalg.norm(sight_m, axis=1) - clock_m
    o = blank_observations(NOON_S, 0.0, time_s, sorted(ranges_m))
    o.pseudorange_m[:] = np.column_stack([ranges_m[channel] for channel in o.channels])
    o.pseudorange_m[:] += np.random.default_rng(0).normal(0, noise_m, o.pseudorange_m.shape)
    o.carrier_cycles[:], o.doppler_hz[:], o.cn0_dbhz[:] = 0, 0, 45
    o.slip[:] = True
    return o


def along(data, path, time_s, signals="E1,L1CA", noise=1.0, seed=0):
    """Code, carrier and Doppler of an antenna at `path(time_s)`, in metres east, north and up."""
    rng, ranges_m = np.random.default_rng(seed), {}
    times_s = time_s + np.array([[0], [-0.005], [0.005]])
    places_m = PLACE_M + from_enu(path(times_s), 48, 11)
    for satellite, signal in observed(data, signals).channels:
        message = next(message for name, message in data.ephemerides if name == satellite)
        sight_m, clock_s = line_of_sight(
            data.ephemerides[satellite, message][0], NOON_S, times_s, places_m
        )
        status, band = data.statuses[satellite, message][0], Combination((BANDS[signal],))
        clock_m = SPEED_OF_LIGHT_MPS * (clock_s - group_delay_s(status, band))
        ranges_m[Channel(satellite, signal)] = np.linalg.norm(sight_m, axis=-1) - clock_m
    o = blank_observations(NOON_S, 0.0, time_s, list(ranges_m))
    now_m, before_m, after_m = np.stack(list(ranges_m.values()), axis=-1)
    code_m, carrier_m, rate_mps = noise * rng.normal(size=(3, *now_m.shape))
    o.pseudorange_m[:] = now_m + 0.5 * code_m
    o.carrier_cycles[:] = (now_m + 0.002 * carrier_m) / wavelengths_m(o)
    o.carrier_cycles[:] += rng.integers(-1000, 1000, len(ranges_m))
    o.doppler_hz[:] = -((after_m - before_m) / 0.01 + 0.02 * rate_mps) / wavelengths_m(o)
    o.cn0_dbhz[:] = 45
    return o


def wavelengths_m(o):
    return np.array([BANDS[signal].wavelength_m for _, signal in o.channels])
