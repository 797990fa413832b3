"""The blocks of a HAS message of type 1 (HAS SIS ICD 1.0, 5), and how to read them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from receiver.navigation.coding._layout import (
    Fields,
    Layout,
    from_bits,
    reserved,
    signed,
    unsigned,
)
from receiver.navigation.records import HAS_ROWS, HasKind
from receiver.support.arrays import Booleans, Records

BLOCKS = ("mask", "orbit", "clock", "clock_subset", "code_bias", "phase_bias")
HEADER = Layout(
    unsigned("toh_s", 12),
    *(unsigned(block, 1) for block in BLOCKS),
    unsigned("later_blocks", 4),  # reserved
    unsigned("mask_id", 5),
    unsigned("iod_set_id", 5),
)
COUNT = Layout(unsigned("systems", 4))
SYSTEM_MASK = Layout(
    unsigned("gnss_id", 4),
    unsigned("satellites", 40),
    unsigned("signals", 16),
    unsigned("has_cells", 1),
)
NAVIGATION_MESSAGE = Layout(unsigned("index", 3))  # 0 is I/NAV or LNAV; the rest are reserved
MASK_END = Layout(reserved(6))
VALIDITY = Layout(unsigned("index", 4))
ORBITS = {
    system: Layout(
        unsigned("iod", iod_bits),
        signed("radial_m", 13, scale=0.0025),
        signed("along_m", 12, scale=0.008),
        signed("cross_m", 12, scale=0.008),
    )
    for system, iod_bits in (("G", 8), ("E", 10))
}
MULTIPLIER = Layout(unsigned("multiplier", 2))  # less one
SUBSET = Layout(unsigned("gnss_id", 4), *MULTIPLIER.fields)
CLOCK = Layout(signed("clock_m", 13, scale=0.0025))
CODE_BIAS = Layout(signed("code_bias_m", 11, scale=0.02))
PHASE_BIAS = Layout(signed("phase_bias_cycles", 11, scale=0.01), unsigned("discontinuity", 2))

DO_NOT_USE_M = 4095 * 0.0025
VALIDITIES_S = (5, 10, 15, 20, 30, 60, 90, 120, 180, 240, 300, 600, 900, 1800, 3600, 0)
SYSTEMS = {0: "G", 2: "E"}
# Table 20 as RINEX codes. GPS's L2 P goes with the semi-codeless observations.
CODES = {
    "G": ("1C", "", "", "1S", "1L", "1X", "2S", "2L", "2X", "2W", "", "5I", "5Q", "5X", "", ""),
    "E": (*("1B", "1C", "1X"), *(b + a for b in "578" for a in "IQX"), "6B", "6C", "6X", ""),
}


class MalformedError(ValueError):
    """The bits cannot be a message, or not one for this mask."""


class SystemMask(NamedTuple):
    system: str
    satellites: Records
    cells: Records
    """The `satellite` and `signal` of each bias."""
    is_reference_known: bool


class Reader:
    def __init__(self, octets: bytes) -> None:
        self._bits = np.unpackbits(np.frombuffer(octets, np.uint8))

    def flags(self, count: int) -> Booleans:
        if count > len(self._bits):
            raise MalformedError
        taken, self._bits = self._bits[:count], self._bits[count:]
        return taken.view(bool)

    def fields(self, layout: Layout) -> Fields:
        return layout.decode(from_bits(self.flags(layout.bits)))

    def fill(self, layout: Layout, rows: Records) -> Records:
        """One word for each row. The least value of a signed field means "not available"."""
        bits, first = self.flags(len(rows) * layout.bits).reshape(len(rows), layout.bits), 0
        for field in layout.fields:
            weights = 1 << np.arange(field.bits)[::-1]
            weights[0] *= -1 if field.is_signed else 1
            counts = bits[:, first : first + field.bits] @ weights
            is_absent = field.is_signed & (counts == field.limits[0])
            rows[field.name] = np.where(is_absent, np.nan, counts * field.scale)
            first += field.bits
        return rows

    def is_at_padding(self) -> bool:
        """Alternating bits fill the last page."""
        return bool((self._bits[1:] != self._bits[:-1]).all() or not self._bits.any())


def read_mask(reader: Reader) -> list[SystemMask]:
    masks = []
    for _ in range(reader.fields(COUNT)["systems"]):
        fields = reader.fields(SYSTEM_MASK)
        if not (system := SYSTEMS.get(fields["gnss_id"])):
            raise MalformedError  # the length of its issue of data is not known
        names = [f"{system}{k + 1:02d}" for k in range(40) if fields["satellites"] >> 39 - k & 1]
        codes = [code for k, code in enumerate(CODES[system]) if fields["signals"] >> 15 - k & 1]
        cells = np.array(
            [(name, code) for name in names for code in codes],
            [("satellite", "S3"), ("signal", "S2")],
        )
        cells = cells[reader.flags(len(cells))] if fields["has_cells"] else cells
        is_known = reader.fields(NAVIGATION_MESSAGE)["index"] == 0
        masks.append(SystemMask(system, np.array(names, "S3"), cells, is_known))
    reader.fields(MASK_END)
    return masks


def read_corrections(
    reader: Reader, header: Fields, masks: list[SystemMask]
) -> Iterator[tuple[HasKind, int, Records]]:
    """The kind, validity interval and rows of each block after the mask."""
    for block in (block for block in BLOCKS[1:] if header[block]):
        validity_s = VALIDITIES_S[reader.fields(VALIDITY)["index"]]
        kind = HasKind(block.removesuffix("_subset"))
        if block == "orbit":
            parts = [reader.fill(ORBITS[m.system], _rows(kind, m.satellites)) for m in masks]
            for mask, rows in zip(masks, parts, strict=True):
                rows["iod"] = rows["iod"] if mask.is_reference_known else -1
        elif block == "clock":
            heads = [reader.fields(MULTIPLIER) for _ in masks]
            parts = [_clocks(reader, h, m.satellites) for h, m in zip(heads, masks, strict=True)]
        elif block == "clock_subset":
            parts = [_subset(reader, masks) for _ in range(reader.fields(COUNT)["systems"])]
        else:
            layout = CODE_BIAS if block == "code_bias" else PHASE_BIAS
            parts = [reader.fill(layout, _rows(kind, mask.cells["satellite"])) for mask in masks]
            for mask, rows in zip(masks, parts, strict=True):
                rows["signal"] = mask.cells["signal"]
        yield kind, validity_s, join(kind, parts)
    if not (header["later_blocks"] or reader.is_at_padding()):
        raise MalformedError


def join(kind: HasKind, parts: list[Records]) -> Records:
    """As `numpy.concatenate`, which is slow with many small structured arrays."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), HAS_ROWS[kind])


def _rows(kind: HasKind, satellites: Records) -> Records:
    rows = np.zeros(len(satellites), HAS_ROWS[kind])
    rows["satellite"] = satellites
    return rows


def _clocks(reader: Reader, head: Fields, satellites: Records) -> Records:
    rows = reader.fill(CLOCK, _rows(HasKind.CLOCK, satellites))
    rows["do_not_use"] = rows["clock_m"] == DO_NOT_USE_M
    rows["clock_m"] *= np.where(rows["do_not_use"], np.nan, head["multiplier"] + 1)
    return rows


def _subset(reader: Reader, masks: list[SystemMask]) -> Records:
    head = reader.fields(SUBSET)
    for mask in masks:
        if mask.system == SYSTEMS.get(head["gnss_id"]):
            return _clocks(reader, head, mask.satellites[reader.flags(len(mask.satellites))])
    raise MalformedError
