"""Pages, observations and fixes -> what is authentic, and when the sky was jammed or spoofed."""

from receiver.integrity._events import Event, with_flag

__all__ = ["Event", "with_flag"]
