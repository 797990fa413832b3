"""The robust loss: each error is either sound or an outlier, and weighs by its chances.

That is a mixture model, fitted to the surrounding epochs by expectation and maximisation. Reflected
codes are only ever long, so in a street the fix sinks to the shortest ranges, however few.
"""

from typing import NamedTuple

import numpy as np

from receiver.positioning.trajectory._neighbourhood import Neighbourhood
from receiver.support.arrays import Floats

_STEPS = 4
_FAULT_CHANCE = 1e-4  # of either sign, however clean the site
_LARGEST_CHANCE = 0.8
_CROWDED = 0.1  # a share of outliers that only reflections explain
_WIDEST = 10.0  # an outlier's sigma over its own residual
_SHORT_SIDE = 0.2  # of the variance of unseen reflections
_HUBER_SIGMAS = 10.0


class Outliers(NamedTuple):
    size: float
    """The median. They follow Lomax's distribution, whose tail is heavy."""
    unseen: float
    """The sigma of those too small to stand out, where they abound."""
    are_long: bool = False


class Verdict(NamedTuple):
    """By epoch, satellite and band; `scale` and `crowd` have the same value for a whole epoch."""

    soundness: Floats
    scale: Floats
    """On the sigmas that depend on the site."""
    crowd: Floats
    """From 0 to 1: how far outliers abound."""
    unseen: Floats
    added: Floats
    """Variances: of unseen outliers; and what makes each error weigh by its soundness."""


def classify(
    errors: Floats,
    local: Floats,
    lasting: Floats | float,
    outliers: Outliers,
    proneness: Floats,
    near: Neighbourhood,
    least_scale: Floats | float = 1.0,
) -> Verdict:
    """`local` and `lasting` are the parts of a sound error's variance that do and do not depend on
    the site. `proneness` is in proportion to each one's odds of being an outlier.
    """
    is_there, errors = np.isfinite(errors), np.nan_to_num(errors)
    count = np.maximum(near.sum(is_there.sum(axis=(1, 2))), 1)[:, None, None]
    density = outliers.size / (outliers.size + np.abs(errors)) ** 2

    def mean(values: Floats) -> Floats:
        return near.sum(np.sum(values * is_there, axis=(1, 2)))[:, None, None] / count

    # The mean size gives a first scale that is too wide, from which the steps close in.
    scale = np.maximum(1.25 * mean(np.abs(errors) / np.sqrt(local + lasting)), 1)
    odds = (_FAULT_CHANCE + 1 - 1 / scale) * proneness / mean(proneness).clip(1e-9)
    crowd: Floats = 0 * scale
    for _ in range(_STEPS):
        chance = np.minimum(odds / (1 + odds), _LARGEST_CHANCE)
        variance, unseen = scale**2 * local + lasting, (outliers.unseen * chance * crowd) ** 2
        lopsided = 0 * unseen
        if outliers.are_long:
            lopsided = unseen * _logistic(2 * errors / np.sqrt(variance) - 1)
            unseen *= _SHORT_SIDE
        variance += unseen + lopsided
        sigmas = errors / np.sqrt(variance)
        as_sound = (1 - chance) * np.exp(-(sigmas**2) / 2) / np.sqrt(2 * np.pi * variance)
        as_outlier = chance * density * (_logistic(1.7 * sigmas) if outliers.are_long else 0.5)
        as_unsound = as_outlier + _FAULT_CHANCE * density
        soundness, outlying = (x / (as_sound + as_unsound) for x in (as_sound, as_outlier))

        odds = odds * mean(outlying) / np.maximum(mean(chance), 1e-12)
        # One satellite alone may be faulty, and says nothing of the site.
        by_satellite = near.sum(np.sum(outlying * is_there, axis=2))
        others = (by_satellite.sum(axis=1) - by_satellite.max(axis=1))[:, None, None] / count
        crowd = np.clip(others / _CROWDED - 0.2, 0, 1)
        trust = soundness * (scale**2 * local / variance) ** 2
        excess = mean(trust * (errors**2 - lasting - unseen - lopsided) / local)
        scale = np.sqrt(np.maximum(excess / np.maximum(mean(trust), 1e-9), 1))
        scale = np.maximum(scale, least_scale)

    added = variance * as_unsound / np.maximum(as_sound, 1e-30)
    added = np.minimum(added, (_WIDEST * errors) ** 2) + lopsided
    if outliers.are_long:  # among reflections, a short range is the truth sooner than a fault
        huber = variance * np.maximum(-sigmas / (_HUBER_SIGMAS * crowd.clip(1e-9)) - 1, 0)
        added = np.where(errors < 0, np.minimum(added, huber), added)
    return Verdict(soundness, scale, crowd, unseen, added * is_there)


def _logistic(values: Floats) -> Floats:
    return (1 + np.tanh(values / 2)) / 2
