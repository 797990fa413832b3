"""The pages that a simulated satellite sends, made with the decoders' own field tables."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from receiver._time import DAY_S, GALILEO_FIRST_WEEK, WEEK_S
from receiver.navigation import _inav_words as inav
from receiver.navigation import _lnav_words as lnav
from receiver.navigation._fec2 import parity_words
from receiver.navigation._galileo import GGTO, sisa_m
from receiver.navigation._layout import Fields
from receiver.navigation._records import Ephemeris, Klobuchar, LeapSeconds, NeQuick, Status
from receiver.navigation._reduced import reference_time_s
from receiver.navigation._ssp import PATTERNS
from receiver.signals._signal import Message, prn_of
from receiver.simulator._reduce import reduced_word

# The words of two sub-frames on E1-B, from second 1. Word 22's slot has a spare word.
_INAV_SEQUENCE = (
    *(2, 4, 6, 7, 8, 17, 19, 16, 0, 0, 1, 3, 5, 0, 16),
    *(2, 4, 6, 9, 10, 18, 20, 16, 0, 0, 1, 3, 5, 0, 16),
)
# The almanac's entries are all unused ones, and the two systems' times are the same.
_EMPTY = dict.fromkeys(("piece", "almanac_week", "toa_s", *(field.name for field in GGTO)), 0)
_SPARE_SAR = 1 << 21


class Broadcast(NamedTuple):
    ephemeris: Ephemeris
    status: Status
    klobuchar: Klobuchar
    nequick: NeQuick
    leap: LeapSeconds


def _common_fields(broadcast: Broadcast, time_s: int) -> Fields:
    fields: Fields = {}
    for part in broadcast:
        fields |= dataclasses.asdict(part)
    leap_week, leap_day = divmod(broadcast.leap.midnight_s // DAY_S - 1, 7)
    return fields | {
        "toe_s": fields["toe_s"] % WEEK_S,
        "toc_s": fields["toc_s"] % WEEK_S,
        "a0_s": 0,
        "a1": 0,
        "utc_tow_s": 0,
        "utc_week": time_s // WEEK_S % 256,
        "leap_week": leap_week % 256,
        "leap_day": leap_day + 1,
    }


def _index_for(accuracy_m: float, meaning: Callable[[int], float], last: int) -> int:
    """The first index that promises no better than the accuracy; the last promises nothing."""
    return next((k for k in range(last) if accuracy_m - 0.005 <= meaning(k) < float("inf")), last)


def _inav_page(broadcast: Broadcast, time_s: int) -> int:
    kind = _INAV_SEQUENCE[time_s % 60 // 2]
    if kind == 16:
        word = reduced_word(broadcast.ephemeris, reference_time_s(time_s))
    elif kind > 16:
        word = parity_words({k: _inav_word(broadcast, k, time_s) for k in (1, 2, 3, 4)})[kind]
    else:
        word = _inav_word(broadcast, kind, time_s)
    return inav.make_page(word, sar=_SPARE_SAR, ssp=PATTERNS[time_s % 6])


def _inav_word(broadcast: Broadcast, kind: int, time_s: int) -> int:
    health = broadcast.status.health
    fields = (
        _common_fields(broadcast, time_s)
        | _EMPTY
        | {
            "word_type": kind,
            "iod": 0 if kind >= 7 else broadcast.ephemeris.iod,
            "disturbance_flags": broadcast.nequick.disturbance_flags or 0,
            "week": (time_s // WEEK_S - GALILEO_FIRST_WEEK) % 4096,
            "tow_s": time_s % WEEK_S,
            "time_status": inav.TIME_IS_VALID,
            "svid": prn_of(broadcast.ephemeris.satellite),
            "sisa": _index_for(broadcast.ephemeris.accuracy_m, sisa_m, 255),
            "e1b_validity": health & 1,
            "e1b_health": health >> 1 & 3,
            "e5b_validity": health >> 6 & 1,
            "e5b_health": health >> 7 & 3,
        }
    )
    return inav.WORDS[kind].encode(fields)


def _lnav_page(broadcast: Broadcast, time_s: int) -> int:
    """Subframe 4 is always page 18, so that a short recording has the ionosphere and UTC."""
    number = time_s % 30 // 6 + 1
    fields: Fields = _common_fields(broadcast, time_s) | {
        "preamble": lnav.PREAMBLE,
        "next_tow_s": (time_s + 6) % WEEK_S,
        "alert": 0,
        "subframe": number,
        "week": time_s // WEEK_S % 1024,
        "ura": _index_for(broadcast.ephemeris.accuracy_m, lnav.ura_m, 15),
        "iodc_high": broadcast.ephemeris.iodc >> 8,
        "long_fit": 0,
        "data_id": 1,
        "svid": lnav.IONOSPHERE_SVID if number == 4 else 0,
    }
    fields |= {f"{name}{k}": fields[name][k] for name in ("alpha", "beta") for k in range(4)}
    layouts = lnav.SUBFRAMES | {4: lnav.IONOSPHERE_AND_UTC, 5: lnav.OTHER_PAGE}
    return lnav.make_subframe(layouts[number].encode(fields))


class Sender(NamedTuple):
    page: Callable[[Broadcast, int], int]
    """The page that starts at a GPS time."""
    offset_s: int
    """Pages start this long after the multiples of their length."""


SENDERS = {Message.INAV: Sender(_inav_page, 1), Message.LNAV: Sender(_lnav_page, 0)}
