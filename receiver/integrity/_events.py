"""A spell of spoofing or jamming, and the flags that it puts on fixes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from receiver.positioning import Solution
from receiver.storage import GrowingArray
from receiver.support.arrays import Booleans, Floats, Records, in_pieces, with_texts


@dataclass(frozen=True)
class Event:
    kind: str
    """`spoofing` or `jamming`, which is also its flag."""
    start_s: float
    end_s: float
    """Both count as `recording_time_s` does."""
    evidence: tuple[str, ...]
    """In plain words."""
    details: dict[str, Any] = field(default_factory=dict)
    """Figures for the summary, by names that carry their units."""

    def holds_at(self, time_s: Floats) -> Booleans:
        return np.asarray((time_s >= self.start_s) & (time_s <= self.end_s))

    def covers(self, fixes: Records) -> Booleans:
        return self.holds_at(fixes["recording_time_s"])


def with_flag(solution: Solution, flag: str, applies: Callable[[Records], Booleans]) -> Solution:
    """`applies` is asked about the fixes a piece at a time."""
    fixes = GrowingArray(solution.fixes[:0])
    for piece in in_pieces(solution.fixes):
        texts = zip(piece["flags"].tolist(), applies(piece).tolist(), strict=True)
        flags = [
            f"{text} {flag}".strip() if is_due and flag not in text.split() else text
            for text, is_due in texts
        ]
        fixes.append(with_texts(piece, flags=flags))
    return replace(solution, fixes=fixes.whole())
