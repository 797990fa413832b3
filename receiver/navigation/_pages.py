"""What all navigation messages have in common: pages, and how to find them among the symbols."""

import enum
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from receiver.navigation._store import NavigationData
from receiver.navigation.coding import _codes as coding
from receiver.navigation.coding._layout import Bits, from_bits, to_bits
from receiver.signals import Message
from receiver.support.arrays import Floats

_SYNC_AGREEMENT = 0.7  # of a perfect match; the check of the page has the last word


@dataclass(frozen=True, slots=True)
class Page:
    """An I/NAV page (both parts), an F/NAV or C/NAV page, or an LNAV subframe."""

    satellite: str
    message: Message
    time_s: int | None
    """The GPS time at which it began to be sent, to the second, if the satellite has told it."""
    bits: int
    """Decoded, without the sync pattern; the first one sent is the top bit."""
    valid: bool
    signal: str = ""
    recording_time_s: float | None = None
    combined: bool = False
    """Decoded together with its repeats, so whatever differs between them may be theirs."""
    words: tuple[int | None, ...] = ()
    """Of a damaged page whose words have checks of their own: the data of those that passed."""


class Coding(enum.Enum):
    NONE = enum.auto()
    BLOCKS = enum.auto()
    """Galileo's: each part is encoded and interleaved alone, after a sync pattern that is not."""
    STREAM = enum.auto()
    """GPS CNAV's: the same code without the inversion, running on from page to page."""


class Stamp(NamedTuple):
    """The time at which a page began, as far as the page itself tells."""

    tow_s: int
    week: int | None = None
    """Counted as GPS does, but modulo `week_modulus`."""
    week_modulus: int = 0


class Cycle(NamedTuple):
    """A symbol that starts at a multiple of `length_s`."""

    symbol: int
    length_s: int


class Count(NamedTuple):
    """For pages that carry their place in a frame, which starts at multiples of its length."""

    of: Callable[[int], int]
    """From 0."""
    frame_pages: int


class Repeat(NamedTuple):
    """For pages that are sent again with the same data."""

    pages: int
    """From one to the next."""
    steady_bits: int
    """Set where the page stays the same."""
    kinds: Collection[int]


class Words(NamedTuple):
    """For pages whose words can be read alone."""

    headers: Callable[[Floats], list[tuple[int, Stamp]]]
    """The symbols at which pages seem to start, by their first words alone."""
    read: Callable[[Floats], tuple[int | None, ...]]
    """From a page's soft symbols and the two before it."""
    page: Callable[[Sequence[int | None]], int]
    """With zeros for the missing ones."""
    stamp: Callable[[Sequence[int | None], int], Stamp]
    """Given the page's time."""


class Decoder(Protocol):
    def feed(self, page: Page, time_s: int) -> None:
        """Take one satellite's next page that is valid, or has words that are."""


class FoundPage(NamedTuple):
    first_symbol: int
    bits: int
    valid: bool
    inverted: bool
    combined: bool = False


@dataclass(frozen=True)
class Format:
    """A message, as far as the stages around its decoder need to know it."""

    page_s: float
    page_bits: int
    sync: str
    parts: int
    """Each part of a page starts with the sync pattern."""
    coding: Coding
    is_valid: Callable[[int], bool]
    kind: Callable[[int], int]
    stamp: Callable[[int], Stamp | None]
    decoder: Callable[[str, NavigationData], Decoder] | None
    system: str = "E"
    find_cycle: Callable[[Floats], Cycle | None] | None = None
    """Tells part of the time from the soft symbols, without decoding them."""
    decode_together: Callable[[Sequence[Page], NavigationData], None] | None = None
    """In place of a decoder, for one satellite's pages where later ones can discredit earlier."""
    is_shared: bool = False
    """All satellites send parts of one message, so `decode_together` gets the pages of all."""
    count: Count | None = None
    repeat: Repeat | None = None
    words: Words | None = None
    is_inversion_known: bool = True
    """Of the encoder's second branch. If not, the check of each page decides."""
    clock_delay: str = ""
    """Its clock is that of an ionosphere-free pair. This delay leads from it to E1 or L1."""
    health_bits: int = 0
    """Those of a status's health field that it reports."""
    contents: Mapping[str, Collection[int]] = field(default_factory=dict)
    """The kinds of page, by what they hold."""

    @property
    def page_symbols(self) -> int:
        if self.coding == Coding.BLOCKS:
            return 2 * self.page_bits + self.parts * len(self.sync)
        return self.page_bits * (2 if self.coding == Coding.STREAM else 1)

    def symbols(self, page_bits: int, previous_bits: int = 0) -> Bits:
        """A page as it is sent."""
        bits = to_bits(page_bits, self.page_bits)
        if self.coding == Coding.NONE:
            return bits
        if self.coding == Coding.STREAM:
            coded = coding.convolve(np.append(to_bits(previous_bits & 0x3F, 6), bits))[12:]
            return coded ^ np.resize(np.array([0, 1], np.uint8), len(coded))
        sync = to_bits(int(self.sync, 2), len(self.sync))
        parts = [coding.interleave(coding.convolve(part)) for part in np.split(bits, self.parts)]
        return np.concatenate([piece for part in parts for piece in (sync, part)])

    def read(self, symbols: Floats) -> int:
        """The bits behind one page's upright soft symbols."""
        if self.coding == Coding.NONE:
            return from_bits(symbols < 0)
        parts = symbols.astype(np.float32).reshape(self.parts, -1)[:, len(self.sync) :]
        ordered = [coding.deinterleave(part) for part in parts]
        bits = from_bits(np.concatenate([coding.viterbi(part, True) for part in ordered]))
        if self.is_inversion_known or self.is_valid(bits):
            return bits
        for part in ordered:
            part[1::2] *= -1
        other = from_bits(np.concatenate([coding.viterbi(part, True) for part in ordered]))
        return other if self.is_valid(other) else bits

    def cycle(self, symbols: Floats, pages: Sequence[FoundPage]) -> Cycle | None:
        """From the pages' places in their frame, or from the symbols alone."""
        if not self.count:
            return self.find_cycle(symbols) if self.find_cycle else None
        count, size = self.count, self.page_symbols
        starts = [page.first_symbol - count.of(page.bits) * size for page in pages if page.valid]
        if len({start % (count.frame_pages * size) for start in starts}) != 1:
            return None
        return Cycle(starts[0], round(count.frame_pages * self.page_s))


def find_pages(symbols: Floats, form: Format) -> list[FoundPage]:
    """The pages in a stream of soft symbols of either polarity, the damaged ones too."""
    if form.coding == Coding.STREAM:
        return max((_stream_pages(symbols, form, skip) for skip in (0, 1)), key=len)
    size = form.page_symbols
    if len(symbols) < size:
        return []
    match, perfect = sync_match(symbols, form)

    def read(first: int) -> FoundPage:
        return read_page(symbols, first, match[first] < 0, form)

    candidates = np.flatnonzero(np.abs(match) > _SYNC_AGREEMENT * perfect).tolist()
    if form.count:  # a weak check lets false pages through, and one must not hide a true one
        sound = _counted(list(map(read, candidates)), size, form.count)
        candidates = [page.first_symbol for page in sound if page.valid]
    anchors: list[FoundPage] = []
    for first in candidates:
        if (not anchors or first >= anchors[-1].first_symbol + size) and (
            page := read(first)
        ).valid:
            anchors.append(page)
    if not anchors:
        return []
    # Pages follow each other without a gap, so the sound ones tell where the others must be.
    pages = [
        read(first)
        for first in range(anchors[0].first_symbol % size, anchors[0].first_symbol, size)
    ]
    for anchor, limit in zip(
        anchors, [a.first_symbol for a in anchors[1:]] + [len(symbols)], strict=True
    ):
        pages += [anchor, *map(read, range(anchor.first_symbol + size, limit - size + 1, size))]
    return _counted(pages, size, form.count) if form.count else pages


def sync_match(symbols: Floats, form: Format) -> tuple[Floats, Floats]:
    """For a page at each symbol: how its sync patterns match, and the most that they could."""
    starts = len(symbols) - form.page_symbols + 1
    match, perfect = np.zeros(starts), np.zeros(starts)
    for part in range(form.parts):
        for offset, bit in enumerate(form.sync, part * form.page_symbols // form.parts):
            match += symbols[offset : offset + starts] * (1 - 2 * int(bit))
            perfect += np.abs(symbols[offset : offset + starts])
    return match, perfect


def read_page(symbols: Floats, first: int, inverted: bool, form: Format) -> FoundPage:
    bits = form.read(symbols[first : first + form.page_symbols] * (-1 if inverted else 1))
    return FoundPage(first, bits, form.is_valid(bits), bool(inverted))


def _counted(pages: Sequence[FoundPage], size: int, count: Count) -> list[FoundPage]:
    """A page stays valid only if another one puts the start of the frame at the same symbol."""

    def frame_start(page: FoundPage) -> int:
        return (page.first_symbol - count.of(page.bits) * size) % (count.frame_pages * size)

    votes = Counter(frame_start(page) for page in pages if page.valid)
    return [page._replace(valid=page.valid and votes[frame_start(page)] > 1) for page in pages]


def _stream_pages(symbols: Floats, form: Format, skip: int) -> list[FoundPage]:
    """If the symbols pair up after `skip`. Reversed symbols decode to reversed bits."""
    paired = symbols[skip : skip + (len(symbols) - skip) // 2 * 2].astype(np.float32)
    paired[1::2] *= -1
    bits = coding.viterbi(paired, False)
    pages = find_pages(1 - 2.0 * bits, replace(form, coding=Coding.NONE))
    return [page._replace(first_symbol=skip + 2 * page.first_symbol) for page in pages]
