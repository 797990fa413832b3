"""When to search for which satellites, as the channels move through the recording."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from receiver._settings import AcquisitionSettings
from receiver.acquisition._acquire import acquire
from receiver.acquisition._detection import Detection
from receiver.recording._recording import Recording
from receiver.signals._catalogue import SIGNALS
from receiver.signals._signal import Signal
from receiver.tracking._tracker import Tracker

_ENOUGH_SATELLITES = 6
_LONGEST_WAIT_S = 8  # between searches while there are fewer than that
_LOST_WINDOW_HZ = 750.0  # around the last Doppler of a lost satellite


@dataclass(frozen=True)
class _Loss:
    second: int
    doppler_hz: float


class Schedule:
    """Asked once for each second of the recording. It sees no clock but that one."""

    def __init__(
        self,
        recording: Recording,
        wanted: Mapping[Signal, Sequence[str]],
        settings: AcquisitionSettings,
        pool: Executor,
        given: Sequence[Detection] | None,
    ) -> None:
        self._recording, self._wanted, self._settings = recording, wanted, settings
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
            self._losses[key] = _Loss(second, tracker.doppler_hz)

    def search(self, second: int, first_sample: int, active: Sequence[Tracker]) -> list[Detection]:
        busy = {(t.detection.satellite, t.detection.signal) for t in active}
        outcomes = []
        is_due = self._is_full_search_due(second, len({satellite for satellite, _ in busy}))
        if second == 0 and self._given is not None:
            outcomes = list(self._given)
        elif is_due:
            wanted = {
                signal: [name for name in names if (name, signal.name) not in busy]
                for signal, names in self._wanted.items()
            }
            known = [tracker.doppler_hz for tracker in active if tracker.is_locked]
            # In a file without signals, a deep search every few seconds is too dear.
            glance = not busy and second - self._last_deep_s < self._settings.interval_s
            self._last_deep_s = self._last_deep_s if glance else second
            outcomes = acquire(
                self._recording,
                wanted,
                self._settings,
                self._pool,
                first_sample,
                None,
                known,
                glance,
            )
        else:
            for (satellite, signal), loss in sorted(self._losses.items()):
                if (satellite, signal) not in busy and second - loss.second < 30:
                    window_hz = loss.doppler_hz - _LOST_WINDOW_HZ, loss.doppler_hz + _LOST_WINDOW_HZ
                    one = {SIGNALS[signal]: [satellite]}
                    outcomes += acquire(
                        self._recording, one, self._settings, self._pool, first_sample, window_hz
                    )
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
