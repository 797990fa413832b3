"""HAS messages -> corrections, each joined to its mask and its set of issues of data."""

import bisect
import contextlib
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from receiver.navigation._pages import Page
from receiver.navigation._store import NavigationData
from receiver.navigation.has._assembly import DO_NOT_USE, HasMessage, assemble
from receiver.navigation.has._blocks import (
    HEADER,
    MalformedError,
    Reader,
    SystemMask,
    join,
    read_corrections,
    read_mask,
)
from receiver.navigation.records import HasBlock, HasKind
from receiver.support.arrays import Records

Value = TypeVar("Value")

_HOUR_S = 3600
_DEFINITION_LIFE_S = 1200  # with a new one every 50 s, the 32 IDs come round after 1600 s


class _Definitions(Generic[Value]):
    """What an ID stands for, by the time at which that was told."""

    def __init__(self) -> None:
        self._told: dict[Hashable, list[tuple[int, Value]]] = defaultdict(list)

    def add(self, key: Hashable, time_s: int, value: Value) -> None:
        bisect.insort(self._told[key], (time_s, value), key=lambda told: told[0])

    def find(self, key: Hashable, time_s: int) -> tuple[int, Value] | None:
        """The last one before the time, or else the first one after it."""
        told = self._told[key]
        after = bisect.bisect(told, time_s, key=lambda told: told[0])
        around = told[max(after - 1, 0) : after + 1]
        return next((one for one in around if abs(one[0] - time_s) < _DEFINITION_LIFE_S), None)


def decode_has(pages: Sequence[Page], data: NavigationData) -> None:
    messages, stops_s, contradicting = assemble(pages)
    stops = [
        HasBlock(HasKind.STOP, first_s, first_s, last_s + 1 - first_s, DO_NOT_USE, 0, 0, _NO_ROWS)
        for first_s, last_s in stops_s
    ]
    data.add_has([*corrections(messages), *stops])
    notes = {
        "Galileo says not to use HAS for some of the time. No corrections apply then.": stops,
        "HAS pages that contradict the others of their message were left out.": contradicting,
    }
    data.warnings += [note for note, is_so in notes.items() if is_so and note not in data.warnings]


_NO_ROWS = join(HasKind.STOP, [])


def corrections(messages: Sequence[HasMessage]) -> list[HasBlock]:
    """A block counts as received once its mask and issues of data are too, which may be later."""
    masks = _Definitions[list[SystemMask]]()
    for message in messages:
        reader = Reader(message.octets)
        if (header := reader.fields(HEADER))["mask"]:
            with contextlib.suppress(MalformedError):
                mask = read_mask(reader)
                list(read_corrections(reader, header, mask))
                masks.add(header["mask_id"], message.received_s, mask)
    blocks: list[HasBlock] = []
    for message in messages:
        with contextlib.suppress(MalformedError):
            blocks += list(_blocks(message, masks))
    orbits = _Definitions[Records]()
    for block in blocks:
        if block.kind == HasKind.ORBIT:
            orbits.add((block.mask_id, block.iod_set_id), block.received_s, block.rows)
    return [_with_issues(one, orbits) if one.kind == HasKind.CLOCK else one for one in blocks]


def _blocks(message: HasMessage, masks: _Definitions[list[SystemMask]]) -> Iterator[HasBlock]:
    reader, received_s = Reader(message.octets), message.received_s
    header = reader.fields(HEADER)
    ids = header["mask_id"], header["iod_set_id"]
    found = (received_s, read_mask(reader)) if header["mask"] else masks.find(ids[0], received_s)
    if not found or header["toh_s"] >= _HOUR_S:
        return
    # The nearest hour rather than the last (7.7), so that time tags may be a little early.
    reference_s = header["toh_s"] + round((received_s - header["toh_s"]) / _HOUR_S) * _HOUR_S
    times_s = max(received_s, found[0]), reference_s
    for kind, validity_s, rows in read_corrections(reader, header, found[1]):
        yield HasBlock(kind, *times_s, validity_s, message.has_status, *ids, rows)


def _with_issues(clocks: HasBlock, orbits: _Definitions[Records]) -> HasBlock:
    """Only an orbit block names the broadcast sets that are corrected (7.6)."""
    clocks.rows["iod"] = -1
    if not (found := orbits.find((clocks.mask_id, clocks.iod_set_id), clocks.received_s)):
        return clocks
    ours, theirs = np.nonzero(clocks.rows["satellite"][:, None] == found[1]["satellite"])
    clocks.rows["iod"][ours] = found[1]["iod"][theirs]
    return clocks._replace(received_s=max(clocks.received_s, found[0]))
