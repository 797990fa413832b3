"""The report's figures: which plots go together, and where.

The margins are fixed, as Matplotlib's automatic layout would take longer than all the drawing.
"""

import functools
import io
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from receiver.formats import Truth
from receiver.report.plots import _channel as channel
from receiver.report.plots import _navigation as navigation
from receiver.report.plots import _position as position
from receiver.report.plots import _recording as recording
from receiver.report.plots import _timeline as timeline
from receiver.results import Result

_STYLE: dict[Any, Any] = {
    **{"font.size": 8.5, "axes.titlesize": 9.5, "axes.titleweight": "bold", "figure.dpi": 110},
    **{"axes.grid": True, "grid.color": "#e6e6e6", "axes.axisbelow": True},
    **{"axes.spines.top": False, "axes.spines.right": False, "svg.hashsalt": "gnssrx"},
}
_WIDTH_IN = 13.0
_LEFT_IN, _RIGHT_IN, _TOP_IN, _BOTTOM_IN = 0.88, 0.16, 0.32, 0.5
_CHANNEL_PLOTS = (
    *(channel.iq, channel.symbols, channel.taps, channel.correlation, channel.code_minus_carrier),
    *(channel.dll, channel.pll, channel.doppler, channel.cn0, channel.lock),
)

Plot = Callable[[Axes], None]


class Sheet(NamedTuple):
    section: str
    name: str
    plots: Sequence[Plot]
    columns: int
    row_height_in: float
    bottom_in: float = _BOTTOM_IN

    def draw(self) -> Figure:
        rows = math.ceil(len(self.plots) / self.columns)
        cell_in, height_in = _WIDTH_IN / self.columns, rows * self.row_height_in
        figure = Figure((_WIDTH_IN, height_in))
        for index, plot in enumerate(self.plots):
            row, column = divmod(index, self.columns)
            ax = figure.add_axes(
                (
                    (column * cell_in + _LEFT_IN) / _WIDTH_IN,
                    1 - ((row + 1) * self.row_height_in - self.bottom_in) / height_in,
                    (cell_in - _LEFT_IN - _RIGHT_IN) / _WIDTH_IN,
                    (self.row_height_in - _TOP_IN - self.bottom_in) / height_in,
                )
            )
            # Given places for the labels and few ticks halve the time that a small plot takes.
            ax.xaxis.set_label_coords(
                0.5, 0, ax.transAxes + _shift(figure, 0, 0.22 - self.bottom_in)
            )
            ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + _shift(figure, -0.6, 0))
            ax.xaxis.set_major_locator(MaxNLocator(max(4, 12 // self.columns), steps=[1, 2, 5, 10]))
            ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            plot(ax)
        return figure


def _shift(figure: Figure, right_in: float, up_in: float) -> Any:
    return matplotlib.transforms.ScaledTranslation(right_in, up_in, figure.dpi_scale_trans)


def style() -> Any:
    return matplotlib.rc_context(
        {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"} | _STYLE
    )


def small_png(figure: Figure) -> tuple[bytes, tuple[int, int]]:
    """With a palette, which takes a third of the bytes; and its size in pixels."""
    canvas, packed = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    # Merged with the palest greys, the background would come out off-white.
    small.putpalette([255 if level > 250 else level for level in small.getpalette() or []])
    small.save(packed, "png")
    return packed.getvalue(), image.size


def sheets(result: Result, truth: Truth | None) -> Iterator[Sheet]:
    def of(plot: Callable[..., None], *arguments: Any) -> Plot:
        return functools.partial(_call, plot, (result, *arguments))

    if result.summary.get("events"):
        plots = [of(timeline.mean_cn0)] * bool(result.tracks)
        if result.summary["command"] == "run":
            plots.append(of(timeline.power, recording.file_count(result)))
        if len(result.fixes):
            plots += [of(timeline.clock_steps), of(timeline.flags)]
        if plots:
            yield Sheet("Timeline", "timeline", plots, 1, 2)
    if len(result.fixes):
        yield Sheet(
            "Position", "sky-and-ground", [of(position.sky), of(position.ground_track, truth)], 2, 5
        )
        plots = [of(position.position, k, truth) for k in position.AXES]
        plots += [of(position.bounds, is_vertical, truth) for is_vertical in (False, True)]
        yield Sheet("Position", "east-north-up", plots, 1, 2)
        quality = position.residuals, position.dop, position.clock_bias, position.clock_drift
        yield Sheet("Position", "residuals-dop-clock", list(map(of, quality)), 2, 2.6)
    if result.summary["command"] == "run":
        samples = recording.spectrum, recording.spectrogram, recording.histogram
        files = range(recording.file_count(result))
        yield Sheet("Recording", "recording", [of(p, k) for k in files for p in samples], 3, 3.2)
        signals = result.summary["settings"]["signals"]
        # Where each satellite has one signal, they all fit in one plot.
        is_single = all(
            len(entry["signals"]) == 1 for entry in result.summary["satellites"].values()
        )
        searched = {
            name for entry in result.summary["satellites"].values() for name in entry["signals"]
        }
        plots = [
            of(recording.acquisition, name)
            for name in ([None] if is_single else filter(searched.__contains__, signals))
        ]
        yield Sheet("Acquisition", "search", plots, 1, 3.2 if is_single else 2.4, bottom_in=0.68)
    if plots := [of(recording.surface, *name) for name in recording.surface_names(result)]:
        yield Sheet("Acquisition", "surfaces", plots, 5, 2)
    if names := channel.channel_names(result):
        yield Sheet("Tracking", "tracking", [of(channel.availability)], 1, 1.1 + 0.2 * len(names))
    if (table := result.tables.get("pages")) is not None:
        rows = len(set(zip(table["satellite"].tolist(), table["signal"].tolist(), strict=True)))
        yield Sheet("Navigation", "pages", [of(navigation.pages)], 1, 1.1 + 0.22 * rows)
    for name in names:
        yield Sheet(
            "Channels", "-".join(name), [of(plot, *name) for plot in _CHANNEL_PLOTS], 5, 2.2
        )


def _call(plot: Callable[..., None], arguments: tuple[Any, ...], ax: Axes) -> None:
    plot(ax, *arguments)
