"""Galileo HAS against the ICD's annexes, and against other decoders on pages from the sky."""

import gzip
import re

import numpy as np
import pytest

import receiver
from receiver.navigation import Page, as_received, decode_pages
from receiver.navigation.galileo._cnav import make_page
from receiver.navigation.has._assembly import assemble, code_matrix
from receiver.signals import Message

from helpers import gnssrx, shared, shared_pages

FOLDER = "vectors/cnav-e6b-has"
SAMPLE = f"{FOLDER}/cnav-2023-08-19.csv.gz"
CODES = {"L1C/A": "1C", "L2CL": "2L", "L2P": "2W", "E1C": "1C"}
CODES |= {"E5aQ": "5Q", "E5bQ": "7Q", "E6C": "6C"}


def text_of(name):
    return gzip.decompress(shared(f"{FOLDER}/{name}.txt.gz").read_bytes()).decode()


def listed(text, title):
    """The satellites under a title of annex D, and all their numbers."""
    lines = re.findall(r"(?m)^(.*)// ([GE]\d\d)", re.split(r"// ==", text.split(title)[1])[0])
    return [name for _, name in lines], [float(x) for cells, _ in lines for x in cells.split()]


def flat(rows, *names):
    return np.column_stack([rows[name] for name in names]).ravel()


def test_the_code_matrix_equals_annex_b():
    lines = text_of("icd-annex-b-generator-matrix").split()
    assert np.array_equal(code_matrix(), np.loadtxt(lines, delimiter=","))


def test_the_examples_of_annex_d():
    text, pages, hour_s = text_of("icd-annex-d-example"), [], 3600 * 370_000
    examples = text.split("END HAS MESSAGE DECODING EXAMPLE")[:2]
    for number, example in enumerate(examples):
        found = re.findall(r"// PID\s+(\d+)\s+// HAS encoded page\s+\[([\d ]+)\]", example)
        header = {"has_status": 1, "message_type": 1, "message_id": number, "spare": 0}
        for page_id, octets in found:
            content = {"page_id": page_id, "encoded": int.from_bytes(map(int, octets.split()))}
            bits = make_page(header | content | {"message_size": len(found) - 1})
            pages.append(Page("E01", Message.CNAV, hour_s + len(pages), bits, True))
    answers = re.findall(r"\[ ([0-9a-f]{200,}) ?\]", text)
    assert [one.octets.hex() for one in assemble(pages).messages] == answers

    orbits, codes, phases, clocks = blocks = decode_pages(pages).has
    assert [(b.reference_s - hour_s, b.validity_s, b.mask_id, b.iod_set_id) for b in blocks] == [
        (0, 300, 0, 11), (0, 3600, 0, 11), (0, 60, 0, 11), (7, 60, 0, 11),
    ]  # fmt: skip
    for block, title, columns in (
        (orbits, "ORBIT CORRECTIONS ===", ("iod", "radial_m", "along_m", "cross_m")),
        (codes, "CODE BIASES ===", ("code_bias_m",)),
        (phases, "PHASE BIASES ===", ("phase_bias_cycles", "discontinuity")),
        (clocks, "FULL SET CORRECTIONS ===", ("clock_m",)),
    ):
        names, values = listed(text, title)
        values = np.where(np.isin(values, (-10.24, -16.384)), np.nan, values)
        if block is clocks:  # the annex lists them before GPS's multiplier of 3
            values *= [3 if name[0] == "G" else 1 for name in names]
        assert list(dict.fromkeys(block.rows["satellite"].astype(str))) == names
        assert flat(block.rows, *columns) == pytest.approx(values, nan_ok=True)
    assert np.array_equal(clocks.rows["iod"], orbits.rows["iod"])


def test_the_table_equals_another_decoders_corrections(tmp_path):
    assert gnssrx("decode", shared(SAMPLE), "--message", "cnav", "-o", tmp_path).exit_code == 0
    table = receiver.load(tmp_path).tables["has_corrections"]
    ours = {}
    for row in table:
        key = row["reference_tow_s"] % 3600, row["kind"], row["satellite"], row["signal"]
        names = {"orbit": ("iod", "radial_m", "along_m", "cross_m")}.get(key[1], [f"{key[1]}_m"])
        ours[key] = [row[name] for name in names]
    theirs = {}
    for part in text_of("answer-2023-08-19").split("Time of hour TOH:")[1:]:
        for label, name, rest in re.findall(r"(ORBIT|CKFUL|CBIAS) ([GE]\d\d) (.*)", part):
            kind, cells = {"ORBIT": "orbit", "CKFUL": "clock"}.get(label, "code_bias"), rest.split()
            code = CODES[cells.pop(0)] if label == "CBIAS" else ""
            theirs[int(part.split()[0]), kind, name, code] = list(map(float, cells))
    assert len(theirs) > 300
    for key, values in theirs.items():
        assert ours.pop(key) == pytest.approx(values, abs=6e-4), key
    # The other decoder leaves out the clocks that came before their mask.
    assert {key[:2] for key, values in ours.items() if np.isfinite(values).all()} == {
        (1067, "clock")
    }


def test_a_live_receiver_knows_early_clocks_only_with_their_mask():
    pages = shared_pages(SAMPLE, Message.CNAV)
    steps = [
        (sorted(one.reference_s % 3600 for one in known.has), until_s - pages[0].time_s)
        for known, until_s in as_received(decode_pages(pages))
    ]
    assert steps[:2] == [([], pytest.approx(5.09)), ([1050, 1050, 1067], pytest.approx(11.09))]
    assert steps[-1][0] == [1050, 1050, 1067, 1077, 1087, 1097]


def test_all_messages_across_midnight():
    pages = shared_pages("vectors/ppp-has-tokyo/cnav-e6b.csv.gz", Message.CNAV)
    assert len(assemble(pages).messages) == 109
    data = decode_pages(pages)
    for kind, count, step_s in (("orbit", 19, 50), ("code_bias", 19, 50), ("clock", 90, 10)):
        times_s = [one.reference_s for one in data.has if one.kind == kind]
        assert np.diff(times_s).tolist() == [step_s] * (count - 1)
        assert abs(times_s[0] - pages[0].time_s) <= 20
    assert not data.warnings
    assert decode_pages(pages[2000:], data.copy()).has == data.has
