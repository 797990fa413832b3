"""Symbols -> pages -> navigation data, and back again for the simulator.

`FORMATS` describes each message, and each system has a folder of its own.
"""

from receiver.navigation import galileo, precise, records, selection, utc
from receiver.navigation._broadcast import Broadcast
from receiver.navigation._causal import as_received
from receiver.navigation._decode import FORMATS, SENDERS, decode_pages
from receiver.navigation._pages import FoundPage, Page, Stamp
from receiver.navigation._repeats import pages_in
from receiver.navigation._store import NavigationData

__all__ = [
    "FORMATS", "SENDERS", "Broadcast", "FoundPage", "NavigationData", "Page", "Stamp",
    "as_received", "decode_pages", "galileo", "pages_in", "precise", "records", "selection",
    "utc",
]  # fmt: skip
