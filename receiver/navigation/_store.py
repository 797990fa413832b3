"""One store for all navigation data."""

import copy
import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from receiver.navigation.precise import PreciseData
from receiver.navigation.records import (
    Almanac,
    BroadcastField,
    Ephemeris,
    HasBlock,
    IntegritySupport,
    Klobuchar,
    LeapSeconds,
    NeQuick,
    Status,
    TimeOffset,
    add_news,
)
from receiver.signals import Message

Source = tuple[str, Message]


@dataclass
class NavigationData:
    """Every list is in the order of reception."""

    ephemerides: dict[Source, list[Ephemeris]] = field(default_factory=lambda: defaultdict(list))
    reduced: dict[Source, list[Ephemeris]] = field(default_factory=lambda: defaultdict(list))
    almanacs: dict[Source, Almanac] = field(default_factory=dict)
    """The newest of each satellite."""
    statuses: dict[Source, list[Status]] = field(default_factory=lambda: defaultdict(list))
    klobuchar: list[Klobuchar] = field(default_factory=list)
    nequick: list[NeQuick] = field(default_factory=list)
    offsets: dict[str, list[TimeOffset]] = field(default_factory=lambda: defaultdict(list))
    """By RINEX name: GAUT and GPUT are system time less UTC, and GAGP is Galileo's less GPS's."""
    leap_seconds: list[LeapSeconds] = field(default_factory=list)
    integrity: list[IntegritySupport] = field(default_factory=list)
    fields: list[BroadcastField] = field(default_factory=list)
    precise: PreciseData | None = field(default=None, compare=False, repr=False)
    has: list[HasBlock] = field(default_factory=list, repr=False)
    filed: "NavigationData | None" = field(default=None, compare=False, repr=False)
    """The part that came from files."""
    warnings: list[str] = field(default_factory=list, compare=False, repr=False)
    """Of the blemishes in those files."""

    def copy(self) -> "NavigationData":
        """With lists of its own. The records in them never change."""
        other = NavigationData(precise=self.precise, filed=self.filed, warnings=list(self.warnings))
        for name in [one.name for one in dataclasses.fields(self) if one.compare]:
            if isinstance(values := getattr(self, name), dict):
                getattr(other, name).update({key: copy.copy(v) for key, v in values.items()})
            else:
                getattr(other, name).extend(values)
        return other

    def records(self) -> Iterator[Any]:
        """All that have a time of reception, and bear on a fix."""
        for table in (self.ephemerides, self.reduced, self.statuses, self.offsets):
            yield from itertools.chain(*table.values())
        yield from (*self.klobuchar, *self.nequick, *self.leap_seconds)

    def add_ephemeris(self, new: Ephemeris) -> None:
        """A set that is already here keeps the earlier time of reception."""
        sets = (self.reduced if new.reduced else self.ephemerides)[new.satellite, new.message]
        for index, old in enumerate(sets):
            if (old.iod, old.toe_s) == (new.iod, new.toe_s):
                if old.received_s <= new.received_s:
                    if math.isnan(old.accuracy_m) and not math.isnan(new.accuracy_m):
                        sets[index] = dataclasses.replace(new, received_s=old.received_s)
                    return
                del sets[index]
                break
        sets.append(new)
        sets.sort(key=lambda one: (one.received_s, one.toe_s))

    def add_almanac(self, new: Almanac) -> None:
        source = new.orbit.satellite, new.orbit.message
        if source not in self.almanacs or new.orbit.toe_s >= self.almanacs[source].orbit.toe_s:
            self.almanacs[source] = new

    def add_status(self, status: Status) -> None:
        add_news(self.statuses[status.satellite, status.message], status)

    def add_has(self, new: Iterable[HasBlock]) -> None:
        """A block that is already here keeps the earlier time of reception."""
        blocks: dict[object, HasBlock] = {}
        for one in sorted([*self.has, *new], key=lambda one: one.received_s):
            blocks.setdefault((one.kind, one.reference_s, one.rows.tobytes()), one)
        self.has = list(blocks.values())

    def all_ephemerides(self) -> list[Ephemeris]:
        return [one for source in sorted(self.ephemerides) for one in self.ephemerides[source]]
