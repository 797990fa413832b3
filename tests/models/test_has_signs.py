"""HAS's sign conventions, on real observations at a known place."""

import functools

import numpy as np
import pytest

from receiver.formats import read_navigation, read_observations
from receiver.models import Combination, HasProducts, rotate_with_earth
from receiver.models._troposphere import obliquity, zenith_delay_m
from receiver.navigation import decode_pages
from receiver.signals import BANDS, Message
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, look_angles, to_geodetic

from helpers import rms, shared, shared_pages

FOLDER = "vectors/ppp-has-tokyo"
PLACE_M = np.array([-3961905.2046, 3348992.8024, 3698212.4790])
PAIRS = {"E": ("E1", "E5a"), "G": ("L1CA", "L2")}
CORRECTIONS = ("radial_m", "along_m", "cross_m", "clock_m", "code_bias_m")


@functools.cache
def inputs():
    data = read_navigation([shared(f"{FOLDER}/nav.rnx.gz")])
    decode_pages(shared_pages(f"{FOLDER}/cnav-e6b.csv.gz", Message.CNAV), data)
    bands = [BANDS[name] for pair in PAIRS.values() for name in pair]
    return data, read_observations(shared(f"{FOLDER}/obs.rnx.gz"), bands)


def scaled(data, **factors):
    data = data.copy()
    data.has = [block._replace(rows=block.rows.copy()) for block in data.has]
    for block in data.has:
        for name in set(factors) & set(block.rows.dtype.names):
            block.rows[name] *= factors[name]
    return HasProducts(data)


def residuals_m(products, satellite):
    """Ionosphere-free code and carrier, and the second code less the first."""
    seen, (lat_deg, lon_deg, height_m) = inputs()[1], to_geodetic(PLACE_M)
    bands = tuple(BANDS[name] for name in PAIRS[satellite[0]])
    at = [seen.channels.index((satellite, band.name)) for band in bands]
    biases_m = [
        products.biases_m(satellite, band, seen._codes[k], seen.origin_s + seen.time_s)[0]
        for band, k in zip(bands, at, strict=True)
    ]
    codes_m = seen.pseudorange_m[:, at] - np.transpose(biases_m)
    carriers_m = seen.carrier_cycles[:, at] * [band.wavelength_m for band in bands]
    sent_s = seen.time_s - np.nan_to_num(seen.pseudorange_m[:, at[0]]) / SPEED_OF_LIGHT_MPS
    sent_s -= np.nan_to_num(products.state(satellite, seen.origin_s, sent_s).clock_s)
    state = products.state(satellite, seen.origin_s, sent_s)
    flight_s = np.linalg.norm(state.position_m - PLACE_M, axis=1) / SPEED_OF_LIGHT_MPS
    sight_m = rotate_with_earth(state.position_m, flight_s) - PLACE_M
    elevation_deg = look_angles(sight_m, lat_deg, lon_deg)[1]
    model_m = np.linalg.norm(sight_m, axis=1) - SPEED_OF_LIGHT_MPS * state.clock_s
    model_m += zenith_delay_m(seen.origin_s, lat_deg, height_m) * obliquity(elevation_deg)
    model_m[~(elevation_deg > 15)] = np.nan
    weights = Combination(bands).weights
    return codes_m @ weights - model_m, carriers_m @ weights - model_m, codes_m @ [-1, 1]


def scatters_m(**factors):
    """Of the three residuals, once what a system's satellites share is taken out."""
    products, scatters = scaled(inputs()[0], **factors), []
    for satellites in (["E16", "E25", "E31", "E33"], ["G01", "G02", "G03", "G06", "G19", "G22"]):
        code_m, carrier_m, apart_m = np.swapaxes(
            [residuals_m(products, s) for s in satellites], 0, 1
        )
        steps_m = np.diff(carrier_m)
        steps_m -= np.nanmean(steps_m, axis=0)
        carrier_m = np.where(np.isnan(steps_m), np.nan, np.nancumsum(steps_m, axis=1))
        code_m = np.nanmean(code_m - np.nanmean(code_m, axis=0), axis=1)
        scatters.append([code_m.std(), rms(np.nanstd(carrier_m, 1)), np.nanmean(apart_m, 1).std()])
    return dict(zip(("code", "carrier", "apart"), np.mean(scatters, axis=0), strict=True))


def test_the_corrections_shrink_the_residuals():
    with_them, without = scatters_m(), scatters_m(**dict.fromkeys(CORRECTIONS, 0))
    assert with_them["carrier"] < 0.015 < 0.03 < without["carrier"]
    assert with_them["code"] < 0.5 < 0.8 < without["code"]
    assert with_them["apart"] < 0.6 * without["apart"]


@pytest.mark.parametrize("name", CORRECTIONS)
def test_a_reversed_sign_lets_them_grow(name):
    # Code biases all but cancel in the ionosphere-free pair that the clocks refer to.
    kind = "apart" if name == "code_bias_m" else "carrier"
    assert scatters_m(**{name: -1})[kind] > 1.2 * scatters_m()[kind]


def test_only_what_is_corrected_has_a_state():
    data, seen = inputs()
    products = HasProducts(data)
    covered = {
        name: np.isfinite(products.state(name, seen.origin_s, seen.time_s).clock_s)
        for name in ("E10", "E16", "G02", "G08")
    }
    assert covered["E16"].all()  # from before the first clocks, and through two new issues
    assert not covered["E10"].any()
    assert covered["G02"][[0, -1]].tolist() == [True, False]
    assert covered["G08"][[0, -1]].tolist() == [False, True]  # its first set is not in the file
