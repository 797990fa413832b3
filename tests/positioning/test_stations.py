"""The solver on two hours from two reference stations, beside RTKLIB's results."""

import copy
import dataclasses
import functools

import numpy as np
import pytest

from receiver.formats.rinex._read_navigation import read_navigation
from receiver.formats.rinex._read_observations import read_observations
from receiver.models._atmosphere import atmosphere
from receiver.models._group_delay import Combination, group_delay_s
from receiver.navigation.records import Status
from receiver.observables._observations import Channel
from receiver.observables._ranges import form_ranges
from receiver.positioning._fixes import Use
from receiver.positioning._satellites import locate_satellites
from receiver.positioning._solve import solve
from receiver.settings._model import PositionSettings
from receiver.signals._catalogue import BANDS, named

from helpers import columns, errors_m, rms, shared, shared_rows

BELE, ESBC = "bele-2024-01-10", "esbc-2020-06-25"
CHOICES = "E1", "E5a", "L1CA", "E1,L1CA", "E1,E5a", "E1,E5a,L1CA,L2", "L1CA,L5"


@functools.cache
def _station(name):
    observations = read_observations(
        shared(f"vectors/stations/{name}/obs.rnx.gz"), list(BANDS.values())
    )
    (row,) = [row for row in shared_rows("vectors/stations/truth.csv") if row["station"] == name]
    truth_m = np.array([float(row[axis]) for axis in ("x_m", "y_m", "z_m")])
    return observations, read_navigation([shared(f"vectors/stations/{name}/nav.rnx.gz")]), truth_m


def station(name, signals, satellites=()):
    observations, data, truth_m = _station(name)
    return observations.select(signals.split(","), satellites), copy.deepcopy(data), truth_m


def error_m(fixes, truth_m):
    return rms(np.linalg.norm(errors_m(fixes, truth_m), axis=1))


def peer_m(name, *setup):
    rows = shared_rows("vectors/stations/rtklib-results.csv")
    (row,) = [r for r in rows if (r["station"], r["systems"], r["ionosphere"]) == (name, *setup)]
    return np.hypot(float(row["h_rms_m"]), float(row["v_rms_m"]))


@functools.cache
def usual_fixes(name, signals, estimator="trajectory"):
    observations, data, _ = station(name, signals)
    return solve(observations, data, PositionSettings(estimator=estimator)).fixes


@pytest.mark.slow
@pytest.mark.parametrize("name", [BELE, ESBC])
@pytest.mark.parametrize(
    ("signals", "systems"),
    [("E1,E5a", "E"), ("E1,E5b", "E"), ("L1CA,L2", "G"), ("E1,E5a,L1CA,L2", "GE")],
)
def test_dual_frequency_beats_the_peer(name, signals, systems):
    observations, data, truth_m = station(name, signals)
    fixes = solve(observations, data, PositionSettings(iono="dual")).fixes
    assert (len(fixes), set(fixes["iono"]), set(fixes["excluded"])) == (240, {"dual"}, {""})
    assert error_m(fixes, truth_m) <= 0.7 * peer_m(name, systems, "dual-freq")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "iono"), [(ESBC, "nequick"), (ESBC, "klobuchar"), (BELE, "klobuchar")]
)
def test_e1_alone_is_no_worse_than_the_peer(name, iono):
    observations, data, truth_m = station(name, "E1")
    fixes = solve(observations, data, PositionSettings(iono=iono)).fixes
    assert (len(fixes), set(fixes["iono"])) == (240, {iono})
    assert error_m(fixes, truth_m) <= peer_m(name, "E", "brdc")


@pytest.mark.slow
def test_at_bele_it_is_nequick_itself_that_falls_short():
    """Two frequencies measure the delay, but for a constant. Low rays have more than predicted."""
    settings, corrected = PositionSettings(iono="nequick"), []
    for signal in ("E5a", "E1"):
        observations, data, truth_m = station(BELE, signal)
        ranges = form_ranges(observations, settings)
        found = locate_satellites(ranges, data)
        corrected.append(ranges.range_m + found.clock_m)
    measured_m = (corrected[0] - corrected[1]) / ((154 / 115) ** 2 - 1)
    used, alone = (
        (found.use == Use.USED) & np.isfinite(measured_m),
        [c.combination for c in ranges.columns],
    )
    place_m, time_s = np.tile(truth_m, (240, 1)), ranges.origin_s + ranges.time_s
    air = atmosphere(time_s, place_m, found.position_m, used, alone, ["nequick"] * len(alone), data)
    low, high = (used & (np.abs(air.sky.elevation_deg - middle) < 5) for middle in (15, 65))
    measured, modelled = (
        delay[low].mean() - delay[high].mean() for delay in (measured_m, air.ionosphere_m)
    )
    assert (measured, modelled) == pytest.approx((12.0, 9.0), abs=0.2)
    # It still removes two thirds of the error.
    assert (
        error_m(solve(observations, data, settings).fixes, truth_m) < peer_m(BELE, "E", "off") / 3
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [BELE, ESBC])
@pytest.mark.parametrize("signals", CHOICES)
def test_error_estimates_of_single_epochs_match_the_errors(name, signals):
    fixes, truth_m = usual_fixes(name, signals, "epoch"), _station(name)[2]
    sigmas_m = np.linalg.norm(columns(fixes, "sigma_east_m", "sigma_north_m", "sigma_up_m"), axis=1)
    assert 0.25 < rms(np.linalg.norm(errors_m(fixes, truth_m), axis=1) / sigmas_m) < 2


@pytest.mark.slow
def test_the_trajectorys_sigmas_are_neither_too_small_nor_padded():
    """A standing receiver has nearly one error for the whole file, so it takes many to tell."""
    ratios = [
        errors_m(fixes := usual_fixes(name, signals), _station(name)[2])
        / columns(fixes, "sigma_east_m", "sigma_north_m", "sigma_up_m")
        for name in (BELE, ESBC)
        for signals in (*CHOICES, "L1CA,L2")
    ]
    assert 0.9 < np.mean(np.abs(np.concatenate(ratios)) < 1.96) < 0.995


@pytest.mark.slow
@pytest.mark.parametrize("name", [BELE, ESBC])
@pytest.mark.parametrize(("signals", "systems"), [("E1", "E"), ("L1CA", "G"), ("E1,L1CA", "GE")])
def test_one_frequency_beats_the_peer_by_a_quarter(name, signals, systems):
    fixes = usual_fixes(name, signals)
    assert len(fixes) == 240
    assert error_m(fixes, _station(name)[2]) < 0.75 * peer_m(name, systems, "brdc")


@pytest.mark.slow
def test_a_model_that_is_named_is_all_that_is_applied():
    observations, data, truth_m = station(BELE, "E1")
    fixes = solve(observations, data, PositionSettings(iono="none")).fixes
    assert errors_m(fixes, truth_m)[:, 2].mean() > 15  # the peer is 20.8 m high


@pytest.mark.slow
@pytest.mark.parametrize(("name", "satellite"), [(BELE, "E09"), (BELE, "G26"), (ESBC, "E27")])
@pytest.mark.parametrize("fault_m", [100, -100, 299792.458])
@pytest.mark.parametrize("signals", ["E1,L1CA", "E1,E5a,L1CA,L2"])
def test_a_faulty_range_is_excluded_and_named(name, satellite, fault_m, signals):
    observations, data, truth_m = station(name, signals)
    clean = usual_fixes(name, signals)
    column = observations.channels.index(
        Channel(satellite, "E1" if satellite[0] == "E" else "L1CA")
    )
    observations.pseudorange_m[60:120, column] += fault_m
    fixes = solve(observations, data, PositionSettings()).fixes
    assert fixes["excluded"].tolist() == [""] * 60 + [satellite] * 60 + [""] * 120
    assert error_m(fixes, truth_m) < error_m(clean, truth_m) + 0.7


def test_with_one_satellite_to_spare_a_gross_fault_gives_no_fix():
    observations, data, _ = station(BELE, "E1", ["E04", "E05", "E09", "E11", "E24"])
    observations.pseudorange_m[:20, 2] += 3000
    assert solve(observations, data, PositionSettings()).epochs.min() == 20


@pytest.mark.parametrize(
    ("signals", "cycles"), [("E1", (60,)), ("E1,E5a", (1, 0)), ("E1,E5a", (77, 57))]
)
def test_an_unflagged_slip_does_not_reach_the_smoothed_range(signals, cycles):
    observations, _, _ = station(ESBC, signals, ["E15", "E27", "E30"])
    clean_m = form_ranges(observations, PositionSettings()).range_m
    flagged = copy.deepcopy(observations)
    flagged.slip[100, : len(cycles)] = True
    observations.carrier_cycles[100:, : len(cycles)] += cycles
    ranges_m = [form_ranges(each, PositionSettings()).range_m for each in (observations, flagged)]
    assert ranges_m[0] == pytest.approx(ranges_m[1], abs=1e-6, nan_ok=True)
    assert 0 < np.nanmax(np.abs(ranges_m[0] - clean_m)) < 1


def test_ggto_stands_in_when_satellites_are_too_few():
    observations, data, truth_m = station(ESBC, "E1,L1CA", ["E15", "E27", "G18", "G26"])
    fixes = solve(observations, data, PositionSettings()).fixes
    assert len(fixes) > 100
    assert set(fixes["flags"]) == {"unchecked ggto"}
    assert np.median(np.linalg.norm(errors_m(fixes, truth_m), axis=1) / fixes["pdop"]) < 1
    # Galileo's time a microsecond ahead of GPS's makes its ranges 300 m shorter.
    data.offsets["GAGP"] = [
        dataclasses.replace(o, a0_s=o.a0_s + 1e-6) for o in data.offsets["GAGP"]
    ]
    observations.pseudorange_m[:, :2] -= 299.792458
    assert solve(observations, data, PositionSettings()).fixes["x_m"] == pytest.approx(
        fixes["x_m"], abs=0.1
    )
    data.offsets.clear()
    assert len(solve(observations, data, PositionSettings()).fixes) == 0


def use_of(satellite, observations, data):
    solution = solve(observations, data, PositionSettings())
    return Use(solution.use[:, solution.satellites.index(satellite)].max()), set(
        solution.fixes["flags"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("health", "e1", "e5b"),
    [
        (0o001, Use.UNHEALTHY, Use.USED),
        (0o600, Use.USED, Use.UNHEALTHY),
        (0o606, Use.UNHEALTHY, Use.UNHEALTHY),
    ],
)
def test_each_signal_follows_its_own_health_and_validity(health, e1, e5b):
    for signal, expected in (("E1", e1), ("E5b", e5b)):
        observations, data, _ = station(BELE, signal)
        data.statuses["E09", "inav"] = [
            dataclasses.replace(s, health=health) for s in data.statuses["E09", "inav"]
        ]
        assert use_of("E09", observations, data)[0] == expected


@pytest.mark.slow
def test_unknown_health_is_used_only_when_needed_and_then_flagged():
    observations, data, _ = station(BELE, "E1")
    del data.statuses["E09", "inav"]
    assert use_of("E09", observations, data) == (Use.HEALTH_UNKNOWN, {""})
    few = observations.select(satellites=["E04", "E05", "E09", "E11", "E24", "E25"])
    use, flags = use_of("E09", few, data)
    assert use == Use.USED
    assert all("health_unknown" in text for text in flags)


@pytest.mark.slow
def test_a_system_with_no_known_health_is_not_left_out():
    observations, data, _ = station(BELE, "E1,L1CA")
    for key in [key for key in data.statuses if key[0].startswith("E")]:
        del data.statuses[key]
    use, flags = use_of("E09", observations, data)
    assert use == Use.USED
    assert all("health_unknown" in text for text in flags)


def test_a_satellite_without_an_accuracy_prediction_is_not_used():
    observations, data, _ = station(BELE, "E1")
    sets = data.ephemerides["E09", "inav"]
    sets[:] = [dataclasses.replace(ephemeris, accuracy_m=np.inf) for ephemeris in sets]
    assert use_of("E09", observations, data)[0] == Use.NO_ACCURACY


@pytest.mark.parametrize(
    ("message", "signals", "delay_ns"),
    [
        *(("inav", "E1", 5), ("inav", "E5b", 5 * (154 / 118) ** 2), ("inav", "E1,E5b", 0)),
        *(("fnav", "E1", 3), ("fnav", "E5a", 3 * (154 / 115) ** 2), ("fnav", "E1,E5a", 0)),
        *(
            ("inav", "E1,E5a", 5 - 3),
            ("lnav", "L1CA", 7),
            ("lnav", "L2", 7 * (77 / 60) ** 2),
            ("lnav", "L1CA,L2", 0),
        ),
    ],
)
def test_group_delays_follow_the_icds(message, signals, delay_ns):
    status = Status(
        satellite="",
        message=message,
        received_s=0,
        health=0,
        bgd_e5a_s=3e-9,
        bgd_e5b_s=5e-9,
        tgd_s=7e-9,
    )
    assert 1e9 * group_delay_s(
        status, Combination(named(BANDS, signals.split(",")))
    ) == pytest.approx(delay_ns, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signals", "spoilt"), [("E1", "fnav"), ("E5a", "inav"), ("E1,E5a", "inav"), ("E1,E5b", "fnav")]
)
def test_each_signal_takes_its_own_messages_clock(signals, spoilt):
    observations, data, _ = station(ESBC, signals)
    before = solve(
        observations, data, PositionSettings(iono="dual" if "," in signals else "none")
    ).fixes
    sets = data.ephemerides["E27", spoilt]
    sets[:] = [dataclasses.replace(ephemeris, af0_s=0.0) for ephemeris in sets]
    after = solve(
        observations, data, PositionSettings(iono="dual" if "," in signals else "none")
    ).fixes
    assert np.array_equal(after["x_m"], before["x_m"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signals", "missing", "models"),
    [
        ("E1,L1CA", [], "klobuchar nequick"),
        ("E1,L1CA", ["nequick"], "klobuchar"),
        ("E1,L1CA", ["klobuchar"], "nequick"),
        ("E1,L1CA", ["klobuchar", "nequick"], "nequick_default"),
        ("E1,E5a,L1CA", [], "dual klobuchar"),
    ],
)
def test_auto_takes_the_best_correction_there_is_and_says_which(signals, missing, models):
    observations, data, _ = station(ESBC, signals)
    for name in missing:
        getattr(data, name).clear()
    assert solve(observations, data, PositionSettings()).fixes["iono"][100] == models


@pytest.mark.slow
@pytest.mark.parametrize(("name", "region"), [(ESBC, 2), (BELE, 3)])
def test_only_the_receivers_own_disturbance_flag_counts(name, region):
    observations, data, _ = station(name, "E1,E5a,L1CA")
    results = {}
    for flags in (None, 0b11111 ^ 1 << 5 - region, 1 << 5 - region):
        data.nequick[:] = [dataclasses.replace(data.nequick[0], disturbance_flags=flags)]
        results[flags] = solve(observations, data, PositionSettings(estimator="epoch")).fixes
    unknown, calm, stormy = results.values()
    assert set(calm["modip_region"]) == {region}
    assert np.isnan(unknown["iono_disturbed"]).all()
    assert (set(calm["iono_disturbed"]), set(stormy["iono_disturbed"])) == ({0}, {1})
    assert np.array_equal(calm["x_m"], unknown["x_m"])
    assert rms(stormy["x_m"] - calm["x_m"]) > 0.005  # GPS's single frequency has lost weight
