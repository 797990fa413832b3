"""Pages and a trust anchor -> what is proved, and what is refuted."""

import bisect
import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from receiver.integrity.osnma._adkd import EPHEMERIS_WORDS, ReceivedWords, Word
from receiver.integrity.osnma._anchor import Anchor
from receiver.integrity.osnma._clock import ClockCheck
from receiver.integrity.osnma._dsm import RootKey
from receiver.integrity.osnma._key_status import KeyStatus, verify_signatures
from receiver.integrity.osnma._subframes import PAGES, Subframe, subframes_of
from receiver.integrity.osnma._tags import CheckedTag, Outcome, check_tags
from receiver.integrity.osnma._tesla import Chain, VerifiedKey
from receiver.navigation import NavigationData, Page, decode_pages
from receiver.signals import Message
from receiver.support.gps_time import DAY_S

_LEAST_TAG_BITS = 40  # shorter tags must add up to this
_OLDEST_ROOT_S = 30 * DAY_S  # bounds the hashing that a false time can ask for


class VerifiedData(NamedTuple):
    """One satellite's ephemeris, clock, health, group delays and ionosphere."""

    satellite: str
    data: NavigationData
    known_s: int
    void_s: float
    """From when the service has withdrawn the proof."""


@dataclass
class Authentication:
    keys: KeyStatus
    subframes: int
    """That carried OSNMA."""
    keys_verified: int = 0
    """One for each satellite's whole sub-frame."""
    keys_by_root: Counter[RootKey] = field(default_factory=Counter)
    keys_failed: Counter[str] = field(default_factory=Counter)
    tags: list[CheckedTag] = field(default_factory=list)
    tags_failed: Counter[str] = field(default_factory=Counter)
    """By the satellite whose data is refuted; or else by the one that sent the tag."""
    verified: list[VerifiedData] = field(default_factory=list)
    refuted: dict[Word, list[Page]] = field(default_factory=dict)
    """The words under a tag that failed, unless another tag proves them."""
    clock: ClockCheck = field(default_factory=ClockCheck)

    @property
    def authenticated(self) -> list[str]:
        return sorted({one.satellite for one in self.verified})

    @property
    def failed(self) -> list[str]:
        return sorted({*self.tags_failed, *self.keys_failed, *self.keys.forgers})


def authenticate(pages: Iterable[Page], anchor: Anchor) -> Authentication:
    good = [p for p in pages if p.message == Message.INAV and p.valid and p.time_s is not None]
    subframes, received = subframes_of(good), ReceivedWords(good)
    result = Authentication(verify_signatures(subframes, anchor), len(subframes))
    roots = sorted(result.keys.roots, key=lambda root: (root.start_s, root.known_s))
    chains = {root: Chain(root.chain, root.key, root.start_s) for root in roots}
    void_s = {root: result.keys.void_s(root) for root in roots}

    @functools.cache
    def roots_at(time_s: int, chain_id: int) -> list[RootKey]:
        """Of the chain in force, with the newest last. One chain is signed afresh now and then."""
        begun = [
            root
            for root in roots
            if root.chain.id == chain_id and 0 <= time_s - root.start_s < _OLDEST_ROOT_S
        ]
        return [root for root in begun if root.chain == begun[-1].chain]

    def key_at(own: Sequence[RootKey], time_s: int) -> VerifiedKey | None:
        keys = [(chains[root].key(time_s), root.known_s) for root in own]
        known = [VerifiedKey(key.value, max(key.known_s, root_s)) for key, root_s in keys if key]
        return min(known, key=lambda key: key.known_s, default=None)

    for at, together in itertools.groupby(subframes, lambda s: (s.time_s, s.header.chain_id)):
        if own := roots_at(*at):
            _accept_keys(list(together), {root: chains[root] for root in own}, result)
    voids_s = []
    for subframe in subframes:
        if own := roots_at(subframe.time_s, subframe.header.chain_id):
            live = [root for root in own if subframe.time_s < void_s[root]]
            until_s = max(void_s[root] for root in own)
            keys = functools.partial(key_at, live or own)
            for one in check_tags(subframe, own[-1].chain, keys, received):
                is_void = not live or (one.known_s or 0) > until_s
                if is_void and one.outcome in (Outcome.VERIFIED, Outcome.FAILED):
                    one = CheckedTag(one.tag, Outcome.REVOKED)
                result.tags.append(one)
                voids_s.append(until_s)
    _conclude(result, voids_s, received)
    return result


def _accept_keys(
    subframes: Sequence[Subframe], chains: dict[RootKey, Chain], result: Authentication
) -> None:
    """All satellites send the same key at once, so damaged sub-frames are also tried together."""
    newest, mack, received = list(chains)[-1], 0, 0
    for one in subframes:
        mack, received = mack | one.mack & ~received, received | one.received
    pooled = subframes[0]._replace(satellite="", mack=mack, received=received, hkroot={})
    size = newest.chain.key_bits
    for one in (*subframes, pooled):
        if (key := one.bits(newest.chain.key_place, size)) is None:
            continue
        value = key.to_bytes(size // 8)
        held = [root for root, chain in chains.items() if chain.accept(value, one.time_s)]
        if not held and one.satellite:
            result.keys_failed[one.satellite] += 1
        elif len(one.hkroot) == PAGES:
            result.keys_verified += 1
            result.keys_by_root.update(held)


def _conclude(result: Authentication, voids_s: Sequence[float], received: ReceivedWords) -> None:
    stops_s = sorted(one.tag.time_s for one in result.tags if one.outcome == Outcome.DONT_USE)
    proofs: dict[tuple[tuple[Word, ...], float], list[CheckedTag]] = defaultdict(list)
    for one, void_s in zip(result.tags, voids_s, strict=True):
        if one.outcome == Outcome.VERIFIED and one.words:
            index = bisect.bisect_left(stops_s, one.tag.time_s)
            stop_s = stops_s[index] if index < len(stops_s) else math.inf
            proofs[one.words, min(void_s, stop_s)].append(one)
    proved: set[Word] = set()
    for (words, void_s), tags in proofs.items():
        needed = math.ceil(_LEAST_TAG_BITS / tags[0].bits)
        if len(tags) < needed:
            continue
        proved.update(words)
        if len(words) == len(EPHEMERIS_WORDS):
            # A word may outlast its set, so each is taken from near the tag.
            near_s = tags[0].tag.time_s
            data = decode_pages(
                min(received.pages[word], key=lambda page: abs((page.time_s or 0) - near_s))
                for word in words
            )
            known_s = sorted(one.known_s or 0 for one in tags)[needed - 1]
            result.verified.append(VerifiedData(words[0].satellite, data, known_s, void_s))
    for one in result.tags:
        if one.outcome == Outcome.FAILED:
            refuted = {word: received.pages[word] for word in one.words if word not in proved}
            result.refuted |= refuted
            result.tags_failed[one.tag.satellite if refuted else one.tag.sender] += 1
