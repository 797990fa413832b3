"""What a live receiver would have known, and from when."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from receiver.navigation._decode import FORMATS
from receiver.navigation._store import NavigationData
from receiver.navigation.records import HasBlock, add_news
from receiver.signals import Message

_FLIGHT_S = 0.09
_HAS_MEMORY_S = 600  # beyond the end of a block's validity


def as_received(data: NavigationData) -> Iterator[tuple[NavigationData, float]]:
    """One store that grows; and each time, the GPS time until which it stays as it is.

    What came from files is there from the start, but for HAS corrections, which come as pages.
    """
    known = data.filed.copy() if data.filed else NavigationData()
    known.precise = data.precise
    known.has = []
    adders: list[tuple[Callable[[Any], None], Any]] = [
        *((known.add_ephemeris, sets) for sets in data.ephemerides.values()),
        *((known.add_ephemeris, sets) for sets in data.reduced.values()),
        *((known.add_status, statuses) for statuses in data.statuses.values()),
        (partial(add_news, known.klobuchar), data.klobuchar),
        (partial(add_news, known.nequick), data.nequick),
        (partial(add_news, known.leap_seconds), data.leap_seconds),
        *((partial(add_news, known.offsets[name]), each) for name, each in data.offsets.items()),
    ]
    longest_s = max((FORMATS[message].page_s for _, message in data.statuses), default=0)
    filed = {id(one) for one in known.records()}
    events = []
    for add, one in ((add, one) for add, each in adders for one in each if id(one) not in filed):
        page_s = FORMATS[one.message].page_s if hasattr(one, "message") else longest_s
        events.append((one.received_s + page_s, add, one))
    page_s = FORMATS[Message.CNAV].page_s
    events += [(one.received_s + page_s, partial(_add_has, known), one) for one in data.has]
    events.sort(key=lambda event: event[0])
    for time_s, together in itertools.groupby(events, lambda event: event[0]):
        yield known, time_s + _FLIGHT_S
        for _, add, one in together:
            add(one)
    yield known, math.inf


def _add_has(known: NavigationData, new: HasBlock) -> None:
    """Blocks come every few seconds, so those that have long expired are dropped."""
    since_s = new.received_s - _HAS_MEMORY_S
    known.has = [*(one for one in known.has if one.reference_s + one.validity_s > since_s), new]
