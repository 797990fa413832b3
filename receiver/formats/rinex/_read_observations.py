"""Reading the GPS and Galileo observations of RINEX files, versions 2, 3 and 4.

The values go to disk in the file's order, and are then put in the order of time. So the memory
holds a few numbers for each epoch, and nothing else of the whole file.
"""

import functools
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from receiver.formats.rinex._observation_epochs import POWER_FAILURE, Epoch, epochs_in_batches
from receiver.formats.rinex._observation_types import ObservationTypes
from receiver.formats.rinex._observation_values import VALUES, RecordTable
from receiver.formats.rinex._text import (
    BDT_BEHIND_S,
    Blemishes,
    Header,
    Line,
    open_rinex,
    read_antenna,
    read_leap,
)
from receiver.navigation.records import LeapSeconds
from receiver.navigation.utc import tabled_leap_seconds
from receiver.observables import Channel, Observations, StoredObservations
from receiver.signals import Band
from receiver.storage import GrowingArray, Spool
from receiver.support.arrays import Integers, Records, release
from receiver.support.errors import InputError

_SATELLITE = re.compile(r"([GERCJIS ])([ \d]\d)")
_NUMBERS = 100  # a channel's key is this times its band's index, plus its satellite's number
_ROW = np.dtype([*VALUES.descr, ("key", "i2")])
_ENTRY = np.dtype([("whole_s", "i8"), ("fraction_s", "f8"), ("line", "i8"), ("rows", "i8")])
"""An epoch as the file has it."""


def read_observations(path: Path, bands: Sequence[Band]) -> Observations:
    """Those of `bands` that the file has: for each satellite and epoch, from its best code."""
    return store_observations(path, bands)._part(slice(None))


def store_observations(path: Path, bands: Sequence[Band]) -> StoredObservations:
    """The same, for a file of any length."""
    blemishes, bands = Blemishes(by_line=True), list({band.name: band for band in bands}.values())
    header, entries, rows = _read_in_file_order(path, bands, blemishes)
    if not len(rows):
        blemishes.refuse()
    if not len(entries):
        raise InputError(f"{path} has a header but no observations.")

    times, epochs = _number_epochs(entries, path, blemishes)
    pieces, codes = Spool[Records](), _Codes(len(bands) * _NUMBERS)
    for piece, own_epochs in _in_time_order(entries, epochs, rows, path, blemishes):
        stored = np.zeros(len(piece), StoredObservations.ROW)
        for name in set(stored.dtype.names or ()) & set(piece.dtype.names):
            stored[name] = piece[name]
        stored["epoch"], stored["half_cycle"] = own_epochs, piece["lock"] & 2
        # Each code has a bias of its own, so a change of code ends the arc.
        stored["slip"] = piece["lock"] & 1 | codes.changes(piece)
        pieces.append(stored)

    leap = read_leap(header, int(times["whole_s"][len(times) // 2]), blemishes)
    whole_s = _in_gps_time(times["whole_s"], header, leap)
    time_s = whole_s - whole_s[0] + times["fraction_s"]
    found = sorted(codes.commonest(bands))
    antenna = read_antenna(header, blemishes)
    return StoredObservations(
        origin_s=int(whole_s[0]),
        start_s=time_s[0],
        time_s=time_s,
        channels=tuple(channel for channel, _, _ in found),
        _keys=np.array([key for _, key, _ in found], int),
        _pieces=pieces,
        _codes=tuple(code for _, _, code in found),
        _antenna=antenna,
        _leap_seconds=leap,
        _warnings=tuple(blemishes.warnings()),
    )


def _read_in_file_order(
    path: Path, bands: Sequence[Band], blemishes: Blemishes
) -> tuple[Header, Records, Records]:
    """The header, the entries, and their rows one after another."""
    entries, rows = GrowingArray(np.zeros(0, _ENTRY)), GrowingArray(np.zeros(0, _ROW))
    with open_rinex(path, blemishes) as (header, body):
        if header.kind != "O":
            raise header.first.error("this is not an observation file")
        types = ObservationTypes(header.version, blemishes)
        types.update([line for lines in header.lines.values() for line in lines])
        if not types:
            raise header.first.error("the header lists no observation types")
        for batch in epochs_in_batches(body, types, blemishes):
            values, counts = _batch_values(batch, bands, types, blemishes)
            told = [(*e.time, e.line.number, n) for e, n in zip(batch, counts, strict=True)]
            entries.append(np.array(told, _ENTRY))
            rows.append(values)
    return header, entries.whole(), rows.whole()


def _batch_values(
    batch: list[Epoch], bands: Sequence[Band], types: ObservationTypes, blemishes: Blemishes
) -> tuple[Records, Integers]:
    """The rows by epoch, and how many each epoch has."""
    tables, owners = [np.zeros(0, _ROW)], [np.zeros(0, int)]
    has_failed = np.array([epoch.flag == POWER_FAILURE for epoch in batch], bool)
    for system, found in _by_system(batch, bands, types, blemishes).items():
        own = {k: types.fields(b) for k, b in enumerate(bands) if b.system.letter == system}
        indices, numbers = (np.array([one[k] for one in found]) for k in (0, 1))
        fields = (field for kinds in own.values() for field in itertools.chain(*kinds))
        records = RecordTable([lines for _, _, lines in found], fields)
        for band, kinds in own.items():
            values = records.band_values(kinds)
            owners.append(indices[values["record"]])
            tables.append(table := np.zeros(len(values), _ROW))
            table[list(values.dtype.names)] = values
            table["key"] = band * _NUMBERS + numbers[values["record"]]
            table["lock"] |= has_failed[owners[-1]]
        for error in records.errors.values():
            blemishes.leave_out(error)
    epochs = np.concatenate(owners)
    rows = np.concatenate(tables).take(np.argsort(epochs, kind="stable"))
    return rows, np.bincount(epochs, minlength=len(batch))


def _by_system(
    batch: list[Epoch], bands: Sequence[Band], types: ObservationTypes, blemishes: Blemishes
) -> dict[str, list[tuple[int, int, list[Line]]]]:
    """The records that are wanted: each with its epoch's index and its satellite's number."""
    is_listed = {band.system.letter: types.lists(band.system.letter) for band in bands}
    found = defaultdict(list)
    for index, epoch in enumerate(batch):
        seen = set()
        for name, lines in epoch.records:
            if not (satellite := _satellite(name)):
                blemishes.leave_out(lines[0].error(f"{name!r} is not a satellite"))
                continue
            system, number = satellite
            if is_listed.get(system) and satellite not in seen:
                seen.add(satellite)
                found[system].append((index, number, lines))
            elif system in is_listed:
                why = (
                    "is repeated in this epoch" if satellite in seen else "has no observation types"
                )
                blemishes.leave_out(lines[0].error(f"{system}{number:02d} {why}"))
    return found


@functools.lru_cache(1024)
def _satellite(name: str) -> tuple[str, int] | None:
    match = _SATELLITE.fullmatch(name)
    return (match[1].strip() or "G", int(match[2])) if match else None


def _number_epochs(entries: Records, path: Path, blemishes: Blemishes) -> tuple[Records, Integers]:
    """The first entry of each time, in the order of time; and which of those each entry has."""
    times = entries["whole_s"] + 1j * entries["fraction_s"]  # which sorts by one, then the other
    _, firsts, epochs = np.unique(times, return_index=True, return_inverse=True)
    news = np.sort(firsts)
    for number in entries["line"][news[1:][np.diff(epochs[news]) < 0]].tolist():
        problem = "this epoch is earlier than the one before it"
        blemishes.tolerate(Line(path, number, "").error(problem))
    return entries[firsts], epochs


def _in_time_order(
    entries: Records, epochs: Integers, rows: Records, path: Path, blemishes: Blemishes
) -> Iterator[tuple[Records, Integers]]:
    """The rows of each piece of the store, and their epochs.

    Entries of the same time are merged, unless one repeats a channel.
    """
    counts, order = entries["rows"].copy(), np.argsort(epochs, kind="stable")
    starts = np.cumsum(counts) - counts
    is_shared = np.bincount(epochs)[epochs] > 1
    step = StoredObservations.EPOCHS_A_PIECE
    for own in np.split(order, epochs[order].searchsorted(np.arange(step, epochs.max() + 1, step))):
        seen: dict[int, set[int]] = defaultdict(set)
        for entry in own[is_shared[own]].tolist():
            keys = set(rows["key"][starts[entry] : starts[entry] + counts[entry]].tolist())
            if seen[epochs[entry]] & keys:
                line = Line(path, int(entries["line"][entry]), "")
                blemishes.leave_out(line.error("this epoch is repeated"))
                counts[entry] = 0
            else:
                seen[epochs[entry]] |= keys
        sizes = counts[own]
        shifts = np.repeat(starts[own] - (np.cumsum(sizes) - sizes), sizes)
        yield rows.take(shifts + np.arange(len(shifts))), np.repeat(epochs[own], sizes)
        release(rows)


class _Codes:
    """Which codes each channel's values come from, as its rows pass in the order of time."""

    def __init__(self, keys: int) -> None:
        self._latest = np.zeros(keys, int)
        self._counts: dict[int, Counter[str]] = defaultdict(Counter)

    def changes(self, rows: Records) -> Integers:
        """1 where the range or the carrier has another code than at the channel's last epoch."""
        changes, keys = np.zeros(len(rows), np.uint8), rows["key"].copy()
        sources = rows["range_code"].astype(int) << 8 | rows["carrier_code"]
        for key in np.unique(keys).tolist():
            own = sources[at := np.flatnonzero(keys == key)]
            changes[at] = own != np.append(self._latest[key] or own[0], own[:-1])
            self._latest[key] = own[-1]
            counts = np.bincount(own >> 8)
            self._counts[key].update({chr(code): counts[code] for code in np.flatnonzero(counts)})
        return changes

    def commonest(self, bands: Sequence[Band]) -> Iterator[tuple[Channel, int, str]]:
        """Each channel with its key and the code of most of its ranges; of equals, the best."""
        for key, counts in self._counts.items():
            band = bands[key // _NUMBERS]
            code = max(band.rinex_codes, key=lambda code: counts[code[1]])
            yield Channel(f"{band.system.letter}{key % _NUMBERS:02d}", band.name), key, code


def _in_gps_time(whole_s: Integers, header: Header, leap: LeapSeconds | None) -> Integers:
    """Galileo's, QZSS's and NavIC's times are GPS's to well within a microsecond."""

    def from_utc(utc_s: int) -> int:
        known = leap or tabled_leap_seconds(utc_s)
        return utc_s + (known.current_s if utc_s < known.midnight_s else known.future_s)

    system = "".join(line.text[43:60] for line in header.lines["TIME OF FIRST OBS"])
    if "GLO" in system or "UTC" in system:
        return np.fromiter(map(from_utc, map(int, whole_s)), np.int64)
    return whole_s + BDT_BEHIND_S * ("BD" in system)
