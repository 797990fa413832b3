"""All that a command found, as the stages left it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from receiver.acquisition import Detection
from receiver.integrity import Event, osnma
from receiver.navigation import NavigationData, Page
from receiver.observables import Observations
from receiver.positioning import Solution
from receiver.recording import Recording
from receiver.settings import Settings
from receiver.timing import Gap, TimedTrack, gaps_of


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`decode` and `solve` start further down the chain than `run`, and leave the rest empty."""

    command: Literal["run", "decode", "solve"]
    source: str
    settings: Settings
    recordings: tuple[Recording, ...] = ()
    searches: list[Detection] = field(default_factory=list)
    """One for each signal of each satellite that was searched for, found or not."""
    tracks: list[TimedTrack] = field(default_factory=list)
    pages: list[Page] = field(default_factory=list)
    navigation: NavigationData
    observations: Observations | None = None
    solution: Solution | None = None
    week_source: str | None = None
    warnings: tuple[str, ...] = ()
    events: Sequence[Event] = ()
    authentication: osnma.Authentication | None = None
    advice: str = ""
    """The likely mistake, if no satellite was found."""
    snapshot_advice: str = ""
    """Why code phases gave no fix either."""
    stopped_s: float | None = None
    """Where the user stopped the run."""
    joins_s: Sequence[float] = ()
    """Between the pieces that it was tracked in."""

    @functools.cached_property
    def gaps(self) -> list[Gap]:
        """A spoofer's step of the codes is none."""
        attacks = [event for event in self.events if event.kind == "spoofing"]
        return [
            gap
            for gap in gaps_of(self.tracks)
            if not (
                gap.missing_s < 1e-5 and any(e.start_s <= gap.time_s <= e.end_s for e in attacks)
            )
        ]

    @property
    def duration_s(self) -> float | None:
        return max((recording.duration_s for recording in self.recordings), default=None)
