"""The OSNMA fields of E1-B, gathered by sub-frame: 120 bits of HKROOT and 480 of MACK."""

import enum
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from receiver.navigation import Page
from receiver.navigation.galileo import inav
from receiver.support.gps_time import GALILEO_FIRST_WEEK, WEEK_S

SUBFRAME_S, PAGES, MACK_BITS = 30, 15, 480
WHOLE_AFTER_S = SUBFRAME_S + 1  # E1-B's sub-frame begins a second after the time that names it


class NmaStatus(enum.IntEnum):
    RESERVED = 0
    TEST = 1
    OPERATIONAL = 2
    DONT_USE = 3


class Cpks(enum.IntEnum):
    """The chain and public key status."""

    RESERVED = 0
    NOMINAL = 1
    END_OF_CHAIN = 2
    CHAIN_REVOKED = 3
    NEW_PUBLIC_KEY = 4
    PUBLIC_KEY_REVOKED = 5
    NEW_MERKLE_TREE = 6
    ALERT = 7


class NmaHeader(int):
    """HKROOT's first byte."""

    @property
    def status(self) -> NmaStatus:
        return NmaStatus(self >> 6)

    @property
    def chain_id(self) -> int:
        return self >> 4 & 3

    @property
    def cpks(self) -> Cpks:
        return Cpks(self >> 1 & 7)


class Subframe(NamedTuple):
    """As received, and so not to be trusted."""

    satellite: str
    time_s: int
    header: NmaHeader
    hkroot: dict[int, int]
    """A byte for each good page."""
    mack: int
    received: int
    """Set for the bits of `mack` that came on good pages."""

    def bits(self, first: int, count: int) -> int | None:
        """Of the MACK message, if all of them came."""
        shift, ones = MACK_BITS - first - count, (1 << count) - 1
        return self.mack >> shift & ones if self.received >> shift & ones == ones else None


def gst(time_s: int) -> bytes:
    """A GPS time as Galileo's week and second, in 12 and 20 bits."""
    week, tow_s = divmod(time_s, WEEK_S)
    return ((week - GALILEO_FIRST_WEEK) % 4096 << 20 | tow_s).to_bytes(4)


def subframes_of(pages: Iterable[Page]) -> list[Subframe]:
    """From valid I/NAV pages, in the order of time."""
    fields: dict[tuple[int, str], dict[int, int]] = defaultdict(dict)
    for page in pages:
        time_s = page.time_s or 0
        # A satellite fills the field with zeros from the page on which it stops sending OSNMA.
        bits = inav.osnma_of(page.bits)
        if bits and time_s % 2 and not page.combined and inav.word_type(page.bits) != inav.DUMMY:
            within_s = time_s % SUBFRAME_S
            fields[time_s - within_s, page.satellite][within_s // 2] = bits
    sent = dict(sorted(fields.items()))
    headers: dict[int, Counter[int]] = defaultdict(Counter)
    for (time_s, _), each in sent.items():
        if 0 in each:
            headers[time_s][each[0] >> 32] += 1
    subframes = []
    for (time_s, satellite), each in sent.items():
        # All satellites send one header, which seldom changes. A wrong guess would fail the tags.
        votes = headers[time_s] or headers[time_s + SUBFRAME_S] + headers[time_s - SUBFRAME_S]
        if 0 not in each and len(votes) != 1:
            continue
        header = NmaHeader(each[0] >> 32 if 0 in each else next(iter(votes)))
        mack = sum((bits & 0xFFFFFFFF) << 32 * (PAGES - 1 - k) for k, bits in each.items())
        received = sum(0xFFFFFFFF << 32 * (PAGES - 1 - k) for k in each)
        hkroot = {k: bits >> 32 for k, bits in each.items()}
        subframes.append(Subframe(satellite, time_s, header, hkroot, mack, received))
    return subframes
