"""What all the plots share: colours, labels, and traces that stay light however long the run."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from receiver.results import Result
from receiver.signals import SYSTEMS, system_of
from receiver.support.arrays import Booleans, Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442"),
)
GREY = "#999999"
_SYSTEM_COLOURS = dict(zip(SYSTEMS.values(), (BLUE, ORANGE, GREEN), strict=True))
EVENT_COLOURS = {"spoofing": PURPLE, "jamming": ORANGE}
TIME_LABEL = "Time (s)"
_BINS = 700


def system_colour(satellite: str) -> str:
    return _SYSTEM_COLOURS[system_of(satellite)]


def label(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set_title(title, loc="left", y=1)  # a given y spares Matplotlib a costly search for one
    ax.set(xlabel=x, ylabel=y)


def legend(ax: Axes, **more: Any) -> None:
    """Above the axes on the right, where it hides nothing."""
    style = {"frameon": False, "handlelength": 1.1, "handletextpad": 0.4, "columnspacing": 0.9}
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=9,
        borderaxespad=0,
        borderpad=0.2,
        **style | more,
    )


def say_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", color="#666666", transform=ax.transAxes)


def envelope(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value in each of some hundred bins, so that no spike is lost."""
    if len(time_s) <= 2 * _BINS:
        return time_s, values
    bins = ((time_s - time_s[0]) / (time_s[-1] - time_s[0]) * _BINS).astype(int)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    extremes = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
    return np.repeat(time_s[firsts], 2), extremes.ravel()


def trace(
    ax: Axes,
    pieces: Iterable[tuple[Floats, Floats]],
    color: str = BLUE,
    linewidth: float = 0.7,
    **style: Any,
) -> None:
    """One line, broken between the pieces of times and values."""
    broken = [
        np.append(piece, [[piece[0][-1]], [np.nan]], axis=1) for piece in pieces if len(piece[0])
    ]
    time_s, values = np.hstack(broken) if broken else np.zeros((2, 0))
    ax.plot(*envelope(time_s, values), color=color, linewidth=linewidth, **style)


def dots(ax: Axes, x: Floats, y: Floats, **style: Any) -> None:
    size = 2 if len(x) > 1000 else 4 if len(x) > 100 else 6
    ax.plot(x, y, ".", markersize=size, markeredgewidth=0, color=BLUE, **style)


def spans(time_s: Floats, is_set: Booleans) -> Floats:
    """The first and last time of each stretch in which `is_set` holds."""
    edges = np.flatnonzero(np.diff(is_set, prepend=False, append=False)).reshape(-1, 2)
    return time_s[edges - np.array([0, 1], int)]


def gaps(covered: Floats, least_s: float = 0) -> Floats:
    """What lies between spans."""
    between = np.column_stack([covered[:-1, 1], covered[1:, 0]])
    return between[between[:, 1] - between[:, 0] > least_s]


def bars(
    ax: Axes, stretches: Floats, low: Floats | float, high: Floats | float, **style: Any
) -> None:
    """Boxes with an outline of their own colour, so that the briefest is still seen."""
    first, last, low, high = np.broadcast_arrays(stretches[:, 0], stretches[:, 1], low, high)
    corners = np.transpose([[first, low], [first, high], [last, high], [last, low]], (2, 0, 1))
    style = {"linewidth": 0.8, "rasterized": len(corners) > 2000} | style
    boxes = PolyCollection(list(corners), **style)
    ax.add_collection(boxes, autolim=False)


def shade(ax: Axes, stretches: Floats) -> None:
    """Marks outages over the whole height."""
    over_all = {"zorder": 3, "transform": ax.get_xaxis_transform()}
    bars(ax, stretches, 0, 1, facecolor=(RED, 0.3), edgecolor=RED, linewidth=1.1, **over_all)


def mark_events(ax: Axes, result: Result, is_named: bool = False) -> None:
    """Behind the traces, over the whole height. Folders of earlier releases have none."""
    for kind, colour in EVENT_COLOURS.items():
        own = [e for e in result.summary.get("events", ()) if e["kind"] == kind]
        if own:
            style = {"facecolor": (colour, 0.22), "edgecolor": colour, "zorder": 0.8}
            stretches = np.array([(event["start_s"], event["end_s"]) for event in own])
            over_all = {"transform": ax.get_xaxis_transform(), "label": kind if is_named else None}
            bars(ax, stretches, 0, 1, **style, **over_all)


def name_rows(ax: Axes, names: list[str]) -> None:
    # The margin holds some ten letters, so a system's name is not repeated in its signal's.
    short = [re.sub(r" \w+-", " ", name) for name in names]
    ax.set_yticks(
        range(len(names)), short, fontsize=7 if max(map(len, short), default=0) > 9 else None
    )
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(False, axis="y")
