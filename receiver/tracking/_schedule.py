"""When to search for which satellites, as the channels move through the recording."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from receiver._settings import AcquisitionSettings
from receiver.acquisition._acquire import Acquisition, Wanted
from receiver.acquisition._detection import Detection
from receiver.recording._recording import Recording
from receiver.signals._catalogue import L1_HZ
from receiver.tracking._tracker import Tracker

_ENOUGH_SATELLITES = 6
_LONGEST_WAIT_S = 8  # between searches while there are fewer than that
_LOST_SEARCH_S = 30  # for which a lost signal is sought at its last Doppler


@dataclass(frozen=True)
class _Loss:
    second: int
    doppler_hz: float


def l1_doppler_hz(tracker: Tracker, before_s: float | None = None) -> float:
    """Now, or just before a moment from which on the loop may have followed noise."""
    doppler_hz = tracker.doppler_hz
    if before_s is not None and len(rows := tracker.rows_since(before_s - 0.05)):
        doppler_hz = float(rows["doppler_hz"][0])
    return doppler_hz * L1_HZ / tracker.signal.carrier_hz


class Schedule:
    """Asked once for each second of the recording. It sees no clock but that one."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        wanted: Wanted,
        settings: AcquisitionSettings,
        pool: Executor,
        given: Sequence[Detection] | None,
    ) -> None:
        self._recordings, self._wanted, self._settings = recordings, wanted, settings
        self._pool, self._given = pool, given
        self._losses: dict[tuple[str, str], _Loss] = {}
        self._last_search_s: int | None = None
        self._last_deep_s = -settings.interval_s
        self._wait_s = 1
        self.outcomes: dict[tuple[str, str], Detection] = {}
        """For each satellite and signal, its first detection or else the first search's outcome."""

    def note_ending(self, tracker: Tracker, second: int) -> None:
        key = tracker.detection.satellite, tracker.detection.signal
        if tracker.was_synchronised:
            self._losses[key] = _Loss(second, l1_doppler_hz(tracker))

    def search(self, second: int, active: Sequence[Tracker]) -> list[Detection]:
        busy = {(t.detection.satellite, t.detection.signal) for t in active}
        locked = {t.detection.satellite: l1_doppler_hz(t) for t in active if t.is_locked}
        lost = {
            key: loss.doppler_hz
            for key, loss in self._losses.items()
            if key not in busy and second - loss.second < _LOST_SEARCH_S
        }
        is_due = self._is_full_search_due(second, len({satellite for satellite, _ in busy}))
        wanted = {
            signal: [
                n
                for n in names
                if (n, signal.name) not in busy and (is_due or (n, signal.name) in lost)
            ]
            for signal, names in self._wanted.items()
        }
        # In a file without signals, a deep search every few seconds is too dear.
        glance = not busy and second - self._last_deep_s < self._settings.interval_s
        if is_due and not glance:
            self._last_deep_s = second
        if second == 0 and self._given is not None:
            outcomes = list(self._given)
        else:
            hints = {satellite: hz for (satellite, _), hz in lost.items()} | locked
            arguments = (
                self._recordings,
                self._settings,
                self._pool,
                second,
                list(locked.values()),
                hints,
            )
            outcomes = Acquisition(*arguments).run(wanted, blind=is_due, glance=glance)
        for outcome in outcomes:
            key = outcome.satellite, outcome.signal
            if key not in self.outcomes or (outcome.found and not self.outcomes[key].found):
                self.outcomes[key] = outcome
        return [outcome for outcome in outcomes if outcome.found]

    def _is_full_search_due(self, second: int, satellites: int) -> bool:
        is_short = satellites < _ENOUGH_SATELLITES
        if not is_short:
            self._wait_s = 1
        if self._last_search_s is not None:
            wait_s = self._settings.interval_s
            if second - self._last_search_s < (min(self._wait_s, wait_s) if is_short else wait_s):
                return False
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
        self._last_search_s = second
        return True
