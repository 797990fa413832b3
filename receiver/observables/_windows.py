"""Long observations in overlapping windows, each with all that smoothing its core needs."""

from typing import NamedTuple

from receiver.observables._observations import Observations
from receiver.observables._ranges import _NOISE_WINDOW_S, choose_combinations
from receiver.observables._smoothing import _WINDOWS_FOR_THE_RATE
from receiver.observables._stored import StoredObservations
from receiver.settings import PositionSettings

_LEAST_CORE_EPOCHS = 4096
_SPARE_S, _SPARE_EPOCHS = 5.0, 2  # for the code to settle, and for the search for slips


class Window(NamedTuple):
    first: int
    """The epoch that `observations` start with."""
    stop: int
    """The epoch after the core's last."""
    observations: Observations


def window_from(
    source: Observations | StoredObservations, epoch: int, settings: PositionSettings
) -> Window:
    """Its core starts at `epoch`. It has only the bands that `settings.iono` combines."""
    combinations = choose_combinations({c.signal for c in source.channels}, settings.iono)
    sizes = {len(combination.bands) for combination in combinations}
    span_s = max(
        (1 in sizes) * _WINDOWS_FOR_THE_RATE * settings.smoothing_s,
        (2 in sizes) * max(settings.dual_smoothing_s, _NOISE_WINDOW_S),
    )
    after_s, time_s = 0 if settings.causal else span_s / 2, source.time_s

    def at(index: int, offset_s: float) -> int:
        return int(time_s.searchsorted(time_s[min(index, len(time_s) - 1)] + offset_s))

    first = max(at(epoch, after_s - span_s - _SPARE_S) - _SPARE_EPOCHS, 0)
    # At least half the span, so that no epoch is smoothed more than three times.
    stop = max(epoch + _LEAST_CORE_EPOCHS, at(epoch, span_s / 2))
    last = at(stop, after_s + _SPARE_S) + _SPARE_EPOCHS
    chosen = source.select([band.name for one in combinations for band in one.bands])
    return Window(first, stop if last < len(time_s) else last, chosen._part(slice(first, last)))
