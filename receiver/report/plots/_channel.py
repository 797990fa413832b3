"""Plots of one satellite's tracking. Each takes all its tracks; `signal` chooses among signals."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from receiver.report.plots import _drawing as draw
from receiver.results import Result
from receiver.signals import SIGNALS
from receiver.support.arrays import Floats
from receiver.support.errors import InputError
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.tracking import PHASE_LOCK_LEVEL, Track

_MOST_DOTS = 2500


def channel_names(result: Result) -> list[tuple[str, str]]:
    return sorted({(track.satellite, track.signal) for track in result.tracks})


def _tracks(result: Result, satellite: str, signal: str | None) -> list[Track]:
    tracks = [t for t in result.tracks if t.satellite == satellite and signal in (None, t.signal)]
    if not tracks:
        raise InputError(f"{satellite} was not tracked in this result.")
    return [track for track in tracks if track.signal == tracks[0].signal]


def _in_time(ax: Axes, result: Result, title: str, unit: str) -> None:
    ax.set_xlim(0, result.summary["duration_s"])
    draw.label(ax, title, draw.TIME_LABEL, unit)


def _trace(ax: Axes, tracks: Sequence[Track], values: Callable[[Track], Floats]) -> None:
    draw.trace(ax, [(track.time_s, values(track)) for track in tracks])


def _steady(track: Track, values: Floats) -> Floats:
    """Without the pull-in, whose short integrations would set the scale; unless that is all."""
    synchronised = track.history["synchronised"]
    return (
        np.where(synchronised, values, np.nan) if synchronised.mean(dtype=float) > 0.5 else values
    )


def _outages(tracks: Sequence[Track]) -> Floats:
    """Where ranges broke off and came back."""
    return draw.gaps(np.vstack([draw.spans(track.time_s, track.trusted) for track in tracks]))


def iq(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The prompt correlator in the complex plane: one cloud for a pilot, two for data."""
    rows = np.concatenate([track.history for track in _tracks(result, satellite, signal)])
    prompts = rows["prompt"][rows["synchronised"]] if rows["synchronised"].any() else rows["prompt"]
    prompts = prompts[:: len(prompts) // _MOST_DOTS + 1]
    draw.dots(ax, prompts.real, prompts.imag)
    reach = 1.1 * np.abs(prompts).max(initial=1)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    draw.label(ax, "Prompt I/Q", "I (noise RMS)", "Q (noise RMS)")


def symbols(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The soft data symbols against time; of a long run, an even sample."""
    tracks = _tracks(result, satellite, signal)
    stride = sum(len(track.symbols) for track in tracks) // _MOST_DOTS | 1
    for track in tracks:
        kind = SIGNALS[track.signal]
        periods = (track.sync_period or 0) + kind.periods_per_symbol * np.arange(
            0, len(track.symbols), stride
        )
        time_s = track.start_sample / track.rate_hz + periods * kind.period_s
        draw.dots(ax, time_s, track.symbols[::stride])
    if not any(len(track.symbols) for track in tracks):
        draw.say_empty(ax, "no symbol sync")
    _in_time(ax, result, "Data symbols", "Symbol (noise RMS)")


def taps(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The magnitudes of the early, prompt and late correlators."""
    tracks = _tracks(result, satellite, signal)
    for name, colour in (("early", draw.GREEN), ("prompt", draw.BLUE), ("late", draw.ORANGE)):
        pieces = [(track.time_s, np.abs(track.history[name])) for track in tracks]
        draw.trace(ax, pieces, color=colour, label=name[0].upper(), alpha=0.7)
    ax.set_ylim(bottom=0)
    _in_time(ax, result, "Taps", "Magnitude (noise RMS)")
    draw.legend(ax)


def dll(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The code discriminator."""
    _trace(
        ax, _tracks(result, satellite, signal), lambda t: _steady(t, t.history["code_error_chips"])
    )
    _in_time(ax, result, "DLL discriminator", "Code error (chips)")


def pll(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The phase discriminator."""
    tracks = _tracks(result, satellite, signal)
    _trace(ax, tracks, lambda track: _steady(track, 360 * track.history["phase_error_cycles"]))
    _in_time(ax, result, "PLL discriminator", "Phase error (deg)")


def doppler(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The carrier loop's frequency."""
    _trace(ax, _tracks(result, satellite, signal), lambda track: track.history["doppler_hz"])
    low_hz, high_hz = ax.get_ylim()
    ax.set_ylim(low_hz - 3, high_hz + 3)  # whole hertz on the axis
    ax.ticklabel_format(axis="y", useOffset=False)
    _in_time(ax, result, "Doppler", "Doppler (Hz)")


def cn0(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The C/N0 of the tracked component, with outages and events shaded."""
    tracks = _tracks(result, satellite, signal)
    _trace(ax, tracks, lambda track: track.history["cn0_dbhz"])
    draw.shade(ax, _outages(tracks))
    draw.mark_events(ax, result)
    low, high = ax.get_ylim()
    ax.set_ylim(max(min(low, 25), 10), max(high, 55))
    _in_time(ax, result, "C/N0", "C/N0 (dB-Hz)")


def lock(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The phase-lock indicator against its threshold, with outages shaded."""
    tracks = _tracks(result, satellite, signal)
    _trace(ax, tracks, lambda track: track.history["phase_lock"])
    ax.axhline(PHASE_LOCK_LEVEL, color=draw.GREY, linewidth=0.8, linestyle="--")
    draw.shade(ax, _outages(tracks))
    ax.set_ylim(-0.3, 1.08)
    _in_time(ax, result, "Phase lock", "cos(2 \N{MULTIPLICATION SIGN} phase error)")


def code_minus_carrier(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The code's range less the carrier's, about the mean of each unbroken arc."""

    def difference_m(track: Track) -> Floats:
        kind, rows = SIGNALS[track.signal], track.history
        code_m = SPEED_OF_LIGHT_MPS * (track.time_s - rows["period"] * kind.period_s)
        code_m -= rows["subcarrier_chips"] * (SPEED_OF_LIGHT_MPS / kind.chip_rate_hz)
        offset_m = code_m + kind.band.wavelength_m * rows["carrier_cycles"]
        means_m = np.bincount(track.arcs, offset_m * track.has_phase) / np.maximum(
            np.bincount(track.arcs, track.has_phase), 1
        )
        return np.where(track.has_phase, offset_m - means_m[track.arcs], np.nan)

    tracks = [track for track in _tracks(result, satellite, signal) if track.has_phase.any()]
    _trace(ax, tracks, difference_m)
    if not tracks:
        draw.say_empty(ax, "no ranges")
    _in_time(ax, result, "Code minus carrier", "Difference (m)")


def correlation(ax: Axes, result: Result, satellite: str, signal: str | None = None) -> None:
    """The shape of the correlation peak. A front end's filter rounds it, and multipath skews it."""
    shape = max((track.shape for track in _tracks(result, satellite, signal)), key=len)
    ax.plot(
        shape["lag_chips"], shape["correlation"], ".-", markersize=3, linewidth=0.8, color=draw.BLUE
    )
    if not len(shape):
        draw.say_empty(ax, "no phase lock")
    draw.label(ax, "Correlation", "Replica delay (chips)", "Share of the prompt")


def availability(ax: Axes, result: Result) -> None:
    """For every channel: when it was tracked, when it was fit for ranging, and its outages."""
    names = channel_names(result)
    for row, name in enumerate(names):
        tracks = _tracks(result, *name)
        kinds = (
            (
                "tracked",
                draw.GREY,
                [draw.spans(t.time_s, np.ones(len(t.history), bool)) for t in tracks],
            ),
            ("locked and in sync", draw.BLUE, [draw.spans(t.time_s, t.trusted) for t in tracks]),
            ("outage", draw.RED, [_outages(tracks)]),
        )
        for text, colour, stretches in kinds:
            draw.bars(
                ax,
                np.vstack(stretches),
                row - 0.3,
                row + 0.3,
                color=colour,
                label=None if row else text,
            )
    draw.name_rows(ax, [" ".join(name) for name in names])
    _in_time(ax, result, "Tracking", "")
    if names:
        draw.legend(ax)
