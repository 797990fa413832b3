"""Slant electron content from two frequencies, and the receiver's bias between them.

The bias adds the same to every satellite, while the ionosphere adds more at low elevations. That
is all that separates them, so where the ionosphere is uneven, as near the equator, they leak into
each other.
"""

from typing import NamedTuple

import numpy as np

from receiver.models import METRES_PER_TECU, Combination, group_delay_s, shell_obliquity
from receiver.navigation import NavigationData
from receiver.navigation.selection import latest
from receiver.observables import (
    Observations,
    StoredObservations,
    choose_combinations,
    second_less_first_m,
    window_from,
)
from receiver.positioning._fixes import Solution, Use
from receiver.settings import PositionSettings
from receiver.storage import GrowingArray, Spool
from receiver.support.arrays import Floats, Integers, Records, column_of, release, table_of
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

_LEAST_LEVERAGE = 0.02  # for each epoch: less, and the elevations are too much alike


class _Differences(NamedTuple):
    """The geometry-free code of one pair, less the satellites' share, where a fix used it."""

    fixes: Integers
    satellites: Integers
    difference_m: Floats


def slant_tec(
    observations: Observations | StoredObservations,
    solution: Solution,
    data: NavigationData,
    settings: PositionSettings,
) -> tuple[Records | None, dict[str, float]]:
    """A row for each satellite at up to one fix a second; and by pair, the second band's delay."""
    pairs = choose_combinations({channel.signal for channel in observations.channels}, "dual")
    if not pairs:
        return None, {}
    due = np.flatnonzero(
        np.diff(np.floor(column_of(solution.fixes, "recording_time_s")), prepend=-1)
    )
    dual = settings.model_copy(update={"iono": "dual"})

    # The bias is the whole run's, so the differences wait until it is known.
    waiting, sums = Spool[dict[Combination, _Differences]](), np.zeros((len(pairs), 3))
    while len(due):
        first, stop, window = window_from(observations, int(solution.epochs[due[0]]), dual)
        fixes, due = np.split(due, [solution.epochs[due].searchsorted(stop)])
        epochs, found = solution.epochs[fixes], {}
        for pair, own_sums in zip(pairs, sums, strict=True):
            satellites, difference_m = second_less_first_m(window, pair, settings)
            columns = np.searchsorted(solution.satellites, satellites)
            own_m = [_satellite_difference_m(s, pair, data, window.origin_s) for s in satellites]
            at = np.ix_(epochs, columns)
            difference_m = difference_m[epochs - first] - own_m
            difference_m[solution.use[at] != Use.USED] = np.nan
            own_sums += _bias_sums(difference_m, shell_obliquity(solution.elevation_deg[at]))
            rows, which = seen = np.nonzero(np.isfinite(difference_m))
            found[pair] = _Differences(fixes[rows], columns[which], difference_m[seen])
        waiting.append(found)
        release(solution.elevation_deg)
        del window

    biases_m = {
        pair: float(pull_m / leverage)
        for pair, (pull_m, leverage, count) in zip(pairs, sums, strict=True)
        if leverage >= _LEAST_LEVERAGE * max(count, 1)
    }
    if not biases_m:
        return None, {}
    tables = (_tabulate(solution, found, biases_m) for found in waiting)
    table = GrowingArray(next(tables))
    for more in tables:
        table.append(more)
    return table.whole(), {_name(pair): x / SPEED_OF_LIGHT_MPS for pair, x in biases_m.items()}


def _name(pair: Combination) -> str:
    return "-".join(band.name for band in pair.bands)


def _tabulate(
    solution: Solution, found: dict[Combination, _Differences], biases_m: dict[Combination, float]
) -> Records:
    parts = []
    for pair, bias_m in biases_m.items():
        first, second = (Combination((band,)).ionosphere_scale for band in pair.bands)
        fixes, satellites, difference_m = found[pair]
        content_tecu = (difference_m - bias_m) / (second - first) / METRES_PER_TECU
        parts.append((fixes, satellites, np.full(len(fixes), _name(pair), "U20"), content_tecu))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    fixes, satellites, signals, content_tecu = (column[order] for column in columns)
    at = solution.epochs[fixes], satellites
    table = table_of(
        **{k: solution.fixes[k][fixes] for k in ("gps_week", "gps_tow_s", "recording_time_s")},
        satellite=np.array(solution.satellites)[satellites],
        signals=signals,
        azimuth_deg=solution.azimuth_deg[at].astype(float).round(2),
        elevation_deg=solution.elevation_deg[at].astype(float).round(2),
        stec_tecu=content_tecu.round(3),
    )
    for mapped in (solution.fixes, solution.azimuth_deg, solution.elevation_deg):
        release(mapped)
    return table


def _satellite_difference_m(
    satellite: str, pair: Combination, data: NavigationData, time_s: int
) -> float:
    for message in pair.bands[-1].clocks:
        if status := latest(data.statuses.get((satellite, message), []), time_s):
            first_s, second_s = (group_delay_s(status, Combination((band,))) for band in pair.bands)
            return SPEED_OF_LIGHT_MPS * (second_s - first_s)
    return np.nan


def _bias_sums(difference_m: Floats, obliquity: Floats) -> Floats:
    """Least squares, with one bias for the whole run and a vertical content for each epoch.

    The bias is the first sum over the second. The third counts the epochs.
    """
    seen = np.isfinite(difference_m)
    obliquity = np.where(seen, obliquity, 0)
    mimicked = obliquity.sum(axis=1, keepdims=True) / np.maximum(
        (obliquity**2).sum(axis=1, keepdims=True), 1
    )
    distinct = seen - obliquity * mimicked  # what of a bias no vertical content can imitate
    pull_m = np.sum(distinct * np.nan_to_num(difference_m))
    return np.array([pull_m, distinct.sum(), seen.any(axis=1).sum()])
