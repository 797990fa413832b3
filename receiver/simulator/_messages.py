"""The pages that a simulated satellite sends, made with the decoders' own field tables."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from receiver._time import DAY_S, GALILEO_FIRST_WEEK, WEEK_S
from receiver.navigation import _inav_words as inav
from receiver.navigation import _lnav_words as lnav
from receiver.navigation._galileo import sisa_m
from receiver.navigation._layout import Fields
from receiver.navigation._records import Ephemeris, Klobuchar, LeapSeconds, NeQuick, Status
from receiver.signals._signal import Message, prn_of

# OS SIS ICD 4.3.3: the words of a sub-frame on E1-B, from second 1.
_INAV_SEQUENCE = (2, 4, 6, 0, 0, 0, 0, 0, 0, 0, 1, 3, 5, 0, 0)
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
    health = broadcast.status.health
    word_type = _INAV_SEQUENCE[time_s % 30 // 2]
    fields = _common_fields(broadcast, time_s) | {
        "word_type": word_type,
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
    return inav.make_page(inav.WORDS[word_type].encode(fields), sar=_SPARE_SAR)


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
