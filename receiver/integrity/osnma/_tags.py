"""The MACK message: its tags, and MACSEQ, which vouches for what the flexible slots say."""

import enum
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from receiver.integrity.osnma._adkd import ADKDS, FLEXIBLE, ReceivedWords, Word, joined, slots_of
from receiver.integrity.osnma._subframes import SUBFRAME_S, NmaStatus, Subframe, gst
from receiver.integrity.osnma._tesla import INFO_BITS, ChainParameters, VerifiedKey
from receiver.signals import prn_of

_MACSEQ_BITS = 12
_LAST_PRN = 36


class Outcome(enum.StrEnum):
    VERIFIED = "verified"
    FAILED = "failed"
    NO_KEY = "no_key"
    NO_DATA = "no_data"
    NO_MACSEQ = "no_macseq"
    RESERVED = "reserved"
    DONT_USE = "dont_use"
    REVOKED = "revoked"


class Tag(NamedTuple):
    """As received."""

    sender: str
    time_s: int
    slot: int
    """From 1, as the counter in the MAC is."""
    prn: int
    adkd: int
    cop: int
    """For how many sub-frames the data has been the same. 0 marks a dummy tag, over zeros."""
    value: int = 0

    @property
    def satellite(self) -> str:
        """Whose data it covers."""
        return f"E{self.prn:02d}"

    @property
    def info(self) -> int:
        return self.prn << 8 | self.adkd << 4 | self.cop

    def computed(
        self, chain: ChainParameters, key: bytes, status: NmaStatus, words: Iterable[Word]
    ) -> int:
        data, count = joined(words)
        padding = -(count + 2) % 8
        body = ((status << count | data) << padding).to_bytes((count + 2 + padding) // 8)
        names = [self.prn] * (self.slot > 1) + [prn_of(self.sender)]
        message = bytes(names) + gst(self.time_s) + bytes([self.slot]) + body
        return chain.truncated_mac(key, message, chain.tag_bits)

    def dummy_words(self) -> list[Word]:
        return [Word(self.satellite, kind, 0) for kind in ADKDS[self.adkd].words]


class CheckedTag(NamedTuple):
    tag: Tag
    outcome: Outcome
    words: tuple[Word, ...] = ()
    """What it proves or refutes."""
    known_s: int | None = None
    bits: int = 0


def macseq(
    chain: ChainParameters, key: bytes, sender: str, time_s: int, infos: Iterable[int]
) -> int:
    message = bytes([prn_of(sender)]) + gst(time_s) + b"".join(one.to_bytes(2) for one in infos)
    return chain.truncated_mac(key, message, _MACSEQ_BITS)


def check_tags(
    subframe: Subframe,
    chain: ChainParameters,
    key_at: Callable[[int], VerifiedKey | None],
    received: ReceivedWords,
) -> Iterator[CheckedTag]:
    """Those that came whole."""
    sender, time_s, size = subframe.satellite, subframe.time_s, chain.tag_bits + INFO_BITS
    slots = slots_of(chain.maclt, time_s)
    infos = [subframe.bits(k * size + chain.tag_bits, INFO_BITS) for k in range(chain.tag_count)]
    flexible = [info for info, slot in zip(infos, slots, strict=False) if slot == FLEXIBLE]
    # With no flexible slot, a wrong MACSEQ is held against the first, where it is sent.
    vouched = [k for k, slot in enumerate(slots) if slot == FLEXIBLE] or [0]
    is_in_sequence = None
    if infos[0] is not None and None not in flexible and (key := key_at(time_s + SUBFRAME_S)):
        stated = (info or 0 for info in flexible)
        is_in_sequence = macseq(chain, key.value, sender, time_s, stated) == infos[0] >> 4
    for k, info in enumerate(infos):
        if (value := subframe.bits(k * size, chain.tag_bits)) is None or info is None:
            continue
        prn, adkd = (info >> 8, info >> 4 & 15) if k else (prn_of(sender), 0)
        tag = Tag(sender, time_s, k + 1, prn, adkd, info & 15, value)
        if len(slots) != chain.tag_count:
            yield CheckedTag(tag, Outcome.RESERVED)
        elif not _fits(tag, slots[k]) or (is_in_sequence is False and k in vouched):
            yield CheckedTag(tag, Outcome.FAILED)
        elif adkd not in ADKDS or not 1 <= prn <= _LAST_PRN:
            yield CheckedTag(tag, Outcome.RESERVED)
        elif not (key := key_at(time_s + ADKDS[adkd].key_delay_s)):
            yield CheckedTag(tag, Outcome.NO_KEY)
        elif slots[k] == FLEXIBLE and not is_in_sequence:
            yield CheckedTag(tag, Outcome.NO_MACSEQ)
        else:
            yield _check(tag, chain, key, subframe.header.status, received)


def _fits(tag: Tag, slot: str) -> bool:
    if slot == FLEXIBLE:
        return True
    is_own = tag.satellite == tag.sender
    return tag.adkd == int(slot[:2]) and (is_own or (slot[2] == "E" and 1 <= tag.prn <= _LAST_PRN))


def _check(
    tag: Tag, chain: ChainParameters, key: VerifiedKey, status: NmaStatus, received: ReceivedWords
) -> CheckedTag:
    is_usable = status in (NmaStatus.TEST, NmaStatus.OPERATIONAL)
    good = Outcome.VERIFIED if is_usable else Outcome.DONT_USE
    if not tag.cop:
        holds = tag.computed(chain, key.value, status, tag.dummy_words()) == tag.value
        return CheckedTag(tag, good if holds else Outcome.FAILED, (), key.known_s)
    for words, is_due in received.candidates(tag.satellite, ADKDS[tag.adkd], tag.time_s, tag.cop):
        holds = tag.computed(chain, key.value, status, words) == tag.value
        if holds or is_due:
            outcome = good if holds else Outcome.FAILED
            return CheckedTag(tag, outcome, words, key.known_s, chain.tag_bits)
    return CheckedTag(tag, Outcome.NO_DATA)
