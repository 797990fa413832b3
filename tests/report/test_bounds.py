"""The plot of protection levels."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from ranges import NOON_S, observed

from receiver.formats import read_truth
from receiver.pipeline import solve_observations
from receiver.report.plots._position import bounds
from receiver.results import produce
from receiver.settings import Settings
from receiver.simulator._constellation import nominal_constellation


@pytest.mark.parametrize(
    ("levels_m", "labels", "title"),
    [
        ([np.nan] * 4, ["error", "sigma"], "Vertical error bounds"),
        ([np.inf] * 4, ["error", "sigma", "no bound"], "Vertical error bounds"),
        (
            [500, np.inf, np.nan, 20],
            ["error", "protection level", "sigma", "no bound"],
            "Vertical error: 1 beyond the protection level",
        ),
    ],
)
def test_levels_may_be_missing_or_infinite(levels_m, labels, title):
    data = nominal_constellation(NOON_S)
    found = solve_observations(observed(data, epochs=4), data, Settings())
    result = produce(lambda: found, None, [])
    result.fixes["vpl_m"] = levels_m
    ax = Figure().add_subplot()
    bounds(ax, result, True, read_truth((48, 11, 600)))
    FigureCanvasAgg(ax.figure).draw()
    assert [line.get_label() for line in ax.lines] == labels
    assert ax.get_title("left") == title
    assert 100 < ax.get_ylim()[1] < 2000
