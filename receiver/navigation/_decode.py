"""Pages -> navigation data, for any message."""

from collections.abc import Iterable

from receiver.navigation import galileo, giove, gps
from receiver.navigation._pages import Decoder, Page
from receiver.navigation._store import NavigationData, Source

_SYSTEMS = galileo, gps, giove
FORMATS = {message: form for system in _SYSTEMS for message, form in system.FORMATS.items()}
SENDERS = {signal: sender for system in _SYSTEMS for signal, sender in system.SENDERS.items()}


def decode_pages(pages: Iterable[Page], data: NavigationData | None = None) -> NavigationData:
    """Add what the valid pages hold to `data`. A satellite's signals are pooled by message."""
    data = NavigationData() if data is None else data
    decoders: dict[Source, Decoder] = {}
    held: dict[Source, list[Page]] = {}
    timed = (page for page in pages if (page.valid or page.words) and page.time_s is not None)
    for page in sorted(timed, key=lambda page: page.time_s or 0):
        source = "" if FORMATS[page.message].is_shared else page.satellite, page.message
        if make_decoder := FORMATS[page.message].decoder:
            if source not in decoders:
                decoders[source] = make_decoder(page.satellite, data)
            decoders[source].feed(page, page.time_s or 0)
        else:
            held.setdefault(source, []).append(page)
    for (_, message), together in held.items():
        if decode := FORMATS[message].decode_together:
            decode(together, data)
    return data
