"""The models of precise point positioning, against published values and a surveyed station."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from receiver.formats import read_navigation, read_observations, read_pages, read_precise
from receiver.models import position_and_clock, rotate_with_earth, satellite_state
from receiver.models.precise import (
    SP3Products,
    _corrections,
    precise_corrections,
    product_warnings,
    products_of,
)
from receiver.models.precise._attitude import attitude
from receiver.models.precise._mapping import niell
from receiver.models.precise._sun_moon import sun_and_moon
from receiver.models.precise._tides import displacement_m
from receiver.navigation import NavigationData, decode_pages
from receiver.navigation.precise import Bias, PreciseData, Samples
from receiver.signals import BANDS, Message
from receiver.support.geodesy import EARTH_ROTATION_RADPS, look_angles, to_enu, to_geodetic
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS as C
from receiver.support.gps_time import DAY_S, from_utc, seconds_of

from helpers import rms, shared

FUJISAWA = "vectors/ppp-fujisawa/"
TRUTH_M = np.array([-3959400.6250, 3385704.4955, 3667523.1316])
START_S = seconds_of(datetime(2026, 1, 21))
ANTENNA = "TRM159900.00    NONE"
PAIRS = {"G": (BANDS["L1CA"], BANDS["L2"]), "E": (BANDS["E1"], BANDS["E5a"])}


@pytest.fixture(scope="module")
def files():
    names = "orbits.sp3.gz", "clocks.clk.gz", "biases.bia.gz", "antennas.atx.gz"
    return read_precise([shared(FUJISAWA + name) for name in names])


def products(files, **changes):
    return SP3Products(NavigationData(precise=replace(files, **changes)))


def thinned(table, picks, **changes):
    return {
        name: Samples._make(v[picks] for v in s._replace(**changes)) for name, s in table.items()
    }


def sky_at(*utc):
    return sun_and_moon(np.array([float(from_utc(datetime(*utc))[0])]))


@pytest.mark.parametrize(
    ("day", "station_m", "sun_m", "moon_m", "expected_m"),
    [
        ((2009, 4, 13), (4075578.385, 931852.890, 4801570.154),
         (137859926952.015, 54228127881.4350, 23509422341.6960),
         (-179996231.920342, -312468450.131567, -169288918.592160),
         (0.0770042, 0.0630406, 0.0551657)),
        ((2012, 7, 13), (1112189.660, -4842955.026, 3985352.284),
         (-54537460436.2357, 130244288385.279, 56463429031.5996),
         (300396716.912, 243238281.451, 120548075.939),
         (-0.0203683, 0.0565825, -0.0759768)),
    ],
)  # fmt: skip
def test_the_tide_meets_the_cases_of_the_iers(day, station_m, sun_m, moon_m, expected_m):
    sky = sky_at(*day)._replace(sun_m=np.array([sun_m]), moon_m=np.array([moon_m]))
    assert displacement_m(np.array([station_m]), sky)[0] == pytest.approx(expected_m, abs=0.0015)


def test_the_moon_hides_the_sun_at_the_eclipse_of_2024():
    sky = sky_at(2024, 4, 8, 18, 17, 16)  # greatest at 25.3 N, 104.1 W, with the Sun 70 degrees up
    place_m = np.array([-1.4095e6, -5.5960e6, 2.7081e6])
    sun, moon = (look_angles(body_m[0] - place_m, 25.29, -104.14) for body_m in sky[:2])
    assert moon == pytest.approx(sun, abs=0.05)
    assert sun[1] == pytest.approx(70, abs=0.5)


def test_niell_at_le_mans():  # Mercier and Perosanz's example, as Orekit quotes it
    dry, wet = niell(seconds_of(datetime(1994, 1, 1)), *np.array([48.0, 68.0, 5.0]))
    assert (dry, wet) == pytest.approx((10.16, 10.75), abs=0.01)


def test_orbits_from_every_third_sample_meet_the_rest_within_their_sigmas(files):
    sparse = thinned(files.orbits, slice(None, None, 3), step_s=np.full(37, 900))
    coarse, times_s = products(files, orbits=sparse), np.arange(37) * 300.0
    for name, samples in files.orbits.items():
        state = coarse.state(name, START_S, times_s)
        errors_m = np.linalg.norm(state.position_m - samples.values, axis=1)
        assert (errors_m < 3 * state.sigma_m).all(), name
        if name not in ("E14", "E18"):  # whose orbits are eccentric
            assert errors_m.max() < 0.03, name
            assert errors_m[9:-9].max() < 0.003, name


def test_a_known_orbit_comes_back_with_its_velocity_and_relativity(files):
    ephemeris = read_navigation([shared(FUJISAWA + "nav.rnx.gz")]).all_ephemerides()[-1]
    name, flat = ephemeris.satellite, replace(ephemeris, af0_s=0, af1=0, af2_ps=0)
    position_m, _ = position_and_clock(flat, START_S, np.arange(37) * 300.0)
    orbit = files.orbits[name]._replace(values=position_m)
    data = PreciseData({name: orbit}, {name: orbit._replace(values=np.zeros(37))})
    times_s = np.array([-0.07, 10, 4321, 10800])
    ours, true = (
        products(data).state(name, START_S, times_s),
        satellite_state(flat, START_S, times_s),
    )
    assert ours.position_m == pytest.approx(true.position_m, abs=1e-4)
    assert ours.velocity_mps == pytest.approx(true.velocity_mps, abs=1e-4)
    assert C * ours.clock_s == pytest.approx(C * true.clock_s, abs=0.03)
    assert C * ours.clock_drift == pytest.approx(C * true.clock_drift, abs=2e-5)


def test_nothing_is_given_beyond_the_ends_or_across_a_gap_or_a_manoeuvre(files):
    orbits = thinned(files.orbits, np.arange(37) != 12, is_after_event=np.arange(37) == 24)
    times_s = np.array(
        [-1, -0.07, 3299.93, 3400, 3800, 3899.93, 7000, 7199.93, 10800, 10801, np.nan]
    )
    state = products(files, orbits=orbits).state("G03", START_S, times_s)
    covered = np.isfinite(state.clock_s)
    assert np.flatnonzero(covered).tolist() == [1, 2, 5, 7, 8]
    assert np.isnan(state.position_m[~covered]).all()
    whole = products(files).state("G03", START_S, times_s)
    assert state.position_m[covered] == pytest.approx(whole.position_m[covered], abs=0.002)
    assert np.diff(state.issue[covered]).astype(bool).tolist() == [False, True, True, True]
    assert np.isnan(products(files).state("G20", START_S, times_s).clock_s).all()


def test_the_sigma_of_sparse_clocks_is_their_error(files):
    times_s, scores = np.arange(150.0, 7500, 300), []
    for name in files.satellite_antennas:
        fine, coarse = (
            one.state(name, START_S, times_s)
            for one in (products(files), products(files, clocks={}))
        )
        added_m = np.sqrt(coarse.sigma_m**2 - fine.sigma_m**2)
        scores += list(C * (coarse.clock_s - fine.clock_s) / added_m)
    assert 0.7 < rms(scores) < 1.5


def test_a_system_never_mixes_the_clocks_of_two_files(files):
    clocks = {name: files.clocks[name] for name in ("G03", "G04")}
    has_clock = {
        name: np.isfinite(
            products(files, clocks=clocks).state(name, START_S, np.ones(1)).clock_s[0]
        )
        for name in ("G03", "G10", "E04")
    }
    assert has_clock == {"G03": True, "G10": False, "E04": True}


def test_differential_biases_give_what_the_centre_states_for_each_code(files):
    stated = {code: each[0] for (code, _), each in files.biases["G01"].items()}
    pairs = ("C1W", "C2W"), ("C1C", "C1W"), ("C2W", "C2L")
    table = {
        (a, b): [stated[a]._replace(value=stated[a].value - stated[b].value)] for a, b in pairs
    }
    table["L2L", ""] = [Bias(START_S, START_S + 60, 0.5, True)]
    times_s = START_S + np.array([-0.07, 100, 2 * DAY_S])
    for band, code in (("L1CA", "1C"), ("L2", "2W"), ("L2", "2L")):
        for one in (products(files), products(files, biases={"G01": table})):
            code_m, phase_m = one.biases_m("G01", BANDS[band], code, times_s)
            expected_m = [stated[f"C{code}"].value] * 2 + [np.nan]
            assert code_m == pytest.approx(expected_m, abs=1e-3, nan_ok=True)
    assert phase_m == pytest.approx([0.1221, np.nan, np.nan], abs=1e-4, nan_ok=True)
    assert np.isnan(products(files, biases={}).biases_m("G01", BANDS["L2"], "2W", times_s)).all()


@pytest.mark.parametrize(
    ("name", "block", "fastest_dps"),
    [("G01", "BLOCK IIF", 0.11), ("G02", "BLOCK IIR-M", 0.2), ("E11", "GALILEO-1", 0.21),
     ("E02", "GALILEO-2", 0.1)],
)  # fmt: skip
@pytest.mark.parametrize("beta_deg", [-0.3, 1.5, 30])
def test_no_satellite_yaws_faster_than_it_can(name, block, fastest_dps, beta_deg):
    radius_m = 26.56e6 if name[0] == "G" else 29.6e6
    rate_radps, angle = np.sqrt(3.986e14 / radius_m**3), np.radians(np.arange(-90, 270, 0.1))
    up = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    ahead = np.cross([0, 0, 1], up)
    sun = np.array([np.cos(np.radians(beta_deg)), 0, np.sin(np.radians(beta_deg))])
    velocity_mps = (rate_radps - EARTH_ROTATION_RADPS) * radius_m * ahead
    axes, is_turning = attitude(name, block, radius_m * up, velocity_mps, 1.5e11 * sun)
    yaw = np.unwrap(np.arctan2(axes[:, 0, 2], np.vecdot(axes[:, 0], ahead)))
    assert np.abs(np.diff(yaw)).max() / 0.1 * np.degrees(rate_radps) < 1.03 * fastest_dps
    assert is_turning[[900, 2700]].tolist() == [beta_deg < 10] * 2
    assert np.abs(axes[~is_turning, 1] @ sun).max() < 1e-3  # the panels' axis is square to the Sun
    assert (axes[~is_turning, 0] @ sun > 0).all()


@pytest.fixture(scope="module")
def station(files):
    """Every fourth epoch: the corrections' arguments, and the carriers less range and clock."""
    o = read_observations(shared(FUJISAWA + "obs.rnx.gz"), list(BANDS.values()))
    names = [s for s in files.satellite_antennas if (s, PAIRS[s[0]][1].name) in o.channels]
    bands, time_s, source = [PAIRS[s[0]] for s in names], o.time_s[::4], products(files)
    picks = [[o.channels.index((s, band.name)) for band in PAIRS[s[0]]] for s in names]
    states = []
    for name, (first, _) in zip(names, picks, strict=True):
        sent_s = time_s - o.pseudorange_m[::4, first] / C
        sent_s -= source.state(name, o.origin_s, sent_s).clock_s
        states.append(source.state(name, o.origin_s, sent_s))
    position_m, velocity_mps, clock_s = (np.stack([s[k] for s in states], 1) for k in range(3))
    position_m = rotate_with_earth(position_m, np.linalg.norm(position_m - TRUTH_M, axis=-1) / C)
    range_m = np.linalg.norm(position_m - TRUTH_M, axis=-1)
    sight = to_enu(position_m - TRUTH_M, *to_geodetic(TRUTH_M)[:2]) / range_m[..., None]
    wavelengths_m = np.array([[band.wavelength_m for band in pair] for pair in bands])
    left_m = o.carrier_cycles[::4, picks] * wavelengths_m - (range_m - C * clock_s)[..., None]
    wanted = (sight[..., 2] > 0.26) & np.isfinite(left_m).all(axis=-1)
    arguments = {
        **{"origin_s": o.origin_s, "time_s": time_s, "receiver_m": TRUTH_M + 0 * time_s[:, None]},
        **{"satellites": names, "bands": bands, "satellite_m": position_m, "wanted": wanted},
        **{
            "velocity_mps": velocity_mps,
            "is_centre_of_mass": wanted,
            "antenna_name": o._antenna.name,
        },
        "data": NavigationData(precise=files),
    }
    return arguments, left_m, wavelengths_m, sight


def fitted(station):
    """The ionosphere-free residual, and the position's error, with clocks and ambiguities free."""
    arguments, left_m, wavelengths_m, sight = station
    model, wanted = precise_corrections(**arguments), arguments["wanted"]
    wind_up_m = np.unwrap(model.wind_up_cycles, period=1, axis=0)[..., None] * wavelengths_m
    weights = wavelengths_m[:, ::-1] ** 2 * [1, -1] / np.diff(wavelengths_m**2)
    left_m = np.vecdot(left_m - model.carrier_m - wind_up_m, weights) - model.dry_m - model.wet_m
    left_m -= np.nanmedian(left_m - left_m[wanted.argmax(axis=0), range(len(weights))], 1)[:, None]
    indicators = [np.eye(n)[k] for n, k in zip(wanted.shape, np.nonzero(wanted), strict=True)]
    design = np.column_stack([-sight[wanted], model.wet_mapping[wanted], *indicators])
    solution = np.linalg.lstsq(design, left_m[wanted])[0]
    return rms(left_m[wanted] - design @ solution), np.linalg.norm(solution[:3])


def test_a_surveyed_station_is_met_to_centimetres(station):
    residual_m, error_m = fitted(station)
    assert residual_m < 0.007
    assert error_m < 0.03


@pytest.mark.parametrize("name", ["displacement_m", "wind_up_cycles", "variation_m"])
def test_a_correction_with_the_wrong_sign_fits_worse(station, monkeypatch, name):
    right_m, model = fitted(station)[0], getattr(_corrections, name)
    monkeypatch.setattr(_corrections, name, lambda *given: -model(*given))
    assert fitted(station)[0] > 1.15 * right_m


@pytest.mark.parametrize("kinds", [("BLOCK", "GALILEO"), "TRM"], ids=["satellite", "receiver"])
def test_an_antenna_offset_with_the_wrong_sign_moves_the_station(station, monkeypatch, kinds):
    def reversed_pattern(antenna, band, right=_corrections.pattern_of):
        one = right(antenna, band)
        return one._replace(offset_m=-one.offset_m) if antenna.kind.startswith(kinds) else one

    monkeypatch.setattr(_corrections, "pattern_of", reversed_pattern)
    assert fitted(station)[1] > 0.06


def test_phase_centre_orbits_get_no_offset_on_their_own_pair(station, files):
    arguments = station[0] | {"antenna_name": "", "is_centre_of_mass": False & station[0]["wanted"]}
    arguments |= {"bands": [(BANDS["E1"], BANDS["E5b"])] * len(station[2])}
    with_m, without_m = (
        precise_corrections(**arguments | {"data": NavigationData(precise=one)}).code_m
        for one in (files, None)
    )
    added_m = (with_m - without_m)[:, [name[0] == "E" for name in arguments["satellites"]]]
    assert np.abs(added_m).max() > 0.1
    assert added_m @ [154**2, -(118**2)] == pytest.approx(0, abs=1e-6)


def test_what_is_not_wanted_is_zero_and_there_is_no_air_in_orbit(station):
    arguments = station[0]
    low, high = (
        precise_corrections(**arguments | {"receiver_m": scale * arguments["receiver_m"]})
        for scale in (1, 1.08)
    )
    assert not any(values[~arguments["wanted"]].any() for values in low)
    assert not np.any([high.dry_m, high.wet_m, high.wet_mapping, high.gradient_mapping])
    shapiro_m = precise_corrections(
        **arguments | {"receiver_m": 1.02 * arguments["receiver_m"], "data": NavigationData()}
    ).code_m[arguments["wanted"]]
    assert 0.012 < shapiro_m.min() < shapiro_m.max() < 0.019


def warnings_of(files, after_s=0, names=("G03", "G10", "E04"), antenna=ANTENNA, **changes):
    data, first_s = NavigationData(precise=replace(files, **changes)), START_S + after_s
    return " | ".join(product_warnings(data, first_s, first_s + 7200, names, antenna))


def test_each_shortfall_of_the_products_is_named(files):
    assert not warnings_of(files)
    assert "are of 2026-01-21 00:00:00 to 03:00:00, and the observations of 2026-01-22" in (
        warnings_of(files, DAY_S)
    )
    assert "cover only 50% of the time" in warnings_of(files, -3600)
    assert "There is no clock file" in warnings_of(files, clocks={})
    assert "has no clocks" in warnings_of(files, clocks={}, orbit_clocks={})
    late = {name: one._replace(time_s=one.time_s + DAY_S) for name, one in files.clocks.items()}
    assert "The clock files, of 2026-01-22" in warnings_of(files, clocks=late)
    other = {**files.clocks, "G10": files.clocks["G10"]._replace(values=files.clocks["G03"].values)}
    assert "not of one solution" in warnings_of(files, clocks=other)
    predicted = thinned(files.orbits, slice(None), is_predicted=np.arange(37) > 12)
    assert "only predicts" in warnings_of(files, orbits=predicted)
    old = {"G03": {("C1C", ""): [Bias(0, DAY_S, 1, False)]}}
    assert "bias file is not valid" in warnings_of(files, biases=old)
    assert "no precise orbits and clocks of G20" in warnings_of(files, names=["G03", "G20"])
    assert "entry of that date for G01" in warnings_of(files, names=["G03", "G01"])
    assert "no ANTEX file" in warnings_of(files, satellite_antennas={}, receiver_antennas={})
    assert "not its radome GSI6" in warnings_of(files, antenna="TRM159900.00    GSI6")
    assert "antenna, AOAD/M_T NONE, so" in warnings_of(files, antenna="AOAD/M_T")
    assert "antenna is not known" in warnings_of(files, antenna="")
    assert "no HAS corrections" in warnings_of(files, orbits={})


def test_has_serves_without_precise_orbits_and_needs_no_antex(files):
    folder = shared("vectors/ppp-has-tokyo")
    data = read_navigation([folder / "nav.rnx.gz"])
    assert products_of(data) is None
    pages = read_pages(folder / "cnav-e6b.csv.gz", Message.CNAV)[:1500]
    decode_pages(pages, data)
    assert not products_of(data).is_centre_of_mass
    first_s, last_s = pages[0].time_s, pages[-1].time_s
    names = sorted({satellite for satellite, _ in data.ephemerides})
    assert product_warnings(data, first_s, last_s, names, "") == []
    (partial,) = product_warnings(data, first_s, last_s + 600, names, "")
    assert "HAS corrections cover only" in partial
    (stale,) = product_warnings(data, first_s + DAY_S, last_s + DAY_S, names, "")
    assert "HAS corrections are of 2026-06-10" in stale
    data.precise = files
    assert products_of(data).is_centre_of_mass
