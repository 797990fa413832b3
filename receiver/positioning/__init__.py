"""Observations -> fixes: all epochs together in `trajectory/`, or each alone.

`snapshot/` needs only code phases.
"""

from receiver.positioning._fixes import FIX, Solution, Use, stretches
from receiver.positioning._prediction import hidden_from, lost_signals, predict_signals
from receiver.positioning._receiver_clock import observe_on_time, time_by_orbits
from receiver.positioning._solve import solve
from receiver.positioning.snapshot._coarse_time import RoughState
from receiver.positioning.snapshot._fix import SnapshotFix, with_snapshots
from receiver.positioning.snapshot._search import Snapshots

__all__ = [
    "FIX", "RoughState", "SnapshotFix", "Snapshots", "Solution", "Use", "hidden_from",
    "lost_signals", "observe_on_time", "predict_signals", "solve", "stretches", "time_by_orbits",
    "with_snapshots",
]  # fmt: skip
