"""Corrections -> HAS messages -> the page that a simulated satellite sends each second."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from receiver.navigation.coding._layout import Fields, Layout, unsigned
from receiver.navigation.coding._reed_solomon import multiply
from receiver.navigation.has import _blocks as blocks
from receiver.navigation.has._assembly import (
    DUMMY_HEADER,
    HEADER,
    MOST_PAGES,
    OPERATIONAL,
    PAGE_OCTETS,
    code_matrix,
)
from receiver.support.arrays import Records

Corrections = Callable[[int], Mapping[str, Records]]
"""For a GPS time: the rows of each kind, for the same satellites and in the order of the mask."""

Words = Iterator[tuple[Layout, Fields]]

_FLAG = Layout(unsigned("is_set", 1))
_GNSS_IDS = {system: gnss_id for gnss_id, system in blocks.SYSTEMS.items()}
_ORBIT_INTERVAL_S, _CLOCK_INTERVAL_S = 50, 10
_PAGE_ID_STRIDE = 26  # from one satellite's to the next one's


def scheduled_page(corrections: Corrections | None, prn: int, time_s: int) -> Fields:
    """As the service does, in each 10 s: 7 pages of orbits and biases, 2 of clocks, and a dummy."""
    cycle, within_s = divmod(time_s, _ORBIT_INTERVAL_S)
    slot, second = divmod(within_s, _CLOCK_INTERVAL_S)
    if not corrections or second == 9:
        filler = pow(3, time_s, 1 << 8 * PAGE_OCTETS)
        return HEADER.decode(DUMMY_HEADER) | {"encoded": filler}
    if second < 7:
        names, reference_s, number = ("mask", "orbit", "code_bias"), time_s - within_s, 0
        message = _message(corrections, reference_s, names)
    else:
        message, number = _message(corrections, time_s - second + 7, ("clock",)), 1 + slot
    size = len(message) // PAGE_OCTETS
    page_ids = [*range(1, size + 1), *range(MOST_PAGES + 1, 256)]
    page_id = page_ids[(_PAGE_ID_STRIDE * prn + 7 * slot + second) % len(page_ids)]
    return encoded_page(message, (6 * cycle + number) % 32, page_id)


@functools.lru_cache(8)
def _message(corrections: Corrections, reference_s: int, names: tuple[str, ...]) -> bytes:
    return encode_message(corrections(reference_s), reference_s, names)


def encoded_page(message: bytes, message_id: int, page_id: int) -> Fields:
    pages = np.frombuffer(message, np.uint8).reshape(-1, PAGE_OCTETS)
    encoded = multiply(code_matrix()[[page_id - 1], : len(pages)], pages)
    return {
        "has_status": OPERATIONAL,
        "spare": 0,
        "message_type": 1,
        "message_id": message_id,
        "message_size": len(pages) - 1,
        "page_id": page_id,
        "encoded": int.from_bytes(encoded.tobytes()),
    }


def encode_message(
    rows: Mapping[str, Records],
    reference_s: int,
    names: Sequence[str],
    mask_id: int = 0,
    iod_set_id: int = 0,
) -> bytes:
    """With the blocks that `names` lists. The rows of orbits and code biases make the mask."""
    header = {"toh_s": reference_s % 3600, "mask_id": mask_id, "iod_set_id": iod_set_id}
    flags = {name: name in names for name in (*blocks.BLOCKS, "later_blocks")}
    words = [(blocks.HEADER, header | flags)]
    for name in (name for name in blocks.BLOCKS if name in names):
        words += _mask(rows) if name == "mask" else _block(name, rows)
    text = "".join(f"{layout.encode(values):0{layout.bits}b}" for layout, values in words)
    size = -(-len(text) // (8 * PAGE_OCTETS)) * PAGE_OCTETS
    return int((text + "01" * 4 * PAGE_OCTETS)[: 8 * size], 2).to_bytes(size)


def _by_system(rows: Records) -> dict[str, Records]:
    systems = rows["satellite"].astype("U1")
    return {system: rows[systems == system] for system in dict.fromkeys(systems.tolist())}


def _mask(rows: Mapping[str, Records]) -> Words:
    systems = _by_system(rows["orbit"])
    cells = rows["code_bias"][["satellite", "signal"]].tolist()
    yield blocks.COUNT, {"systems": len(systems)}
    for system, orbits in systems.items():
        names = orbits["satellite"].tolist()
        sent = {code for name, code in cells if name in names}
        codes = {k: c.encode() for k, c in enumerate(blocks.CODES[system]) if c.encode() in sent}
        flags = [(name, code) in cells for name in names for code in codes.values()]
        fields = {
            "gnss_id": _GNSS_IDS[system],
            "satellites": sum(1 << 40 - int(name[1:]) for name in names),
            "signals": sum(1 << 15 - k for k in codes),
            "has_cells": not all(flags),
        }
        yield blocks.SYSTEM_MASK, fields
        yield from ((_FLAG, {"is_set": flag}) for flag in flags if fields["has_cells"])
        yield blocks.NAVIGATION_MESSAGE, {"index": 0}
    yield blocks.MASK_END, {}


def _block(name: str, rows: Mapping[str, Records]) -> Words:
    validity_s = 300 if name in ("orbit", "code_bias") else 60
    yield blocks.VALIDITY, {"index": blocks.VALIDITIES_S.index(validity_s)}
    systems = _by_system(rows[name.removesuffix("_subset")])
    if name == "clock":
        yield from ((blocks.MULTIPLIER, _multiplier(part)) for part in systems.values())
    elif name == "clock_subset":
        yield blocks.COUNT, {"systems": len(systems)}
    for system, part in systems.items():
        if name == "clock_subset":
            yield blocks.SUBSET, _multiplier(part) | {"gnss_id": _GNSS_IDS[system]}
            for satellite in _by_system(rows["orbit"])[system]["satellite"]:
                yield _FLAG, {"is_set": satellite in part["satellite"]}
        if name.startswith("clock"):
            scaled_m = part["clock_m"] / (_multiplier(part)["multiplier"] + 1)
            part["clock_m"] = np.where(part["do_not_use"], blocks.DO_NOT_USE_M, scaled_m)
        layouts = {"orbit": blocks.ORBITS[system], "code_bias": blocks.CODE_BIAS}
        layout = (layouts | {"phase_bias": blocks.PHASE_BIAS}).get(name, blocks.CLOCK)
        for row in part:
            absent = {f.name: f.limits[0] * f.scale for f in layout.fields}
            yield layout, {k: v if np.isnan(row[k]) else row[k] for k, v in absent.items()}


def _multiplier(clocks: Records) -> Fields:
    """The least that makes them fit."""
    return {"multiplier": int(np.abs(np.nan_to_num(clocks["clock_m"])).max() / 10.23)}
