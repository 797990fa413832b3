"""SP3, RINEX clock, Bias-SINEX and ANTEX files, as texts built here and as centres write them."""

import gzip
from datetime import datetime

import numpy as np
import pytest

from receiver.formats import read_precise
from receiver.navigation.precise import type_and_radome
from receiver.support.errors import InputError
from receiver.support.gps_time import DAY_S, seconds_of

from helpers import shared

START_S = seconds_of(datetime(2024, 3, 1))


@pytest.fixture
def read(tmp_path):
    def read(*texts):
        paths, warnings = [tmp_path / f"file{k}" for k in range(len(texts))], []
        for path, lines in zip(paths, texts, strict=True):
            path.write_bytes(gzip.compress("\r\n".join([*lines, ""]).encode()))
        return read_precise(paths, warnings.append), warnings

    return read


def sp3_head(version="d", system="GPS"):
    return [f"#{version}V2024  3  1  0  0  0.00000000", f"%c M  cc {system} ccc", "%c cc cc ccc"]


def epoch(minute, day=1):
    return f"*  2024  3{day:3}  0{minute:3}  0.00000000"


def position(name="G01", x_km=26000.0, clock_us=12.5, flags=""):
    return f"P{name}{x_km:14.6f}{0:14.6f}{0:14.6f}{clock_us:14.6f}{flags:>20}".rstrip()


def test_sp3_keeps_flags_and_every_system_and_leaves_out_what_is_missing(read):
    data, warnings = read([
        *sp3_head("a", "ccc"),
        *(epoch(0), position("  1"), "V  1" + position()[4:], position("C19", 0, 7)),
        *(epoch(5), position("  1", clock_us=999999.999999, flags="M "), position("C19")),
        *(epoch(10), position("  1", 26001, flags="EP   P"), "EOF"),
    ])  # fmt: skip
    orbit, clock = data.orbits["G01"], data.orbit_clocks["G01"]
    assert (orbit.time_s - START_S).tolist() == [0, 300, 600]
    assert orbit.values[2].tolist() == [26_001_000, 0, 0]
    assert orbit.is_after_event.tolist() == [False, True, False]
    assert orbit.is_predicted.tolist() == [False, False, True]
    assert clock.values == pytest.approx([12.5e-6] * 2)
    assert clock.is_after_event.tolist() == clock.is_predicted.tolist() == [False, True]
    assert (len(data.orbits["C19"].time_s), len(data.orbit_clocks["C19"].time_s)) == (1, 2)
    assert not warnings


@pytest.mark.parametrize(
    ("system", "ahead_s"), [("GAL", 0), ("UTC", 18), ("TAI", -19), ("BDT", 14)]
)
def test_times_become_gps_time(read, system, ahead_s):
    clocks = [*clock_head(system=system), clock("G01", 0, "0.1E-03")]
    data, _ = read([*sp3_head(system=system), epoch(0), position()], clocks)
    assert data.orbits["G01"].time_s[0] == data.clocks["G01"].time_s[0] == START_S + ahead_s


def test_a_damaged_sp3_line_costs_itself_and_never_misdates_another(read):
    data, (warning,) = read([
        *sp3_head(),
        *(epoch(0), position(), position("G02")[:40]),
        *("*  2024  3 ##", position(x_km=26001)),
        *(epoch(10), position(), position(x_km=26002), position("G02")),  # an epoch line is lost
        *(epoch(20), position(x_km=260), position("G02")),
    ])  # fmt: skip
    assert (data.orbits["G01"].time_s - START_S).tolist() == [0, 600]
    assert set(data.orbits["G01"].values[:, 0]) == {26e6}
    assert (data.orbits["G02"].time_s - START_S).tolist() == [1200]
    assert warning.startswith("6 records were left out")
    assert "file0, line 6" in warning


def test_days_join_in_any_order_and_the_later_one_has_midnight(read):
    first = [*sp3_head(), epoch(0), position(), epoch(0, day=2), position()]
    second = [*sp3_head(), epoch(0, 2), position(x_km=26001), epoch(5, 2), position(x_km=26002)]
    orbit = read(second, first)[0].orbits["G01"]
    assert (orbit.time_s - START_S).tolist() == [0, DAY_S, DAY_S + 300]
    assert orbit.values[:, 0].tolist() == [26e6, 26.001e6, 26.002e6]
    assert orbit.file.tolist() == [1, 0, 0]


def clock_head(version="3.00", system="GPS"):
    width = 65 if version == "3.04" else 60
    lines = (
        (f"{version:>9}           CLOCK DATA", "RINEX VERSION / TYPE"),
        (f"   {system}", "TIME SYSTEM ID"),
        ("", "END OF HEADER"),
    )
    return [text.ljust(width) + label for text, label in lines]


def clock(name, second, value, width=4, kind="AS"):
    return f"{kind} {name:{width}} 2024  3  1  0  0{second:10.6f}  2   {value:>19} 0.1E-10"


@pytest.mark.parametrize(("version", "width"), [("2.00", 4), ("3.00", 4), ("3.04", 9)])
def test_clock_files_of_each_version(read, version, width):
    data, (warning,) = read([
        *clock_head(version),
        clock("ALGO", 0, "0.5E-03", width, "AR"),
        clock("G01", 0, "-0.123456789012E-03", width),
        clock("R05", 0, "1.5D-06", width),
        clock("G01", 5, "-0.123456789012E-03", width)[:-12],
        clock("G01", 10, "-.25E-03", width),
    ])  # fmt: skip
    assert data.clocks.keys() == {"G01", "R05"}
    assert (data.clocks["G01"].time_s - START_S).tolist() == [0, 10]
    assert data.clocks["G01"].values.tolist() == [-0.123456789012e-3, -0.25e-3]
    assert data.clocks["R05"].values.tolist() == [1.5e-6]
    assert "line 7: this clock record is cut" in warning


def bias(kind, codes, value, unit="ns", station="", span="2024:061:00000 2024:062:00000"):
    return f" {kind}  G063 G01 {station:9} {codes:9} {span} {unit:4} {value:21.4f}      0.0100"


def test_biases_keep_their_spans_and_units(read):
    data, (warning,) = read([
        *("%=BIA 1.00 COD", "+BIAS/SOLUTION", "*BIAS SVN_ PRN"),
        bias("OSB", "C1C", 10),
        bias("OSB", "C1C", 99, station="ALGO"),
        bias("OSB", "L1C", 0.25, "cyc", span="2024:061:43200 0000:000:00000"),
        bias("DSB", "C1C  C1W", -1),
        bias("OSB", "C2W", 12.3456)[:89],
        *("-BIAS/SOLUTION", "%=ENDBIA"),
    ])  # fmt: skip
    assert data.biases["G01"] == {
        ("C1C", ""): [(START_S, START_S + DAY_S, pytest.approx(2.99792458), False)],
        ("L1C", ""): [(START_S + DAY_S / 2, np.inf, 0.25, True)],
        ("C1C", "C1W"): [(START_S, START_S + DAY_S, pytest.approx(-0.299792458), False)],
    }
    assert "line 8" in warning


def labelled(text, label):
    return text.ljust(60) + label


def antex_head(kind="A"):
    return [labelled("     1.4", "ANTEX VERSION / SYST"), labelled(kind, "PCV TYPE / REFANT")]


def antenna(name, up_mm, dates=(), azimuths=(), frequencies=("G01",)):
    lines = [
        labelled("", "START OF ANTENNA"),
        labelled(name, "TYPE / SERIAL NO"),
        labelled(f"{180.0 if azimuths else 0.0:8}", "DAZI"),
        labelled("     0.0  90.0  45.0", "ZEN1 / ZEN2 / DZEN"),
        *(labelled(f"{year:6}     1     1     0     0    0.0000000", key) for key, year in dates),
    ]
    for frequency in frequencies:
        lines += [
            labelled(f"   {frequency}", "START OF FREQUENCY"),
            labelled(f"{1:10.2f}{2:10.2f}{up_mm:10.2f}", "NORTH / EAST / UP"),
            "   NOAZI    0.00   -3.00    6.00",
            *(f"{azimuth:8.1f}    0.00{azimuth / 90:8.2f}    6.00" for azimuth in azimuths),
            labelled(f"   {frequency}", "END OF FREQUENCY"),
        ]
    return [*lines, labelled("", "END OF ANTENNA")]


def test_antennas_by_name_and_date(read):
    damaged = antenna("OTHER           NONE", 70, frequencies=("G01", "G02"))
    damaged[-3] = damaged[-3][:20]
    data, warnings = read([
        *antex_head(),
        *antenna(f"{'BLOCK IIA':20}G01", 2000, [("VALID FROM", 1992), ("VALID UNTIL", 2008)]),
        *antenna(f"{'BLOCK IIF':20}G01", 1500, [("VALID FROM", 2011)]),
        *antenna("TRM57971.00     TZGD", 60, azimuths=(0, 180, 360)),
        *antenna("TRM57971.00     TZGD12345", 61),
        *damaged,
    ])  # fmt: skip
    old, new = data.satellite_antennas["G01"]
    assert (old.kind, old.end_s) == ("BLOCK IIA", seconds_of(datetime(2008, 1, 1)))
    assert (new.start_s, new.end_s) == (seconds_of(datetime(2011, 1, 1)), np.inf)
    assert new.calibration.patterns["G01"].offset_m == pytest.approx([0.001, 0.002, 1.5])
    ours = data.receiver_antennas[type_and_radome("trm57971.00 TZGD")].calibration.patterns["G01"]
    assert ours.offset_m[2] == pytest.approx(0.06)
    assert ours.mean_m == pytest.approx([0, -0.003, 0.006])
    assert ours.by_azimuth_m[:, 1] == pytest.approx([0, 0.002, 0.004])
    assert not warnings  # an entry is read only when it is needed
    other = data.receiver_antennas[type_and_radome("OTHER")].calibration
    assert list(other.patterns) == ["G01"]
    assert "line 55: the line ends too early" in other.warnings[0]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ([], "is not an SP3, RINEX clock, Bias-SINEX or ANTEX"),
        ([labelled("     3.04           N: GNSS NAV", "RINEX VERSION / TYPE")], "with --nav"),
        (["<!DOCTYPE html>"], "web page"),
        (sp3_head(), "holds no orbits"),
        (sp3_head(system="XYZ"), "time system 'XYZ'"),
        ([*clock_head(), clock("ALGO", 0, "0.5E-03", kind="AR")], "holds no satellite clocks"),
        (antex_head("R"), "relative"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_with_the_reason(read, lines, complaint):
    with pytest.raises(InputError, match=complaint):
        read(lines)


def test_the_files_of_two_centres():
    folder, warnings = shared("vectors/ppp-fujisawa"), []
    names = "antennas.atx.gz", "biases.bia.gz", "clocks.clk.gz", "orbits.sp3.gz"
    data = read_precise([folder / name for name in names], warnings.append)
    assert (len(data.orbits), len(data.clocks), len(data.satellite_antennas)) == (58, 58, 22)
    assert data.orbits["G01"].values[0] == pytest.approx([21915152.988, 14487881.217, 4147325.877])
    assert (len(data.clocks["E02"].values), data.clocks["E02"].values[0]) == (
        252,
        0.119138548885e-4,
    )
    assert data.biases["G01"]["C1C", ""][0].value == pytest.approx(-6.1961 * 0.299792458)
    grg = shared("vectors/stations/esbc-2020-06-25/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz")
    orbits = read_precise([grg], warnings.append).orbits
    assert (len(orbits), len(orbits["R01"].time_s)) == (75, 96)
    assert not warnings
