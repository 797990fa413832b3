"""The I/NAV page and its words (OS SIS ICD 4.3.2 and 4.3.5)."""

from receiver.navigation.coding._codes import crc
from receiver.navigation.coding._layout import (
    SEMICIRCLE,
    Field,
    Fields,
    Layout,
    reserved,
    signed,
    unsigned,
)
from receiver.navigation.galileo import _almanac as almanac
from receiver.navigation.galileo import _parameters as g

PAGE = Layout(
    unsigned("even", 1),
    unsigned("even_alert", 1),
    unsigned("word_head", 112),
    reserved(6),
    unsigned("odd", 1),
    unsigned("odd_alert", 1),
    unsigned("word_tail", 16),
    unsigned("osnma", 40),
    unsigned("sar", 22),
    unsigned("spare", 2),
    unsigned("crc", 24),
    unsigned("ssp", 8),
    reserved(6),
)
SYNC = "0101100000"
WORD_BITS = 128


def _word(*fields: Field) -> Layout:
    return Layout(unsigned("word_type", 6), *fields)


WORDS = {
    0: _word(unsigned("time_status", 2), reserved(88), g.WEEK, g.TOW),
    1: _word(g.IOD_NAV, g.TOE, g.M0, g.ECCENTRICITY, g.SQRT_A, reserved(2)),
    2: _word(g.IOD_NAV, g.OMEGA0, g.I0, g.OMEGA, g.I_DOT, reserved(2)),
    3: _word(g.IOD_NAV, g.OMEGA_DOT, g.DELTA_N, *g.PLANE_HARMONICS, g.SISA),
    4: _word(g.IOD_NAV, g.SVID, *g.INCLINATION_HARMONICS, *g.CLOCK, reserved(2)),
    5: _word(
        *g.IONOSPHERE,
        g.BGD_E5A,
        g.BGD_E5B,
        unsigned("e5b_health", 2),
        unsigned("e1b_health", 2),
        unsigned("e5b_validity", 1),
        unsigned("e1b_validity", 1),
        g.WEEK,
        g.TOW,
        reserved(23),
    ),
    6: _word(*g.UTC, g.TOW, reserved(3)),
    # Three almanacs run on from word to word; `piece` is the share of each.
    7: _word(*almanac.REFERENCE, unsigned("piece", 100), reserved(6)),
    8: _word(almanac.IOD, unsigned("piece", 117), reserved(1)),
    9: _word(*almanac.REFERENCE, unsigned("piece", 106)),
    10: _word(almanac.IOD, unsigned("piece", 76), *g.GGTO),
    16: _word(
        signed("delta_a_m", 5, scale=2**8),
        signed("ex", 13, scale=2**-22),
        signed("ey", 13, scale=2**-22),
        signed("delta_i_rad", 17, scale=2**-22 * SEMICIRCLE),
        signed("omega0_rad", 23, scale=2**-22 * SEMICIRCLE),
        signed("lambda0_rad", 23, scale=2**-22 * SEMICIRCLE),
        signed("af0_s", 22, scale=2**-26),
        signed("af1", 6, scale=2**-35),
    ),
    **dict.fromkeys(
        range(17, 21),
        _word(unsigned("parity_head", 8), unsigned("iod_low", 2), unsigned("parity_tail", 112)),
    ),
    22: _word(
        unsigned("constellation", 3),
        unsigned("service_level", 3),
        unsigned("ism_week", 12),
        unsigned("ism_tow_s", 9, scale=1800),
        unsigned("mask_from_33", 1),
        unsigned("mask", 32),
        unsigned("constellation_fault_probability", 4),
        unsigned("satellite_fault_probability", 4),
        unsigned("ura_m", 4),
        unsigned("ure_m", 4),
        unsigned("nominal_bias_m", 4),
        unsigned("validity_h", 4),
        reserved(6),
        unsigned("crc", 32),
    ),
    63: _word(reserved(122)),
}
DUMMY = 63
TIME_IS_VALID = 0b10  # word 0's time_status


def word_of(page: int) -> int:
    return (page >> 126 & (1 << 112) - 1) << 16 | page >> 102 & 0xFFFF


def osnma_of(page: int) -> int:
    return page >> 62 & (1 << 40) - 1


def word_type(page: int) -> int:
    return page >> 232 & 0x3F


def fields_of(word: int) -> Fields:
    layout = WORDS.get(word >> WORD_BITS - 6)
    return layout.decode(word) if layout else {}


def page_crc(page: int) -> int:
    """Over both parts up to the CRC, without the even part's tail."""
    return crc((page >> 126) << 82 | page >> 38 & (1 << 82) - 1, 196)


def make_page(word: int, osnma: int = 0, sar: int = 0, ssp: int = 0) -> int:
    flags = {"even": 0, "even_alert": 0, "odd": 1, "odd_alert": 0, "spare": 0, "crc": 0}
    parts = {"word_head": word >> 16, "word_tail": word & 0xFFFF}
    page = PAGE.encode(flags | parts | {"osnma": osnma, "sar": sar, "ssp": ssp})
    return page | page_crc(page) << 14
