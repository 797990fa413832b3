"""Which ranges a fix takes: frequencies, health, accuracy and height."""

import math
from dataclasses import replace

import numpy as np
import pytest
from ranges import NOON_S, PLACE_M, observed

import receiver
from receiver.formats._exports import write_exports
from receiver.formats.rinex._read_navigation import read_navigation
from receiver.formats.rinex._write import write_navigation, write_observations
from receiver.models._atmosphere import atmosphere
from receiver.models._group_delay import Combination
from receiver.models._orbit import position_and_clock
from receiver.navigation._broadcast import Broadcast
from receiver.navigation._decode import SENDERS, decode_pages
from receiver.navigation._pages import Page
from receiver.navigation.gps import _cnav as cnav
from receiver.navigation.gps import _lnav_words as lnav
from receiver.navigation.selection import health_at
from receiver.navigation.utc import tabled_leap_seconds
from receiver.positioning._fixes import Use
from receiver.positioning._solve import solve
from receiver.settings._model import PositionSettings
from receiver.signals._catalogue import BANDS
from receiver.signals._signal import Message
from receiver.simulator._constellation import KLOBUCHAR, NEQUICK, as_message, nominal_constellation
from receiver.support.geodesy import to_ecef

from helpers import errors_m, rms

VACUUM = PositionSettings(iono="none", troposphere=False)


@pytest.fixture
def data():
    return nominal_constellation(NOON_S)


def names_of(o, system):
    return sorted({name for name, _ in o.channels if name[0] == system})


def error_m(fixes, place_m=PLACE_M):
    return rms(np.linalg.norm(errors_m(fixes, place_m), axis=1))


@pytest.mark.parametrize(
    ("estimator", "later"), [("epoch", "nequick_default"), ("trajectory", "dual nequick_default")]
)
def test_a_second_frequency_never_costs_a_fix(data, estimator, later):
    o = observed(data, "E1,E5b,L1CA,L2")
    galileo, gps = names_of(o, "E")[:3], names_of(o, "G")[:3]
    o = o.select(satellites=galileo + gps)
    for channel in ((galileo[0], "E5b"), (gps[0], "L2")):
        o.pseudorange_m[1:, o.channels.index(channel)] = np.nan
    for motion in ("kinematic", "static"):
        settings = PositionSettings(troposphere=False, motion=motion, estimator=estimator)
        fixes = solve(o, data, settings).fixes
        assert fixes["iono"].tolist() == ["dual", later, later]
        assert error_m(fixes) < 5


@pytest.mark.parametrize("count", [4, 20])
def test_a_noisy_second_frequency_does_no_harm(data, count):
    o = observed(data, "L1CA,L2", epochs=30, noise_m=3)
    o = o.select(satellites=names_of(o, "G")[:count])

    def errors(**more):
        return [
            error_m(solve(each, data, PositionSettings(troposphere=False, iono=iono, **more)).fixes)
            for each, iono in ((o, "auto"), (o.select(["L1CA"]), "auto"), (o, "dual"))
        ]

    both, one, pair = errors(estimator="epoch")
    assert both < 1.05 * one < pair / 2
    both, one, _ = errors()
    assert both < 1.05 * one < pair / 2


@pytest.mark.parametrize(
    ("height_m", "count"), [(32e3, 4), (120e3, 4), (500e3, 4), (500e3, 20), (8000e3, 20)]
)
def test_fixes_at_any_height(data, height_m, count):
    place_m = to_ecef(48, 11, height_m)
    o = observed(data, "L1CA", place_m, lowest_deg=15 if height_m < 1e6 else -50)
    o = o.select(satellites=names_of(o, "G")[:count])
    fixes = solve(o, data, PositionSettings(iono="none")).fixes
    assert fixes["satellites"].tolist() == [len(o.channels)] * 3
    assert error_m(fixes, place_m) < 0.2


def test_a_range_that_is_a_millisecond_out_does_not_pass_for_flight(data):
    o = observed(data, "L1CA")
    o = o.select(satellites=names_of(o, "G")[:4])
    o.pseudorange_m[:] += 299792.458 * np.array([[1, 0, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 0]])
    assert solve(o, data, VACUUM).epochs.tolist() == [2]


def test_the_atmosphere_below_is_left_out(data):
    place_m = to_ecef([48] * 3, [11] * 3, [0, 100e3, 2000e3])
    alone, wanted = [Combination((BANDS["L1CA"],))], np.ones((3, 1), bool)
    air = atmosphere(
        np.full(3, NOON_S), place_m, 4 * place_m[:, None], wanted, alone, ["klobuchar"], data
    )
    assert air.troposphere_m[:, 0] == pytest.approx([2.4, 0, 0], abs=0.05)
    assert air.ionosphere_m[:, 0] == pytest.approx([1.5, 1.5, 0], abs=0.01)


def test_zero_coefficients_are_the_default_and_say_so(data):
    data.nequick.append(replace(NEQUICK, ai0_sfu=0, ai1_sfu_per_deg=0, ai2_sfu_per_deg2=0))
    o = observed(data)
    assert set(solve(o, data, PositionSettings()).fixes["iono"]) == {"nequick_default"}
    data.nequick.append(replace(NEQUICK, received_s=NOON_S + 600))
    assert set(solve(o, data, PositionSettings()).fixes["iono"]) == {"nequick"}


def test_the_verdict_names_the_setting_for_no_accuracy(data, tmp_path):
    o = observed(data, "E1")
    usual = solve(o, data, PositionSettings()).fixes
    for sets in data.ephemerides.values():
        sets[0] = replace(sets[0], accuracy_m=math.inf)
    files = tmp_path / "obs", tmp_path / "nav"
    write_observations(files[0], o, PLACE_M)
    write_navigation(files[1], data)
    refused, allowed = (
        receiver.solve(*files, position={"allow_no_accuracy": allow}) for allow in (False, True)
    )
    assert (len(refused.fixes), allowed.fixes["flags"].tolist()) == (0, ["no_accuracy"] * 3)
    assert all("position.allow_no_accuracy" in r.summary["verdict"] for r in (refused, allowed))
    assert (allowed.fixes["sigma_east_m"] > 2 * usual["sigma_east_m"]).all()


def test_a_reduced_set_does_not_overrule_no_accuracy(data):
    o = observed(data, "E1")
    for source, (full,) in data.ephemerides.items():
        data.reduced[source] = [replace(full, reduced=True, accuracy_m=math.nan)]
        data.ephemerides[source] = [replace(full, accuracy_m=math.inf)]
    assert set(solve(o, data, VACUUM).use.flat) == {Use.NO_ACCURACY}


def through_rinex(data, folder):
    write_navigation(folder / "nav", data)
    return read_navigation([folder / "nav"])


def test_a_change_of_health_under_one_issue_is_written(data, tmp_path):
    o = observed(data)
    name = names_of(o, "E")[0]
    (ephemeris,), (status,) = data.ephemerides[name, "inav"], data.statuses[name, "inav"]
    data.ephemerides[name, "inav"] = [replace(ephemeris, received_s=NOON_S - 300)]
    data.statuses[name, "inav"] = [
        replace(status, received_s=NOON_S + after_s, health=health)
        for after_s, health in ((-300, 0), (1, 0o002), (2, 0))
    ]
    solution = solve(o, through_rinex(data, tmp_path), VACUUM)
    use = solution.use[:, solution.satellites.index(name)]
    assert use.tolist() == [Use.USED, Use.UNHEALTHY, Use.USED]


@pytest.mark.parametrize(
    ("sets", "health"),
    [  # each with when it was sent, its reference time and its health
        ([(-43200, -36000, 0), (600, 7200, 63)], 63),
        ([(-43200, -36000, 63), (600, 7200, 0)], 0),
        ([(-7200, 0, 0), (600, 7200, 63)], 0),
        ([(-7200, 0, 0), (-600, 14400, 63)], 63),
        ([(-7200, 0, 63), (-600, 14400, 0)], 63),
    ],
)
def test_health_is_that_of_the_set_in_use_or_newer(data, sets, health):
    source = "G01", Message.LNAV
    (ephemeris,), (status,) = data.ephemerides.pop(source), data.statuses.pop(source)
    for sent_s, toe_s, bits in sets:
        data.add_ephemeris(replace(ephemeris, received_s=NOON_S + sent_s, toe_s=NOON_S + toe_s))
        data.add_status(replace(status, received_s=NOON_S + sent_s, health=bits))
    assert health_at(data, source, np.array([NOON_S])).tolist() == [health]


@pytest.mark.parametrize(("signal", "message"), [("L1CA", Message.LNAV), ("L5", Message.GPS_CNAV)])
def test_the_alert_flag_counts_while_it_is_set(data, signal, message):
    source = "G01", Message.LNAV
    sent = as_message(data.ephemerides[source][0], data.statuses[source][0], message)
    leap, pages = tabled_leap_seconds(NOON_S), []
    broadcast = Broadcast(*sent, KLOBUCHAR, NEQUICK, leap, position_and_clock)
    for time_s in range(NOON_S, NOON_S + 60, 6):
        bits, alert = SENDERS[signal].page(broadcast, time_s), time_s == NOON_S + 48
        if message == Message.LNAV:
            bits = lnav.make_subframe(lnav.data_of(bits) | alert << 240 - 42)
        else:
            bits = cnav.make_message(bits >> 24 | alert << 276 - 38)
        pages.append(Page("G01", message, time_s, bits, True))
    health = health_at(decode_pages(pages), ("G01", message), NOON_S + np.array([45, 50, 55]))
    assert (health & BANDS[signal].health_bits > 0).tolist() == [False, True, False]


def test_nmeas_talker_and_status(data, tmp_path):
    o = observed(data)
    is_gps = np.array([name[0] == "G" for name, _ in o.channels])
    o.pseudorange_m[0, is_gps] = o.pseudorange_m[1, ~is_gps] = np.nan
    solution = solve(o, data, VACUUM)
    solution.fixes["flags"] = ["", "snapshot", "inconsistent"]
    write_exports(tmp_path, solution.fixes, "", solution)
    rows = [line[:-3].split(",") for line in (tmp_path / "fixes.nmea").read_text().splitlines()]
    assert [
        (rmc[0], rmc[2], rmc[12], gga[6]) for rmc, gga in zip(rows[::3], rows[1::3], strict=True)
    ] == [("$GARMC", "A", "A", "1"), ("$GPRMC", "A", "A", "1"), ("$GNRMC", "V", "N", "0")]
