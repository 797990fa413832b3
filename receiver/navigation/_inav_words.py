"""The I/NAV page and its words (OS SIS ICD 4.3.2 and 4.3.5)."""

from receiver.navigation import _galileo as g
from receiver.navigation._coding import crc
from receiver.navigation._layout import Field, Fields, Layout, reserved, unsigned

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
}
TIME_IS_VALID = 0b10  # word 0's time_status


def word_of(page: int) -> int:
    return (page >> 126 & (1 << 112) - 1) << 16 | page >> 102 & 0xFFFF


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
