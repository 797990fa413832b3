"""OSNMA on the official vectors, and on pages from the simulator's signer."""

import datetime
import functools
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import receiver
from receiver.integrity import osnma
from receiver.integrity.osnma._adkd import MACLT
from receiver.integrity.osnma._anchor import _from_xml
from receiver.integrity.osnma._public_keys import P521
from receiver.integrity.osnma._subframes import Cpks, NmaStatus
from receiver.navigation import SENDERS, NavigationData, Page
from receiver.navigation.galileo import inav
from receiver.observables._observations import Channel, blank_observations
from receiver.pipeline._authentication import decode_checked, with_authentication
from receiver.positioning import solve
from receiver.results import Findings
from receiver.results._result import tabulate
from receiver.settings import settings_from
from receiver.signals import Message
from receiver.simulator._scenario import Scenario
from receiver.simulator._world import World
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

from helpers import gnssrx, shared, shared_json, simulated

START = datetime.datetime(2025, 3, 14, 9, 29, 42)  # a sub-frame begins
PLACE = {"lat_deg": 52.2186, "lon_deg": 4.42}
SEND = SENDERS["E1"].page


@functools.cache
def world_of(signals=("E1",), **sky):
    sky = {"osnma": True, "iono": "none", "elevation_mask_deg": 15} | sky
    return World(
        Scenario(start_utc=START, duration_s=152, signals=signals, receiver=PLACE, sky=sky)
    )


def names_of(world):
    return sorted(link.satellite for link in world.links if link.signal.name == "E1")


def pages_of(world, first_s=0, stop_s=150, signer=None):
    """With a `signer`, under its signatures."""
    pages = []
    for link in (link for link in world.links if link.signal.name == "E1"):
        sent = link.broadcasts["E1"]
        sent = sent._replace(osnma=signer.field) if signer else sent
        for t in range(first_s + 1, stop_s, 2):
            time_s = world.origin_s + t
            pages.append(
                Page(link.satellite, Message.INAV, time_s, SEND(sent, time_s), True, "E1", t)
            )
    return pages


def signer_of(world, **options):
    senders = {
        link.satellite: functools.partial(SEND, link.broadcasts["E1"]) for link in world.links
    }
    return osnma.Signer(0, senders, world.origin_s, world.origin_s + 600, **options)


def checked(pages, signer):
    return osnma.authenticate(pages, _from_xml(signer.tree_xml()))


def outcomes(result, since_s=0, until_s=np.inf):
    """Of the tags that had their data and key."""
    found = {one.outcome for one in result.tags if since_s <= one.tag.time_s < until_s}
    return found - {"no_key", "no_data"}


@functools.cache
def genuine():
    return pages_of(world_of(), stop_s=120)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tags"),
    [("official-config-1", 12532), ("official-config-2", 11427), ("live-2025-12-12", 4600)],
)
def test_the_vectors_verify(tmp_path, name, tags):
    folder, answer = (
        shared(f"vectors/osnma/{name}"),
        shared_json(f"vectors/osnma/{name}/answer.json"),
    )
    anchor = "--osnma", folder / "OSNMA_MerkleTree.xml"
    gnssrx("decode", folder / "inav-e1b.csv.gz", "--message", "inav", *anchor, "-o", tmp_path)
    result = receiver.load(tmp_path)
    found = result.summary["osnma"]
    assert (found["tags_failed"], found["keys_failed"], found["failed"]) == (0, 0, [])
    assert found["tags_verified"] >= 0.99 * tags
    assert "E20" not in found["authenticated"]
    rows = result.tables["authentication"]
    assert np.count_nonzero(rows["outcome"] == "verified") == found["tags_verified"]
    assert set(rows["adkd"][rows["outcome"] == "verified"]) == {0, 4, 12}
    for root, known in zip(found["root_keys"], answer["root_keys"], strict=True):
        ours = root | root["chain"] | {"gst0_week": root["week"] - 1024, "gst0_tow": root["tow_s"]}
        for key in ("dsm_id", "kroot", "gst0_week", "gst0_tow", "alpha", "maclt"):
            assert ours[key] == known[key]
        assert root["pkid"] == answer["pkid"]
        assert root["keys_verified"] == known["keys_verified"]


@pytest.mark.parametrize(
    "options",
    [
        {"curve": P521, "hash": "sha3_256"},
        {"mac": "cmac_aes", "key_bits": 256, "tag_bits": 40, "maclt": 39},
        {"key_bits": 96, "tag_bits": 20, "maclt": 28},
        *(
            {"maclt": k, "key_bits": {12: 128, 10: 160, 8: 224}[len(v.split())]}
            for k, v in MACLT.items()
            if k != 28
        ),
    ],
    ids=lambda options: str(options.get("maclt", "P-521")),
)
def test_every_curve_hash_mac_and_table(options):
    signer = signer_of(world := world_of(), **options)
    result = checked(pages_of(world, stop_s=120, signer=signer), signer)
    assert outcomes(result) == {"verified"}
    assert (result.authenticated, result.failed) == (names_of(world), [])


def test_slow_tags_dummy_tags_and_a_lone_satellite():
    world = world_of(satellites=tuple(names_of(world_of())[:1]))
    signer = signer_of(world)
    result = checked(pages_of(world, stop_s=420, signer=signer), signer)
    verified = [one for one in result.tags if one.outcome == "verified"]
    assert {(one.tag.adkd, one.tag.cop) for one in verified} >= {(0, 15), (0, 0), (4, 15), (12, 15)}
    assert not any(one.words for one in verified if not one.tag.cop)
    assert result.failed == []


def flipped(page, word=0, field=0):
    bits = inav.make_page(inav.word_of(page.bits) ^ word, inav.osnma_of(page.bits) ^ field)
    return replace(page, bits=bits)


def altered(victim, when, **bits):
    """`when` is asked about the seconds from the start. The CRC is mended."""
    return [
        flipped(page, **bits) if page.satellite == victim and when(page.recording_time_s) else page
        for page in genuine()
    ]


quickly = settings(max_examples=25, deadline=None, derandomize=True, database=None)
victims = st.integers(0, 4).map(lambda k: names_of(world_of())[k])
SECONDS = {1: 21, 2: 1, 3: 23, 4: 3, 5: 25}  # of each word in the sub-frame


@quickly
@given(victims, st.sampled_from(list(SECONDS)), st.integers(6, 125))
def test_an_altered_ephemeris_is_named_and_not_used(victim, kind, bit):
    bit = 6 + bit % 67 if kind == 5 else bit
    pages = altered(victim, lambda t: t % 30 == SECONDS[kind], word=1 << 127 - bit)
    result = checked(pages, (world := world_of()).signer)
    assert result.failed == [victim]
    assert result.authenticated == [name for name in names_of(world) if name != victim]
    data = replace(world.data.copy(), filed=world.data)  # as --nav would give it
    osnma.decode_unrefuted(pages, data, result)
    for store in (data, data.filed):
        assert {one.satellite for one in store.all_ephemerides()} == set(result.authenticated)
    assert world.data.ephemerides[victim, Message.INAV]


def in_mack(victim, bit):
    """Of the second sub-frame."""
    return altered(victim, lambda t: t == 31 + bit // 32 * 2, field=1 << 31 - bit % 32)


@quickly
@given(victims, st.sampled_from([0, 1, 2, 4]), st.integers(0, 39))
def test_an_altered_tag_fails(victim, slot, bit):
    result = checked(in_mack(victim, 56 * slot + bit), world_of().signer)
    (bad,) = [one.tag for one in result.tags if one.outcome == "failed"]
    assert (bad.sender, bad.slot, result.failed) == (victim, slot + 1, [victim])
    assert not result.refuted  # other tags prove the data


@quickly
@given(victims, st.sampled_from([*range(40, 52), *range(96, 112)]))
def test_macseq_guards_the_flexible_slots(victim, bit):
    result = checked(in_mack(victim, bit), world_of().signer)
    assert [one.tag.slot for one in result.tags if one.outcome == "failed"] == [2]
    assert result.failed == [victim]


@quickly
@given(victims, st.integers(336, 463))
def test_an_altered_key_is_named_and_proves_nothing(victim, bit):
    assert checked(in_mack(victim, bit), world_of().signer).keys_failed == {victim: 1}
    pages = [
        flipped(p, field=1 << 31 - bit % 32) if p.recording_time_s % 30 == 1 + bit // 32 * 2 else p
        for p in genuine()
    ]
    result = checked(pages, world_of().signer)
    assert (result.authenticated, result.failed) == ([], names_of(world_of()))


@quickly
@given(victims, st.integers(0, 7), st.integers(2, 14), st.integers(32, 39))
def test_an_altered_root_key_is_named_and_proves_nothing(victim, block, page, bit):
    signer = world_of().signer
    result = checked(altered(victim, lambda t: t == 31 + 2 * page, field=1 << bit), signer)
    assert (result.failed, len(result.keys.roots)) == ([victim], 1)

    def is_hit(p):
        second = p.recording_time_s % 30
        header = signer.field(p.satellite, p.time_s - second + 3) >> 32
        return second == 1 + 2 * page and header & 15 == block

    result = checked([flipped(p, field=1 << bit) if is_hit(p) else p for p in genuine()], signer)
    assert (result.authenticated, result.keys.roots) == ([], [])
    if (block, page) != (0, 2):  # which has the length and the key's ID
        assert victim in result.failed


@quickly
@given(st.integers(0, 5), st.integers(0, 255))
def test_an_altered_tree_is_refused(which, bit):
    text = world_of().signer.tree_xml()
    digits = re.findall(r">([0-9A-F]{64,})<", text)[which]
    with pytest.raises(ValueError, match="altered"):
        _from_xml(text.replace(digits, f"{int(digits, 16) ^ 1 << bit:0{len(digits)}X}"))


def test_damaged_subframes_go_as_far_as_their_good_pages():
    names = names_of(world := world_of())
    pages = [
        replace(p, valid=(p.time_s // 2 + 4 * names.index(p.satellite)) % 13 > 0)
        for p in pages_of(world)
    ]
    result = checked(pages, world.signer)
    assert result.keys_verified == 0  # no sub-frame is whole
    assert (result.authenticated, result.failed) == (names, [])


def test_zeros_in_the_middle_of_a_subframe_are_no_forgery():
    pages = [
        flipped(p, field=inav.osnma_of(p.bits)) if p.recording_time_s > 115 else p
        for p in genuine()
    ]
    result = checked(pages, world_of().signer)
    assert (result.authenticated, result.failed) == (names_of(world_of()), [])


def test_a_new_public_key_comes_through_the_tree():
    world = world_of()
    old, new = (
        signer_of(world),
        signer_of(world, key_id=2, cpks=Cpks.NEW_PUBLIC_KEY, sends_pkr=True),
    )
    assert checked(pages_of(world, 0, 180, new), old).authenticated == names_of(world)
    result = checked(pages_of(world, 0, 180, signer_of(world, key_id=2)), old)
    assert (result.authenticated, result.failed, result.keys.missing_key_ids) == ([], [], {2})


def in_turn(*stages):
    """Each signer for 150 s."""
    world = world_of()
    signers = [signer_of(world, **options) for options in stages]
    pages = [p for k, s in enumerate(signers) for p in pages_of(world, 150 * k, 150 * k + 150, s)]
    result, first_s = checked(pages, signers[0]), world.origin_s
    assert result.failed == []
    return [outcomes(result, first_s + 150 * k, first_s + 150 * k + 90) for k in range(len(stages))]


STOP = {"status": NmaStatus.DONT_USE}
NEW_KEY = {"key_id": 2, "sends_pkr": True}


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        ([{"cpks": Cpks.END_OF_CHAIN}, {"id": 1}], ["verified", "verified"]),
        ([{}, STOP], ["verified", "dont_use"]),
        ([{}, STOP | {"cpks": Cpks.CHAIN_REVOKED}, {}], ["verified", "dont_use", "revoked"]),
        ([{}, {"id": 1, "cpks": Cpks.CHAIN_REVOKED}, {}], ["verified", "verified", "revoked"]),
        (
            [{}, NEW_KEY | {"id": 1, "cpks": Cpks.PUBLIC_KEY_REVOKED}, {"id": 2}],
            ["verified", "verified", "revoked"],
        ),
        ([{}, NEW_KEY, {"id": 2}], ["verified", "verified", "revoked"]),
        (
            [{}, STOP | {"cpks": Cpks.ALERT, "sends_pkr": True}, {"id": 1}],
            ["verified", "dont_use", "revoked"],
        ),
    ],
    ids=["new chain", "don't use", "chain revoked", "successor", "key revoked", "renewed", "alert"],
)
def test_renewal_and_revocation(stages, expected):
    assert [found - {"revoked"} or found for found in in_turn(*stages)] == [{x} for x in expected]


def test_every_form_of_anchor(tmp_path):
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

    signer = world_of().signer
    private, name = signer._private_key(1), x509.Name.from_rfc4514_string("CN=test")
    builder = x509.CertificateBuilder(name, name, private.public_key(), 1, START, START)
    certificate = builder.sign(private, hashes.SHA256())
    forms = [
        re.search("<PublicKey>.*</PublicKey>", signer.tree_xml())[0].join(["<a>", "</a>"]).encode(),
        signer.tree_xml().encode("utf-8-sig"),
        private.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo),
        *map(certificate.public_bytes, (Encoding.PEM, Encoding.DER)),
    ]
    for form in forms:
        (path := tmp_path / "anchor").write_bytes(form)
        assert osnma.authenticate(genuine(), osnma.read_anchor([path])).authenticated
    for form in (b"", b"<a/>", b"<a", b"\xff\x00\x81", forms[1][:-200], forms[2][:90]):
        path.write_bytes(form)
        with pytest.raises(receiver.InputError, match="Service Centre"):
            osnma.read_anchor([path])


def result_of(world, folder, **options):
    """The end of `run`, from the pages and the ranges that the world has."""
    (anchor := folder / "tree.xml").write_text(world.signer.tree_xml())
    chosen = settings_from({"osnma": anchor, "iono": "none", "estimator": "epoch"} | options)
    time_s = np.arange(0.0, 150, 5)
    place_m = world.path(time_s)[0]
    sent_s = np.column_stack([world.sent_s(link, time_s, place_m)[0] for link in world.links])
    channels = [Channel(link.satellite, link.signal.name) for link in world.links]
    observations = blank_observations(world.origin_s, 0.0, time_s, channels)
    observations.pseudorange_m[:] = SPEED_OF_LIGHT_MPS * (time_s[:, None] - sent_s)
    observations.doppler_hz[:], observations.cn0_dbhz[:] = 0, 45
    data, pages = NavigationData(), pages_of(world)
    for source in (source for source in world.data.ephemerides if source[0].startswith("G")):
        data.ephemerides[source] = world.data.ephemerides[source]
        data.statuses[source] = world.data.statuses[source]
    authentication = decode_checked(pages, data, chosen)
    found = Findings(
        command="run",
        source="",
        settings=chosen,
        pages=pages,
        navigation=data,
        observations=observations,
        solution=solve(observations, data, chosen.position),
    )
    result = tabulate(with_authentication(found, authentication))
    errors_m = [result.fixes[axis] - place_m[0, k] for k, axis in enumerate(("x_m", "y_m", "z_m"))]
    assert np.abs(errors_m).max() < 10  # as reduced ephemerides allow; a forgery costs 300 m
    return result, np.array(["authenticated" in text for text in result.fixes["flags"]])


def test_a_later_key_authenticates_earlier_fixes_unless_causal(tmp_path):
    result, is_flagged = result_of(world_of(), tmp_path, time=START)
    assert is_flagged.tolist() == [True] * 30
    assert (result.summary["osnma"]["clock"], result.summary["warnings"]) == ("agrees", [])
    result, is_flagged = result_of(world_of(), tmp_path, causal=True)
    assert is_flagged.tolist() == (result.fixes["recording_time_s"] > 61).tolist()
    assert not is_flagged.all()
    assert "no time of day" in result.summary["osnma"]["statement"]
    result, is_flagged = result_of(world_of(), tmp_path, causal=True, authenticated_only=True)
    assert (result.fixes["recording_time_s"][0], is_flagged.all()) == (65, True)


def test_a_forged_ephemeris_is_refused(tmp_path):
    victim = names_of(world_of())[1]
    result, is_flagged = result_of(world_of(forged=(victim,)), tmp_path)
    assert is_flagged.all()
    assert result.summary["osnma"]["failed"] == [victim]
    assert victim not in result.tables["ephemerides"]["satellite"]
    assert result.summary["satellites"][victim]["reason"] == "its ephemeris failed OSNMA"
    assert result.summary["warnings"][0].startswith(f"{victim} failed OSNMA")


def test_gps_is_not_authenticated_and_can_be_left_out(tmp_path):
    world = world_of(("E1", "L1CA"))
    assert not result_of(world, tmp_path)[1].any()
    result, is_flagged = result_of(world, tmp_path, authenticated_only=True)
    assert is_flagged.tolist() == [True] * 30
    assert result.fixes["satellites"].max() == len(names_of(world))


def test_a_replay_is_not_authenticated(tmp_path):
    result, is_flagged = result_of(
        world_of(), tmp_path, time=START + datetime.timedelta(seconds=40)
    )
    assert not is_flagged.any()
    assert "40.0 s behind" in result.summary["warnings"][0]
    assert result_of(world_of(), tmp_path, date="2025-03-14")[1].all()  # a day is not a time


def test_the_simulator_writes_its_tree_and_repeats_itself(tmp_path):
    options = {"duration_s": 0.002, "signals": ["E1"], "sky": {"osnma": True}}
    made = [
        simulated(tmp_path, name, seed=k, **options)
        for name, k in zip("abc", (1, 1, 2), strict=True)
    ]
    trees = [osnma.read_anchor([tmp_path / f"{name}.osnma.xml"]) for name in "abc"]
    assert trees[0] == trees[1] != trees[2]
    assert made[0].world.signer._blocks == made[1].world.signer._blocks


def test_without_an_anchor_the_summary_says_where_to_get_one(tmp_path):
    rows = [
        f"{p.time_s // 604800},{p.time_s % 604800},{p.satellite[1:]},{p.bits:060x}"
        for p in genuine()
    ]
    (pages := tmp_path / "pages.txt").write_text("\n".join(["week,tow,prn,hex", *rows, ""]))
    outcome = gnssrx("decode", pages, "--message", "inav", "-o", tmp_path / "out", "--json")
    summary = json.loads(outcome.stdout)
    assert (summary["warnings"], summary["osnma"]["authenticated"]) == ([], [])
    assert "gsc-europa.eu" in summary["osnma"]["statement"]
