"""Draws docs/demo.png from the folder that `gnssrx demo` wrote.

Usage: python scripts/draw_readme_picture.py demo
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import receiver
from receiver import plots
from receiver.report._figures import small_png, style

folder = Path(sys.argv[1])
result = receiver.load(folder)
with style():
    figure = Figure((11, 3.7), layout="constrained")
    axes = figure.subplot_mosaic("abcd;abef", width_ratios=[1.9, 1.7, 1, 1])
    plots.sky(axes["a"], result)
    plots.ground_track(axes["b"], result, folder / "demo-truth.csv")
    for key, plot in zip(
        "cdef", (plots.correlation, plots.symbols, plots.doppler, plots.cn0), strict=True
    ):
        plot(axes[key], result, "E10")
    (Path(__file__).parents[1] / "docs/demo.png").write_bytes(small_png(figure)[0])
