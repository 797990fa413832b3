"""Digital signature messages: their blocks, DSM-PKR for public keys and DSM-KROOT for root keys."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from receiver.integrity.osnma._public_keys import (
    ALERT_TYPE,
    CURVES,
    TREE_LEVELS,
    PublicKey,
    merkle_root,
    sha256,
)
from receiver.integrity.osnma._subframes import WHOLE_AFTER_S, NmaHeader, Subframe
from receiver.integrity.osnma._tesla import ChainParameters
from receiver.support.gps_time import GALILEO_FIRST_WEEK, WEEK_S, nearest

BLOCK_BYTES, FIRST_PKR_ID = 13, 12
LEAST_BLOCKS = 6  # the count that a message states is on top of these
_LEAF_AT = 1 + 32 * TREE_LEVELS
_ID_LIFE_S = 3600  # of silence, after which an ID may stand for another message


@dataclass
class Dsm:
    """The blocks received under one ID, from all satellites. Not yet verified."""

    is_pkr: bool
    header: NmaHeader
    subframes: list[Subframe] = field(default_factory=list)

    def readings(self) -> Iterator[tuple[bytes, int]]:
        """Each whole message that the blocks have spelt so far, and when. Bytes go by majority."""
        votes: dict[int, Counter[int]] = defaultdict(Counter)
        seen = set()
        for subframe in self.subframes:
            for place, byte in _bytes_of(subframe):
                votes[place][byte] += 1
            for order in (list, reversed):  # a tie may go either way
                best = {at: max(order(v), key=v.__getitem__) for at, v in votes.items()}
                places = range(BLOCK_BYTES * (LEAST_BLOCKS + (best.get(0, 0) >> 4)))
                if all(place in best for place in places):
                    message = bytes(best[place] for place in places)
                    if message not in seen:
                        seen.add(message)
                        yield message, subframe.time_s + WHOLE_AFTER_S

    def dissenters(self, message: bytes) -> set[str]:
        """The satellites that sent something else."""
        return {
            subframe.satellite
            for subframe in self.subframes
            if any(message[at : at + 1] != bytes([byte]) for at, byte in _bytes_of(subframe))
        }


def _bytes_of(subframe: Subframe) -> list[tuple[int, int]]:
    first = BLOCK_BYTES * (subframe.hkroot[1] & 15)
    return [(first + page - 2, byte) for page, byte in subframe.hkroot.items() if page >= 2]


def gather(subframes: Iterable[Subframe]) -> list[Dsm]:
    messages, current = [], dict[tuple[int, int], Dsm]()
    for subframe in (one for one in subframes if 1 in one.hkroot):
        dsm_id = subframe.hkroot[1] >> 4
        is_pkr = dsm_id >= FIRST_PKR_ID
        name = dsm_id, 0 if is_pkr else subframe.header  # a root key's signature covers the header
        if name not in current or subframe.time_s > current[name].subframes[-1].time_s + _ID_LIFE_S:
            current[name] = Dsm(is_pkr, subframe.header)
            messages.append(current[name])
        current[name].subframes.append(subframe)
    return messages


class Alert(NamedTuple):
    """A verified alert message: nothing under this tree may be trusted any more."""

    tree: bytes


def verify_pkr(message: bytes, time_s: int, trees: Sequence[bytes]) -> PublicKey | Alert | None:
    if len(message) <= _LEAF_AT:
        return None
    key_type, key_id = divmod(message[_LEAF_AT], 16)
    curve = next((curve for curve in CURVES if curve.key_type == key_type), None)
    leaf = message[_LEAF_AT : _LEAF_AT + 2 + curve.size] if curve else message[_LEAF_AT:]
    siblings = [message[at : at + 32] for at in range(1, _LEAF_AT, 32)]
    root = merkle_root(leaf, message[0] & 15, siblings)
    if root not in trees or not sha256(root + leaf).startswith(message[_LEAF_AT + len(leaf) :]):
        return None
    if curve:
        return PublicKey(key_id, curve, leaf[1:], root, time_s)
    return Alert(root) if key_type == ALERT_TYPE else None


class RootKey(NamedTuple):
    """A DSM-KROOT whose signature holds."""

    chain: ChainParameters
    key: bytes
    start_s: int
    """GST0: the sub-frame of the first key that hashes to this one."""
    header: NmaHeader
    signer: PublicKey
    dsm_id: int
    sent_s: int
    known_s: int


def signers_of(message: bytes, keys: Sequence[PublicKey]) -> list[PublicKey]:
    return [key for key in keys if key.id in (None, message[0] & 15)]


def verify_kroot(
    dsm: Dsm, message: bytes, time_s: int, keys: Sequence[PublicKey]
) -> RootKey | None:
    if not (chain := ChainParameters.decode(message)):
        return None
    end = BLOCK_BYTES + chain.key_bits // 8
    signed, first = bytes([dsm.header]) + message[1:end], dsm.subframes[0]
    for key in signers_of(message, keys):
        stop = end + 2 * key.curve.size
        signature, padding = message[end:stop], message[stop:]
        if sha256(signed + signature).startswith(padding) and key.has_signed(signed, signature):
            week = int.from_bytes(message[4:6]) % 4096 + GALILEO_FIRST_WEEK
            return RootKey(
                chain=chain,
                key=message[BLOCK_BYTES:end],
                start_s=nearest(week, 4096, time_s // WEEK_S) * WEEK_S + 3600 * message[6],
                header=dsm.header,
                signer=key._replace(id=message[0] & 15),
                dsm_id=first.hkroot[1] >> 4,
                sent_s=first.time_s,
                known_s=max(time_s, key.known_s),
            )
    return None
