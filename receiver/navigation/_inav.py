"""Galileo I/NAV, on E1-B and E5b-I: from pages to navigation data."""

from receiver.navigation import _galileo as galileo
from receiver.navigation import _inav_words as words
from receiver.navigation._issues import Issues
from receiver.navigation._layout import Fields
from receiver.navigation._message import Format, Page, Stamp
from receiver.navigation._records import Status, record
from receiver.navigation._store import NavigationData
from receiver.navigation._utc import store_utc
from receiver.signals._signal import Message


def _is_valid(page: int) -> bool:
    fields = words.PAGE.decode(page)
    flags = fields["even"], fields["even_alert"], fields["odd"], fields["odd_alert"]
    return flags == (0, 0, 1, 0) and fields["crc"] == words.page_crc(page)


def _stamp(page: int) -> Stamp | None:
    fields = words.fields_of(words.word_of(page))
    has_time = fields.get("time_status", words.TIME_IS_VALID) == words.TIME_IS_VALID
    return galileo.stamp(fields) if has_time else None


class _Decoder:
    def __init__(self, satellite: str, data: NavigationData) -> None:
        self._satellite, self._data = satellite, data
        self._issues = Issues[int]()

    def feed(self, page: Page, time_s: int) -> None:
        word = words.word_of(page.bits)
        fields = words.fields_of(word)
        match fields.get("word_type"):
            case 1 | 2 | 3 | 4:
                self._ephemeris(word, fields, time_s)
            case 5:
                self._status(fields, time_s)
            case 6:
                store_utc(self._data, "GAUT", fields, time_s)

    def _ephemeris(self, word: int, fields: Fields, time_s: int) -> None:
        parts = self._issues.add(fields["iod"], fields["word_type"], word, time_s)
        if len(parts) == 4:
            whole = {k: v for part in parts.values() for k, v in words.fields_of(part).items()}
            galileo.store_ephemeris(self._data, self._satellite, Message.INAV, whole, time_s)

    def _status(self, fields: Fields, time_s: int) -> None:
        e1b = fields["e1b_validity"] | fields["e1b_health"] << 1
        e5b = fields["e5b_validity"] | fields["e5b_health"] << 1
        source = {"satellite": self._satellite, "message": Message.INAV, "received_s": time_s}
        self._data.add_status(record(Status, fields | source, health=e1b | e5b << 6))
        galileo.store_ionosphere(self._data, fields, time_s)


INAV = Format(
    page_s=2,
    page_bits=240,
    sync="0101100000",
    parts=2,
    is_coded=True,
    is_valid=_is_valid,
    kind=words.word_type,
    stamp=_stamp,
    decoder=_Decoder,
)
