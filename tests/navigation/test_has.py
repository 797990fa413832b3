"""HAS from pages that the tests make: what the real samples never show."""

import dataclasses

import numpy as np
import pytest

from receiver.models import HasProducts, position_and_clock
from receiver.navigation import Page, as_received, decode_pages
from receiver.navigation.galileo._cnav import make_page
from receiver.navigation.has._encode import encode_message, encoded_page
from receiver.navigation.records import HAS_ROWS
from receiver.signals import BANDS, Message
from receiver.simulator._constellation import nominal_constellation
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

START_S = 2357 * 604800 - 20  # the hour and the week end after 20 s
NAMES = ("G03", "E01", "E02", "E05")
IODS = {one.satellite: one.iod for one in nominal_constellation(START_S).all_ephemerides()}
ORBITS = ("mask", "orbit", "code_bias")


def rows(clocks_m=(0, 0, 0, 0), names=NAMES, iods=IODS, discontinuity=0):
    """An infinite clock says "do not use"."""
    clocks_m = dict(zip(names, clocks_m, strict=False))
    cells = [(name, code) for name in names for code in ("1C", "5Q")[: 2 - (name == "E02")]]
    values = {
        "orbit": [(name, iods[name], 1.5, 0, 0) for name in names],
        "clock": [(n, 0, m if m < np.inf else np.nan, m == np.inf) for n, m in clocks_m.items()],
        "code_bias": [(*cell, 0.5 * k) for k, cell in enumerate(cells)],
        "phase_bias": [(*cell, 0.25, discontinuity) for cell in cells],
    }
    return {kind: np.array(each, HAS_ROWS[kind]) for kind, each in values.items()}


def sent(at_s, blocks, content=None, page_ids=(40, 90), message_id=None, ids=(0, 0), **header):
    """All of a message's pages in one second, each from another satellite."""
    message = encode_message(content or rows(), START_S + at_s, blocks, *ids)
    message_id = at_s % 31 if message_id is None else message_id
    pages = [make_page(encoded_page(message, message_id, k) | header) for k in page_ids]
    return [
        Page(f"E{k:02d}", Message.CNAV, START_S + at_s, p, True) for k, p in enumerate(pages, 1)
    ]


def clocks(at_s, *clocks_m, **more):
    return sent(at_s, ["clock"], rows(clocks_m or (0, 0, 0, 0)), **more)


def decoded(*groups):
    return decode_pages(
        [page for group in groups for page in group], nominal_constellation(START_S)
    )


def corrections_m(data, times_s, satellite="E01"):
    """What the products add to the broadcast clock."""
    times_s = np.array(times_s, float)
    first = next(one for one in data.all_ephemerides() if one.satellite == satellite)
    clock_s = HasProducts(data).state(satellite, START_S, times_s).clock_s
    return SPEED_OF_LIGHT_MPS * (clock_s - position_and_clock(first, START_S, times_s)[1])


def near(*values):
    return pytest.approx(values, abs=0.03, nan_ok=True)  # the relativistic terms differ a little


def test_clocks_are_interpolated_reach_back_and_expire():
    data = decoded(sent(0, ORBITS), clocks(7, 0, 1, 0, 0), clocks(27, 0, 1.2, 0, 0))
    assert corrections_m(data, [-24, -22, 17, 86, 88]) == near(np.nan, 1, 1.1, 1.2, np.nan)
    assert HasProducts(data).span_s() == (START_S - 23, START_S + 87)
    known = next(known for known, until_s in as_received(data) if until_s > START_S + 26)
    assert corrections_m(known, [26]) == near(1)
    assert not HasProducts(decoded(sent(0, ORBITS)))
    assert np.isnan(HasProducts(decoded()).state("R01", START_S, np.zeros(2)).position_m).all()


@pytest.mark.parametrize("value", [np.nan, np.inf], ids=["not available", "do not use"])
def test_a_clock_without_a_value_ends_the_last_one(value):
    data = decoded(sent(0, ORBITS), clocks(7), clocks(17, 0, value, 0, 0), clocks(27))
    assert corrections_m(data, [16, 18, 26, 28]) == near(0, np.nan, np.nan, 0)
    assert corrections_m(data, [18], "E02") == near(0)
    assert data.has[3].rows["do_not_use"].tolist() == [False, value == np.inf, False, False]


def test_a_subset_of_clocks_with_a_multiplier():
    subset = rows((-31, 12), names=("G03", "E05")) | {"orbit": rows()["orbit"]}
    data = decoded(sent(0, ORBITS), sent(7, ["clock_subset"], subset))
    assert [corrections_m(data, [7], name)[0] for name in NAMES] == near(-31, np.nan, np.nan, 12)


def test_clocks_follow_their_own_mask_and_issues():
    others, newer = ("G03", "E02", "E05", "E07"), IODS | {"E02": 999}
    data = decoded(
        sent(0, ORBITS),
        sent(1, ORBITS, rows(names=others), ids=(1, 0)),
        sent(2, ORBITS, rows(iods=newer), ids=(0, 1)),
        *(clocks(3 + k, 1, 2, 3, 4, ids=ids) for k, ids in enumerate([(0, 0), (1, 0), (0, 1)])),
        clocks(6, ids=(0, 2)),
        clocks(7, ids=(2, 0)),
        clocks(1700),  # by now the IDs may mean something else
    )
    found = [b.rows[b.rows["satellite"] == b"E02"][0] for b in data.has if b.kind == "clock"]
    expected = [(3, IODS["E02"]), (2, IODS["E02"]), (3, 999), (0, -1)]
    assert [(row["clock_m"], row["iod"]) for row in found] == expected
    assert corrections_m(data, [5.5], "E02") == near(np.nan)  # no set has that issue


def test_a_mask_of_another_length_is_not_applied():
    assert len(decoded(sent(0, ORBITS, rows(names=NAMES[:3])), clocks(7, 1, 2, 3, 4)).has) == 2


def test_a_new_broadcast_set_makes_no_step():
    newer = IODS | {"E01": 500}
    data = decoded(
        *(sent(0, ORBITS), clocks(7)),
        *(sent(10, ORBITS, rows(iods=newer), ids=(0, 1)), clocks(17, 0, -3, 0, 0, ids=(0, 1))),
    )
    old = data.ephemerides["E01", Message.INAV][0]
    data.add_ephemeris(dataclasses.replace(old, iod=500, af0_s=old.af0_s + 3 / SPEED_OF_LIGHT_MPS))
    assert corrections_m(data, [7, 12, 20]) == near(0, 0, 0)
    issues = HasProducts(data).state("E01", START_S, np.array([7.0, 12, 20])).issue
    assert issues[0] == issues[1] == issues[2]


def test_a_jump_of_one_clock_is_a_new_issue_and_one_of_all_is_not():
    data = decoded(sent(0, ORBITS), clocks(7), clocks(17, 0, 1, 1, 1), clocks(27, 0, 3, 1, 1))
    issues = HasProducts(data).state("E01", START_S, np.array([8.0, 18, 26, 28])).issue
    assert (np.diff(issues) != 0).tolist() == [False, False, True]
    assert corrections_m(data, [26, 28]) == near(1, 3)


def test_do_not_use_voids_all_that_came_before():
    stop = [page for at_s in range(10, 15) for page in clocks(at_s, has_status=3)]
    before = sent(0, ORBITS), clocks(7), stop, clocks(17)
    assert corrections_m(decoded(*before), [9, 11, 18]) == near(0, np.nan, np.nan)
    data = decoded(*before, sent(20, ORBITS))
    assert corrections_m(data, [9, 14, 16]) == near(0, np.nan, 0)
    assert "not to use HAS" in data.warnings[0]


def test_a_service_under_test_has_larger_sigmas():
    def sigma_m(status):
        data = decoded(sent(0, ORBITS, has_status=status), clocks(7, has_status=status))
        return HasProducts(data).state("E01", START_S, np.array([7.0])).sigma_m[0]

    assert [sigma_m(status) for status in (0, 1, 2)] == near(0.24, 0.08, np.nan)


def many(at_s, clock_m, page_ids):
    """A message of three pages, always under the same ID."""
    content = rows([clock_m] * 14, names=[f"E{k:02d}" for k in range(1, 15)])
    return sent(at_s, ["mask", "orbit", "clock"], content, page_ids, message_id=5)


@pytest.mark.parametrize("bad", range(5))
def test_a_page_that_contradicts_the_others_is_outvoted(bad):
    pages = many(0, 1, range(40, 45))
    pages[bad] = many(0, 2, range(40, 45))[bad]
    data = decoded(pages)
    assert corrections_m(data, [0]) == near(1)
    assert "contradict" in data.warnings[0]


def test_too_few_pages_or_no_majority_give_nothing():
    assert not decoded(many(0, 1, [40, 40, 0, 20])).has
    assert not decoded(many(0, 1, [40, 41]), many(0, 2, [42, 43])).has


@pytest.mark.parametrize("later_s", [20, 270])
def test_a_message_id_is_used_again(later_s):
    data = decoded(many(0, 1, range(40, 45)), many(later_s, 2, range(43, 48)))
    assert corrections_m(data, [0, later_s]) == near(1, 2)
    assert not data.warnings
    assert not decoded(many(0, 1, [40, 41]), many(270, 1, [42, 43])).has


def test_biases_are_negated_shared_by_siblings_and_broken_at_a_discontinuity():
    blocks = (*ORBITS, "phase_bias")
    groups = (sent(10 * k, blocks, rows(discontinuity=k // 2), range(40, 43)) for k in range(4))
    products, band = HasProducts(decoded(*groups)), BANDS["E5a"]
    times_s = START_S + np.array([5.0, 15, 25, 35, 400])
    code_m, phase_m = products.biases_m("E01", band, "5X", times_s)
    assert code_m == near(-1.5, -1.5, -1.5, -1.5, np.nan)
    assert phase_m / band.wavelength_m == near(-0.25, -0.25, np.nan, -0.25, np.nan)
    for satellite, name, code in (("E02", "E5a", "5Q"), ("G03", "L1CA", "1W"), ("E09", "E1", "1C")):
        assert np.isnan(products.biases_m(satellite, BANDS[name], code, times_s)).all()
