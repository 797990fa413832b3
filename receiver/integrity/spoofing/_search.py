"""A search of all code phases for a second peak, which needs no honest start of the file."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from receiver.integrity.spoofing._clues import LEAST_SATELLITES, Clue, are_most
from receiver.recording import Recording
from receiver.signals import SIGNALS, prn_of
from receiver.signals.waveform import code_spectrum
from receiver.support import fft
from receiver.support.arrays import Complexes
from receiver.timing import TimedTrack
from receiver.tracking import Track

_LOOK_S, _FIRST_S, _EVERY_S = 0.02, 0.5, 2.0
_GLANCES = 4  # only one look in so many is taken, until one finds something
_MOST_SATELLITES, _LEAST_LOOKS = 8, 2
_NEAR_CHIPS, _FAR_CHIPS = 0.6, 2.0
# Of the first peak's power. A near one must be more than an echo, or an unknown filter, leaves.
_NEAR_SHARE, _FAR_SHARE = 0.2, 0.04
_SIGMAS = 7.0


def second_peaks(recording: Recording, tracks: Sequence[TimedTrack]) -> Clue | None:
    """It holds from the last look that found none, as it may have begun at any time since."""
    names = {signal.name for signal in recording.signals if not signal.sidebands}
    own = [t for t in tracks if t.spans and t.track.signal in names]
    looks_s = np.arange(_FIRST_S, recording.duration_s - 2 * _LOOK_S, _EVERY_S).tolist()
    is_double = functools.cache(functools.partial(_is_double, recording, own))
    if not any(map(is_double, looks_s[::_GLANCES] + looks_s[-1:])):
        return None
    found_s = [time_s for time_s in looks_s if is_double(time_s)]
    clear_s = [0.0, *(time_s for time_s in looks_s if is_double(time_s) is False)]
    if len(found_s) < _LEAST_LOOKS:
        return None
    return Clue(
        "second_peak",
        found_s[0],
        f"most satellites had a second peak, more than {_NEAR_CHIPS} chips from the first",
        is_proof=True,
        until_s=math.inf if found_s[-1] > clear_s[-1] else found_s[-1],
        after_s=max(time_s for time_s in clear_s if time_s < found_s[0]),
    )


def _is_double(recording: Recording, tracks: Sequence[TimedTrack], time_s: float) -> bool | None:
    """Whether most satellites are; None if too few are tracked to tell."""
    first, count = round(time_s * recording.rate_hz), round(_LOOK_S * recording.rate_hz)
    if len(held := _strongest(tracks, first, count)) < LEAST_SATELLITES:
        return None
    samples, shows = recording.read(first, count), []
    for track, doppler_hz in held:
        shows.append(_has_second_peak(recording, samples, track, doppler_hz))
        if shows.count(False) > len(held) / 3:
            return False
    return bool(are_most(np.array(shows), np.ones(len(shows), bool)))


def _strongest(tracks: Sequence[TimedTrack], first: int, count: int) -> list[tuple[Track, float]]:
    """One signal of each satellite that is tracked then, with its Doppler."""
    held = {}
    for track in (timed.track for timed in tracks):
        rows = track.history
        if len(rows) and rows["sample"][0] < first and first + count < rows["sample"][-1]:
            row = rows[rows["sample"].searchsorted(first)]
            held[track.satellite] = float(row["cn0_dbhz"]), track, float(row["doppler_hz"])
        track._release()
    return [one[1:] for one in sorted(held.values(), key=lambda one: -one[0])[:_MOST_SATELLITES]]


def _has_second_peak(
    recording: Recording, samples: Complexes, track: Track, doppler_hz: float
) -> bool:
    """Periods are added in power, so that it may have another Doppler and other data."""
    signal = SIGNALS[track.signal]
    period = signal.period_s * recording.rate_hz / (1 + doppler_hz / signal.carrier_hz)
    size = round(period)
    starts = np.rint(period * np.arange((len(samples) - 1) // max(period, size))).astype(int)
    if len(starts) < 2:
        return False
    cycles = (recording.if_hz(signal) + doppler_hz) / recording.rate_hz * np.arange(size)
    blocks = np.stack([samples[start : start + size] for start in starts])
    blocks *= np.exp(-2j * np.pi * cycles).astype(np.complex64)
    code = code_spectrum(signal, signal.components[0], prn_of(track.satellite), size)
    correlation = fft.inverse(fft.forward(blocks) * code.conj())
    peak = int(np.mean(np.abs(correlation) ** 2, axis=0).argmax())
    correlation = np.roll(correlation, -peak, axis=1)
    # Take out a lone peak. Its slope stands in for where it lies between two samples.
    lone = fft.inverse((np.abs(code) ** 2).astype(np.complex64)).real
    shapes = np.array([lone, np.roll(lone, 1) - np.roll(lone, -1)])
    chips = np.abs(np.fft.fftfreq(size)) * signal.code_length
    top = chips <= max(_NEAR_CHIPS / 2, chips[1])
    sizes = np.linalg.lstsq(shapes[:, top].T, correlation[:, top].T)[0].T.astype(np.complex64)
    fitted = sizes[:, :1] * shapes[0] + sizes[:, 1:] * shapes[1]
    rest = np.mean(np.abs(correlation - fitted) ** 2, axis=0)
    rest -= rest[chips > _FAR_CHIPS].mean()
    shares = np.where(chips > _FAR_CHIPS, _FAR_SHARE, _NEAR_SHARE)
    least = np.maximum(
        shares * np.mean(np.abs(correlation[:, 0]) ** 2), _SIGMAS * rest[chips > _FAR_CHIPS].std()
    )
    return bool((rest > least)[chips > _NEAR_CHIPS].any())
