"""From what the tags proved and refuted to the navigation data that a fix may use."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from receiver.integrity.osnma._adkd import EPHEMERIS_WORDS
from receiver.integrity.osnma._verify import Authentication, VerifiedData
from receiver.navigation import FORMATS, NavigationData, Page, decode_pages
from receiver.navigation.galileo import inav
from receiver.navigation.records import Ephemeris, Status, add_news
from receiver.navigation.selection import choose_ephemerides, in_force
from receiver.signals import Message
from receiver.support.arrays import Booleans, Floats

_GROUP_DELAY_STEP_S = 2**-32


def _issue(one: Ephemeris) -> tuple[str, int, int]:
    return one.satellite, one.iod, one.toe_s


def _content(status: Status) -> tuple[int, ...]:
    """As broadcast, whatever a file has rounded."""
    delays_s = np.nan_to_num([status.bgd_e5a_s, status.bgd_e5b_s])
    health = status.health & FORMATS[Message.INAV].health_bits
    return health, *(round(delay_s / _GROUP_DELAY_STEP_S) for delay_s in delays_s)


def decode_unrefuted(pages: Iterable[Page], data: NavigationData, result: Authentication) -> None:
    """Add to `data` what no tag refutes, and take from it the sets that one does.

    A set under the issue and time of a verified one, from whatever source, gives way to that.
    """
    refuted = [page for each in result.refuted.values() for page in each]
    left_out = set(map(id, refuted))
    decode_pages((page for page in pages if id(page) not in left_out), data)
    proved = {_issue(e): e for one in result.verified for e in one.data.all_ephemerides()}
    suspects = {word.satellite for word in result.refuted if word.kind in EPHEMERIS_WORDS}
    # The Reed-Solomon words, F/NAV and files may bring the same issue again.
    issues = {
        (page.satellite, inav.fields_of(inav.word_of(page.bits))["iod"])
        for page in refuted
        if inav.word_type(page.bits) <= 4
    }
    data.filed = data.filed and data.filed.copy()
    for store in filter(None, (data, data.filed)):
        for (satellite, message), sets in store.ephemerides.items():
            sets[:] = [
                replace(proved[_issue(one)], received_s=one.received_s)
                if message == Message.INAV and _issue(one) in proved
                else one
                for one in sets
                if (satellite, one.iod) not in issues
                or (message == Message.INAV and _issue(one) in proved)
            ]
        for satellite in suspects:
            store.reduced.pop((satellite, Message.INAV), None)


def only_verified(data: NavigationData, result: Authentication, causal: bool) -> NavigationData:
    """With `causal`, each record counts as received when its key was."""
    kept = NavigationData(leap_seconds=data.leap_seconds, offsets=defaultdict(list, data.offsets))
    page_s = round(FORMATS[Message.INAV].page_s)
    for one in sorted(result.verified, key=lambda one: one.known_s):
        source, late = (one.satellite, Message.INAV), {"received_s": one.known_s - page_s}
        when = late if causal else {}
        for ephemeris in one.data.all_ephemerides():
            kept.add_ephemeris(replace(ephemeris, **when))
        kept.add_status(replace(one.data.statuses[source][0], **when))
        add_news(kept.nequick, replace(one.data.nequick[0], **when))
    # A warning is heeded without waiting for its proof.
    for source in list(kept.statuses):
        for status in data.statuses.get(source, []):
            if _content(status)[0]:
                kept.add_status(status)
    return kept


def is_verified(
    result: Authentication,
    data: NavigationData,
    satellite: str,
    clocks: Iterable[Sequence[Message]],
    times_s: Floats,
    causal: bool,
) -> Booleans:
    """Whether the ephemeris and the status that `data` has in force at these times are proved.

    `clocks` has, for each kind of range, the messages that it takes a set from, best first.
    """
    source = satellite, Message.INAV
    sets, statuses = data.ephemerides.get(source, []), data.statuses.get(source, [])
    has_set, has_status = np.zeros((2, len(times_s)), bool)
    if not (sets and statuses):
        return has_set
    chosen = choose_ephemerides(sets, times_s)
    sent_s = np.array([one.received_s for one in sets])[chosen]
    told = in_force(statuses, np.maximum(times_s, sent_s))
    for proof in (one for one in result.verified if one.satellite == satellite):
        holds = (times_s >= (proof.known_s if causal else -math.inf)) & (times_s < proof.void_s)
        has_set |= holds & np.isin(chosen, [k for k, one in enumerate(sets) if _has(proof, one)])
        content = _content(proof.data.statuses[source][0])
        same = [k for k, one in enumerate(statuses) if _content(one) == content]
        has_status |= holds & np.isin(told, same)
    for messages in clocks:
        for message in messages:
            if message == Message.INAV:
                break
            others = data.ephemerides.get((satellite, message), [])
            has_set &= choose_ephemerides(others, times_s) < 0
    return np.asarray(has_set & has_status)


def _has(proof: VerifiedData, ephemeris: Ephemeris) -> bool:
    sets = proof.data.all_ephemerides()
    return any(replace(one, received_s=ephemeris.received_s) == ephemeris for one in sets)
