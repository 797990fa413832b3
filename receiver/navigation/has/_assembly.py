"""The pages of all satellites -> HAS messages, by the outer code (HAS SIS ICD 1.0, 3 and 6).

A message of k pages is sent as any of 255 encoded pages, and any k different ones give it back.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from receiver.navigation._pages import Page
from receiver.navigation.coding._layout import Fields, Layout, unsigned
from receiver.navigation.coding._reed_solomon import (
    Octets,
    decoding_matrix,
    multiply,
    parity_matrix,
)

HEADER = Layout(
    unsigned("has_status", 2),
    unsigned("spare", 2),  # reserved, but part of the pattern of a dummy page
    unsigned("message_type", 2),
    unsigned("message_id", 5),
    unsigned("message_size", 5),  # in pages, less one
    unsigned("page_id", 8),
)
DUMMY_HEADER = 0xAF3BC3
TEST, OPERATIONAL, DO_NOT_USE = 0, 1, 3
PAGE_OCTETS, MOST_PAGES = 53, 32

_COMPLETION_S = 150  # 6.4.1; a message ID comes round again after about 270 s
_MOST_TRIALS = 40
_SPELL_GAP_S = 10

Arrivals = dict[tuple[int, bytes], int]
"""When each page ID first came with each content."""


class HasMessage(NamedTuple):
    received_s: int
    """The start of the page that completed it."""
    has_status: int
    octets: bytes


class Assembly(NamedTuple):
    messages: list[HasMessage]
    """In the order of reception."""
    stops_s: list[list[int]]
    """The first and last time of each spell in which pages said not to use the service."""
    contradicting: int
    """How many pages disagreed with the others of their message."""


@functools.cache
def code_matrix() -> Octets:
    """Row p - 1 makes the page with ID p. This code word has its highest power first."""
    parity = parity_matrix(MOST_PAGES, 255 - MOST_PAGES)[::-1, ::-1]
    return np.concatenate([np.eye(MOST_PAGES, dtype=np.uint8), parity])


def assemble(pages: Iterable[Page]) -> Assembly:
    """From valid pages with their times, in the order of time."""
    messages: list[HasMessage] = []
    stops_s: list[list[int]] = []
    contradicting = 0
    for status, size, arrivals in _by_message(pages, stops_s):
        found, left = _recover(arrivals, size)
        messages += [HasMessage(time_s, status, octets) for time_s, octets in found]
        contradicting += left
    return Assembly(sorted(messages), stops_s, contradicting)


def _by_message(
    pages: Iterable[Page], stops_s: list[list[int]]
) -> Iterator[tuple[int, int, Arrivals]]:
    """The status, size and pages of each message. Adds to `stops_s` on the way."""
    pending: dict[int, tuple[int, tuple[int, int, Arrivals]]] = {}
    for page in pages:
        content, time_s = (page.bits >> 30).to_bytes(58), page.time_s or 0
        header = _header(content[2:5])
        status, size, page_id = header["has_status"], header["message_size"] + 1, header["page_id"]
        if status == DO_NOT_USE:
            if not stops_s or time_s > stops_s[-1][1] + _SPELL_GAP_S:
                stops_s.append([time_s, time_s])
            stops_s[-1][1] = time_s
            yield from (message for _, message in pending.values())
            pending.clear()
        # Dummy pages have the reserved status. The pages between k and 32 would be all zeros.
        is_sent = 0 < page_id <= size or page_id > MOST_PAGES
        if status in (TEST, OPERATIONAL) and header["message_type"] == 1 and is_sent:
            key = int.from_bytes(content[2:4])
            if key in pending and time_s > pending[key][0] + _COMPLETION_S:
                yield pending.pop(key)[1]
            _, (_, _, arrivals) = pending.setdefault(key, (time_s, (status, size, {})))
            arrivals.setdefault((page_id, content[5:]), time_s)
    yield from (message for _, message in pending.values())


@functools.lru_cache(1024)
def _header(octets: bytes) -> Fields:
    return HEADER.decode(int.from_bytes(octets))


def _recover(arrivals: Arrivals, size: int) -> tuple[list[tuple[int, bytes]], int]:
    """The messages under one ID with their times, and how many pages fit none.

    Where pages disagree, a message must be borne out by more pages than it takes to make one.
    """
    rows = np.array([page_id - 1 for page_id, _ in arrivals])
    encoded = np.frombuffer(b"".join(octets for _, octets in arrivals), np.uint8)
    encoded, times_s = encoded.reshape(-1, PAGE_OCTETS), np.array(list(arrivals.values()))
    found: list[tuple[int, bytes]] = []
    left = np.arange(len(rows))
    for trial in range(_MOST_TRIALS):
        # From another start each time, the first pages with different IDs.
        order = np.roll(left, -trial)
        chosen = order[np.sort(np.unique(rows[order], return_index=True)[1])[:size]]
        if len(chosen) < size:
            break
        message = multiply(_inverse(tuple(rows[chosen].tolist())), encoded[chosen])
        agrees = (multiply(code_matrix()[rows[left], :size], message) == encoded[left]).all(axis=1)
        needed = size if agrees.sum() == len(rows) else size + 1
        if agrees.sum() >= needed:
            found.append((int(times_s[left[agrees][needed - 1]]), message.tobytes()))
            left = left[~agrees]
    is_incomplete = len(set(rows.tolist())) == len(rows) < size
    return found, 0 if is_incomplete else len(left)


@functools.lru_cache(256)
def _inverse(rows: tuple[int, ...]) -> Octets:
    return decoding_matrix(code_matrix()[list(rows), : len(rows)])
