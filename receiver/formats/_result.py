"""All that a run found."""

from dataclasses import dataclass, field

from receiver._settings import Settings
from receiver.acquisition._detection import Detection
from receiver.navigation._store import NavigationData
from receiver.navigation._timing import TimedTrack
from receiver.positioning._fixes import Solution
from receiver.positioning._observations import Observations
from receiver.recording._recording import Recording


@dataclass(frozen=True)
class Result:
    settings: Settings
    recording: Recording
    searches: list[Detection]
    """One for each signal of each satellite that was searched for, found or not."""
    tracks: list[TimedTrack]
    navigation: NavigationData
    observations: Observations
    solution: Solution
    week_source: str | None
    warnings: list[str] = field(default_factory=list)
