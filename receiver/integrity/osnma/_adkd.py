"""What a tag covers, by its ADKD (authentication data and key delay), and which slot has which."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from receiver.integrity.osnma._subframes import SUBFRAME_S
from receiver.navigation import Page
from receiver.navigation.galileo import inav

# By word type: the first bit that is covered, and the one after the last.
_SPANS = {
    1: (6, 126),
    2: (6, 126),
    3: (6, 128),
    4: (6, 126),
    5: (6, 73),
    6: (6, 105),
    10: (86, 128),
}
_LONGEST_COP = 15


class Adkd(NamedTuple):
    words: tuple[int, ...]
    key_delay_s: int


EPHEMERIS_WORDS = 1, 2, 3, 4, 5
ADKDS = {0: Adkd(EPHEMERIS_WORDS, 30), 4: Adkd((6, 10), 30), 12: Adkd(EPHEMERIS_WORDS, 330)}

# The MAC look-up table: the slots of a minute's first and second sub-frame. Each has its ADKD, and
# S for the sender's own data or E for another Galileo satellite's; or it is flexible.
FLEXIBLE = "FLX"
MACLT = {
    27: "00S 00E 00E 00E 12S 00E, 00S 00E 00E 04S 12S 00E",
    28: "00S 00E 00E 00E 00S 00E 00E 12S 00E 00E, 00S 00E 00E 00S 00E 00E 04S 12S 00E 00E",
    31: "00S 00E 00E 12S 00E, 00S 00E 00E 12S 04S",
    33: "00S 00E 04S 00E 12S 00E, 00S 00E 00E 12S 00E 12E",
    34: "00S FLX 04S FLX 12S 00E, 00S FLX 00E 12S 00E 12E",
    35: "00S FLX 04S FLX 12S FLX, 00S FLX FLX 12S FLX FLX",
    36: "00S FLX 04S FLX 12S, 00S FLX 00E 12S 12E",
    37: "00S 00E 04S 00E 12S, 00S 00E 00E 12S 12E",
    38: "00S FLX 04S FLX 12S, 00S FLX FLX 12S FLX",
    39: "00S FLX 04S FLX, 00S FLX 00E 12S",
    40: "00S 00E 04S 12S, 00S 00E 00E 12E",
    41: "00S FLX 04S FLX, 00S FLX FLX 12S",
}


def slots_of(maclt: int, time_s: int) -> list[str]:
    return MACLT[maclt].split(",")[time_s // SUBFRAME_S % 2].split() if maclt in MACLT else []


class Word(NamedTuple):
    """The part of a received word that tags cover."""

    satellite: str
    kind: int
    bits: int


def word_in(page: Page) -> Word | None:
    if (kind := inav.word_type(page.bits)) not in _SPANS:
        return None
    first, stop = _SPANS[kind]
    bits = inav.word_of(page.bits) >> inav.WORD_BITS - stop & (1 << stop - first) - 1
    return Word(page.satellite, kind, bits)


def joined(words: Iterable[Word]) -> tuple[int, int]:
    """The bits, and their count."""
    bits = count = 0
    for word in words:
        first, stop = _SPANS[word.kind]
        bits, count = bits << stop - first | word.bits, count + stop - first
    return bits, count


class ReceivedWords:
    def __init__(self, pages: Iterable[Page]) -> None:
        self._words: dict[tuple[str, int], list[tuple[int, Word]]] = defaultdict(list)
        self.pages: dict[Word, list[Page]] = defaultdict(list)
        for page in pages:
            if word := word_in(page):
                self._words[word.satellite, word.kind].append((page.time_s or 0, word))
                self.pages[word].append(page)
        for each in self._words.values():
            each.sort()

    def candidates(
        self, satellite: str, adkd: Adkd, time_s: int, cop: int
    ) -> Iterator[tuple[tuple[Word, ...], bool]]:
        """The data that a tag of this sub-frame may cover, and whether it has to.

        It has to cover what was sent in the `cop` sub-frames before. Older words, and those of its
        own sub-frame, are worth a try. Any later ones could have been made to fit a disclosed key.
        """
        for stop_s in (time_s, time_s + SUBFRAME_S):
            latest = []
            for kind in adkd.words:
                each = self._words[satellite, kind]
                index = bisect.bisect_left(each, (stop_s,))
                latest += each[index - 1 : index] if index else []
            if len(latest) == len(adkd.words):
                age = (time_s - min(latest)[0]) / SUBFRAME_S
                if age <= 2 * _LONGEST_COP:
                    yield tuple(word for _, word in latest), stop_s == time_s and age <= cop
