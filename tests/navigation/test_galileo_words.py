"""Almanacs, Reed-Solomon words, reduced ephemerides and the other services, on real pages."""

import dataclasses
import functools
import gzip
import itertools
import re

import numpy as np
import pytest

from receiver.models._orbit import position_and_clock
from receiver.navigation._decode import FORMATS, decode_pages
from receiver.navigation._pages import Page
from receiver.navigation.coding._codes import crc
from receiver.navigation.coding._layout import from_bits
from receiver.navigation.coding._reed_solomon import generator
from receiver.navigation.galileo import _fec2 as fec2
from receiver.navigation.galileo import _inav_words as words
from receiver.navigation.galileo import _services as services
from receiver.navigation.galileo import _ssp as ssp
from receiver.navigation.galileo._inav import INAV
from receiver.navigation.galileo._integrity import CRC_32Q, has_right_crc
from receiver.navigation.utc import offset_s
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.support.gps_time import WEEK_S

from helpers import shared, shared_json, shared_pages, shared_rows

FOLDER = "vectors/nav-pages-2025-02-15"
NOW_S = 2353 * WEEK_S + 581400


@functools.cache
def pages_of(name):
    return shared_pages(f"{FOLDER}/{name}.csv.gz", name[:4])


@functools.cache
def data_of(name):
    return decode_pages(pages_of(name))


def test_the_reed_solomon_example_of_the_icd():
    example = shared_json("vectors/icd-examples/fec2-reed-solomon.json")
    assert generator(60).tolist() == example["generator_ascending_powers"]
    assert fec2.parity(np.array(example["information"], np.uint8)).tolist() == example["parity"]


@pytest.mark.slow
def test_every_set_comes_from_every_choice_of_four_words():
    tried = 0
    for wanted in data_of("inav-e1b").all_ephemerides():
        available = {}
        for page in pages_of("inav-e1b"):
            if page.satellite == wanted.satellite and -60 < page.time_s - wanted.received_s < 600:
                fields = words.fields_of(words.word_of(page.bits))
                kind = fields["word_type"]
                if (kind <= 4 and fields.get("iod") == wanted.iod) or fields.get(
                    "iod_low"
                ) == wanted.iod % 4:
                    available.setdefault(kind, page)
        for choice in itertools.combinations(available.values(), 4):
            (got,) = decode_pages(choice).all_ephemerides()
            assert dataclasses.replace(got, received_s=wanted.received_s) == wanted
            tried += 1
    assert tried > 2000


def test_parity_of_another_issue_gives_nothing():
    pages = [p for p in pages_of("inav-e1b") if p.satellite == "E33"]
    old = {words.word_type(p.bits): words.word_of(p.bits) for p in pages[:30]}
    new = {words.word_type(p.bits): words.word_of(p.bits) for p in pages[-30:]}
    assert fec2.recover_words({k: old[k] for k in (1, 2, 17, 18)})[3] == old[3]
    for parity in (17, 18, 19, 20):
        assert fec2.recover_words({1: old[1], 2: old[2], 4: old[4], parity: new[parity]}) == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "limit_m"),
    [
        ("inav-e1b", 27, 6000),
        ("inav-e5b", 27, 6000),
        ("fnav-e5a", 27, 6000),
        ("lnav-l1ca", 31, 4000),
    ],
)
def test_almanacs_agree_with_the_ephemerides(name, count, limit_m):
    data = data_of(name)
    assert len(data.almanacs) == count
    compared = [source for source in data.almanacs if data.ephemerides.get(source)]
    assert len(compared) >= 10
    for source in compared:
        full = data.ephemerides[source][-1]
        ours, theirs = (
            position_and_clock(e, full.toe_s, np.zeros(1))
            for e in (data.almanacs[source].orbit, full)
        )
        # Half a step of Galileo's almanac is 2.8 km in inclination, and 1.4 km in each other angle.
        assert np.linalg.norm(ours[0] - theirs[0]) < limit_m
        assert abs(ours[1] - theirs[1]) < 1.1e-6


@pytest.mark.slow
def test_almanacs_are_not_joined_across_lost_pages_or_between_signals():
    everything = pages_of("inav-e1b") + pages_of("inav-e5b")
    right = data_of("inav-e1b").almanacs
    random = np.random.default_rng(0)
    for satellite in ("E19", "E33"):
        kept = [p for p in everything if p.satellite == satellite and random.random() < 0.6]
        almanacs = decode_pages(kept).almanacs
        assert len(almanacs) > 15
        for source, almanac in almanacs.items():
            ours, theirs = (
                position_and_clock(a.orbit, NOW_S, np.zeros(1))[0] for a in (almanac, right[source])
            )
            assert np.linalg.norm(ours - theirs) < 10_000


def test_both_messages_give_the_same_time_offsets_and_ionosphere():
    inav, fnav = data_of("inav-e1b"), data_of("fnav-e5a")
    for name in ("GAGP", "GAUT"):
        assert {dataclasses.astuple(o)[1:] for o in fnav.offsets[name]} == {
            dataclasses.astuple(o)[1:] for o in inav.offsets[name]
        }
    assert 1e-9 < offset_s(inav, "GAGP", NOW_S) < 3e-9
    assert dataclasses.astuple(fnav.nequick[-1])[1:] == dataclasses.astuple(inav.nequick[-1])[1:]


def test_reduced_ephemerides_give_the_listed_positions_and_are_kept_apart():
    for case in shared_json(f"{FOLDER}/reduced-ced.json"):
        satellite, week_s = f"E{case['prn']:02d}", case["week"] * WEEK_S
        page = words.make_page(int(case["word_hex"], 16))
        data = decode_pages([Page(satellite, "inav", week_s + case["tow"], page, True)])
        (reduced,) = data.reduced[satellite, "inav"]
        position_m, clock_s = position_and_clock(reduced, week_s + case["t0r"], np.zeros(1))
        assert position_m[0] == pytest.approx(case["reduced_ecef_m"], abs=0.002)
        assert SPEED_OF_LIGHT_MPS * abs(clock_s[0] - case["reduced_clock_s"]) < 0.001
        assert data.all_ephemerides() == []


def real_symbols(satellite, count):
    pages = [page for page in pages_of("inav-e1b") if page.satellite == satellite][
        300 : 300 + count
    ]
    assert pages[-1].time_s - pages[0].time_s == 2 * (count - 1)
    return pages[0].time_s, 1 - 2.0 * np.concatenate([INAV.symbols(page.bits) for page in pages])


@pytest.mark.parametrize(("count", "noise"), [(2, 0), (20, 1.3)])
@pytest.mark.parametrize("polarity", [1, -1])
def test_the_ssp_tells_the_time_modulo_6_s_even_where_nothing_decodes(count, noise, polarity):
    start_s, symbols = real_symbols("E33", count)
    symbols = polarity * symbols + np.random.default_rng(0).normal(0, noise, len(symbols))
    assert not noise or not INAV.is_valid(INAV.read(polarity * symbols[:500]))
    for lead in (0, 123, 260, 499):
        cycle = ssp.find_cycle(symbols[lead:])
        assert (250 * start_s + lead + cycle.symbol) % 1500 == 0


def test_older_satellites_and_noise_show_no_ssp():
    assert ssp.find_cycle(real_symbols("E19", 60)[1]) is None
    assert ssp.find_cycle(real_symbols("E19", 2)[1]) is None
    random = np.random.default_rng(0)
    assert not any(ssp.find_cycle(random.normal(size=size)) for size in range(0, 6000, 60))


def test_the_coded_patterns_are_those_of_the_icd():
    coded = [
        "".join("01"[int(level < 0)] for level in ssp.coded_pattern(p))
        for p in ssp.PATTERNS.values()
    ]
    assert coded == ["1110100100100101", "0110110001001110", "1101000000111110"]


def test_word_22():
    word = from_bits(np.array(shared_json("vectors/icd-examples/word22-ism-crc.json")["word_bits"]))
    assert has_right_crc(word)
    assert not has_right_crc(word ^ 1 << 70)
    fields = words.fields_of(word) | {"constellation": 1, "service_level": 2, "mask_from_33": 0}
    word = words.WORDS[22].encode(
        fields | {"mask": 0xA0000001, "ura_m": 15, "validity_h": 8, "crc": 0}
    )
    assert decode_pages([Page("E01", "inav", NOW_S, words.make_page(word), True)]).integrity == []
    page = words.make_page(word | crc(word >> 32, 96, CRC_32Q))
    (support,) = decode_pages([Page("E01", "inav", NOW_S, page, True)]).integrity
    assert (support.satellites, support.ura_m, support.validity_h) == ("E01 E03 E32", 6, 24)


@pytest.mark.slow
def test_nothing_from_a_failing_page_gets_through():
    pages = shared_pages("vectors/inav-urban/inav.csv.gz", "inav")
    verdicts = [row["crc_ok"] == "1" for row in shared_rows("vectors/inav-urban/inav.csv.gz")]
    assert [page.valid for page in pages] == verdicts
    sound = [page for page in pages if page.valid]
    assert len(decode_pages(sound).all_ephemerides()) > 10
    assert decode_pages(pages) == decode_pages(sound)
    for extract in (services.osnma_fields, services.return_links, services.alerts):
        assert extract(pages) == extract(sound)


def test_real_return_link_messages():
    messages = services.return_links(pages_of("inav-e1b") + pages_of("inav-e5b"))
    assert len(messages) == 55
    assert {message.code for message in messages} <= {0b0001, 0b1111}  # all that are defined
    assert services.return_links(p for p in pages_of("inav-e1b") if p.time_s % 8 != 1) == []


def test_a_long_return_link_message():
    text = "123456789abcdef" + "2" + "00000000000000000000000e"
    parts = [(k == 0) << 21 | 1 << 20 | int(text[5 * k : 5 * k + 5], 16) for k in range(8)]
    pages = [
        Page("E01", "inav", NOW_S + 1 + 2 * k, words.make_page(0, sar=part), True)
        for k, part in enumerate(parts)
    ]
    assert services.return_links(pages) == [
        services.ReturnLink("E01", NOW_S + 1, text[:15], 2, text[16:])
    ]


@pytest.mark.slow
def test_osnma_bits_start_each_subframe_with_one_header_and_dummy_words_have_none():
    pages = shared_pages("vectors/osnma/official-config-1/inav-e1b.csv.gz", "inav")
    fields = services.osnma_fields(pages)
    assert {field.hkroot for field in fields if field.time_s % 30 == 1} == {"72"}
    assert any(page.satellite == "E20" for page in pages)
    assert all(field.satellite != "E20" for field in fields)
    assert decode_pages(pages).statuses["E20", "inav"][0].health


def test_alert_pages_are_checked_across_the_two_signals():
    def parts(content):
        page = (0b01 << 112 | content >> 80) << 126 | (0b11 << 80 | content & 2**80 - 1) << 38
        return divmod(page | words.page_crc(page) << 14, 1 << 120)

    (even_1, odd_1), (even_2, odd_2) = parts(0xABC << 100 | 1), parts(0xDEF)
    sent = {NOW_S - 1: (0, odd_1), NOW_S: (even_1, odd_2), NOW_S + 1: (even_2, 0)}
    bits = {time_s: even << 120 | odd for time_s, (even, odd) in sent.items()}
    pages = [
        Page("E01", "inav", time_s, page, INAV.is_valid(page)) for time_s, page in bits.items()
    ]
    assert not any(page.valid for page in pages)
    found = [(alert.time_s, int(alert.content, 16)) for alert in services.alerts(pages)]
    assert found == [(NOW_S, 0xABC << 100 | 1), (NOW_S + 1, 0xDEF)]
    pages[0] = dataclasses.replace(pages[0], bits=pages[0].bits ^ 1 << 50)
    assert len(services.alerts(pages)) == 1


def test_has_headers_equal_another_decoders():
    pages = shared_pages("vectors/cnav-e6b-has/cnav-2023-08-19.csv.gz", "cnav")
    text = gzip.decompress(
        shared("vectors/cnav-e6b-has/answer-2023-08-19.txt.gz").read_bytes()
    ).decode()
    answer = re.findall(
        r"(E\d\d) HASS=\w+\((\d)\) MT=(\d) MID= *(\d+) MS= *(\d+) PID= *(\d+)", text
    )
    assert len(answer) > 100
    ours = [
        (p.satellite, *map(str, dataclasses.astuple(p)[2:7])) for p in services.has_pages(pages)
    ]
    assert ours == answer
    assert not FORMATS["cnav"].is_valid(pages[0].bits ^ 1 << 200)
