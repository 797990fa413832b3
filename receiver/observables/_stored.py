"""Observations of a long file, which are dense only a part at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from receiver.navigation.records import LeapSeconds
from receiver.observables._observations import (
    TABLES,
    Antenna,
    Channel,
    Observations,
    blank_observations,
    columns_of,
)
from receiver.storage import Spool
from receiver.support.arrays import Booleans, Floats, Integers, Records


@dataclass(frozen=True, eq=False)
class StoredObservations:
    """As `Observations`, but for the tables. It keeps a row for each range, so no blanks."""

    EPOCHS_A_PIECE: ClassVar = 256
    ROW: ClassVar = np.dtype(
        [("epoch", "i4"), ("key", "i2"), ("slip", "?"), ("half_cycle", "?")]
        + [(name, "f8") for name in TABLES[:4]]
    )

    origin_s: int
    start_s: float
    time_s: Floats
    channels: tuple[Channel, ...]
    _keys: Integers
    """What the rows call each channel."""
    _pieces: Spool[Records]
    _codes: tuple[str, ...]
    _antenna: Antenna
    _leap_seconds: LeapSeconds | None
    _warnings: tuple[str, ...]
    _time_sigma_s: float = 0.0
    _hidden: Booleans | None = None
    """By epoch."""

    def select(self, signals: Sequence[str] = (), satellites: Sequence[str] = ()) -> Self:
        return self._take(columns_of(self.channels, signals, satellites))

    def _without(self, epochs: Booleans) -> Self:
        return replace(self, _hidden=epochs)

    def _take(self, columns: list[int]) -> Self:
        return replace(
            self,
            channels=tuple(self.channels[k] for k in columns),
            _keys=self._keys[columns],
            _codes=tuple(self._codes[k] for k in columns),
        )

    def _part(self, epochs: slice) -> Observations:
        """These epochs, with only the channels that have a range in them."""
        wanted = np.arange(len(self.time_s))[epochs]
        places = np.full(len(self.time_s), -1)
        places[wanted] = np.arange(len(wanted))
        if self._hidden is not None:
            places[self._hidden] = -1
        numbers = np.unique(wanted // self.EPOCHS_A_PIECE).tolist()

        # Each piece is read twice, which is quick, and spares holding them all.
        has_range = np.zeros(np.iinfo(self.ROW["key"]).max, bool)
        for rows in (self._pieces[number] for number in numbers):
            has_range[rows["key"][places[rows["epoch"]] >= 0]] = True
        seen = self._take(np.flatnonzero(has_range[self._keys]).tolist())
        columns = np.full(len(has_range), -1)
        columns[seen._keys] = np.arange(len(seen.channels))

        part = blank_observations(self.origin_s, self.start_s, self.time_s[epochs], seen.channels)
        for rows in (self._pieces[number] for number in numbers):
            place, column = places[rows["epoch"]], columns[rows["key"]]
            is_wanted = (place >= 0) & (column >= 0)
            cells = (place * len(seen.channels) + column)[is_wanted]
            for name in TABLES:
                getattr(part, name).put(cells, rows[name][is_wanted])
        facts = "_codes", "_antenna", "_leap_seconds", "_warnings", "_time_sigma_s"
        return replace(part, **{name: getattr(seen, name) for name in facts})
