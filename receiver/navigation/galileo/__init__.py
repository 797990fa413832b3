"""I/NAV, F/NAV and C/NAV."""

from receiver.navigation.galileo import _inav_words as inav
from receiver.navigation.galileo._cnav import CNAV
from receiver.navigation.galileo._encode import SENDERS
from receiver.navigation.galileo._fnav import FNAV
from receiver.navigation.galileo._inav import INAV
from receiver.navigation.galileo._services import service_records
from receiver.signals import Message

FORMATS = {Message.INAV: INAV, Message.FNAV: FNAV, Message.CNAV: CNAV}

__all__ = ["FORMATS", "SENDERS", "inav", "service_records"]
