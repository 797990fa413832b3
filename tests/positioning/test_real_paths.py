"""A real drive through a city, and precise point positioning at real sites."""

import functools

import numpy as np
import pytest

import receiver
from receiver.formats.precise._read import read_precise
from receiver.formats.rinex._read_navigation import read_navigation
from receiver.formats.rinex._read_observations import read_observations
from receiver.models._orbit import line_of_sight
from receiver.navigation.selection import best_orbit
from receiver.positioning._solve import solve
from receiver.settings._model import PositionSettings
from receiver.signals._catalogue import BANDS
from receiver.support.geodesy import ecef_m, from_enu, to_ecef, to_enu, to_geodetic

from helpers import columns, errors_m, shared, shared_rows

PRODUCTS = "orbits.sp3.gz", "clocks.clk.gz", "biases.bia.gz", "antennas.atx.gz"


def sigmas_m(fixes):
    return columns(fixes, "sigma_east_m", "sigma_north_m", "sigma_up_m")


def truth_of(site):
    row = shared_rows(f"vectors/{site}/truth.csv")[0]
    return np.array([float(row[axis]) for axis in ("x_m", "y_m", "z_m")])


def worst_of_95_m(errors):
    return tuple(np.percentile([np.hypot(*errors.T[:2]), np.abs(errors[:, 2])], 95, axis=1))


@functools.cache
def hong_kong(**options):
    files = (shared(f"vectors/urban-hong-kong/{name}") for name in ("drive.obs.gz", "gps.19n.gz"))
    fixes, rows = (
        receiver.solve(*files, **options).fixes,
        shared_rows("vectors/urban-hong-kong/truth.csv"),
    )
    tow_s, *place = np.array([list(map(float, row.values())) for row in rows]).T[1:]
    fixes = fixes[np.isin(fixes["gps_tow_s"].round(), tow_s)]
    truth_m = to_ecef(*place)[tow_s.searchsorted(fixes["gps_tow_s"].round())]
    errors = to_enu(ecef_m(fixes) - truth_m, fixes["lat_deg"], fixes["lon_deg"])
    return fixes, np.hypot(*errors.T[:2]), np.abs(errors[:, 2])


@pytest.mark.slow
def test_hong_kong_is_accurate():
    fixes, horizontal_m, _ = hong_kong()
    assert len(fixes) == 485
    assert horizontal_m.mean() < 8
    assert horizontal_m.max() < 35


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "share"), [({}, 0.02), ({"causal": True}, 0.05), ({"estimator": "epoch"}, 0.05)]
)
def test_hong_kong_is_honest(options, share):
    fixes, horizontal_m, vertical_m = hong_kong(**options)
    assert np.mean(horizontal_m > 3 * np.hypot(*sigmas_m(fixes).T[:2])) <= share
    assert (horizontal_m < fixes["hpl_m"]).all()
    assert (vertical_m < fixes["vpl_m"]).all()


@pytest.mark.parametrize("estimator", ["trajectory", "epoch"])
def test_two_faults_that_explain_the_residuals_alike_widen_the_sigmas(estimator):
    files = (shared(f"cases/rinex/wrong-exclusion/{name}.rnx") for name in ("obs", "nav"))
    result = receiver.solve(*files, estimator=estimator)
    assert result.fixes["flags"].tolist() == ["ambiguous"]
    assert any("cannot be told which" in text for text in result.summary["warnings"])
    assert (np.abs(errors_m(result.fixes, to_ecef(48, 11, 500))) < 2 * sigmas_m(result.fixes)).all()


@pytest.mark.slow
def test_has_gives_decimetres_from_the_first_epoch():
    obs, nav, pages, antennas = (
        shared(f"vectors/ppp-has-tokyo/{name}.gz")
        for name in ("obs.rnx", "nav.rnx", "cnav-e6b.csv", "satellites.atx")
    )
    fixes = receiver.solve(obs, nav, has=pages, precise=antennas).fixes
    assert fixes["flags"].tolist() == ["ppp"] * 899
    horizontal_m, vertical_m = worst_of_95_m(errors_m(fixes, truth_of("ppp-has-tokyo")))
    assert horizontal_m < 0.2
    assert vertical_m < 0.6


@pytest.mark.slow
def test_static_ppp_needs_no_broadcast_orbits():
    obs, *products = (shared(f"vectors/ppp-fujisawa/{name}") for name in ("obs.rnx.gz", *PRODUCTS))
    fixes = receiver.solve(obs, precise=products, motion="static").fixes
    assert fixes["flags"].tolist() == ["static ppp"] * 252
    assert np.linalg.norm(errors_m(fixes, truth_of("ppp-fujisawa")), axis=1).max() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("swing_m", [0, 0.05, 20])
def test_kinematic_ppp_gives_centimetres_at_every_epoch(swing_m):
    """The station's own measurements, with a motion added to them."""
    o = read_observations(shared("vectors/ppp-fujisawa/obs.rnx.gz"), list(BANDS.values()))
    data, truth_m = (
        read_navigation([shared("vectors/ppp-fujisawa/nav.rnx.gz")]),
        truth_of("ppp-fujisawa"),
    )
    moves_m = swing_m * np.random.default_rng(0).normal(size=(252, 3)) * [1, 1, 1 / (1 + swing_m)]
    for column, (satellite, signal) in enumerate(o.channels):
        if orbit := best_orbit(data, satellite, o.origin_s + 3600)[0]:
            places_m = truth_m, truth_m + from_enu(moves_m, *to_geodetic(truth_m)[:2])
            here_m, there_m = (
                np.linalg.norm(line_of_sight(orbit, o.origin_s, o.time_s, place_m)[0], axis=-1)
                for place_m in places_m
            )
            o.pseudorange_m[:, column] += there_m - here_m
            o.carrier_cycles[:, column] += (there_m - here_m) / BANDS[signal].wavelength_m
    data.precise = read_precise([shared(f"vectors/ppp-fujisawa/{name}") for name in PRODUCTS])
    fixes = solve(o, data, PositionSettings()).fixes
    assert fixes["flags"].tolist() == ["ppp"] * 252
    horizontal_m, vertical_m = worst_of_95_m(errors_m(fixes, truth_m) - moves_m)
    assert horizontal_m < 0.04
    assert vertical_m < 0.06


@pytest.mark.slow
def test_products_of_another_day_give_a_warning_and_no_ppp():
    obs, nav = (
        shared(f"vectors/stations/esbc-2020-06-25/{name}.rnx.gz") for name in ("obs", "nav")
    )
    products = [shared(f"vectors/ppp-fujisawa/{name}") for name in PRODUCTS[:2]]
    result = receiver.solve(obs, nav, precise=products, signals=["L1CA"])
    assert result.fixes["flags"].tolist() == [""] * 240
    assert any("2026-01-21" in text for text in result.summary["warnings"])
