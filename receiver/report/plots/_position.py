"""Plots of the fixes. A `truth` is (latitude, longitude, height), or a CSV file of the path."""

import operator
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from receiver.formats import Truth, read_truth
from receiver.positioning import Use, stretches
from receiver.report.plots import _drawing as draw
from receiver.results import Result
from receiver.signals import system_of
from receiver.support.arrays import Floats, Records
from receiver.support.errors import InputError
from receiver.support.geodesy import ecef_m, to_enu, to_geodetic

Reference = Truth | Sequence[float] | str | os.PathLike[str] | None
AXES = ("east", "north", "up")
_MOST_POINTS = 5000


def _fixes(result: Result) -> Records:
    if not len(result.fixes):
        raise InputError(f"This result has nothing to plot. {result.summary['verdict']}")
    return result.fixes


def _truth(given: Reference) -> Truth | None:
    return given if given is None or isinstance(given, Truth) else read_truth(given)


def _local_m(fixes: Records, position_m: Floats) -> Floats:
    """East, north and up from the median fix."""
    middle_m = np.median(ecef_m(fixes), axis=0)
    return to_enu(position_m - middle_m, *to_geodetic(middle_m)[:2])


def _marker(result: Result) -> str:
    """Snapshots may stand alone, where a line would not show."""
    return "." if len(result.fixes) < 30 or "snapshot" in result.summary["fix"]["flags"] else ""


def _trace(ax: Axes, result: Result, values: Callable[[Records], Floats], **style: Any) -> None:
    pieces = [(part["recording_time_s"], values(part)) for part in stretches(_fixes(result))]
    draw.trace(ax, pieces, marker=_marker(result), **style)


def _by_time(fixes: Records, values: Floats) -> Callable[[Records], Floats]:
    return lambda part: values[np.searchsorted(fixes["recording_time_s"], part["recording_time_s"])]


def _mark(ax: Axes, time_s: Floats, last_s: float, marker: str, label: str) -> None:
    """Along the top, at no more than a hundred places."""
    if len(time_s):
        at_s = np.unique(np.round(time_s / (last_s or 1), 2)) * last_s
        style: dict[str, Any] = {"color": draw.RED, "transform": ax.get_xaxis_transform()}
        ax.plot(at_s, np.full(len(at_s), 0.95), marker, label=label, **style)


def _in_time(ax: Axes, result: Result, title: str, unit: str) -> None:
    """Also shades the gaps between fixes, and the events."""
    covered = np.array([part["recording_time_s"][[0, -1]] for part in stretches(result.fixes)])
    draw.shade(ax, draw.gaps(covered))
    draw.mark_events(ax, result)
    ax.set_xlim(0, result.summary["duration_s"] or result._diagnostics["epoch_time_s"][-1] or 1)
    ax.ticklabel_format(axis="y", useOffset=False)
    draw.label(ax, title, draw.TIME_LABEL, unit)


def sky(ax: Axes, result: Result) -> None:
    """The satellites' paths as the receiver sees them, on ordinary axes. Unused ones are grey."""
    _fixes(result)
    seen = result._diagnostics
    paths = 1j * (90 - seen["elevation_deg"]) * np.exp(-1j * np.radians(seen["azimuth_deg"]))
    known = {
        k: path[np.isfinite(path)] for k, path in enumerate(paths.T) if np.isfinite(path).any()
    }
    taken = [complex(path[-1]) for path in known.values()]

    def roomiest(places: Iterable[complex]) -> complex:
        """Where a label is furthest from the dots and the other labels. It is wider than high."""
        taken.append(
            max(places, key=lambda p: min(np.hypot((p - q).real / 2, (p - q).imag) for q in taken))
        )
        return taken[-1]

    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    for elevation_deg in (0, 30, 60):
        ring = (90 - elevation_deg) * turn
        ax.plot(ring.real, ring.imag, color="#cccccc", linewidth=0.8)
        place, white = roomiest(ring[5::10]), {"color": "white", "pad": 1}
        ax.text(
            place.real,
            place.imag,
            f"{elevation_deg}\N{DEGREE SIGN}",
            color="#666666",
            ha="center",
            va="center",
            bbox=white,
        )
    ax.plot([-90, 90, np.nan, 0, 0], [0, 0, np.nan, -90, 90], color="#cccccc", linewidth=0.8)
    for letter, place in zip("NESW", (97j, 97, -97j, -97), strict=True):
        ax.text(place.real, place.imag, letter, ha="center", va="center")

    for index, path in known.items():
        name = str(seen["satellites"][index])
        colour = draw.system_colour(name) if Use.USED in seen["use"][:, index] else draw.GREY
        thinned = path[:: len(path) // 200 + 1]
        ax.plot(thinned.real, thinned.imag, ".", markersize=2, color=colour)
        ax.plot(path[-1].real, path[-1].imag, "o", markersize=6, color=colour)
        place = roomiest(complex(path[-1]) + side for side in (7j, -7j, 11, -11))
        ax.text(place.real, place.imag, name, ha="center", va="center")
    ax.set(xlim=(-104, 104), ylim=(-104, 104), aspect="equal")
    ax.set_axis_off()
    draw.label(ax, "Sky, by azimuth and elevation", "", "")


def ground_track(ax: Axes, result: Result, truth: Reference = None) -> None:
    """The fixes from above, about their median."""
    fixes, known = _fixes(result), _truth(truth)
    shown = fixes[:: len(fixes) // _MOST_POINTS + 1]
    east_m, north_m, _ = _local_m(fixes, ecef_m(shown)).T
    draw.dots(ax, east_m, north_m, label="fixes")
    if known:
        true_m = _local_m(fixes, ecef_m(shown)) - known.errors_m(shown)
        style: dict[str, Any] = {"linewidth": 0.8}
        if known.time_s is None:
            true_m, style = true_m[:1], {"marker": "+", "markersize": 12, "linestyle": ""}
        ax.plot(true_m[:, 0], true_m[:, 1], color=draw.RED, label="truth", **style)
        draw.legend(ax)
    ax.set_aspect("equal", adjustable="datalim")
    draw.label(ax, "Ground track", "East of the median (m)", "North of the median (m)")


def position(ax: Axes, result: Result, axis: str, truth: Reference = None) -> None:
    """East, north or up against time: from the truth with its RMS and 95%, or from the median."""
    if axis not in AXES:
        raise InputError(f"The axis should be one of {', '.join(AXES)}, not {axis!r}.")
    fixes, known, index = _fixes(result), _truth(truth), AXES.index(axis)
    values_m = (known.errors_m(fixes) if known else _local_m(fixes, ecef_m(fixes)))[:, index]
    _trace(ax, result, _by_time(fixes, values_m))
    title = f"{axis.title()}, from the median"
    if known and len(errors_m := np.abs(values_m[np.isfinite(values_m)])):
        rms_m, most_m = np.sqrt(np.mean(errors_m**2)), np.percentile(errors_m, 95)
        title = f"{axis.title()} error: RMS {rms_m:.2f} m, 95% within {most_m:.2f} m"
        ax.axhline(0, color=draw.GREY, linewidth=0.8)
    elif known:
        title = f"{axis.title()} error"
        draw.say_empty(ax, "no fix lies within the truth's time")
    _in_time(ax, result, title, f"{axis.title()} (m)")


def bounds(ax: Axes, result: Result, is_vertical: bool, truth: Reference = None) -> None:
    """The protection level and the sigma against time; and with a truth, the error."""
    fixes, known = _fixes(result), _truth(truth)
    title, axes = ("Vertical", slice(2, 3)) if is_vertical else ("Horizontal", slice(2))
    level_m = fixes["vpl_m" if is_vertical else "hpl_m"]
    sigma_m = np.linalg.norm([fixes[f"sigma_{axis}_m"] for axis in AXES[axes]], axis=0)
    lines = [("protection level", level_m, "black"), ("sigma", sigma_m, draw.GREEN)]
    if known:
        error_m = np.linalg.norm(known.errors_m(fixes)[:, axes], axis=1)
        lines.insert(0, ("error", error_m, draw.BLUE))
    _in_time(ax, result, f"{title} error bounds", f"{title} (m)")
    if known and np.isfinite(level_m + error_m).any():
        title = f"{title} error: {np.sum(error_m > level_m)} beyond the protection level"
        draw.label(ax, title, ax.get_xlabel(), ax.get_ylabel())

    # Levels span decades, and an error that passes through zero must not stretch the scale.
    shown_m = np.concatenate([values_m for _, values_m, _ in lines])
    if len(sigmas_m := sigma_m[np.isfinite(sigma_m) & (sigma_m > 0)]):
        ax.set(yscale="log", ylim=(sigmas_m.min() / 10, 3 * shown_m[np.isfinite(shown_m)].max()))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    for name, values_m, colour in lines:
        if (is_finite := np.isfinite(values_m)).any():
            finite_m = np.where(is_finite, values_m, np.nan)
            _trace(ax, result, _by_time(fixes, finite_m), color=colour, label=name, linewidth=1)
    time_s = fixes["recording_time_s"]
    _mark(ax, time_s[np.isinf(level_m)], time_s[-1], "^", "no bound")
    draw.legend(ax)


def residuals(ax: Axes, result: Result) -> None:
    """What is left of each range that was used. Crosses mark where one was excluded."""
    _fixes(result)
    seen, named = result._diagnostics, set()
    time_s = seen["epoch_time_s"]
    for name, use, residual_m in zip(
        seen["satellites"].tolist(), seen["use"].T, seen["residual_m"].T, strict=True
    ):
        if Use.USED in use:
            text = None if system_of(name) in named else system_of(name).name
            pieces = [(time_s, np.where(use == Use.USED, residual_m, np.nan))]
            colour = draw.system_colour(name)
            draw.trace(ax, pieces, color=colour, label=text, marker=_marker(result))
            named.add(system_of(name))
    _mark(ax, time_s[(seen["use"] == Use.EXCLUDED).any(axis=1)], time_s[-1], "x", "exclusion")
    _in_time(ax, result, "Range residuals", "Residual (m)")
    draw.legend(ax)


def dop(ax: Axes, result: Result) -> None:
    """Dilution of precision."""
    for name, colour in (("pdop", draw.BLUE), ("hdop", draw.GREEN), ("vdop", draw.ORANGE)):
        _trace(ax, result, operator.itemgetter(name), color=colour, label=name.upper(), linewidth=1)
    ax.set_ylim(bottom=0)
    _in_time(ax, result, "Geometry", "Dilution of precision")
    draw.legend(ax)


def clock_bias(ax: Axes, result: Result) -> None:
    """The receiver's clock less system time."""
    scale, unit = (
        (1e6, "\N{MICRO SIGN}s")
        if (np.abs(_fixes(result)["clock_bias_s"]) > 2e-6).any()
        else (1e9, "ns")
    )
    _trace(ax, result, lambda part: scale * part["clock_bias_s"])
    if np.isnan(result.fixes["clock_bias_s"]).all():
        draw.say_empty(ax, "snapshots keep no clock")
    _in_time(ax, result, "Clock bias", f"Bias ({unit})")


def clock_drift(ax: Axes, result: Result) -> None:
    """The receiver's frequency error, from the Dopplers."""
    _trace(ax, result, lambda part: 1e3 * part["clock_drift_ppm"])
    if np.isnan(result.fixes["clock_drift_ppm"]).all():
        draw.say_empty(ax, "no Dopplers")
    _in_time(ax, result, "Clock drift", "Drift (ppb)")
