"""The pages of a simulated Galileo satellite, from the decoders' own field tables."""

from receiver.navigation._broadcast import Broadcast, Sender, common_fields, index_for
from receiver.navigation.coding._layout import Fields
from receiver.navigation.galileo import _cnav as cnav
from receiver.navigation.galileo import _fnav as fnav
from receiver.navigation.galileo import _inav_words as inav
from receiver.navigation.galileo._fec2 import parity_words
from receiver.navigation.galileo._parameters import GGTO, sisa_m
from receiver.navigation.galileo._reduced import reduced_word, reference_time_s
from receiver.navigation.galileo._ssp import PATTERNS
from receiver.navigation.has._encode import scheduled_page
from receiver.signals import prn_of
from receiver.support.gps_time import GALILEO_FIRST_WEEK, WEEK_S

# The words of two sub-frames on E1-B, from second 1. Word 22's slot has a spare word.
_INAV_SEQUENCE = (
    *(2, 4, 6, 7, 8, 17, 19, 16, 0, 0, 1, 3, 5, 0, 16),
    *(2, 4, 6, 9, 10, 18, 20, 16, 0, 0, 1, 3, 5, 0, 16),
)
# And on E5b-I, from second 0.
_E5B_SEQUENCE = (
    *(1, 3, 5, 7, 8, 0, 0, 0, 0, 0, 2, 4, 6, 0, 0),
    *(1, 3, 5, 9, 10, 0, 0, 0, 0, 0, 2, 4, 6, 0, 0),
)
# The almanac's entries are all unused ones, and the two systems' times are the same.
_EMPTY = dict.fromkeys(("piece", "almanac_week", "toa_s", *(field.name for field in GGTO)), 0)
_SPARE_SAR = 1 << 21


def _inav_page(broadcast: Broadcast, time_s: int) -> int:
    kind = _INAV_SEQUENCE[time_s % 60 // 2]
    if kind == 16:
        word = reduced_word(broadcast.ephemeris, reference_time_s(time_s), broadcast.propagate)
    elif kind > 16:
        word = parity_words({k: _inav_word(broadcast, k, time_s) for k in (1, 2, 3, 4)})[kind]
    else:
        word = _inav_word(broadcast, kind, time_s)
    osnma = broadcast.osnma(broadcast.ephemeris.satellite, time_s) if broadcast.osnma else 0
    return inav.make_page(word, osnma, sar=_SPARE_SAR, ssp=PATTERNS[time_s % 6])


def _e5b_page(broadcast: Broadcast, time_s: int) -> int:
    return inav.make_page(_inav_word(broadcast, _E5B_SEQUENCE[time_s % 60 // 2], time_s))


def _inav_word(broadcast: Broadcast, kind: int, time_s: int) -> int:
    fields = _galileo_fields(broadcast, time_s) | {"word_type": kind}
    return inav.WORDS[kind].encode(fields | ({"iod": 0} if kind >= 7 else {}))


def _fnav_page(broadcast: Broadcast, time_s: int) -> int:
    kind = (1, 2, 3, 4, 5, 1, 2, 3, 4, 6)[time_s % 100 // 10]
    fields = _galileo_fields(broadcast, time_s) | {"page_type": kind}
    return fnav.make_page(fnav.WORDS[kind].encode(fields | ({"iod": 0} if kind >= 5 else {})))


def _cnav_page(broadcast: Broadcast, time_s: int) -> int:
    prn = prn_of(broadcast.ephemeris.satellite)
    return cnav.make_page(scheduled_page(broadcast.has, prn, time_s))


def _galileo_fields(broadcast: Broadcast, time_s: int) -> Fields:
    health = broadcast.status.health
    return (
        common_fields(broadcast, time_s)
        | _EMPTY
        | {
            "disturbance_flags": broadcast.nequick.disturbance_flags or 0,
            "week": (time_s // WEEK_S - GALILEO_FIRST_WEEK) % 4096,
            "tow_s": time_s % WEEK_S,
            "time_status": inav.TIME_IS_VALID,
            "svid": prn_of(broadcast.ephemeris.satellite),
            "sisa": index_for(broadcast.ephemeris.accuracy_m, sisa_m, 255),
            "e1b_validity": health & 1,
            "e1b_health": health >> 1 & 3,
            "e5a_validity": health >> 3 & 1,
            "e5a_health": health >> 4 & 3,
            "e5b_validity": health >> 6 & 1,
            "e5b_health": health >> 7 & 3,
        }
    )


SENDERS = {
    "E1": Sender(_inav_page, 1),
    "E5a": Sender(_fnav_page, 0),
    "E5b": Sender(_e5b_page, 0),
    "E6": Sender(_cnav_page, 0),
}
