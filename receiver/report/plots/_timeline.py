"""Plots of the evidence for spoofing and jamming, under the events' spans."""

import numpy as np
from matplotlib.axes import Axes

from receiver.integrity import CarrierLevels
from receiver.positioning import stretches
from receiver.report.plots import _drawing as draw
from receiver.results import Result

_LOST_DBHZ = 20


def _in_time(ax: Axes, result: Result, title: str, unit: str) -> None:
    ends_s = [event["end_s"] for event in result.summary["events"]]
    fix_s = result.fixes["recording_time_s"][-1:]
    ax.set_xlim(0, max(result.summary["duration_s"] or 0, *ends_s, *fix_s) or 1)
    draw.mark_events(ax, result, is_named=True)
    draw.label(ax, title, draw.TIME_LABEL, unit)
    draw.legend(ax)


def mean_cn0(ax: Axes, result: Result) -> None:
    """Over all channels, every tenth of a second, and the range of their middle half."""
    levels = CarrierLevels(result.tracks, result.summary["duration_s"])
    # Over hours satellites come and go, but those that were all lost at once must still count.
    cn0_dbhz = 10 * np.log10(levels.cn0_hz.clip(10 ** (_LOST_DBHZ / 10)))
    cn0_dbhz[(levels.cn0_hz == 0) & levels.cn0_hz.any(axis=1, keepdims=True)] = np.nan
    if cn0_dbhz.size:
        order, counts = np.sort(cn0_dbhz, axis=1), np.isfinite(cn0_dbhz).sum(axis=1)
        for quartile in (1, 3):
            values = order[np.arange(len(order)), counts * quartile // 4]
            name = "quartiles" if quartile == 1 else None
            draw.trace(ax, [(levels.time_s, values)], color=draw.GREY, label=name)
        draw.trace(ax, [(levels.time_s, np.nanmean(cn0_dbhz, axis=1))], linewidth=1.2, label="mean")
    _in_time(ax, result, "C/N0 of all channels", "C/N0 (dB-Hz)")


def power(ax: Axes, result: Result, file_count: int) -> None:
    """Of each file's samples as stored, over its quietest tenth."""
    for index in range(file_count):
        total = result._diagnostics[f"spectrogram_power_{index}"].mean(axis=1)
        total = np.where(total > 0, total, np.nan)
        if np.isfinite(total).any():
            values_db = 10 * np.log10(total / np.nanquantile(total, 0.1))
            time_s = result._diagnostics[f"spectrogram_time_s_{index}"]
            draw.trace(ax, [(time_s, values_db)], color=f"C{index}", linewidth=1)
    low_db, high_db = ax.get_ylim()
    ax.set_ylim(min(low_db, -1), max(high_db, 3))
    _in_time(ax, result, "Power of the samples", "Power (dB)")


def clock_steps(ax: Axes, result: Result) -> None:
    """The clock's bias less its median rate, so that a step or a pull stands out."""
    time_s, bias_s = result.fixes["recording_time_s"], result.fixes["clock_bias_s"]
    rates = np.diff(bias_s) / np.diff(time_s)
    if np.isfinite(rates).any():
        rate, first_s = np.nanmedian(rates), bias_s[np.isfinite(bias_s)][0]
        pieces = [(p["recording_time_s"], p["clock_bias_s"]) for p in stretches(result.fixes)]
        left = [(t, 1e9 * (own_s - first_s - rate * (t - time_s[0]))) for t, own_s in pieces]
        draw.trace(ax, left, linewidth=1)
    else:
        draw.say_empty(ax, "no clock")
    _in_time(ax, result, "Clock bias, less its median rate", "Bias (ns)")


def flags(ax: Axes, result: Result) -> None:
    """When there were fixes, and which flags they had."""
    names = ["fixes", *sorted(result.summary["fix"]["flags"])]
    parts = list(stretches(result.fixes))
    for row, name in enumerate(names):
        covered = [
            draw.spans(
                part["recording_time_s"],
                np.array([not row or name in text.split() for text in part["flags"].tolist()]),
            )
            for part in parts
        ]
        colour = draw.EVENT_COLOURS.get(name, draw.GREY if row else draw.BLUE)
        draw.bars(ax, np.vstack(covered), row - 0.3, row + 0.3, color=colour)
    draw.name_rows(ax, [name.split("_")[0] for name in names])
    _in_time(ax, result, "Fixes and their flags", "")
