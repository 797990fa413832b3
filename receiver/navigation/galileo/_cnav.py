"""Galileo C/NAV, on E6-B: the pages of the High Accuracy Service."""

from receiver.navigation._pages import Coding, Format
from receiver.navigation.coding._codes import crc
from receiver.navigation.coding._layout import Fields, Layout, reserved, unsigned
from receiver.navigation.has._assembly import DUMMY_HEADER, HEADER
from receiver.navigation.has._decode import decode_has

PAGE = Layout(  # HAS SIS ICD 1.0
    reserved(14),
    *HEADER.fields,
    unsigned("encoded", 424),
    unsigned("crc", 24),
    reserved(6),
)


def has_page(page: int) -> Fields | None:
    """None for a dummy page."""
    if page >> 454 & 0xFFFFFF == DUMMY_HEADER:
        return None
    fields = PAGE.decode(page)
    return fields | {"message_size": fields["message_size"] + 1}  # in pages


def make_page(fields: Fields) -> int:
    page = PAGE.encode(fields | {"crc": 0})
    return page | crc(page >> 30, 462) << 6


CNAV = Format(
    page_s=1,
    page_bits=492,
    sync="1011011101110000",
    parts=1,
    coding=Coding.BLOCKS,
    is_valid=lambda page: page >> 30 > 0 and crc(page >> 30, 462) == page >> 6 & 0xFFFFFF,
    kind=lambda page: fields["message_type"] if (fields := has_page(page)) else 0,
    stamp=lambda page: None,
    decoder=None,
    decode_together=decode_has,
    is_shared=True,
)
