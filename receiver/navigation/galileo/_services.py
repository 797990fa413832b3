"""What Galileo's pages carry besides navigation data: OSNMA, search and rescue, alerts and HAS."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from receiver.navigation._pages import Page
from receiver.navigation.galileo import _inav_words as inav
from receiver.navigation.galileo._cnav import has_page
from receiver.signals import Message

_PART_BITS = 120


@dataclass(frozen=True)
class OsnmaField:
    satellite: str
    time_s: int
    hkroot: str
    mack: str


@dataclass(frozen=True)
class ReturnLink:
    """A message to a distress beacon (OS SIS ICD 4.3.7 and 5.2)."""

    satellite: str
    time_s: int
    beacon: str
    code: int
    parameters: str


@dataclass(frozen=True)
class Alert:
    """The ICD does not publish what the content means."""

    satellite: str
    time_s: int
    content: str


@dataclass(frozen=True)
class HasPage:
    satellite: str
    time_s: int | None
    has_status: int
    message_type: int
    message_id: int
    message_size: int
    page_id: int
    encoded: str


def _inav_pages(pages: Iterable[Page]) -> dict[tuple[str, int], Page]:
    timed = {(p.satellite, p.time_s): p for p in pages if p.message == Message.INAV and p.time_s}
    return dict(sorted(timed.items()))


def _e1b_fields(pages: Iterable[Page], name: str) -> dict[tuple[str, int], int]:
    """One field of the nominal pages on E1-B, which are those that start on odd seconds."""
    return {
        (satellite, time_s): inav.PAGE.decode(page.bits)[name]
        for (satellite, time_s), page in _inav_pages(pages).items()
        if page.valid
        and not page.combined
        and time_s % 2
        and inav.word_type(page.bits) != inav.DUMMY
    }


def osnma_fields(pages: Iterable[Page]) -> list[OsnmaField]:
    """A satellite that is not sending OSNMA fills the field with zeros."""
    fields = _e1b_fields(pages, "osnma").items()
    return [
        OsnmaField(*at, f"{bits >> 32:02x}", f"{bits & 0xFFFFFFFF:08x}")
        for at, bits in fields
        if bits
    ]


def return_links(pages: Iterable[Page]) -> list[ReturnLink]:
    """Those of which every part came, with the right parity."""
    fields, messages = _e1b_fields(pages, "sar"), []
    for (satellite, time_s), first in fields.items():
        is_start, is_long = first >> 21, first >> 20 & 1
        count = 8 if is_long else 4
        parts = [fields.get((satellite, time_s + 2 * k), -1) for k in range(count)]
        if is_start and all(part >> 20 == is_long for part in parts[1:]):
            text = "".join(f"{part & 0xFFFFF:05x}" for part in parts)
            if int(text, 16).bit_count() % 2 == 0:
                messages.append(
                    ReturnLink(satellite, time_s, text[:15], int(text[15], 16), text[16:])
                )
    return messages


def alerts(pages: Iterable[Page]) -> list[Alert]:
    """An alert page is sent in one second: its even part on one signal, its odd part on the other.

    Its CRC is "horizontal", across the two. So the pages of either signal alone fail their check.
    """
    by_start, found = _inav_pages(pages), []
    for (satellite, time_s), page in by_start.items():
        if page.valid or not (other := by_start.get((satellite, time_s - 1))):
            continue
        joined = page.bits >> _PART_BITS << _PART_BITS | other.bits & (1 << _PART_BITS) - 1
        fields = inav.PAGE.decode(joined)
        flags = fields["even"], fields["even_alert"], fields["odd"], fields["odd_alert"]
        if flags == (0, 1, 1, 1) and fields["crc"] == inav.page_crc(joined):
            content = f"{fields['word_head']:028x}{joined >> 38 & (1 << 80) - 1:020x}"
            found.append(Alert(satellite, time_s, content))
    return found


def has_pages(pages: Iterable[Page]) -> list[HasPage]:
    found = []
    for page in pages:
        if page.message == Message.CNAV and page.valid and (fields := has_page(page.bits)):
            fields |= {"encoded": f"{fields['encoded']:0106x}"}
            del fields["crc"], fields["spare"]
            found.append(HasPage(page.satellite, page.time_s, **fields))
    return found


def service_records(pages: Sequence[Page]) -> tuple[Sequence[object], ...]:
    return osnma_fields(pages), return_links(pages), alerts(pages), has_pages(pages)
