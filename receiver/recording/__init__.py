"""Files and their metadata -> `Recording`: a stream of samples, and the signals in its band."""

from receiver.recording._bytes import STANDARD_INPUT, Content
from receiver.recording._coverage import warnings_of
from receiver.recording._formats import format_named
from receiver.recording._interference import find_interference, without_interference
from receiver.recording._levels import frame_levels
from receiver.recording._narrow import narrowed_bands
from receiver.recording._open import UndescribedError, open_recordings, streams_of
from receiver.recording._recording import Recording
from receiver.recording._spectrum import passband_hz, survey
from receiver.recording._store import Plain

__all__ = [
    "STANDARD_INPUT", "Content", "Plain", "Recording", "UndescribedError",
    "find_interference", "format_named", "frame_levels", "narrowed_bands", "open_recordings",
    "passband_hz", "streams_of", "survey", "warnings_of", "without_interference",
]  # fmt: skip
