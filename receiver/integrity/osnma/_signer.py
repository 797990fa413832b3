"""The sending side, for the simulator. Its keys follow from a seed, so they protect nothing."""

import functools
import hashlib
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

from receiver.integrity.osnma._adkd import ADKDS, FLEXIBLE, Word, slots_of, word_in
from receiver.integrity.osnma._dsm import BLOCK_BYTES, FIRST_PKR_ID, LEAST_BLOCKS
from receiver.integrity.osnma._public_keys import (
    ALERT_TYPE,
    P256,
    TREE_LEVELS,
    Curve,
    PublicKey,
    sha256,
)
from receiver.integrity.osnma._subframes import (
    MACK_BITS,
    PAGES,
    SUBFRAME_S,
    Cpks,
    NmaHeader,
    NmaStatus,
    gst,
)
from receiver.integrity.osnma._tags import Tag, macseq
from receiver.integrity.osnma._tesla import INFO_BITS, ChainParameters
from receiver.navigation import Page
from receiver.signals import Message, prn_of
from receiver.support.gps_time import WEEK_S

_ALERT_LEAF = (1 << TREE_LEVELS) - 1
_STEADY_COP = 15


class Signer:
    """`senders` give each satellite's genuine E1-B page at a time; their data must not change.

    The chain serves from `first_s` to `last_s`. `chain` may replace any of its parameters.
    """

    def __init__(
        self,
        seed: int,
        senders: Mapping[str, Callable[[int], int]],
        first_s: int,
        last_s: int,
        *,
        curve: Curve = P256,
        key_id: int = 1,
        status: NmaStatus = NmaStatus.OPERATIONAL,
        cpks: Cpks = Cpks.NOMINAL,
        sends_pkr: bool = False,
        **chain: Any,
    ) -> None:
        self._seed, self._curve, self._key_id = seed, curve, key_id
        self._satellites = sorted(senders)
        self._words = {name: _words_of(name, senders[name], first_s) for name in senders}
        alpha = self._secret(6, "alpha", chain.get("id", 0))
        self._chain = ChainParameters(0, "sha256", "hmac_sha256", 128, 40, 34, alpha)
        self._chain = self._chain._replace(**chain)
        self._header = NmaHeader(status << 6 | self._chain.id << 4 | cpks << 1)
        self._start_s = (first_s - SUBFRAME_S) // 3600 * 3600
        end_s = last_s // SUBFRAME_S * SUBFRAME_S + SUBFRAME_S + ADKDS[12].key_delay_s
        self._keys = {end_s: self._secret(self._chain.key_bits // 8, "chain", self._chain.id)}
        for time_s in range(end_s, self._start_s - SUBFRAME_S, -SUBFRAME_S):
            self._keys[time_s - SUBFRAME_S] = self._chain.key_before(self._keys[time_s], time_s)
        self._leaves = [self._public_key(k + 1).leaf for k in range(_ALERT_LEAF)]
        self._leaves.append(bytes([ALERT_TYPE << 4]) + self._secret(39, "alert"))
        self._tree = [list(map(sha256, self._leaves))]
        while len(nodes := self._tree[-1]) > 1:
            self._tree.append([sha256(nodes[k] + nodes[k + 1]) for k in range(0, len(nodes), 2)])
        self._blocks = _blocks((self._chain.id + 4 * key_id) % FIRST_PKR_ID, self._kroot())
        if sends_pkr:
            leaf = _ALERT_LEAF if cpks == Cpks.ALERT else key_id - 1
            self._blocks += _blocks(FIRST_PKR_ID, self._pkr(leaf))
        self._mack = functools.lru_cache(maxsize=256)(self._make_mack)

    def field(self, satellite: str, time_s: int) -> int:
        """The 40 bits of the page that starts then."""
        if time_s < self._start_s:  # a repeater may lag by more than the chain reaches back
            return 0
        number, within_s = divmod(time_s, SUBFRAME_S)
        # The satellites share the blocks out, and each comes to all of them in turn.
        count = len(self._blocks)
        stride = next(n for n in itertools.count(len(self._satellites)) if math.gcd(n, count) == 1)
        block = self._blocks[(number * stride + self._satellites.index(satellite)) % count]
        page, mack = within_s // 2, self._mack(satellite, time_s - within_s)
        byte = (bytes([self._header]) + block)[page]
        return byte << 32 | mack >> 32 * (PAGES - 1 - page) & 0xFFFFFFFF

    def tree_xml(self) -> str:
        """With the public key and its path, laid out as the service centre's file is."""
        index, key = self._key_id - 1, self._public_key(self._key_id)
        places = [(TREE_LEVELS, 0), *((j, index >> j ^ 1) for j in range(TREE_LEVELS))]
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            "<!-- A test key of gnssrx's simulator. It proves nothing about a real signal. -->",
            f"<signalData><body><MerkleTree><N>{len(self._leaves)}</N>",
            "<HashFunction>SHA-256</HashFunction>",
            f"<PublicKey><i>{index}</i><PKID>{key.id}</PKID>"
            f"<lengthInBits>{8 * len(key.point)}</lengthInBits>"
            f"<point>{key.point.hex().upper()}</point><PKType>{key.curve.name}</PKType></PublicKey>",
            *(
                f"<TreeNode><j>{j}</j><i>{i}</i><lengthInBits>256</lengthInBits>"
                f"<x_ji>{self._tree[j][i].hex().upper()}</x_ji></TreeNode>"
                for j, i in places
            ),
            "</MerkleTree></body></signalData>\n",
        ]
        return "\n".join(lines)

    def _secret(self, size: int, *purpose: object) -> bytes:
        return hashlib.shake_256(repr((self._seed, *purpose)).encode()).digest(size)

    def _private_key(self, key_id: int) -> Any:
        from cryptography.hazmat.primitives.asymmetric import ec

        number = 1 + int.from_bytes(self._secret(self._curve.size - 1, "key", key_id))
        return ec.derive_private_key(number, self._curve.primitives()[0])

    def _public_key(self, key_id: int) -> PublicKey:
        point = self._private_key(key_id).public_key().public_numbers()
        compressed = bytes([2 + point.y % 2]) + point.x.to_bytes(self._curve.size)
        return PublicKey(key_id, self._curve, compressed)

    def _kroot(self) -> bytes:
        from cryptography.hazmat.primitives.asymmetric import ec, utils

        week = int.from_bytes(gst(self._start_s)) >> 20
        body = self._chain.encode() + week.to_bytes(2) + bytes([self._start_s % WEEK_S // 3600])
        body += self._chain.alpha + self._keys[self._start_s - SUBFRAME_S]
        signed = bytes([self._header]) + body
        method = ec.ECDSA(self._curve.primitives()[1], deterministic_signing=True)
        halves = utils.decode_dss_signature(self._private_key(self._key_id).sign(signed, method))
        signature = b"".join(half.to_bytes(self._curve.size) for half in halves)
        return _framed(self._key_id, body + signature, sha256(signed + signature))

    def _pkr(self, index: int) -> bytes:
        path = b"".join(self._tree[j][index >> j ^ 1] for j in range(TREE_LEVELS))
        leaf = self._leaves[index]
        return _framed(index, path + leaf, sha256(self._tree[-1][0] + leaf))

    def _make_mack(self, sender: str, time_s: int) -> int:
        chain, slots = self._chain, slots_of(self._chain.maclt, time_s)
        place = self._satellites.index(sender)
        others = itertools.cycle(self._satellites[place + 1 :] + self._satellites[:place])
        tags = []
        for k, slot in enumerate(slots):
            # With no other satellite to vouch for, the slot gets a dummy tag.
            satellite = sender if slot.endswith("S") else next(others, None)
            adkd, cop = 0 if slot == FLEXIBLE else int(slot[:2]), _STEADY_COP * bool(satellite)
            tags.append(Tag(sender, time_s, k + 1, prn_of(satellite or sender), adkd, cop))
        flexible = [tag.info for tag, slot in zip(tags, slots, strict=True) if slot == FLEXIBLE]
        sequence, mack = macseq(chain, self._keys[time_s + SUBFRAME_S], sender, time_s, flexible), 0
        for tag in tags:
            adkd_words, delay_s = ADKDS[tag.adkd]
            words = [self._words[tag.satellite][kind] for kind in adkd_words]
            covered, key = words if tag.cop else tag.dummy_words(), self._keys[time_s + delay_s]
            info = tag.info if tag.slot > 1 else sequence << 4 | tag.cop
            value = tag.computed(chain, key, self._header.status, covered)
            mack = (mack << chain.tag_bits | value) << INFO_BITS | info
        mack = mack << chain.key_bits | int.from_bytes(self._keys[time_s])
        return mack << MACK_BITS - chain.key_place - chain.key_bits


def _words_of(satellite: str, sender: Callable[[int], int], time_s: int) -> dict[int, Word]:
    times_s = range(time_s | 1, time_s + 2 * SUBFRAME_S + 1, 2)
    words = (word_in(Page(satellite, Message.INAV, t, sender(t), True)) for t in times_s)
    return {word.kind: word for word in words if word}


def _framed(number: int, body: bytes, padding: bytes) -> bytes:
    count = math.ceil((1 + len(body)) / BLOCK_BYTES)
    return (bytes([count - LEAST_BLOCKS << 4 | number]) + body + padding)[: count * BLOCK_BYTES]


def _blocks(dsm_id: int, message: bytes) -> list[bytes]:
    """Each with its DSM header."""
    starts = range(0, len(message), BLOCK_BYTES)
    return [
        bytes([dsm_id << 4 | k]) + message[at : at + BLOCK_BYTES] for k, at in enumerate(starts)
    ]
