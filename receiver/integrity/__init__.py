"""Pages, observations and fixes -> what is authentic, and when the sky was jammed or spoofed."""

from receiver.integrity import osnma
from receiver.integrity._carrier_levels import CarrierLevels
from receiver.integrity._events import Event, with_flag
from receiver.integrity._jamming import find_jamming, flag_jammed
from receiver.integrity._true_path import TrueSignals, follow_true_signals
from receiver.integrity.spoofing._detect import find_spoofing

__all__ = [
    "CarrierLevels", "Event", "TrueSignals", "find_jamming", "find_spoofing", "flag_jammed",
    "follow_true_signals", "osnma", "with_flag",
]  # fmt: skip
