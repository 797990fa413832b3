"""RINEX files as they come: a blemish costs its own record, and every code is found."""

import dataclasses
import math

import hatanaka
import numpy as np
import pytest
from ranges import NOON_S, PLACE_M, observed

import receiver
from receiver.formats.rinex._read_navigation import read_navigation
from receiver.formats.rinex._read_observations import read_observations
from receiver.formats.rinex._write import write_navigation, write_observations
from receiver.navigation.utc import utc_text
from receiver.signals._catalogue import BANDS
from receiver.simulator._constellation import nominal_constellation
from receiver.support.errors import InputError
from receiver.support.gps_time import WEEK_S

RANGE_M = 2e7


def labelled(content, label):
    return f"{content:60}{label}"


def types_line(version, names):
    if version == 2:
        cells = "".join(f"{name:>6}" for name in names.split())
        return labelled(f"{len(names.split()):6}{cells}", "# / TYPES OF OBSERV")
    return labelled(f"G{len(names.split()):5} {names}", "SYS / # / OBS TYPES")


def header(version, names, *more):
    first = labelled(f"{version + 0.02:9.2f}{'':11}OBSERVATION DATA    G", "RINEX VERSION / TYPE")
    return [first, types_line(version, names), *more, labelled("", "END OF HEADER")]


def epoch(version, second, *records, flag=0):
    """A record of values for G01, G02 and so on."""
    names = [f"G{k:02d}" for k in range(1, len(records) + 1)]
    cells = [[f"{value:14.3f}  " if value else " " * 16 for value in one] for one in records]
    rest = f" 03 13 12 00{second:11.7f}  {flag}{len(records):3}"
    if version == 3:
        return [f"> 2024{rest}", *(n + "".join(c) for n, c in zip(names, cells, strict=True))]
    lines = ["".join(one[k : k + 5]) for one in cells for k in range(0, len(one), 5)]
    return [f" 24{rest}{''.join(names)}", *lines]


def event(version, *lines):
    return [(" " * 28 if version == 2 else ">" + " " * 30) + f"4{len(lines):3}", *lines]


@pytest.fixture
def read(tmp_path):
    def read(*parts):
        text = "".join(line.rstrip() + "\n" for part in parts for line in part)
        (tmp_path / "obs").write_text(text)
        return read_observations(tmp_path / "obs", list(BANDS.values()))

    return read


def plain(version, *seconds):
    records = ([(RANGE_M + s + 100 * k, 1e8) for k in range(3)] for s in seconds)
    return [line for s, r in zip(seconds, records, strict=True) for line in epoch(version, s, *r)]


def start(version, *more):
    return header(version, "C1 L1" if version == 2 else "C1C L1C", *more)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("damage", "kept", "line"),
    [
        (lambda x: x[:-1], (8, 8), 12),
        (lambda x: [*x[:-1], x[-1][:9]], (8, 8), 15),
        (lambda x: [*x[:5], x[5].replace("2000", "2x00"), *x[6:]], (8, 8), 9),
        (lambda x: [*x[:5], x[5].replace("100000000.000", "*" * 13), *x[6:]], (9, 9), 9),
        (lambda x: x[:5] + x[6:], (6, 8), 8),
        (lambda x: x[:4] + x[5:], (6, 6), 4),
        (lambda x: [*x[:4], x[4].replace(" 03 ", " 33 "), *x[5:]], (6, 6), 8),
        (lambda x: x[:8] + x[4:], (9, 9), 12),
        (lambda x: x[4:8] + x[:4] + x[8:], (9, 9), 8),
        (lambda x: ["junk", *x], (9, 9), 4),
    ],
    ids=[
        *("cut epoch", "cut line", "letter", "overflow", "lost line", "lost epoch line"),
        *("bad date", "repeated", "backwards", "junk"),
    ],
)
def test_a_blemish_costs_its_record_and_nothing_is_misread(read, version, damage, kept, line):
    o = read(start(version), damage(plain(version, 0, 1, 2)))
    seen = np.isfinite(o.pseudorange_m)
    true_m = RANGE_M + (o.origin_s - NOON_S + o.time_s[:, None]) + 100 * np.arange(3)
    assert seen.sum() == kept[version - 2]
    assert np.array_equal(o.pseudorange_m[seen], true_m[seen])
    assert (np.diff(o.time_s) > 0).all()
    (warning,) = o._warnings
    assert f"obs, line {line}: " in warning


@pytest.mark.parametrize("version", [2, 3])
def test_what_the_standard_allows_gives_no_warning(read, version):
    o = read(
        [""],
        start(version),
        epoch(version, 0),
        epoch(version, 1, (0, 0), (RANGE_M, 1e8)),
        event(version, labelled(" 24 03 13 12 00  5.0000000  0  1G01", "COMMENT")),
        epoch(version, 1, (0, 7), flag=6),
        epoch(version, 1.5, flag=5),
        event(version, types_line(version, "S1 C1" if version == 2 else "S1C C1C")),
        epoch(version, 2, (40, RANGE_M), (41, RANGE_M + 1), flag=1),
        start(version),  # as in files that were joined
        epoch(version, 3, (0, 0), (RANGE_M + 2, 1e8)),
    )
    assert (o._warnings, o.time_s.tolist()) == ((), [0, 1, 2, 3])
    assert (o.pseudorange_m[1:, 1] - RANGE_M).tolist() == [0, 1, 2]
    assert (o.cn0_dbhz[2].tolist(), o.slip[2].all()) == ([40, 41], True)


def test_a_file_with_nothing_sound_is_refused(read):
    with pytest.raises(InputError, match="obs, line 4: an epoch should start here"):
        read(start(3), plain(2, 0))


@pytest.mark.parametrize(
    ("version", "names"),
    [(3, "C1C C1W C2W C2L L1C L2W"), (2, "C1 P1 P2 C2 L1 L2"), (2, "CA P1 P2 CC LA LC")],
)
def test_each_satellite_and_epoch_has_its_best_code(read, version, names):
    a, b, c, d = RANGE_M + np.arange(4)
    o = read(
        header(version, names),
        epoch(version, 0, (a, b, c, d, 5, 6), (0, b, 0, d, 5, 6)),
        epoch(version, 1, (a, b, 0, d, 5, 6), (0, b, 0, d, 5, 6)),
    )
    assert [channel.signal for channel in o.channels] == ["L1CA", "L2"] * 2
    assert o.pseudorange_m.tolist() == [[a, c, b, d], [a, d, b, d]]
    assert o.carrier_cycles.tolist() == [[5, 6, 5, 6]] * 2
    assert o.slip[1].tolist() == [False, True, False, False]


def test_the_commonest_code_and_the_antenna_stay_with_a_part(read):
    a, b, c = RANGE_M + np.arange(3)
    o = read(
        header(
            3,
            "C1C C2W C2L",
            labelled(f"{'123':20}TRM59800.00     SCIS", "ANT # / TYPE"),
            labelled(f"{0.25:14.4f}{0.5:14.4f}{-1:14.4f}", "ANTENNA: DELTA H/E/N"),
        ),
        epoch(3, 0, (a, b, c), (a, b, c)),
        epoch(3, 1, (0, 0, c), (0, b, c)),
        epoch(3, 2, (0, 0, c), (a, b, c)),
    )
    assert o._codes == ("1C", "2L", "1C", "2W")
    assert o.select(["L2"])._codes == ("2L", "2W")
    part = o._part(slice(1, 2))
    assert (part.channels, part._codes) == (o.channels[1::2], ("2L", "2W"))
    assert (part.time_s.tolist(), part.pseudorange_m.tolist()) == ([1], [[c, b]])
    assert part._antenna == ("TRM59800.00     SCIS", 0.25, 0.5, -1)
    assert read(start(3), plain(3, 0))._antenna == ("", 0, 0, 0)
    assert set(observed(nominal_constellation(NOON_S), "E5a,L1CA")._codes) == {"5Q", "1C"}


@pytest.mark.parametrize(
    ("version", "content", "label", "factors"),
    [
        (3, "G   10   1 L1C", "SYS / SCALE FACTOR", (1, 10)),
        (3, "G   10", "SYS / SCALE FACTOR", (10, 10)),
        (3, "E   10", "SYS / SCALE FACTOR", (1, 1)),
        (2, "    10     1    C1", "OBS SCALE FACTOR", (10, 1)),
    ],
)
def test_scale_factors(read, version, content, label, factors):
    values = np.array([RANGE_M, 1e8])
    o = read(start(version, labelled(content, label)), epoch(version, 0, values * factors))
    assert [o.pseudorange_m[0, 0], o.carrier_cycles[0, 0]] == values.tolist()


@pytest.mark.parametrize(("system", "behind_s"), [("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(read, system, behind_s):
    o = read(start(3, labelled(f"{system:>51}", "TIME OF FIRST OBS")), plain(3, 0))
    assert o.origin_s == NOON_S + behind_s


def test_a_cut_compact_file_gives_its_first_epochs(read):
    text = "".join(line.rstrip() + "\n" for line in start(3) + plain(3, 0, 1, 2))
    o = read(hatanaka.rnx2crx(text).splitlines()[:-1])
    assert (o.pseudorange_m[:, 0] - RANGE_M).tolist() == [0, 1]
    assert "cut or damaged" in o._warnings[0]


@pytest.fixture
def nav(tmp_path):
    """The lines of a sound file: its header without the last, and its records."""
    write_navigation(tmp_path / "nav", nominal_constellation(NOON_S))
    lines = (tmp_path / "nav").read_text().splitlines()
    return lines[:2], lines[3:]


def read_nav(folder, head, body):
    (folder / "nav").write_text("\n".join([*head, labelled("", "END OF HEADER"), *body]) + "\n")
    return read_navigation([folder / "nav"])


@pytest.mark.parametrize(
    ("damage", "line"),
    [
        (lambda x: [*x[:8], x[8][:61], *x[9:]], 12),
        (lambda x: [*x[:10], x[10][:61] + f"{0:19.12E}", *x[11:]], 14),
        (lambda x: x[:10] + x[11:], 18),
        (lambda x: x[:8] + x[9:], 12),
        (lambda x: x[:9] + x[16:], 12),
    ],
    ids=["blank field", "no orbit", "lost line", "lost first line", "empty record"],
)
def test_a_blemish_costs_one_ephemeris(tmp_path, nav, damage, line):
    head, body = nav
    sound = read_nav(tmp_path, head, body).all_ephemerides()
    data = read_nav(tmp_path, head, damage(body))
    assert data.all_ephemerides() == sound[:1] + sound[2:]
    (warning,) = data.copy().warnings
    assert warning.startswith("1 record was left out")
    assert f"nav, line {line}: " in warning


def test_the_summary_has_the_warnings_of_both_files(tmp_path, nav):
    read_nav(tmp_path, nav[0], nav[1][:-3])
    write_observations(tmp_path / "obs", observed(nominal_constellation(NOON_S)), PLACE_M)
    (tmp_path / "obs").write_text((tmp_path / "obs").read_text()[:-55])
    result = receiver.solve(tmp_path / "obs", tmp_path / "nav")
    first, second = result.summary["warnings"][:2]
    assert (len(result.fixes), "nav, line" in first, "obs, line" in second) == (3, True, True)


def test_galileo_in_rinex_2(tmp_path, nav):
    head, body = nav
    new = read_nav(tmp_path, head, body[:8])
    old = read_nav(
        tmp_path,
        [
            labelled(f"{2.12:9}{'':11}E: Galileo NAV DATA", "RINEX VERSION / TYPE"),
            labelled("    4.9250D+01  2.0703D-01  4.0283D-03", "ION ALPHA"),
        ],
        [" 1 24 03 13 12 00  0.0" + body[0][23:], *(line[1:] for line in body[1:8])],
    )
    assert old.all_ephemerides() == new.all_ephemerides() != []
    assert old.nequick[0].ai0_sfu == 49.25


def test_a_file_of_another_system_is_refused_only_alone(tmp_path, nav):
    first = labelled(f"{2.11:9}{'':11}G: GLONASS NAV DATA", "RINEX VERSION / TYPE")
    (tmp_path / "other").write_text(f"{first}\n{labelled('', 'END OF HEADER')}\n")
    assert "not a GPS or" in read_navigation([tmp_path / "other", tmp_path / "nav"]).warnings[0]
    with pytest.raises(InputError, match="not a GPS or Galileo"):
        read_navigation([tmp_path / "other"])


@pytest.mark.parametrize(
    ("content", "second", "warnings"),
    [
        ("    18", "42", 0),
        ("    19", "41", 1),
        (f"    18    19{NOON_S // WEEK_S % 256:6}     1", "41", 1),
        (f"    18    19{NOON_S // WEEK_S:6}     7", "42", 0),
        (f"     4{'BDS':>21}", "42", 0),
        ("     0", "42", 1),
    ],
)
def test_leap_seconds(tmp_path, nav, content, second, warnings):
    data = read_nav(tmp_path, [*nav[0], labelled(content, "LEAP SECONDS")], nav[1])
    assert (utc_text(data, NOON_S, 0)[17:19], len(data.warnings)) == (second, warnings)


def test_no_accuracy_survives_writing(tmp_path):
    data = nominal_constellation(NOON_S)
    for sets in data.ephemerides.values():
        sets[0] = dataclasses.replace(sets[0], accuracy_m=math.inf)
    write_navigation(tmp_path / "nav", data)
    assert {e.accuracy_m for e in read_navigation([tmp_path / "nav"]).all_ephemerides()} == {
        math.inf
    }


def test_phase_shifts_are_applied_and_declared(tmp_path):
    o = observed(nominal_constellation(NOON_S), "E1,E5a,L1CA,L5")
    write_observations(tmp_path / "obs", o, PLACE_M)
    again = read_observations(tmp_path / "obs", list(BANDS.values()))
    shifts = {c.signal: x for c, x in zip(again.channels, again.carrier_cycles[0], strict=True)}
    assert [shifts[name] for name in ("E1", "E5a", "L5")] == [0.5, -0.25, -0.25]
    lines = (tmp_path / "obs").read_text().splitlines()
    assert [line[:60].rstrip() for line in lines if "PHASE SHIFT" in line] == [
        *("E L1C  0.50000", "E L5Q -0.25000", "G L1C", "G L5Q -0.25000")
    ]
